import dependencies from './dependencies.cjs'

/** What `getOrCreate` needs of a `Map`, a `WeakMap` or a bounded cache. */
export interface Store<Key, Value> {
  get(key: Key): Value | undefined
  set(key: Key, value: Value): unknown
}

/** A cache that drops what was used least recently. */
export function boundedCache<Value>(size: number): Store<string, Value> {
  const { LruMap } = dependencies.toadCache()
  return new LruMap<Value>(size)
}

export function getOrCreate<Key, Value>(
  store: Store<Key, Value>,
  key: Key,
  make: () => Value
): Value {
  let value = store.get(key)
  if (value === undefined) store.set(key, (value = make()))
  return value
}

/** Makes a function that calls `make` once for each object, and keeps its result while that lives. */
export function memoize<Key extends object, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>()
  return (key) => {
    let value = known.get(key)
    if (value === undefined) known.set(key, (value = make(key)))
    return value
  }
}

export function once<Value>(make: () => Value): () => Value {
  let made: { value: Value } | undefined
  return () => (made ??= { value: make() }).value
}

let lastIdentity = 0

/** A number for an object or a function, so that a cache key can include its identity. */
export const identityOf = memoize((): number => ++lastIdentity)

/** A cache key for a list of values: scalars count by their value, and all else by its identity. */
export function cacheKey(parts: readonly unknown[]): string {
  return JSON.stringify(parts.map((part) => (part instanceof Object ? [identityOf(part)] : part)))
}

/**
 * What one walk has found out about the objects in one value. Unions inside unions would otherwise
 * examine an object once for each union above it.
 */
export class Memo {
  #byAsker: Map<object, Map<unknown, unknown>> | undefined

  /** The answers that `asker` has stored, keyed by the object that was examined. */
  of<Answer>(asker: object): Map<unknown, Answer> {
    this.#byAsker ??= new Map()
    return getOrCreate(this.#byAsker, asker, () => new Map()) as Map<unknown, Answer>
  }
}

const forgotten = new FinalizationRegistry<() => void>((forget) => {
  forget()
})

/** A cache that keeps a value only for as long as something else refers to it. */
export function weakCache<Value extends object>(): Store<string, Value> {
  const references = new Map<string, WeakRef<Value>>()
  const get = (key: string): Value | undefined => references.get(key)?.deref()
  const forget = (key: string): void => {
    if (!get(key)) references.delete(key)
  }
  return {
    get,
    set(key, value) {
      references.set(key, new WeakRef(value))
      forgotten.register(value, forget.bind(undefined, key))
    }
  }
}

const owners = new WeakMap<object, object>()

/**
 * Keeps `owner` alive for as long as `schema` is. A `weakCache` then still has the owner while a
 * compiler keeps its schema, so that compiler is never given the same schema twice.
 */
export function keeping<Schema extends object>(schema: Schema, owner: object): Schema {
  owners.set(schema, owner)
  return schema
}
