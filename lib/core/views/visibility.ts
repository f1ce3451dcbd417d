import type { Naming } from '../../../types/options.js'
import { memoize } from '../../util/cache.js'
import { concat, EMPTY, flatMap, toList, unique } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { Caller, Hierarchy, ViewSet } from '../rules/hierarchy.js'
import { applyNaming } from '../rules/naming.js'
import {
  effectOf,
  filterMark,
  hasEffect,
  mayReplace,
  nestedViewsOf,
  runTimeRulesOf,
  wireNamesOf,
  type AccessRule,
  type Audience,
  type Mark
} from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import { containsTarget } from '../schema/mixin-target.js'
import {
  childSlots,
  isNull,
  isRecord,
  membersOf,
  type Declaration,
  type Field,
  type MarkBackup,
  type Member,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../schema/model.js'
import { listedIn } from './scopes.js'
import type { ParsedMixin } from './mixins.js'

export type Unmarked = 'include' | 'exclude' | 'error'
type Mixins = readonly ParsedMixin[]

/** All the marks that apply to one value. Every one of them must allow it. */
export interface MarkSet {
  /** The outermost mark comes first. */
  marks: readonly Mark[]
  /** The same marks, by declaration. Each `allOf` member that declares a key adds a group. */
  groups: readonly Group[]
}

/** The marks of one declaration, and the defaults of the models around it, innermost first. */
interface Group {
  marks: readonly Mark[]
  defaults: readonly (readonly Mark[])[]
  /** The views of each scoped model that the value was copied out of. */
  lostScope: readonly string[]
  /** Those of them that no grant may give, as the value was not put into a scoped model again. */
  ungranted: readonly string[]
}

/** Hides a `byView` from a caller who sees none of its entries. */
const NO_ENTRY: Mark = { read: [], inherited: true }
const NOBODY: readonly Mark[] = [{ read: false }]
/** Only a caller who holds `'*'` gets an unmarked field that is in no view. */
const IN_NO_VIEW: Mark = { read: [] }
const NO_GROUP: Group = { marks: EMPTY, defaults: EMPTY, lostScope: EMPTY, ungranted: EMPTY }
const NO_MARKS: MarkSet = { groups: [NO_GROUP], marks: EMPTY }

/** Decides whether a caller may read or write a value. No other code makes that decision. */
export class Visibility {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly mixins: Mixins
  /** The rules for replies, which decide what `views.keyOf` accepts. */
  readonly replies: Visibility = this
  readonly naming: Naming | undefined
  readonly #mixinsOf = memoize((shape: ObjectShape): Mixins =>
    this.mixins.filter(({ target }) => containsTarget(shape, target))
  )

  /** Every wire name that a field may have, in any view. */
  readonly namesOf = memoize((field: Field): readonly string[] => {
    const given = wireNamesOf(this.marksOfMember(field, undefined).marks)
    if (given.length === 0) return [applyNaming(field.key, this.naming)]
    const [outsideEntries] = wireNamesOf(this.marksOfMember(field, this.hierarchy.none).marks)
    if (outsideEntries !== undefined) return [outsideEntries]
    return unique([...given, applyNaming(field.key, this.naming)])
  })

  /** The views that no longer count in an object, because it has fields out of a scoped model. */
  readonly lostScopeOf = memoize((shape: ObjectShape): readonly string[] =>
    unique(flatMap(membersOf(shape), (it) => lostScopeIn(this.marksOfMember(it, undefined))))
  )

  constructor(hierarchy: Hierarchy, mixins: Mixins = [], unmarked?: Unmarked, naming?: Naming) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked ?? 'include'
    this.mixins = mixins
    this.naming = naming
  }

  mixinsOf(shape: ObjectShape): Mixins {
    return this.mixins.length === 0 ? EMPTY : this.#mixinsOf(shape)
  }

  /** Whether a field has `expand` in any view. */
  mayExpand(field: Field): boolean {
    return this.marksOfMember(field, undefined).marks.some(({ expand }) => expand)
  }

  /** A field's wire name. It differs between views only if `byView` entries rename the field. */
  nameOf(field: Field, held: ViewSet): string {
    const names = this.namesOf(field)
    const first = names[0] as string
    if (names.length === 1) return first
    const { marks } = this.marksOfMember(field, held)
    if (marks.includes(NO_ENTRY)) return first
    return wireNamesOf(marks)[0] ?? applyNaming(field.key, this.naming)
  }

  /**
   * The marks of the root or of a union's variant. `held` picks the entry of a `byView`. Without
   * it, the marks of all entries are included.
   */
  marksOfSlot(slot: Slot, held: ViewSet | undefined): MarkSet {
    return markSetOf([collectMarks(slot, held, EMPTY)])
  }

  /** The marks of a field or a catch-all, after mixins have overridden them. */
  marksOfMember(member: Member, held: ViewSet | undefined): MarkSet {
    const { owner } = member
    const mixins = this.mixinsOf(owner)
    if (mixins.length === 0 && !mayHaveMarks(member)) return NO_MARKS
    let groups = member.declarations.map((declaration) => groupOf(declaration, held, owner))
    if (!isField(member)) return markSetOf(groups)
    for (const { rules } of mixins) {
      const override = rules.get(member.key)
      if (override) groups = groups.map((group) => applyOverride(group, override))
    }
    return markSetOf(groups)
  }

  /** The views that a scope decides in an object: those that it lists, and those of a lost scope. */
  scopedViewsOf(shape: ObjectShape): readonly string[] {
    return concat(listedIn(shape), this.lostScopeOf(shape))
  }

  /** The views that its object's grant does not give for a member, which is out of another model. */
  ungrantedFor(member: Member): readonly string[] {
    if (this.lostScopeOf(member.owner).length === 0) return EMPTY
    return this.marksOfMember(member, undefined).groups.flatMap(({ ungranted }) => ungranted)
  }

  /** Whether a member without a rule is open. An envelope's keys and a record's values always are. */
  allowsUnmarked(member: Member, inEnvelope: boolean): boolean {
    return this.unmarked === 'include' || inEnvelope || isRecord(member.owner)
  }

  /** Whether a caller may read or write a value. `allowsUnmarked` decides if no rule applies. */
  allows(markSet: MarkSet, direction: Direction, caller: Caller, allowsUnmarked: boolean): boolean {
    return this.requirements(markSet, direction, allowsUnmarked).every((it) => meets(it, caller))
  }

  /**
   * What it takes to read or write a value: a caller must meet the `read` and the `except` of each
   * of these marks. The lock file records this list, so it has the rule that `allows` applies.
   */
  requirements(markSet: MarkSet, direction: Direction, allowsUnmarked: boolean): readonly Mark[] {
    const { marks, groups } = markSet
    if (marks.some((mark) => mark.never === direction)) return NOBODY
    const isRead = direction === 'response'
    if (!isRead && !isStored(markSet) && !groups.some((it) => hasOwn(it, 'write'))) return NOBODY
    const required = flatMap(groups, isRead ? readRules : writeRequirements)
    const isCovered =
      allowsUnmarked ||
      hasReadRule(markSet) ||
      (!isRead && groups.flatMap(writeRules).some((mark) => !mark.isSelfReference))
    return isCovered ? required : [...required, IN_NO_VIEW]
  }

  /** The views that apply inside a field. A `granted` view counts only if an `as` table maps it. */
  heldInside(marks: readonly Mark[], held: ViewSet, granted: readonly string[]): ViewSet {
    let names = held.names
    let extra = granted
    for (const change of nestedViewsOf(marks)) {
      if (change instanceof Map) {
        const mapped = extra.flatMap((name) => this.#nearestIn(change, name))
        names = [...names, ...mapped].flatMap((name) => change.get(name) ?? name)
      } else {
        names = change
      }
      extra = []
    }
    return names === held.names ? held : this.hierarchy.hold(unique(names))
  }

  /** The view itself if the table lists it, or else its nearest ancestors that the table lists. */
  #nearestIn(table: ReadonlyMap<string, unknown>, view: string): readonly string[] {
    const inTable = [view, ...this.hierarchy.hold(view).seen].filter((name) => table.has(name))
    return this.hierarchy.hold(inTable).names
  }
}

