import types from 'node:util/types'
import { memoize } from './cache.js'
import { ignoreRejections } from './rejections.js'
import {
  hasPlainPrototype,
  isDictionary,
  isList,
  isObject,
  isThenable,
  readProperty,
  type Dictionary
} from './values.js'

// Handlers return more than plain JSON: an ORM's documents and collections, maps, decimals and
// the dates of date libraries. This file alone decides how such a value is read.

/** The error for a value that cannot be serialized. Its message never quotes the value. */
export class UnwritableValue extends Error {
  /** The wire names that lead to the value. Each object adds one as the error passes through it. */
  readonly path: string[] = []
}

/** Says which type was expected and what kind of value was found, without quoting the value. */
export function mismatch(expected: string, value: unknown): string {
  const kind = isList(value) ? 'array' : types.isDate(value) ? 'date' : typeof value
  const isNonFinite = kind === 'number' && !Number.isFinite(value)
  const found = isNonFinite ? 'not a finite number' : withArticle(kind)
  return `should be ${withArticle(expected)}, but is ${found}`
}

function withArticle(type: string): string {
  return type === 'null' ? type : `${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}`
}

/** The kind of container that the schema expects, if it expects only one. */
export type Expected = 'object' | 'array' | undefined

/**
 * Converts a value to its JSON form, one level deep: a scalar, an array, or an object whose keys
 * can be read. As in `JSON.stringify`, `toJSON` is called first, with the value's `key`.
 */
export function readValue(value: unknown, expected?: Expected, key?: string): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (expected === 'array' && isList(value)) return value
  refuseUnloaded(value)
  if (!hasToJson(value)) return readContainer(value, expected)

  const json = key === undefined ? value.toJSON() : value.toJSON(key)
  if (typeof json !== 'object' || json === null) return json
  refuseUnloaded(json)
  // An unloaded MikroORM collection has an empty list as its JSON, but throws when iterated.
  if (isList(json) && json.length === 0 && isIterable(value)) refuseUnreadable(value)
  return readContainer(json, expected)
}

/** The object to read fields from, or null. */
export function readObject(value: unknown): Dictionary | null {
  const object = readValue(value, 'object') ?? null
  if (object === null || isDictionary(object)) return object
  throw new UnwritableValue(mismatch('object', object))
}

/** The items of an array or of another collection, or null. */
export function readList(value: unknown): readonly unknown[] | null {
  const list = readValue(value, 'array') ?? null
  if (list === null || isList(list)) return list
  throw new UnwritableValue(mismatch('array', list))
}

/**
 * Converts an object such as an ObjectId, a decimal or a URL to a scalar. The result is
 * undefined for any other object, whose text could contain anything: a Mongoose document prints
 * all of its fields.
 */
export function readScalar(value: object): unknown {
  refuseUnloaded(value)
  if (types.isBoxedPrimitive(value)) return value.valueOf()
  if (types.isRegExp(value)) return value.source
  if (Buffer.isBuffer(value)) return value.toString()
  if (isList(value) || ArrayBuffer.isView(value)) return undefined

  const json = hasToJson(value) ? value.toJSON() : undefined
  const isContainer = typeof json === 'object' && json !== null && !types.isDate(json)
  if (isContainer && !isExtendedJson(json)) return undefined
  return textOf(value) ?? (isContainer ? undefined : (json ?? undefined))
}

/** The items of an iterable. A generator can be read only once, so its items are cached. */
function itemsOf(iterable: Iterable<unknown>): readonly unknown[] {
  if (isList(iterable)) return iterable
  return isIterator(iterable) ? itemsOfIterator(iterable) : [...iterable]
}

const itemsOfIterator = memoize((iterator: Iterable<unknown>) => [...iterator])

export function isIterable(value: object): value is Iterable<unknown> {
  return typeof (value as Partial<Iterable<unknown>>)[Symbol.iterator] === 'function'
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isDictionary(value) && Symbol.asyncIterator in value
}

/** Whether a value is a `Map`, or has the same interface, as `Headers` and `URLSearchParams` do. */
export function isMapLike(value: object): value is ReadonlyMap<unknown, unknown> {
  const { get, entries } = value as Dictionary
  return typeof get === 'function' && typeof entries === 'function' && isIterable(value)
}

/** Whether a value is an object or an array that a path can lead into. A date is not. */
export function isContainer(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !types.isDate(value)
}

/** MikroORM can wrap a related entity in a reference, which has none of the entity's fields. */
export function dereferenced(value: unknown): unknown {
  const isReference =
    isDictionary(value) && typeof value.unwrap === 'function' && typeof value.load === 'function'
  return isReference ? (value as { unwrap: () => unknown }).unwrap() : value
}

/** Reads a key of an entity or a map directly, without calling its `toJSON`. */
export function storedAt(holder: unknown, key: string): unknown {
  if (!isDictionary(holder)) return undefined
  return dereferenced(isMapLike(holder) ? holder.get(key) : readProperty(holder, key))
}

/**
 * Everything that an entity or a map holds, including what its `toJSON` leaves out. An ORM's own
 * bookkeeping is not listed. `declared` has more keys to try, for a class with private fields.
 */
