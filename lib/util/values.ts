import { getOrCreate } from './cache.js'
import dependencies from './dependencies.cjs'

export type Dictionary = Record<string, unknown>

/** Most lists in a model are empty, and a model is kept for good, so they share this one. */
// It is cut from a list of objects, so that V8 sees the same kind of array as in the other lists.
export const EMPTY = [{} as never].slice(1) as readonly never[]

export const { isDeepStrictEqual } = dependencies.util()

/** Whether `value` is an object other than an array. */
export function isDictionary(value: unknown): value is Dictionary {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Whether `value` is an object or an array. */
export function isObject(value: unknown): value is Dictionary {
  return typeof value === 'object' && value !== null
}

/** Whether an object belongs to no class. It may come from another realm, or have no prototype. */
export function hasPlainPrototype(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/**
 * Whether `value` keeps its content in its keys, as a table of options or of rules does. A promise, a
 * `Set` or a `Map` has no keys, and would be mistaken for an empty table.
 */
export function isTable(value: unknown): value is Dictionary {
  if (!isDictionary(value) || isThenable(value)) return false
  return hasPlainPrototype(value) || (!(Symbol.iterator in value) && Object.keys(value).length > 0)
}

/** The property names in a list such as `required`. Items that are objects are ignored. */
export function toKeys(list: unknown): string[] {
  return toList(list)
    .filter((key) => typeof key !== 'object')
    .map(String)
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value)
}

export function toList<Item>(value: Item | readonly Item[] | undefined): readonly Item[] {
  if (value === undefined) return EMPTY
  return isList(value) ? value : [value]
}

/** Two lists as one. It makes no new list if either is empty. */
export function concat<Item>(first: readonly Item[], second: readonly Item[]): readonly Item[] {
  if (first.length === 0) return second
  return second.length === 0 ? first : first.concat(second)
}

/** Like `flatMap`, which V8 runs many times slower than this loop. Start-up depends on that. */
export function flatMap<From, To>(
  items: readonly From[],
  change: (item: From) => readonly To[]
): readonly To[] {
  if (items.length < 2) return items.length === 0 ? EMPTY : change(items[0] as From)
  const all: To[] = []
  for (const item of items) for (const result of change(item)) all.push(result)
  return all
}

export function isTextOrTexts(value: unknown): value is string | readonly string[] {
  return typeof value === 'string' || (isList(value) && value.every((v) => typeof v === 'string'))
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isDictionary(value) && typeof value.then === 'function'
}

export function unique<Item>(items: Iterable<Item>): Item[] {
  return [...new Set(items)]
}

/** One item for each key. The last of them is kept, in the place of the first. */
export function uniqueBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()]
}

/** Orders text by its code units, which gives the same order in every locale. */
export function compareText(first: string, second: string): number {
  return first < second ? -1 : Number(first > second)
}

export function sortedByKey<Value>(
  entries: Iterable<readonly [string, Value]>
): Map<string, Value> {
  return new Map([...entries].sort(([first], [second]) => compareText(first, second)))
}

/** Items without a key are left out. */
export function groupBy<Item, Key>(
  items: Iterable<Item>,
  keyOf: (item: Item) => Key
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) getOrCreate(groups, keyOf(item), () => []).push(item)
  groups.delete(undefined as Key)
  return groups
}

/** The first item for each key. */
export function firstOfEach<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  return [...groupBy(items, keyOf).values()].map((same) => elementAt(same, 0))
}

/** From about this many keys on, V8 keeps an object as a hash table. */
const MANY_KEYS = 128

/** An empty object for some number of keys. A large one starts as a hash table, which fills faster. */
export function objectFor(keyCount: number): Dictionary {
  if (keyCount < MANY_KEYS) return {}
  // Deleting any key but the latest one makes V8 switch.
  const object: Dictionary = { first: 0, second: 0 }
  delete object.first
  delete object.second
  return object
}

/** Sets a key as data, which plain assignment does not do for `__proto__`. */
export function setOwn(target: Dictionary, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(withHidden(target, key, value), key, { enumerable: true })
}

/** Reads a property, but not one that every object inherits, such as `constructor`. */
export function readProperty(source: Dictionary, key: string): unknown {
  if (Object.hasOwn(source, key) || !Object.hasOwn(Object.prototype, key)) return source[key]
  const inherited = key === '__proto__' ? undefined : source[key]
  return typeof inherited === 'function' ? undefined : inherited
}

export function mapValues<From, To>(
  source: Readonly<Record<string, From>>,
  change: (value: From, key: string) => To
): Record<string, To> {
  const changed: Record<string, To> = {}
  for (const key of Object.keys(source)) setOwn(changed, key, change(source[key] as From, key))
  return changed
}

/** A shallow copy with the symbols and non-enumerable keys in which TypeBox keeps its kinds. */
export function copyOf(source: object, without: readonly string[] = []): Dictionary {
  const copy: Dictionary = {}
  for (const key of Reflect.ownKeys(source)) {
    if (typeof key === 'string' && without.includes(key)) continue
    const value: unknown = Reflect.get(source, key)
    if (Object.prototype.propertyIsEnumerable.call(source, key)) setOwn(copy, key as string, value)
    else withHidden(copy, key, value)
  }
  return copy
}

/** JSON text for comparing schemas, whose bounds may be bigints. */
export function fingerprint(value: unknown): string {
  return JSON.stringify(value, (_key, item: unknown) =>
    typeof item === 'bigint' ? `${item.toString()}n` : item
  )
}

/** JSON text that does not depend on the order of keys. */
export function canonical(value: unknown): string {
  return dependencies.stableStringify().stringify(value) ?? ''
}

/** The schemas without duplicates, in their order. */
export function distinctSchemas(schemas: readonly Dictionary[]): Dictionary[] {
  return uniqueBy(schemas, fingerprint)
}

/** A character as an escape that JSON, JavaScript and YAML all read. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** Reads an index that the caller knows to exist. */
export function elementAt<Item>(items: readonly Item[], index: number): Item {
  return items[index] as Item
}

/** Adds a property that is not enumerable. */
export function withHidden(target: Dictionary, key: PropertyKey, value: unknown): Dictionary {
  return Object.defineProperty(target, key, { value, writable: true, configurable: true })
}

/** A resolver may be async, but most are not, and a request should not wait a tick for those. */
export type MaybePromise<Value> = Value | Promise<Value>

export function andThen<From, To>(
  value: MaybePromise<From>,
  next: (value: From) => MaybePromise<To>
): MaybePromise<To> {
  return value instanceof Promise ? value.then(next) : next(value)
}
