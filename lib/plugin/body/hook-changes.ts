import { isData } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { isDictionary, isList, readProperty, setOwn, type Dictionary } from '../../util/values.js'
import { confusableKeys, contradicts, isEqual, Snapshot } from './snapshot.js'

/** The versions of one value in a body whose view has changed. */
interface Versions {
  /** The snapshot from before the hooks ran. */
  before: unknown
  /** The value after the hooks ran. */
  after: unknown
  /** The value in the new view. */
  target: unknown
  /** The client's input in the old and in the new view, with a gap for each dropped item. */
  outlines: readonly unknown[]
  /** Every object that is in the body after the hooks ran. */
  remaining: () => ReadonlySet<unknown>
  /** Whether `target` is the result of a merge, which lacks the values that are no write. */
  isMerged?: boolean | undefined
}

/**
 * Carries what the `preHandler` hooks did to a body over to the same body in another view.
 *
 *   before: { name: 'a', tag: 'x' }
 *   after:  { name: 'A', by: 7 }
 *   target: { name: 'a', tag: 'x', role: 'boss' }
 *   result: { name: 'A', role: 'boss', by: 7 }
 *
 * Fields are matched by key, and list items by identity. If a hook has moved or replaced a value
 * that differs between the two views, there is no correct result, so this throws.
 */
export function withHookChanges(versions: Versions, isKeyCertain = true): unknown {
  const { before, after, target, remaining } = versions
  if (target === after || isEqual(after, before)) return target
  if (before === undefined) return after
  if (target === undefined && versions.isMerged) return undefined
  if (!(before instanceof Snapshot)) {
    return target === undefined && after !== undefined ? refuse() : after
  }
  if (after !== before.source) {
    if (remaining().has(before.source)) return keepOrRefuse(versions)
    if (after === undefined) return after
    if (!isKeyCertain || before.wasElsewhere(after)) return keepOrRefuse(versions)
  } else if (target === undefined) return undefined

  const { content } = before
  if (isList(content) && isList(after) && isList(target)) {
    return mergeLists(content, after, target, versions) ?? keepOrRefuse(versions)
  }
  const areObjects = isDictionary(content) && isDictionary(after) && isDictionary(target)
  return areObjects ? mergeObjects(content, after, target, versions) : keepOrRefuse(versions)
}

function keepOrRefuse({ before, after, target }: Versions): unknown {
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
  { outlines, remaining, isMerged }: Versions
): Dictionary {
  const confusable = confusableKeys(before, after)
  // An instance may keep its fields behind setters, which a copy would lack.
  const result = isData(after) ? { ...target, ...after } : after
  for (const key of Object.keys({ ...target, ...before })) {
    const versions = {
      before: readProperty(before, key),
      after: readProperty(after, key),
      target: readProperty(target, key),
      outlines: inside(outlines, key),
      remaining,
      isMerged
    }
    const value = withHookChanges(versions, !confusable.has(key))
    if (result === after && readProperty(after, key) === value) continue
    if (result !== after) setOwn(result, key, value)
    else if (!Reflect.set(result, key, value)) refuse()
    if (value === undefined) Reflect.deleteProperty(result, key)
  }
  return result
}

/** Returns undefined if the items cannot be matched with certainty. */
function mergeLists(
  before: readonly unknown[],
  after: readonly unknown[],
  target: readonly unknown[],
  { outlines, remaining, isMerged }: Versions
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
    const inner = inside(outlines, sent)
    // A validator's transform may have put the two lists in different orders.
    if (contradicts(own, item, inner[0])) return undefined
    byIdentity.set(source, {
      before: item,
      after: source,
      target: own,
      outlines: inner,
      remaining,
      isMerged
    })
    unseen.delete(sent)
  }

  const kept = new Set(after)
  const hasNewItems = !after.every((item) => byIdentity.has(item))
  for (const old of byIdentity.values()) {
    if (kept.has(old.after) || isEqual(old.target, old.before)) continue
    if (hasNewItems || remaining().has(old.after)) return undefined
  }
  // Items that only the new view has go as close as possible to where the client put them.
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
