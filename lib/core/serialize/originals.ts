import { getOrCreate } from '../cache.js'
import { dereferenced, isContainer, storedAt, storedItemsOf } from '../read-value.js'
import { isList, toList } from '../values.js'
import { idOf, isCopy, isPartOf } from './copies.js'
import { UNKNOWN, type Run } from './step.js'

// The `toJSON` of an ORM's document also copies the documents inside it, and the copies have no
// virtuals, getters or methods. What is sent still comes from the copies, because `toJSON` may have
// left something out on purpose. A rule, however, must get the object that the handler gave.
//
// A copy belongs to the object under the same key if it has only that object's values, or its id.
// Under another key it needs both. Any other copy has an unknown original, and no rule runs on it.

export function originalOf(value: unknown, run: Run): unknown {
  return run.originals?.get(value) ?? dereferenced(value)
}

/** Notes the original of `copy`, which stands under `key` in a copy of `holder`. */
export function linkProperty(copy: unknown, holder: unknown, key: string, run: Run): void {
  if (isCopy(copy)) link(copy, holder === UNKNOWN ? UNKNOWN : find(copy, holder, key), run)
}

/** Notes the originals of a list's items. A `toJSON` may have sorted, filtered or changed them. */
export function linkItems(copies: readonly unknown[], collection: unknown, run: Run): void {
  const source =
    collection === UNKNOWN || storedItemsOf(collection) ? collection : find(copies, collection, '')
  if (source === copies) return
  const originals = storedItemsOf(source) ?? []
  const isInOrder = isPartOf(copies, originals)
  const byId = new Map<unknown, unknown[]>()
  for (const original of isInOrder ? [] : new Set(originals)) {
    for (const id of [original, idOf(original)]) getOrCreate(byId, id, () => []).push(original)
  }
  byId.delete(undefined)
  copies.forEach((copy, index) => {
    if (!isCopy(copy)) return
    const found = isInOrder ? [originals[index]] : (byId.get(copy) ?? byId.get(idOf(copy)) ?? [])
    link(copy, found.length === 1 ? found[0] : UNKNOWN, run)
  })
}

function find(copy: object, holder: unknown, key: string): unknown {
  const given = storedAt(holder, key)
  if (isPartOf(copy, given)) return given
  const relations = relationsOf(holder)
  const passedOn = new Set(relations.flatMap((it) => storedItemsOf(it) ?? [it, storedAt(it, key)]))
  if (passedOn.has(copy) || (isList(copy) && !copy.some((it) => isCopy(it) && !passedOn.has(it)))) {
    return copy
  }

  const first: unknown = toList(copy).find(isCopy)
  const renamed = idOf(first) === undefined ? [] : relations.filter((it) => isPartOf(copy, it))
  if (renamed.length > 0) return renamed.length === 1 ? renamed[0] : UNKNOWN

  // This can only refuse: another relation has a field of the copy that nothing else accounts for.
  const has = (object: unknown, name: string): boolean =>
    storedAt(storedItemsOf(object)?.[0] ?? object, name) !== undefined
  const mayBeSource = (relation: unknown): boolean =>
    Object.keys(first ?? {}).some(
      (name) =>
        has(relation, name) &&
        !has(given, name) &&
        !(isCopy(relation) && !isList(relation) && has(holder, name))
    )
  if (relations.some(mayBeSource)) return UNKNOWN
  // With nothing to be a copy of, it is an object that `toJSON` has made up.
  if (!isContainer(given)) return copy
  return isList(copy) || (idOf(copy) ?? UNKNOWN) === idOf(given) ? given : UNKNOWN
}

/** An ORM's fields are often accessors on the prototype, which `Object.keys` would miss. */
function relationsOf(holder: unknown): unknown[] {
  const relations = new Set<unknown>()
  for (const key in holder as object) relations.add(storedAt(holder, key))
  return [...relations].filter(isContainer)
}

function link(copy: object, original: unknown, run: Run): void {
  if (original !== copy) (run.originals ??= new Map()).set(copy, original)
}
