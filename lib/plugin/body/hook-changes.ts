import { isData } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { isDictionary, isList, readProperty, setOwn, type Dictionary } from '../../util/values.js'
import { confusableKeys, contradicts, isEqual, Snapshot } from './snapshot.js'

/** One place in a body whose view has changed. */
export interface Versions {
  /** The snapshot of what the hooks got. */
  before: unknown
  /** What the hooks left. */
  after: unknown
  /** What the new view has. */
  target: unknown
  /** What the old and the new view keep of the client's input, with a gap for each dropped item. */
  outlines: readonly unknown[]
  /** All the objects in the body that the hooks left. */
  remaining: () => ReadonlySet<unknown>
}

/**
 * Carries what the `preHandler` hooks did to a body over to the same body in another view.
 *
 *   before: { name: 'a', tag: 'x' }
 *   after:  { name: 'A', by: 7 }
 *   target: { name: 'a', tag: 'x', role: 'boss' }
 *   result: { name: 'A', role: 'boss', by: 7 }
 *
 * A field is known by its key, and an item of a list only by its identity. Where a hook has moved or
 * replaced something that the two views disagree on, there is no right result, so this throws.
 */
export function withHookChanges(versions: Versions, isKeyCertain = true): unknown {
  const { before, after, target, remaining } = versions
  if (target === after || isEqual(after, before)) return target
  if (before === undefined) return after
  if (!(before instanceof Snapshot)) {
    return target === undefined && after !== undefined ? refuse() : after
  }
  if (after !== before.source) {
    if (remaining().has(before.source)) return keep(versions)
    if (after === undefined) return after
    if (!isKeyCertain || before.standsElsewhere(after)) return keep(versions)
  } else if (target === undefined) return undefined

  const { content } = before
  if (isList(content) && isList(after) && isList(target)) {
    return mergeLists(content, after, target, versions) ?? keep(versions)
  }
  const areObjects = isDictionary(content) && isDictionary(after) && isDictionary(target)
  return areObjects ? mergeObjects(content, after, target, versions) : keep(versions)
}

function keep({ before, after, target }: Versions): unknown {
  return isEqual(target, before) ? after : refuse()
}

function refuse(): never {
  throw new errorCodes.FST_VIEWS_BODY_REPLACED()
}

function inside(outlines: readonly unknown[], step: string | number): unknown[] {
  return outlines.map((outline) => (outline as Dictionary | undefined)?.[step])
}

function mergeObjects(
  before: Dictionary,
  after: Dictionary,
  target: Dictionary,
  { outlines, remaining }: Versions
): Dictionary {
  const confusable = confusableKeys(before, after)
  // An instance may keep its fields behind setters, which a copy would lack.
  const result = isData(after) ? { ...target, ...after } : after
  for (const key of Object.keys({ ...target, ...before })) {
    const value = withHookChanges(
      {
        before: readProperty(before, key),
        after: readProperty(after, key),
        target: readProperty(target, key),
        outlines: inside(outlines, key),
        remaining
      },
      !confusable.has(key)
    )
    if (result === after && readProperty(after, key) === value) continue
    if (result !== after) setOwn(result, key, value)
    else if (!Reflect.set(result, key, value)) refuse()
    if (value === undefined) Reflect.deleteProperty(result, key)
  }
  return result
}

/** The result is undefined if it is not certain which item is which. */
function mergeLists(
  before: readonly unknown[],
  after: readonly unknown[],
  target: readonly unknown[],
  { outlines, remaining }: Versions
): unknown[] | undefined {
  const [sentBefore = [], sentTarget = []] = outlines.map((outline) =>
    isList(outline) ? [...outline.keys()].filter((index) => outline[index] !== undefined) : []
  )
  if (sentBefore.length !== before.length || sentTarget.length !== target.length) return undefined
  const unseen = new Map(sentTarget.map((sent, position) => [sent, position]))
  const byIdentity = new Map<unknown, Versions>()
  for (const [index, item] of before.entries()) {
    const sent = sentBefore[index] as number
    const source = item instanceof Snapshot ? item.source : item
    const own = target[unseen.get(sent) ?? target.length]
    const ownOutlines = inside(outlines, sent)
    // A validator's transform may have put the two lists in different orders.
    if (contradicts(own, item, ownOutlines[0])) return undefined
    byIdentity.set(source, {
      before: item,
      after: source,
      target: own,
      outlines: ownOutlines,
      remaining
    })
    unseen.delete(sent)
  }

  const kept = new Set(after)
  const hasNewItems = !after.every((item) => byIdentity.has(item))
  for (const old of byIdentity.values()) {
    if (kept.has(old.after) || isEqual(old.target, old.before)) continue
    if (hasNewItems || remaining().has(old.after)) return undefined
  }
  // The items that only the new view has go where the client put them, or as near as can be.
  const waiting = [...unseen.values()].reverse()
  const result: unknown[] = []
  for (const item of after) {
    while (waiting.at(-1) === result.length) result.push(target[waiting.pop() as number])
    const known = byIdentity.get(item)
    const merged = known ? withHookChanges(known) : item
    if (merged !== undefined) result.push(merged)
  }
  return result.concat(waiting.reverse().map((position) => target[position]))
}
