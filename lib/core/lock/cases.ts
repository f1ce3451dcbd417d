import { groupBy, sortedByKey, unique } from '../../util/values.js'
import type { Selection } from '../paths/selection.js'
import type { ViewSet } from '../rules/hierarchy.js'
import { nestedViewsOf, runTimeRulesOf, type Mark, type NestedViews } from '../rules/rules.js'
import { isRecord, type Member, type Slot } from '../schema/model.js'
import { declaredGrantsOf, grantsOf } from '../views/grants.js'
import type { MarkSet, Visibility } from '../views/visibility.js'
import { entryChoicesOf } from './entries.js'
import { word } from './path.js'
import { accessOf, shortCount, type Access, type Grantable, type LockedRule } from './rule.js'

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
  runsGrants: boolean
  selection: Selection | undefined
  inEnvelope: boolean
}

/** A value that has marks of its own: the root, a field, a catch-all or a variant. */
interface Site {
  slots: readonly Slot[]
  marksFor: (entries: ViewSet) => MarkSet
  grantable: Grantable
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
export function casesOfSlot(slot: Slot, place: Place): Case[] {
  const marksFor = (entries: ViewSet): MarkSet => place.visibility.marksOfSlot(slot, entries)
  const { grantable } = place
  return casesOf({ slots: [slot], marksFor, grantable, allowsUnmarked: true }, place)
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
    grantable: place.runsGrants ? grantableFor(member) : [],
    allowsUnmarked: visibility.allowsUnmarked(member, inEnvelope)
  }
  const runsGrants = place.kind === 'reply'
  return casesOf(site, place).map((one) => ({
    ...one,
    inner: { ...(isRecordValue ? place : one.inner), runsGrants }
  }))
}

function casesOf({ slots, marksFor, grantable, allowsUnmarked }: Site, place: Place): Case[] {
  const { visibility, kind } = place
  const { hierarchy } = visibility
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
    for (const [name, { length }] of sortedByKey(groupBy(functions, (it) => it.name))) {
      rule[name] = shortCount(length)
    }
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

function grantableFor(member: Member): Grantable {
  const lists = unique(grantsOf(member)).map((callback) => declaredGrantsOf(member.owner, callback))
  return lists.includes(undefined) || lists.flatMap((names) => names ?? [])
}

/** A grant never opens a value of `keyOf`. It closes one if it hides the field in some records. */
function ruleOfKey({ grant, ...access }: Access): LockedRule {
  const mayHide = grant !== undefined && (access.except ?? access.unless ?? access.as) !== undefined
  return mayHide ? { ...access, mayBeGranted: grant } : access
}

/** The changes that `as` makes. One that fixes the views replaces all the others. */
function nestingOf(marks: readonly Mark[], visibility: Visibility): NestedViews[] {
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
