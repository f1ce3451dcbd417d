import { once } from '../cache.js'
import { isContainer, isIterable, isMapLike, itemsOf, readScalar } from '../read-value.js'
import { isDictionary, isList, isThenable, readProperty, type Dictionary } from '../values.js'
import type { Run } from './step.js'

// The `toJSON` of an ORM's document also copies the documents inside it, and the copies have no
// virtuals, getters or methods. What is sent still comes from the copies, because `toJSON` may have
// left something out on purpose. A rule, however, must get the object that the handler gave.

export function originalOf(value: unknown, run: Run): unknown {
  return run.originals?.get(value) ?? dereferenced(value)
}

/** Notes the original of `copy`, which stands under `key` in a copy of `holder`. */
export function linkProperty(copy: unknown, holder: unknown, key: string, run: Run): void {
  if (!isCopy(copy) || !isDictionary(holder)) return
  const given = isMapLike(holder) ? holder.get(key) : readProperty(holder, key)
  link(copy, given ?? findRenamed(copy, holder), run)
}

/** A `toJSON` may have given a relation another key. Its id then tells which relation it was. */
function findRenamed(copy: object, holder: Dictionary): unknown {
  const id = idOf(isList(copy) ? copy[0] : copy)
  if (id === undefined) return undefined
  const sources: unknown[] = []
  // An ORM's fields are often accessors on the prototype, which `Object.keys` would miss.
  for (const key in holder) {
    const value = dereferenced(holder[key])
    if (!isContainer(value) || isIterable(value) !== isList(copy) || !isLoaded(value)) continue
    const first = dereferenced(isIterable(value) ? itemsOf(value)[0] : value)
    if (!isCopy(first) && idOf(first) === id) sources.push(value)
  }
  return sources.find((source) => hasSameScalars(copy, source)) ?? sources[0]
}

/** MikroORM's collections throw if they are read before they are loaded. */
function isLoaded(value: object): boolean {
  const { isInitialized } = value as { isInitialized?: unknown }
  return typeof isInitialized !== 'function' || Boolean(isInitialized.call(value))
}

/** Notes the originals of a list's items. A `toJSON` may have sorted or filtered them. */
export function linkItems(copies: readonly unknown[], collection: unknown, run: Run): void {
  if (!isContainer(collection) || !isIterable(collection)) return
  const originals = itemsOf(collection).map(dereferenced)
  const given = new Set(originals)
  // An id may be hidden, so it is read only if there is a copy to match.
  const byId = once(() => new Map(originals.map((original) => [idOf(original), original])))
  copies.forEach((copy, index) => {
    if (!isCopy(copy) || given.has(copy)) return
    const id = idOf(copy)
    const atIndex = copies.length === originals.length ? originals[index] : undefined
    const isSource = (original: unknown): boolean => hasSameScalars(copy, original)
    const byContent = (): unknown => (isSource(atIndex) ? atIndex : originals.find(isSource))
    const hasUniqueId = id !== undefined && byId().size === originals.length
    link(copy, (hasUniqueId ? byId().get(id) : undefined) ?? byContent() ?? atIndex, run)
  })
}

function link(copy: object, given: unknown, run: Run): void {
  const original = dereferenced(given)
  if (original === copy || !isContainer(original) || isThenable(original)) return
  run.originals ??= new Map()
  run.originals.set(copy, original)
}

/** A copy is plain data. An instance of a class is an original that `toJSON` passed on. */
function isCopy(value: unknown): value is object {
  if (!isContainer(value)) return false
  const prototype = Object.getPrototypeOf(value) as object | null
  return isList(value) || isMapLike(value) || !prototype || !Object.getPrototypeOf(prototype)
}

/** MikroORM can wrap a related entity in a reference, which has none of the entity's fields. */
function dereferenced(value: unknown): unknown {
  const isReference =
    isDictionary(value) && typeof value.unwrap === 'function' && typeof value.load === 'function'
  return isReference ? (value as { unwrap: () => unknown }).unwrap() : value
}

function idOf(value: unknown): unknown {
  const id = isDictionary(value) ? (value._id ?? value.id) : undefined
  return isContainer(id) ? readScalar(id) : id
}

function hasSameScalars(copy: object, original: unknown): boolean {
  if (!isContainer(original)) return false
  return Object.entries(copy).every(([key, item]) => {
    const stored = (original as Dictionary)[key]
    return typeof item === 'object' || typeof stored === 'object' || (stored ?? item) === item
  })
}