export function storedEntriesOf(
  holder: Dictionary,
  declared: Iterable<string>
): Map<string, unknown> {
  if (isMapLike(holder)) {
    return new Map([...holder].map(([key, item]) => [String(keyOf(key)), item]))
  }
  if (isMongooseDocument(holder)) {
    const raw = Object.entries(holder.toObject(WITHOUT_CHANGES))
    // Assigning a value runs its setter again, so a getter's value is used where one may undo it.
    const oneWay = keysWithOneWayGetter(holder.schema)
    return new Map(
      raw.map(([key, item]) => [key, oneWay.has(key) ? item : (storedAt(holder, key) ?? item)])
    )
  }
  if (hasPlainPrototype(holder)) return new Map(Object.entries(holder))
  // Sequelize keeps the columns of an instance in `dataValues`.
  const { dataValues } = holder
  const json = hasToJson(holder) ? holder.toJSON() : undefined
  const keys = isDictionary(dataValues)
    ? Object.keys(dataValues)
    : [...Object.keys(holder), ...Object.keys(isDictionary(json) ? json : {}), ...declared]
  const entries = keys.map((key) => [key, readProperty(holder, key)] as const)
  return new Map(entries.filter(([, item]) => item !== undefined))
}

const WITHOUT_CHANGES = { transform: false, virtuals: false, getters: false, minimize: false }

interface MongooseSchema {
  paths: Record<string, { getters: unknown[]; setters: unknown[]; options: Dictionary }>
}

/** The keys that have a getter, and at no depth of a Mongoose schema a setter of the application's. */
const keysWithOneWayGetter = memoize(({ paths }: MongooseSchema): ReadonlySet<string> => {
  const [withGetter, withSetter] = [new Set<string>(), new Set<string>()]
  for (const [path, { getters, setters, options }] of Object.entries(paths)) {
    const key = path.slice(path.lastIndexOf('.') + 1)
    const builtIn = [options.trim, options.lowercase, options.uppercase].filter(Boolean)
    if (getters.length > 0) withGetter.add(key)
    if (setters.length > builtIn.length) withSetter.add(key)
  }
  return new Set([...withGetter].filter((key) => !withSetter.has(key)))
})

/** Whether a value is a document, a subdocument or a nested path of Mongoose. */
export function isMongooseDocument(
  value: object
): value is Dictionary & { toObject: (options: object) => Dictionary; schema: MongooseSchema } {
  return '$__' in value && typeof (value as Dictionary).toObject === 'function'
}

/** The entities in a collection. An unloaded MikroORM collection would throw, so it has none. */
export function storedItemsOf(value: unknown): readonly unknown[] | undefined {
  if (!isContainer(value) || !isIterable(value) || isMapLike(value) || ArrayBuffer.isView(value)) {
    return undefined
  }
  const { isInitialized } = value as { isInitialized?: unknown }
  const isLoaded = typeof isInitialized !== 'function' || Boolean(isInitialized.call(value))
  return isLoaded ? itemsOf(value).map(dereferenced) : []
}

function readContainer(value: object, expected: Expected): unknown {
  if (isList(value) || Object.getPrototypeOf(value) === Object.prototype) {
    if (expected !== 'array' || !isIterable(value)) return value
  }
  if (types.isBoxedPrimitive(value)) return value.valueOf()
  if (types.isRegExp(value)) return value.source
  if (types.isWeakMap(value) || types.isWeakSet(value)) {
    throw new UnwritableValue('is a WeakMap or a WeakSet, whose content cannot be read')
  }
  if (isMapLike(value)) {
    return Object.fromEntries([...value.entries()].map(([key, item]) => [keyOf(key), item]))
  }
  return isIterable(value) && isCollection(value, expected) ? itemsOf(value) : value
}

/** An iterable class may also have fields, as a page of results does. The schema then decides. */
function isCollection(value: Iterable<unknown>, expected: Expected): boolean {
  if (types.isSet(value) || isIterator(value)) return true
  return expected === undefined ? Object.keys(value).length === 0 : expected === 'array'
}

function keyOf(key: unknown): unknown {
  const scalar = isObject(key) ? readScalar(key) : key
  if (scalar === undefined) {
    throw new UnwritableValue('is a map with a key that cannot be converted to a string')
  }
  return types.isDate(key) ? key.toISOString() : scalar
}

function refuseUnloaded(value: object): void {
  if (isThenable(value)) {
    ignoreRejections(value)
    throw new UnwritableValue('is a promise. Await it before it is sent')
  }
  if (isAsyncIterable(value) && !isIterable(value)) {
    throw new UnwritableValue('is a stream, which can only be sent as a whole reply')
  }
}

function refuseUnreadable(collection: Iterable<unknown>): void {
  try {
    itemsOf(collection)
  } catch (cause) {
    throw new UnwritableValue('is a collection that is not loaded', { cause })
  }
}

export function hasToJson(value: object): value is { toJSON: (key?: string) => unknown } {
  return typeof (value as Dictionary).toJSON === 'function'
}

function isIterator(value: object): boolean {
  return typeof (value as Dictionary).next === 'function'
}

/** MongoDB's scalars have a `toJSON` of one key, such as `{ $numberDecimal: '1.5' }`. */
function isExtendedJson(json: object): boolean {
  const [key, ...others] = Object.keys(json)
  return others.length === 0 && key?.startsWith('$') === true
}

/** The result of an object's `toString`, unless that is the default `[object …]`. */
function textOf(value: object): string | undefined {
  const toString: unknown = Reflect.get(value, 'toString')
  const text: unknown = typeof toString === 'function' ? toString.call(value) : undefined
  return typeof text === 'string' && !/^\[object .*\]$/.test(text) ? text : undefined
}
