import { getOrCreate, once } from '../../util/cache.js'
import { dereferenced, isContainer, storedAt, storedItemsOf } from '../../util/read-value.js'
import { copyOf, groupBy, isList } from '../../util/values.js'
import { idOf, isCopy, isListOrSet, isPartOf, scalarsOf } from './copies.js'
import { firstOf, Relations } from './relations.js'
import { UNKNOWN, type Run } from './step.js'

// The `toJSON` of an ORM's document also copies the documents inside it, and the copies have no
// virtuals, getters or methods. What is sent still comes from the copies, because `toJSON` may have
// left something out on purpose. A rule, however, must get the object that the handler gave, and it
// does not run on a copy whose original is unknown. docs/orms.md lists what counts as proof.

export function originalOf(value: unknown, run: Run): unknown {
  return run.originals?.get(value) ?? dereferenced(value)
}

/** Records the original of `copy`, which is the value of `key` in a copy of `holder`. */
export function linkProperty(copy: unknown, holder: unknown, key: string, run: Run): void {
  if (isCopy(copy)) link(copy, holder === UNKNOWN ? UNKNOWN : find(copy, holder, key, run), run)
}

/** Records the original of a codec's result. One with another id may be a different object. */
export function linkEncoded(copy: unknown, value: unknown, run: Run): void {
  if (!isCopy(copy) || !isContainer(value)) return
  const isSame =
    [undefined, idOf(value)].includes(idOf(copy)) || isPartOf(copyOf(copy, ['id', '_id']), value)
  if (isSame) link(copy, originalOf(value, run), run)
  else if (!Relations.of(value, run).held().has(copy)) link(copy, UNKNOWN, run)
}

/** Records the originals of a list's items. A `toJSON` may sort, filter or change them. */
export function linkItems(copies: readonly unknown[], list: unknown, run: Run): void {
  const source = list === UNKNOWN || storedItemsOf(list) ? list : find(copies, list, '', run)
  if (source === copies) return
  const originals = storedItemsOf(source) ?? []
  const isInOrder = isPartOf(copies, originals)
  const distinct = once(() => new Set(originals))
  const indexes = new Map<string | undefined, Map<unknown, unknown[]>>()
  /** The one original that has this value under a key, or as its id. */
  const onlyWith = (value: unknown, key?: string): unknown => {
    const read = (original: unknown): unknown => (key ? storedAt(original, key) : idOf(original))
    const found = getOrCreate(indexes, key, () => groupBy(distinct(), read)).get(value)
    return found?.length === 1 ? found[0] : undefined
  }
  const findItem = (copy: object): unknown => {
    if (distinct().has(copy)) return copy
    const byId = onlyWith(idOf(copy))
    if (byId) return hasOtherSource(copy, byId, byId, run) ? UNKNOWN : byId
    const shared = scalarsOf(copy).filter(([key]) => storedAt(originals[0], key) !== undefined)
    const candidate = shared.map(([key, value]) => onlyWith(value, key)).find(Boolean)
    const isExtended = isCopy(candidate) && isPartOf(candidate, copy)
    return isExtended || isPartOf(copy, candidate) ? candidate : UNKNOWN
  }
  copies.forEach((copy, index) => {
    if (isCopy(copy)) link(copy, isInOrder ? originals[index] : findItem(copy), run)
  })
}

function find(copy: object, holder: unknown, key: string, run: Run): unknown {
  const given = storedAt(holder, key)
  if (isPartOf(copy, given)) return given
  const { held, byId } = Relations.of(holder, run)
  const copies = (isListOrSet(copy) ? [...copy] : [copy]).filter(isCopy)
  if (copies.every((one) => held().has(one))) return copy
  const renamed = (byId().get(idOf(copies[0])) ?? []).filter((one) => isPartOf(copy, one))
  if (renamed.length > 0) return renamed.length === 1 ? renamed[0] : UNKNOWN
  if (hasOtherSource(copies[0], given, holder, run)) return UNKNOWN
  // The holder has no object under this key, so `toJSON` created this one.
  if (!isContainer(given)) return copy
  if (isListOrSet(copy)) return given
  if (hasOtherSource(copy, given, given, run)) return UNKNOWN
  if (idOf(copy) !== undefined) return idOf(copy) === idOf(given) ? given : UNKNOWN
  const isKept = scalarsOf(copy).map(([name, value]) => value === storedAt(given, name))
  return isKept.length === 0 || isKept.includes(true) ? given : UNKNOWN
}

/** Whether a field of the copy may come from a relation of `holder` other than `given`. */
function hasOtherSource(copy: unknown, given: unknown, holder: unknown, run: Run): boolean {
  const own = firstOf(given)
  const mayBeChanged = own !== given || idOf(copy) !== undefined
  return Object.entries(copy as object).some(([name, value]) => {
    const [inOwn, inHolder] = [storedAt(own, name), storedAt(holder, name)]
    if (mayBeChanged ? inOwn !== undefined : isPartOf(value, inOwn)) return false
    // A nested object is checked separately, when the projection reaches it.
    if (holder === given && isContainer(inOwn)) return false
    // An ORM keeps an object's own fields in a plain object, such as `_doc`.
    const isOther = (one: object): boolean =>
      one !== given && (inHolder === undefined || !isCopy(one) || isList(one))
    return !isPartOf(value, inHolder) && Relations.of(holder, run).having(name).some(isOther)
  })
}

function link(copy: object, original: unknown, run: Run): void {
  if (original !== copy) (run.originals ??= new Map()).set(copy, original)
}
