import { getOrCreate } from '../../core/cache.js'
import { isData } from '../../core/depth.js'
import { isOpaque } from '../../core/filter/instances.js'
import { fingerprint, isDictionary, isList, setOwn, type Dictionary } from '../../core/values.js'

/** What each object and list of a body held at one moment, by the object's identity. */
export type Snapshot = Map<unknown, Dictionary | readonly unknown[]>

export function snapshotOf(value: unknown, snapshot: Snapshot = new Map()): Snapshot {
  if (typeof value !== 'object' || value === null || snapshot.has(value)) return snapshot
  if (!isList(value) && isOpaque(value)) return snapshot
  snapshot.set(value, isList(value) ? value.slice() : { ...value })
  if (isList(value)) for (const item of value) snapshotOf(item, snapshot)
  else for (const key in value) snapshotOf((value as Dictionary)[key], snapshot)
  return snapshot
}

/**
 * Carries what the `preHandler` hooks did to a body over to the same body in another view.
 *
 *   before: { name: 'a', tag: 'x' }               as the hooks got it
 *   after:  { name: 'A', by: 7 }                  as they left it
 *   target: { name: 'a', tag: 'x', role: 'boss' } as the new view has it
 *   result: { name: 'A', role: 'boss', by: 7 }
 */
export function withHookChanges(
  target: unknown,
  before: unknown,
  after: unknown,
  snapshot: Snapshot
): unknown {
  const ancestors = new Set<unknown>()
  const asItWas = (old: unknown): unknown => snapshot.get(old) ?? old

  const merge = (into: unknown, old: unknown, now: unknown): unknown => {
    const content = snapshot.get(old)
    // A part of a form leads back to the body, which is merged already.
    if (ancestors.has(old) || into === now) return into
    if (!content) return Object.is(old, now) ? into : now
    ancestors.add(old)
    let result = now
    if (isList(content) && isList(now)) result = mergeLists(into, content, now)
    else if (isDictionary(content) && isDictionary(now) && !isOpaque(now)) {
      const isHooksOwn = !isData(now) && !snapshot.has(now)
      result = (isHooksOwn ? mergeIntoInstance : mergeObjects)(into, content, now)
    }
    ancestors.delete(old)
    return result
  }

  const mergeObjects = (into: unknown, old: Dictionary, now: Dictionary): unknown => {
    const base = isDictionary(into) ? into : {}
    const result: Dictionary = {}
    for (const key of new Set([...Object.keys(base), ...Object.keys(now)])) {
      const [inBase, inOld, inNow] = [base, old, now].map((object) =>
        Object.hasOwn(object, key) ? object[key] : undefined
      )
      const value = merge(inBase, inOld, inNow)
      if (value !== undefined) setOwn(result, key, value)
    }
    if (into === undefined && Object.keys(result).length === 0) return undefined
    for (const symbol of Object.getOwnPropertySymbols(now)) {
      Reflect.set(result, symbol, Reflect.get(now, symbol))
    }
    const same = [base, now].find((candidate) => hasSameEntries(candidate, result))
    return same ?? Object.setPrototypeOf(result, Object.getPrototypeOf(base) as object | null)
  }

  /** A hook has made an instance of the object, which may keep its fields behind setters. */
  const mergeIntoInstance = (into: unknown, old: Dictionary, now: Dictionary): unknown => {
    const base = isDictionary(into) ? into : {}
    for (const key of new Set([...Object.keys(base), ...Object.keys(old)])) {
      const value = Object.hasOwn(old, key) ? merge(base[key], old[key], now[key]) : base[key]
      if (value !== now[key]) Reflect.set(now, key, value)
      if (value === undefined) Reflect.deleteProperty(now, key)
    }
    return now
  }

  const mergeLists = (into: unknown, old: readonly unknown[], now: readonly unknown[]): unknown => {
    const base = isList(into) ? into : []
    const contents = old.map(asItWas)
    const inBase = counterpartsIn(base, contents)
    const result = originsOf(now, old, contents)
      .map((origin, index) => {
        if (origin === undefined) return now[index]
        return merge(base[inBase[origin] ?? -1], old[origin], now[index])
      })
      .filter((item) => item !== undefined)
    // The new view may keep items that the hooks never saw.
    const seen = new Set(inBase)
    const unseen = [...base.entries()].filter(([position]) => !seen.has(position))
    const merged = interleaved(result, unseen)
    if (merged.length === 0 && !isList(into)) return into
    return hasSameEntries(base, merged) ? base : merged
  }

  return merge(target, before, after)
}

function hasSameEntries(first: object, second: object): boolean {
  const keys = Reflect.ownKeys(first)
  return (
    keys.length === Reflect.ownKeys(second).length &&
    keys.every((key) => key in second && Reflect.get(first, key) === Reflect.get(second, key))
  )
}

function scalarsOf(item: unknown): [string, unknown][] {
  const entries = typeof item === 'object' && item !== null ? Object.entries(item) : [['', item]]
  return entries.filter(([, value]) => typeof value !== 'object') as [string, unknown][]
}

/**
 * The position that each item had before the hooks, or undefined for one that they added. An item
 * is known by its identity, a copy by its content, and a changed copy by its place, but only if
 * nothing has moved.
 */
function originsOf(
  now: readonly unknown[],
  old: readonly unknown[],
  contents: readonly unknown[]
): (number | undefined)[] {
  const keyOf = (item: unknown): string => fingerprint(scalarsOf(item))
  const byIdentity = new Map(old.map((item, index) => [isDictionary(item) && item, index]))
  const byContent = new Map<string, number[]>()
  for (const [index, content] of [...contents.entries()].reverse()) {
    getOrCreate(byContent, keyOf(content), () => []).push(index)
  }
  const origins = now.map(
    (item) =>
      (isDictionary(item) ? byIdentity.get(item) : undefined) ?? byContent.get(keyOf(item))?.pop()
  )
  const hasMoved =
    now.length !== old.length ||
    origins.some((origin = -1, index) => origin >= 0 && origin !== index)
  return hasMoved ? origins : now.map((_, index) => index)
}

/** Where each old item is in the new view's list. One view may hide variants that the other keeps. */
function counterpartsIn(base: readonly unknown[], old: readonly unknown[]): (number | undefined)[] {
  if (base.length === old.length) return [...old.keys()]
  const agree = (first: unknown, second: unknown): boolean => {
    const theirs = new Map(scalarsOf(second))
    const shared = scalarsOf(first).filter(([key]) => theirs.has(key))
    return shared.length > 0 && shared.every(([key, value]) => theirs.get(key) === value)
  }
  // The shorter list is the longer one with gaps, so one pass through the longer finds them.
  const [shorter, longer] = base.length < old.length ? [base, old] : [old, base]
  const pairs: [number, number][] = []
  longer.forEach((item, position) => {
    const next = pairs.length
    const isLastChance = longer.length - position === shorter.length - next
    if (next < shorter.length && (isLastChance || agree(shorter[next], item))) {
      pairs.push([next, position])
    }
  })
  const byOld = new Map(shorter === old ? pairs : pairs.map(([inBase, inOld]) => [inOld, inBase]))
  return old.map((_, index) => byOld.get(index))
}

/** Puts further items into a list, each at its position or as near to it as can be. */
function interleaved(items: readonly unknown[], further: readonly [number, unknown][]): unknown[] {
  const result: unknown[] = []
  let next = 0
  for (const [position, item] of further) {
    while (result.length < position && next < items.length) result.push(items[next++])
    result.push(item)
  }
  return result.concat(items.slice(next))
}
