import { isList, isObject, mapValues, setOwn, type Dictionary } from '../../util/values.js'
import type { SentRecord } from '../filter/stored.js'
import type { Mask } from '../paths/selection.js'
import { UNKNOWN, type Run, type Trace } from '../serialize/step.js'
import type { ViewSerializer } from '../serialize/view-serializer.js'
import {
  anyReachable,
  edgesNamed,
  hasRules,
  isComputed,
  isOnRequest,
  isSentAsStored,
  loadOf,
  mayOmit,
  type Edge
} from '../views/nodes.js'

/**
 * What a caller is sent of one stored value. A merge decides everything from this and from the
 * model, so that no status and no error can depend on a value that the caller may not read.
 */
export interface Seen {
  /** The value as a client has it after parsing the reply, or undefined if nothing is sent. */
  value: unknown
  /** Whether a `compute` made this value or one around it. It may then be a mask. */
  isComputed: boolean
  /** Whether a `load` gave this very value. */
  isLoaded: boolean
  /** The members of an object, by wire name. */
  members?: ReadonlyMap<string, Seen>
  items?: readonly Seen[]
  trace?: Trace | undefined
}

/** There is no stored value, and the caller knows that. */
export const NOTHING: Seen = { value: undefined, isComputed: false, isLoaded: false }
/** There may be a stored value, but the caller is not sent it. */
export const UNSEEN: Seen = { ...NOTHING }

/** Projects a record as a reply would. The `run` says which fields to load. */
export async function see(
  tracer: ViewSerializer,
  record: unknown,
  run: Run,
  mask: Mask | undefined
): Promise<Seen> {
  if (record === undefined || record === null) return NOTHING
  await tracer.load([tracer.projectInto(run, record, mask)])
  return run.data === undefined ? UNSEEN : fromData(run.data, run, false, false)
}

function fromData(data: unknown, run: Run, isMasked: boolean, isLoaded: boolean): Seen {
  const trace = run.traces?.get(data)
  const seen: Seen = { value: data, isComputed: isMasked, isLoaded, trace }
  if (isList(data)) {
    seen.items = data.map((item) => fromData(item, run, isMasked, false))
    seen.value = seen.items.map(({ value }) => value)
  } else if (isObject(data)) {
    const members = new Map<string, Seen>()
    const value: Dictionary = {}
    for (const name of Object.keys(data)) {
      if (data[name] === undefined) continue
      const edges = edgesNamed(trace?.node, name)
      const hasLoad = edges.some(loadOf)
      const member = fromData(
        data[name],
        run,
        isMasked || (!hasLoad && edges.some(isComputed)),
        hasLoad
      )
      members.set(name, member)
      setOwn(value, name, member.value)
    }
    Object.assign(seen, { members, value })
  } else if (typeof data === 'bigint' || typeof data === 'number') {
    // JSON has no infinite number and no negative zero, and a client rounds a large integer.
    seen.value = Number.isFinite(Number(data)) ? Number(data) + 0 : null
  }
  return seen
}

/** What the caller is sent under one wire name. */
export function seenAt(seen: Seen, name: string): Seen {
  const member = seen.members?.get(name)
  if (member) return member
  if (seen === UNSEEN || seen.isComputed) return UNSEEN
  const { node, mask } = seen.trace ?? {}
  const inner = mask?.child(name)
  if (inner === false || inner?.isNarrowing) return UNSEEN
  if (node?.kind !== 'object') return NOTHING
  const edges = edgesNamed(node, name)
  const isAlwaysSent = (edge: Edge): boolean => isSentAsStored(edge) && !mayOmit(edge.node)
  return edges.length > 0 && edges.every(isAlwaysSent) ? NOTHING : UNSEEN
}

/** Whether the caller's view computes or loads a field of an object. */
export function isDerivedAt({ trace }: Seen, name: string): boolean {
  return edgesNamed(trace?.node, name).some(isComputed)
}

/** Whether the caller is sent a field of an object only if it asks for that field. */
export function isOnRequestAt({ trace }: Seen, name: string): boolean {
  return edgesNamed(trace?.node, name).some(isOnRequest)
}

const withholds = anyReachable(
  (node) =>
    node.kind === 'hidden' || hasRules(node) || (node.kind === 'object' && node.hidden.size > 0)
)

/** Whether the model lets the caller see all of a value as it is stored. */
export function isComplete({ isComputed, trace = {} }: Seen): boolean {
  return !isComputed && !trace.mask && !(trace.node && withholds(trace.node))
}

/** Whether the model may keep some items of a list from the caller. */
export function mayHideItems({ trace }: Seen): boolean {
  const items = trace?.node?.kind === 'array' ? trace.node.items : undefined
  return items !== undefined && mayOmit(items.node)
}

/** The stored or loaded value that an object or a list was made from, if that is known. */
export function sourceOf({ trace, isComputed }: Seen): unknown {
  return isComputed || trace?.source === UNKNOWN ? undefined : trace?.source
}

/** The stored item for each item that is sent, or undefined if one of them is unknown. */
export function originalsOf({ trace }: Seen): readonly unknown[] | undefined {
  return trace?.items?.includes(UNKNOWN) ? undefined : trace?.items
}

/**
 * Whether a request's value says nothing but what the caller is sent. It may leave keys out, and may
 * have any value for a field that is computed or loaded. `undefined` asks for a removal.
 */
export function repeats(sent: unknown, seen: Seen): boolean {
  const { value, members, items } = seen
  if (items) {
    if (!isList(sent) || sent.length !== items.length) return false
    return items.every((item, index) => repeats(sent[index], item))
  }
  // A merge patch has no other way to say null than to ask for a removal.
  if (!members) return (sent ?? null) === value
  if (!isObject(sent) || isList(sent)) return false
  return Object.keys(sent).every(
    (name) => isDerivedAt(seen, name) || repeats(sent[name], seenAt(seen, name))
  )
}

/** A value without the parts that only repeat a computed one, which must never be stored. */
export function withoutMasks(sent: unknown, seen: Seen): unknown {
  if (seen.isComputed && !seen.members && repeats(sent, seen)) return undefined
  if (!seen.members || !isObject(sent) || isList(sent)) return sent
  return mapValues(sent, (value, name) => withoutMasks(value, seenAt(seen, name)))
}

/** Answers the questions that the search for counterparts has about a record. */
export function asSentRecord(root: Seen): SentRecord {
  const byValue = new Map<unknown, Seen>()
  const add = (seen: Seen): void => {
    if (isObject(seen.value)) byValue.set(seen.value, seen)
    for (const inner of seen.members?.values() ?? seen.items ?? []) add(inner)
  }
  add(root)
  return {
    isUnseen(object, name) {
      const member = seenAt(byValue.get(object) ?? UNSEEN, name)
      return member === UNSEEN || member.isComputed
    },
    originalOf: (sent) => sourceOf(byValue.get(sent) ?? UNSEEN)
  }
}
