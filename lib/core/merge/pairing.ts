import { canonical, groupBy, isDictionary, isObject, readProperty } from '../../util/values.js'
import { keyText } from '../views/item-keys.js'
import type { Seen } from './seen.js'

/** The index of a sent item among those that the caller has seen, or why it has none. */
export type Partner = number | 'new' | 'unknown key' | 'repeated key'

/** The wire name under which an item has its key, if it has one. */
export function keyNameIn(item: unknown, names: readonly string[]): string | undefined {
  return names.find((name) => isDictionary(item) && (readProperty(item, name) ?? null) !== null)
}

export function keyIn(item: unknown, names: readonly string[]): string | undefined {
  const name = keyNameIn(item, names)
  if (name === undefined || !isDictionary(item)) return undefined
  // A client's object may have any `toString`, so it is not asked for its text.
  return isObject(item[name]) ? canonical(item[name]) : keyText(item[name])
}

/**
 * Finds the seen item that each sent item stands for. The positions of a tuple go by their index, and
 * other items by their key. Where no key tells items apart, only an equal item is the same one.
 */
export function pairItems(
  sent: readonly unknown[],
  seen: readonly Seen[],
  keyNames: readonly string[],
  positions: number
): Partner[] {
  const keyOf = (item: unknown): string | undefined => keyIn(item, keyNames)
  const values = seen.map(({ value }) => value)
  // The lists are in reverse, so that `pop` takes equal items in their order.
  const indexes = [...values.keys()].slice(positions).reverse()
  const byKey = groupBy(indexes, (index) => keyOf(values[index]))
  const isUnique = (key: string | undefined): boolean => byKey.get(key)?.length === 1
  const byContent = groupBy(indexes, (index) =>
    isUnique(keyOf(values[index])) ? undefined : canonical(values[index])
  )
  const taken = new Set<string | undefined>()
  return sent.map((item, index): Partner => {
    if (index < positions) return index < seen.length ? index : 'new'
    const key = keyOf(item)
    const isFree = isUnique(key) && !taken.has(key)
    taken.add(key)
    const partner = isFree ? byKey.get(key)?.[0] : byContent.get(canonical(item))?.pop()
    if (partner !== undefined || key === undefined) return partner ?? 'new'
    return byKey.has(key) ? 'repeated key' : 'unknown key'
  })
}