/**
 * Decides who may use a parameter. A filter reveals the field that it tests, so a caller may only
 * use a parameter whose stored value the caller is always sent. Unmarked parameters are open to
 * everyone, `writeOnly` has no effect, and parameters are never renamed.
 */
export class ParameterVisibility extends Visibility {
  override readonly replies: Visibility
  override readonly namesOf = (field: Field): readonly string[] => [field.key]

  constructor(replies: Visibility, naming?: Naming) {
    super(replies.hierarchy, replies.mixins, 'include', naming)
    this.replies = replies
  }

  override requirements(
    { marks, groups }: MarkSet,
    _: Direction,
    allowsUnmarked: boolean
  ): readonly Mark[] {
    if (runTimeRulesOf(marks).length > 0) return NOBODY
    const readRules = { groups, marks: marks.filter((mark) => mark.never === undefined) }
    return super.requirements(readRules, 'response', allowsUnmarked)
  }
}

/**
 * Decides who may use a field of a body with `filter`. Such a body has wire names, and is often made
 * from a model. So beyond the rules for parameters, it refuses what that model never sends.
 */
export class FilterVisibility extends ParameterVisibility {
  override readonly namesOf = (field: Field): readonly string[] => this.replies.namesOf(field)
  readonly #hasReadRules = memoize(({ fields }: ObjectShape) =>
    fields.some((field) => hasReadRule(this.marksOfMember(field, undefined)))
  )

  /** An object without any rule, such as `{ where, limit }`, is not a model and stays open. */
  override allowsUnmarked({ owner }: Member): boolean {
    return this.replies.unmarked !== 'exclude' || !this.#hasReadRules(owner)
  }

  override requirements(
    markSet: MarkSet,
    direction: Direction,
    allowsUnmarked: boolean
  ): readonly Mark[] {
    const isWriteOnly = markSet.marks.some(({ never }) => never === 'response')
    return isWriteOnly ? NOBODY : super.requirements(markSet, direction, allowsUnmarked)
  }
}

