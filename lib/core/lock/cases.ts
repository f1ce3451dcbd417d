import { groupBy, sortedByKey } from '../../util/values.js'
import type { Selection } from '../paths/selection.js'
import type { ViewSet } from '../rules/hierarchy.js'
import {
  isExpandable,
  nestedViewsOf,
  runTimeRulesOf,
  type Mark,
  type NestedViews
} from '../rules/rules.js'
import {
  alternativesOf,
  isRecord,
  isScalar,
  type Member,
  type Shape,
  type Slot
} from '../schema/model.js'
import { grantsAt, positionOfMembers, type Position } from '../views/counterpart.js'
import { unscopedGrantsOf } from '../views/grants.js'
import { listedIn, scopedGrantsOf } from '../views/scopes.js'
import { lostScopeIn, type MarkSet, type Visibility } from '../views/visibility.js'
import { entryChoicesOf } from './entries.js'
import { word } from './path.js'
import {
  accessOf,
  shortCount,
  shortList,
  type Access,
  type Grantable,
  type LockedRule
} from './rule.js'

export type TableKind = 'reply' | 'body' | 'parameters'

/** The state that the walk carries from the root down to one shape. */
export interface Place {
  /** `keys` is inside the model of a `views.keyOf`. */
  kind: TableKind | 'keys'
  visibility: Visibility
  /** Every view that a caller can see here. */
  possible: ViewSet
  /** The views that pick the `byView` entries of the enclosing field. */
  entries: ViewSet
  /** What the enclosing field may be granted. It counts for the variants of its union too. */
  grantable: Grantable
  /** Set where a body can have a counterpart, without which no grant runs. */
  position: Position | undefined
  selection: Selection | undefined
  inEnvelope: boolean
}

/** A value that has marks of its own: the root, a field, a catch-all or a variant. */
interface Site {
  slots: readonly Slot[]
  marksFor: (entries: ViewSet) => MarkSet
  grantable: Grantable
  scope: LockedRule
  allowsUnmarked: boolean
}

/** The rule of a value for one choice of `byView` entries, and the place inside the value. */
export interface Case {
  /** The end of the line's path. It names the entries. */
  suffix: string
  rule: LockedRule
  inner: Place
}

export function accessKeyOf(kind: Place['kind']): 'read' | 'write' {
  return kind === 'body' ? 'write' : 'read'
}

/** The one case of a value whose marks were already recorded on the line around it. */
export function plainCase(inner: Place): [Case] {
  return [{ suffix: '', rule: {}, inner }]
}

/** The cases of the root or of a variant. There is none if nobody gets the value. */
export function casesOfSlot(slot: Slot, place: Place, isVariant = false): Case[] {
  const marksFor = (entries: ViewSet | undefined): MarkSet =>
    place.visibility.marksOfSlot(slot, entries)
  const { grantable } = place
  const markSet = marksFor(undefined)
  // The marks of a variant are judged inside the scope of its object, or of each of its objects.
  const judged = isVariant && markSet.marks.length > 0 ? alternativesOf(slot.shape) : []
  const scope = scopeOf(
    judged.includes(slot.shape) ? slot.shape : undefined,
    lostScopeIn(markSet),
    place
  )
  const lists = judged.filter((shape) => shape !== slot.shape).map(listedIn)
  if (lists.flat().length > 0) scope.scopes = lists.map(shortList).sort()
  return casesOf({ slots: [slot], marksFor, grantable, scope, allowsUnmarked: true }, place)
}

/** What a line says about the scope of `object`, and about one that was lost in a copy. */
function scopeOf(
  object: Shape | undefined,
  lost: readonly string[],
  place: Place,
  ungranted: readonly string[] = []
): LockedRule {
  const rules = object ? scopedGrantsOf(object) : []
  const listed = (object ? listedIn(object) : []).filter((name) => !ungranted.includes(name))
  if (listed.length + lost.length === 0) return {}
  const hasRecord = place.kind === 'reply' || place.position !== undefined
  const dropped = hasRecord ? lost.filter((name) => !listed.includes(name)) : [...listed, ...lost]
  return {
    // In a body, an empty list still says that there is a record.
    ...(hasRecord && (listed.length > 0 || place.kind === 'body') && { scoped: shortList(listed) }),
    ...(dropped.length > 0 && { dropped: shortList(dropped) }),
    ...(rules.length > 1 && { scopes: rules.map(({ views = [] }) => shortList(views)).sort() })
  }
}

