import { LruMap } from 'toad-cache'

/** What `getOrCreate` needs of a `Map`, a `WeakMap` or a bounded cache. */
export interface Store<Key, Value> {
  get(key: Key): Value | undefined
  set(key: Key, value: Value): unknown
}

/** A cache that drops what was used least recently. */
export function boundedCache<Value>(size: number): Store<string, Value> {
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

export function once<Value>(make: () => Value): () => Value {
  let made: { value: Value } | undefined
  return () => (made ??= { value: make() }).value
}

/** Numbers objects and functions, so that their identity can stand in a cache key. */
export class Identities {
  readonly #numbers = new WeakMap<object, number>()
  #count = 0

  of(value: object): number {
    return getOrCreate(this.#numbers, value, () => ++this.#count)
  }

  /** A key for a list of options: data by its value, and all else by its identity. */
  key(parts: readonly unknown[]): string {
    return JSON.stringify(parts.map((part) => (part instanceof Object ? [this.of(part)] : part)))
  }
}