export function isField(member: Member): member is Field {
  return 'key' in member
}

/** Whether a value has a `read` or an `except`, of its own or as a default from its model. */
export function hasReadRule(markSet: MarkSet): boolean {
  return markSet.groups.some((group) =>
    readRules(group).some(
      (mark) => !mark.isSelfReference && (mark.read !== undefined || mark.except)
    )
  )
}

export function lostScopeIn({ groups }: MarkSet): readonly string[] {
  return flatMap(groups, ({ lostScope }) => lostScope)
}

/** Whether the value that is sent is the stored one. */
export function isStored({ marks }: MarkSet): boolean {
  return !runTimeRulesOf(marks).some(mayReplace)
}

/** The first entry of a `byView` that the caller's views can see. */
export function winningEntry(shape: UnionShape, held: ViewSet): Slot | undefined {
  return shape.variants.find(({ entryView }) => entryView !== undefined && held.seen.has(entryView))
}

/**
 * The slots inside a shape whose marks count as marks of the enclosing field: an array's items, a
 * record's values, and the non-null variant of a nullable value.
 */
export function transparentSlots(shape: Shape): readonly Slot[] {
  if (shape.kind === 'array') return childSlots(shape)
  if (shape.kind === 'object') return isRecord(shape) ? childSlots(shape) : EMPTY
  if (shape.kind !== 'union' || shape.spelling === 'byView') return EMPTY
  const present = shape.variants.filter((slot) => !isNull(slot.shape))
  return present.length === 1 ? present : []
}

/** Whether any mark could apply to a member. This is faster than collecting its marks. */
export function mayHaveMarks({ slot, declarations }: Member): boolean {
  if (hasOwnMarks(slot) || declarations.some(inheritsMarks)) return true
  const inside = slotsInside(slot)
  return inside.length > 0 && reach(inside, slotsInside).some(hasOwnMarks)
}

function inheritsMarks({ memberMarks, defaults }: Declaration): boolean {
  return memberMarks.length + defaults.length > 0
}

