import { isDictionary, isObject, type Dictionary } from './values.js'

/**
 * The given items and all that `next` leads to, breadth first. Each is listed once, so the walk ends
 * on a graph with cycles, such as a recursive model.
 */
export function reach<Item>(starts: Iterable<Item>, next: (item: Item) => Iterable<Item>): Item[] {
  const found = new Set(starts)
  for (const item of found) for (const other of next(item)) found.add(other)
  return [...found]
}

/** A value, and every value inside it. */
export function valuesIn(data: unknown): unknown[] {
  return reach<unknown>([data], (value) => (isObject(value) ? Object.values(value) : []))
}

/** The same, but only the objects that are not arrays. */
export function objectsIn(data: unknown): Dictionary[] {
  return valuesIn(data).filter(isDictionary)
}
