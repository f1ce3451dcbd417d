import { once } from '../../util/cache.js'
import {
  hasToJson,
  isContainer,
  isMapLike,
  readScalar,
  storedAt,
  storedItemsOf
} from '../../util/read-value.js'
import {
  hasPlainPrototype,
  isDeepStrictEqual,
  isDictionary,
  isList,
  isThenable
} from '../../util/values.js'

/** Whether a value may be a copy. A class instance is an original that `toJSON` passed on. */
export function isCopy(value: unknown): value is object {
  return isContainer(value) && (isListOrSet(value) || isMapLike(value) || hasPlainPrototype(value))
}

export function isListOrSet(value: unknown): value is Iterable<unknown> {
  return isList(value) || value instanceof Set
}

export function idOf(value: unknown): unknown {
  const id = storedAt(value, '_id') ?? storedAt(value, 'id') ?? undefined
  return isContainer(id) ? readScalar(id) : id
}

export function scalarsOf(copy: object): [string, unknown][] {
  return Object.entries(copy).filter(([, value]) => !isContainer(value))
}

/**
 * Whether every value in `copy`, at any depth, is at the same place in `original` or in its `toJSON`.
 * Sending the copy then sends nothing but the original's own data, so its rules are the right ones.
 */
export function isPartOf(copy: unknown, original: unknown): boolean {
  if (copy === original || copy === undefined) return true
  if (typeof original !== 'object' || original === null || isThenable(original)) {
    return Object.is(copy, original)
  }
  const json = once(() => jsonOf(original))
  if (!isCopy(copy)) {
    return isDeepStrictEqual(copy, original) || copy === idOf(original) || copy === json()
  }
  if (isListOrSet(copy)) {
    const [copies, items] = [[...copy], storedItemsOf(original)]
    if (items?.length !== copies.length) return false
    return copies.every((item, index) => isPartOf(item, items[index]))
  }
  const entries = isMapLike(copy) ? [...copy] : Object.entries(copy)
  if (!isDictionary(original)) return false
  return entries.every(
    ([key, item]) =>
      isPartOf(item, storedAt(original, String(key))) ||
      isPartOf(item, storedAt(json(), String(key)))
  )
}

/** A `toJSON` may need an argument that its parent gave it, so an error here is ignored. */
function jsonOf(original: object): unknown {
  try {
    return hasToJson(original) ? original.toJSON() : undefined
  } catch {
    return undefined
  }
}