function hasOwnMarks({ marks, backups, entryView }: Slot): boolean {
  return marks.length + backups.length > 0 || entryView !== undefined
}

/** The fields of an object have marks of their own, so they do not count. */
function slotsInside({ shape }: Slot): readonly Slot[] {
  return shape.kind === 'object' && !isRecord(shape) ? EMPTY : childSlots(shape)
}

/**
 * Collects the marks of a slot and of its transparent slots. A backup whose original mark is gone
 * is restored, as a mark or as a default.
 */
function collectMarks(start: Slot, held: ViewSet | undefined, intact: readonly string[]): Group {
  const isComplete =
    start.shape.kind === 'scalar' &&
    start.entryView === undefined &&
    backupsToRestore(start.backups, intact).length === 0
  if (isComplete) return { marks: start.marks, defaults: EMPTY, lostScope: EMPTY, ungranted: EMPTY }
  const marks: Mark[] = []
  const lost: MarkBackup[] = []
  const ungranted: string[] = []
  let isScopedAgain = false
  const visited = new Set<Shape>()
  const visit = (slot: Slot, intactMarks: readonly string[]): void => {
    const { shape, entryView } = slot
    marks.push(...slot.marks)
    if (entryView !== undefined) marks.push({ read: [[entryView]] })
    const restored = backupsToRestore(slot.backups, intactMarks)
    lost.push(...restored)
    // The latest backup comes first.
    for (const backup of slot.backups) {
      if (!restored.includes(backup)) isScopedAgain ||= backup.scope.length > 0
      else if (!isScopedAgain) ungranted.push(...backup.scope)
    }
    if (visited.has(shape)) return
    visited.add(shape)
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const entries = held ? toList(winningEntry(shape, held)) : shape.variants
      const firstOfEntries = marks.length
      for (const slot of entries) visit(slot, intactMarks)
      // With no entry the value is hidden. An entry is writable only if it has its own `write`.
      if (entries.length === 0) marks.push(NO_ENTRY, { never: 'request' })
      else if (!marks.slice(firstOfEntries).some((mark) => mark.write !== undefined)) {
        marks.push({ never: 'request' })
      }
    }
    const declarations = shape.kind === 'object' ? shape.catchAlls[0]?.declarations : undefined
    const intactInside = flatMap(declarations ?? EMPTY, (declaration) => declaration.intactMarks)
    for (const inner of transparentSlots(shape)) visit(inner, intactInside)
  }
  visit(start, intact)
  for (const { of, mark } of lost) {
    if (of === 'field') marks.push({ ...mark, inherited: true })
    // As with a self-reference, the mark can hide the value, but the value still counts as
    // unmarked.
    if (of === 'part') marks.push({ ...mark, inherited: true, isSelfReference: true })
  }
  const restoredDefaults = lost.filter(({ of }) => of === 'model').map(({ mark }) => mark)
  return {
    marks,
    defaults: [restoredDefaults],
    lostScope: flatMap(lost, ({ scope }) => scope),
    ungranted
  }
}

/**
 * The backups whose original mark is gone. Two objects may have had equal marks, so each intact
 * mark cancels only one backup.
 */
function backupsToRestore(
  backups: readonly MarkBackup[],
  intact: readonly string[]
): readonly MarkBackup[] {
  if (backups.length === 0) return EMPTY
  const unmatched = [...intact]
  return backups.filter(({ fingerprint }) => {
    const index = unmatched.indexOf(fingerprint)
    if (index >= 0) unmatched.splice(index, 1)
    return index < 0
  })
}

function groupOf(declaration: Declaration, held: ViewSet | undefined, owner: ObjectShape): Group {
  const { slot, intactMarks, memberMarks, defaults } = declaration
  // The marks of a record's values were already applied to the field that contains the record.
  if (isRecord(owner)) return { marks: memberMarks, defaults, lostScope: EMPTY, ungranted: EMPTY }
  const own = collectMarks(slot, held, intactMarks)
  if (!inheritsMarks(declaration)) return own
  return { ...own, marks: concat(own.marks, memberMarks), defaults: concat(own.defaults, defaults) }
}