/** The same for a field or a catch-all. */
export function casesOfMember(member: Member, place: Place): Case[] {
  const { visibility, inEnvelope } = place
  const isRecordValue = isRecord(member.owner)
  const slots = [member.slot, ...member.declarations.map(({ slot }) => slot)]
  const site = {
    // The marks of a record's values are on the line of the field that contains the record.
    slots: isRecordValue ? [] : slots,
    marksFor: (entries: ViewSet) => visibility.marksOfMember(member, entries),
    grantable: grantableFor(member, place),
    scope: scopeOf(
      member.owner,
      visibility.lostScopeOf(member.owner),
      place,
      visibility.ungrantedFor(member)
    ),
    allowsUnmarked: visibility.allowsUnmarked(member, inEnvelope)
  }
  const position = positionOfMembers(member.owner, place.position)
  return casesOf(site, place).map((one) => ({
    ...one,
    inner: { ...(isRecordValue ? place : one.inner), possible: one.inner.possible, position }
  }))
}

function casesOf(site: Site, outer: Place): Case[] {
  const { slots, marksFor, grantable, scope, allowsUnmarked } = site
  const { visibility, kind } = outer
  const { hierarchy } = visibility
  const inScope = hierarchy.hold([scope.scoped ?? [], ...(scope.scopes ?? [])].flat())
  const place = { ...outer, possible: hierarchy.join(outer.possible, inScope) }
  if (slots[0]?.shape.kind === 'never') return []
  const granted = grantable === true ? hierarchy.all : hierarchy.hold(grantable)
  const possible = kind === 'keys' ? place.possible : hierarchy.join(place.possible, granted)
  return entryChoicesOf(slots, hierarchy).flatMap(({ views, held: entries, unless }) => {
    const markSet = marksFor(entries)
    const functions = kind === 'body' ? [] : runTimeRulesOf(markSet.marks)
    if (kind === 'keys' && functions.length > 0) return []
    const direction = kind === 'body' ? 'request' : 'response'
    const required = visibility.requirements(markSet, direction, allowsUnmarked)
    const marks = [...required, { read: [views] }]
    const nested = kind === 'body' ? [] : nestingOf(markSet.marks, visibility)
    const key = accessKeyOf(kind)
    const access = accessOf({ key, marks, unless, grantable, nested }, possible, hierarchy)
    if (!access) return []

    const rule: LockedRule = kind === 'keys' ? ruleOfKey(access) : { ...access }
    // A scope makes no difference to a scalar that everyone gets.
    if (!isEmpty(rule) || !slots[0] || !isScalar(slots[0].shape)) Object.assign(rule, scope)
    for (const [name, { length }] of sortedByKey(groupBy(functions, (it) => it.name))) {
      rule[name] = shortCount(length)
    }
    if (kind === 'reply' && isExpandable(markSet.marks)) rule.expand = true
    const suffix = views.map((view) => `@${word(view)}`).join('')
    const inner: Place = { ...place, entries, grantable: nested.length > 0 ? [] : grantable }
    let sources = possible
    for (const change of nested) {
      inner.possible = sources = possibleAfter(change, inner.possible, sources, visibility)
    }
    return { suffix, rule, inner }
  })
}

export function isEmpty(rule: LockedRule | undefined): boolean {
  return rule !== undefined && Object.keys(rule).length === 0
}

/** Whether a value has no rule of its own. */
export function isPlain(cases: readonly Case[]): cases is [Case] {
  return cases.length === 1 && isEmpty(cases[0]?.rule)
}

function grantableFor(member: Member, { kind, position }: Place): Grantable {
  const asked = kind === 'reply' || kind === 'keys' ? undefined : grantsAt(member.owner, position)
  const lists = unscopedGrantsOf(member)
    .filter((rule) => asked?.includes(rule) ?? true)
    .map(({ views }) => views)
  return lists.includes(undefined) || lists.flatMap((names) => names ?? [])
}

/** A grant never opens a value of `keyOf`. It closes one if it hides the field in some records. */
function ruleOfKey({ grant, ...access }: Access): LockedRule {
  const mayHide = grant !== undefined && (access.except ?? access.unless ?? access.as) !== undefined
  return mayHide ? { ...access, mayBeGranted: grant } : access
}

/** The changes that `as` makes. One that fixes the views replaces all the others. */
function nestingOf(marks: readonly Mark[], visibility: Visibility): readonly NestedViews[] {
  const changes = nestedViewsOf(marks)
  if (changes.every((change) => change instanceof Map)) return changes
  return [visibility.heldInside(marks, visibility.hierarchy.none, []).names]
}

/** The views that can be seen after an `as`. `sources` has those that its table can be given. */
function possibleAfter(
  change: NestedViews,
  before: ViewSet,
  sources: ViewSet,
  { hierarchy }: Visibility
): ViewSet {
  if (!(change instanceof Map)) return hierarchy.hold(change)
  const targets = [...change].flatMap(([from, to]) => (sources.seen.has(from) ? to : []))
  return hierarchy.join(before, hierarchy.hold(targets))
}