function markSetOf(groups: readonly Group[]): MarkSet {
  return { groups, marks: flatMap(groups, (group) => group.marks) }
}

/** Replaces the rules that a mixin names, and no others. A mixin cannot lift `read: false`. */
function applyOverride(group: Group, override: Mark): Group {
  const accessRules = filterMark(override, (rule) => effectOf(rule) === 'access')
  // Write access is worked out for each mark from its own access rules, so the mixin's access rules
  // are copied into every mark that has some.
  const takesAccessRules = (mark: Mark): boolean => !mark.inherited && hasEffect(mark, 'access')
  const isHiddenByModel = defaultsFor(group, 'read').some((mark) => mark.read === false)
  const keepReadFalse = ({ read }: Mark): Mark =>
    read === false || (isHiddenByModel && 'read' in override) ? { read: false } : {}

  // Keep `needs`, because the functions that the mixin does not replace still depend on it.
  const isReplaced = (rule: string): boolean => rule in override && effectOf(rule) !== 'needs'

  const marks = group.marks.map((mark) => {
    const rest = mark.inherited ? mark : filterMark(mark, (rule) => !isReplaced(rule))
    return takesAccessRules(mark) ? { ...rest, ...accessRules, ...keepReadFalse(mark) } : rest
  })
  const first = group.marks.some(takesAccessRules)
    ? filterMark(override, (rule) => !(rule in accessRules))
    : { ...override, ...keepReadFalse(override) }
  return { ...group, marks: [first, ...marks] }
}

function hasOwn(group: Group, rule: 'read' | 'write'): boolean {
  return group.marks.some((mark) => !mark.inherited && mark[rule] !== undefined)
}

/** The default from the nearest model that has one, unless the value has its own rule. */
function defaultsFor(group: Group, rule: 'read' | 'write'): readonly Mark[] {
  if (group.defaults.length === 0 || hasOwn(group, rule)) return EMPTY
  const levels = group.defaults.map((level) => level.filter((mark) => mark[rule] !== undefined))
  return (levels.find((level) => level.length > 0) ?? []).map((mark) => ({ [rule]: mark[rule] }))
}

function readRules(group: Group): readonly Mark[] {
  return concat(group.marks, defaultsFor(group, 'read'))
}

function writeRules(group: Group): Mark[] {
  return concat(group.marks, defaultsFor(group, 'write')).filter((mark) => mark.write !== undefined)
}

function admits(audience: Audience | undefined, held: ViewSet): boolean {
  if (audience === undefined || typeof audience === 'boolean') return audience !== false
  return held.seesAll || audience.some((names) => names.every((name) => held.seen.has(name)))
}

function isExcepted(except: readonly string[], { names }: ViewSet): boolean {
  return names.length === 0 || names.some((name) => except.includes(name))
}

/** Whether each access rule lets a caller read. The type requires a test for every such rule. */
const READ_TESTS: Record<AccessRule, (mark: Mark, caller: Caller) => boolean> = {
  read: ({ read }, { held }) => admits(read, held),
  except: ({ except }, { own, held }) =>
    !except || !(isExcepted(except, own) || isExcepted(except, held)),
  write: () => true
}
const ALL_READ_TESTS = Object.values(READ_TESTS)

/** Whether a caller passes the `read` and the `except` of one mark. */
export function meets(mark: Mark, caller: Caller): boolean {
  return ALL_READ_TESTS.every((allows) => allows(mark, caller))
}

/**
 * A mark's own `write` overrides its `read` and `except`. A model's `write` overrides only the
 * model's `read`, so it never opens a field that has a stricter mark of its own.
 */
function writeRequirements(group: Group): Mark[] {
  const writeDefaults = defaultsFor(group, 'write')
  const isReplaced = hasOwn(group, 'write') || writeDefaults.length > 0
  const defaults = isReplaced ? writeDefaults : defaultsFor(group, 'read')
  return concat(group.marks, defaults).map((mark) =>
    mark.write === undefined ? mark : { read: mark.write }
  )
}
