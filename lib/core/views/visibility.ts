import type { Naming } from '../../../types/options.js'
import { getOrCreate, memoize } from '../../util/cache.js'
import { unique } from '../../util/values.js'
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
  type Declaration,
  type Field,
  type MarkBackup,
  type Member,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../schema/model.js'
import type { ParsedMixin } from './mixins.js'

export type Unmarked = 'include' | 'exclude' | 'error'

/** All the marks that apply to one value. Every one of them must allow it. */
export interface MarkSet {
  /** The outermost mark comes first. */
  marks: readonly Mark[]
  /** The same marks by declaration. A key has several if several `allOf` members declare it. */
  groups: readonly Group[]
}

/** The marks of one declaration, and the defaults of the models around it, innermost first. */
interface Group {
  marks: readonly Mark[]
  defaults: readonly (readonly Mark[])[]
}

/** Hides a `byView` from a caller who sees none of its entries. */
const NO_ENTRY: Mark = { read: [], inherited: true }

/** The rules of visibility. Nothing else decides whether a caller reads or writes a value. */
export class Visibility {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly #mixins: readonly ParsedMixin[]
  readonly #naming: Naming | undefined
  readonly mixinsOf = memoize((shape: ObjectShape): readonly ParsedMixin[] =>
    this.#mixins.filter(({ target }) => containsTarget(shape, target))
  )

  readonly #names = new WeakMap<Field, readonly string[]>()

  constructor(
    hierarchy: Hierarchy,
    unmarked: Unmarked,
    mixins: readonly ParsedMixin[],
    naming: Naming | undefined
  ) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked
    this.#mixins = mixins
    this.#naming = naming
  }

  /** A field's name on the wire. Only the entries of a `byView` can make it differ by view. */
  nameOf(field: Field, held: ViewSet): string {
    const [first, ...others] = this.namesOf(field) as [string, ...string[]]
    if (others.length === 0) return first
    const { marks } = this.marksOfMember(field, held)
    if (marks.includes(NO_ENTRY)) return first
    return wireNamesOf(marks)[0] ?? applyNaming(field.key, this.#naming)
  }

  /** The names on the wire that a field may have in any view. */
  namesOf(field: Field): readonly string[] {
    return getOrCreate(this.#names, field, () => {
      const given = wireNamesOf(this.marksOfMember(field, undefined).marks)
      if (given.length === 0) return [applyNaming(field.key, this.#naming)]
      const [outsideEntries] = wireNamesOf(this.marksOfMember(field, this.hierarchy.none).marks)
      if (outsideEntries !== undefined) return [outsideEntries]
      return unique([...given, applyNaming(field.key, this.#naming)])
    })
  }

  /**
   * The marks of the root or of a union's variant. `held` picks the entry of a `byView`. Without
   * it, the marks of all entries are included.
   */
  marksOfSlot(slot: Slot, held: ViewSet | undefined): MarkSet {
    const { marks, restoredDefaults } = collectMarks(slot, held, [])
    return markSetOf([{ marks, defaults: [restoredDefaults] }])
  }

  /** The marks of a field or a catch-all, after mixins have overridden them. */
  marksOfMember(member: Member, held: ViewSet | undefined): MarkSet {
    const { owner } = member
    let groups = member.declarations.map((declaration) => groupOf(declaration, held, owner))
    if (!isField(member)) return markSetOf(groups)
    for (const { rules } of this.mixinsOf(owner)) {
      const override = rules.get(member.key)
      if (override) groups = groups.map((group) => applyOverride(group, override))
    }
    return markSetOf(groups)
  }

  /** Whether a caller may read or write a value. `allowsUnmarked` decides if no rule applies. */
  allows(markSet: MarkSet, direction: Direction, caller: Caller, allowsUnmarked: boolean): boolean {
    if (markSet.marks.some((mark) => mark.never === direction)) return false
    const passesUnmarked = allowsUnmarked || caller.held.seesAll || hasReadRule(markSet)
    if (direction === 'response') {
      return (
        passesUnmarked &&
        markSet.groups.every((group) => readRules(group).every((mark) => mayRead(mark, caller)))
      )
    }
    const hasWriteRule = markSet.groups.some((group) =>
      writeRules(group).some((mark) => !mark.isSelfReference)
    )
    if (!isStored(markSet) && !markSet.groups.some(hasOwnWrite)) return false
    return (
      (passesUnmarked || hasWriteRule) && markSet.groups.every((group) => mayWrite(group, caller))
    )
  }

  /** The views held inside a field. A `granted` view is included only if an `as` table maps it. */
  heldInside(markSet: MarkSet, held: ViewSet, granted: readonly string[]): ViewSet {
    let names = held.names
    let extra = granted
    for (const change of nestedViewsOf(markSet.marks)) {
      if (change instanceof Map) {
        names = [
          ...names.flatMap((name) => change.get(name) ?? name),
          ...extra
            .flatMap((name) => this.#nearestIn(change, name))
            .flatMap((name) => change.get(name) ?? [])
        ]
      } else {
        names = change
      }
      extra = []
    }
    return names === held.names ? held : this.hierarchy.hold(unique(names))
  }

  /** A view if a table has it, or else the highest views that it extends and the table has. */
  #nearestIn(table: ReadonlyMap<string, unknown>, view: string): readonly string[] {
    const inTable = [view, ...this.hierarchy.hold(view).seen].filter((name) => table.has(name))
    return this.hierarchy.hold(inTable).names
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

/** Whether the value that is sent is the stored one. */
export function isStored({ marks }: MarkSet): boolean {
  return !runTimeRulesOf(marks).some(mayReplace)
}

/** The first entry of a `byView` that the held views can see. */
export function winningEntry(shape: UnionShape, held: ViewSet): Slot | undefined {
  return shape.variants.find(({ entryView }) => entryView !== undefined && held.seen.has(entryView))
}

/**
 * The slots inside a shape whose marks count as marks of the field that holds the shape: an array's
 * items, a record's values, and the non-null half of a nullable value.
 */
export function transparentSlots(shape: Shape): readonly Slot[] {
  if (shape.kind === 'array') return childSlots(shape)
  if (shape.kind === 'object') return isRecord(shape) ? childSlots(shape) : []
  if (shape.kind !== 'union' || shape.spelling === 'byView') return []
  const present = shape.variants.filter((slot) => !isNull(slot.shape))
  return present.length === 1 ? present : []
}

/**
 * Collects the marks of a slot and of its transparent slots. A backup whose original mark is gone
 * is restored, as a mark or as a default.
 */
function collectMarks(
  start: Slot,
  held: ViewSet | undefined,
  intactAround: readonly string[]
): { marks: Mark[]; restoredDefaults: Mark[] } {
  const marks: Mark[] = []
  const lost: MarkBackup[] = []
  const visited = new Set<Shape>()
  const visit = (slot: Slot, intactMarks: readonly string[]): void => {
    const { shape, entryView } = slot
    marks.push(...slot.marks)
    if (entryView !== undefined) marks.push({ read: [[entryView]] })
    lost.push(...backupsToRestore(slot.backups, intactMarks))
    if (visited.has(shape)) return
    visited.add(shape)
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const winner = held && winningEntry(shape, held)
      const entries = held ? (winner ? [winner] : []) : shape.variants
      const firstOfEntries = marks.length
      for (const slot of entries) visit(slot, intactMarks)
      // With no entry the value is hidden. An entry is writable only if it has its own `write`.
      if (entries.length === 0) marks.push(NO_ENTRY, { never: 'request' })
      else if (!marks.slice(firstOfEntries).some((mark) => mark.write !== undefined)) {
        marks.push({ never: 'request' })
      }
    }
    const declarations = shape.kind === 'object' ? (shape.catchAlls[0]?.declarations ?? []) : []
    const intactInside = declarations.flatMap((declaration) => declaration.intactMarks)
    for (const inner of transparentSlots(shape)) visit(inner, intactInside)
  }
  visit(start, intactAround)
  for (const { of, mark } of lost) {
    if (of === 'field') marks.push({ ...mark, inherited: true })
    // As at a self-reference, the mark must allow the value, which still counts as unmarked.
    if (of === 'part') marks.push({ ...mark, inherited: true, isSelfReference: true })
  }
  return {
    marks,
    restoredDefaults: lost.filter(({ of }) => of === 'model').map(({ mark }) => mark)
  }
}

/**
 * The backups whose original mark is gone. Two objects may have had equal marks, so each intact
 * mark cancels only one backup.
 */
function backupsToRestore(
  backups: readonly MarkBackup[],
  intactMarks: readonly string[]
): MarkBackup[] {
  const unmatched = [...intactMarks]
  return backups.filter(({ fingerprint }) => {
    const index = unmatched.indexOf(fingerprint)
    if (index >= 0) unmatched.splice(index, 1)
    return index < 0
  })
}

function groupOf(declaration: Declaration, held: ViewSet | undefined, owner: ObjectShape): Group {
  // The marks of a record's values were already applied to the field that holds the record.
  const { marks, restoredDefaults } = isRecord(owner)
    ? { marks: [], restoredDefaults: [] }
    : collectMarks(declaration.slot, held, declaration.intactMarks)
  return {
    marks: [...marks, ...declaration.memberMarks],
    defaults: [restoredDefaults, ...declaration.defaults]
  }
}

function markSetOf(groups: readonly Group[]): MarkSet {
  return { groups, marks: groups.flatMap((group) => group.marks) }
}

/** Replaces the rules that a mixin names, and no others. A mixin cannot lift `read: false`. */
function applyOverride(group: Group, override: Mark): Group {
  const accessRules = filterMark(override, (rule) => effectOf(rule) === 'access')
  // Who may write follows from each mark's own access rules, so the mixin's go into every mark that
  // has any.
  const takesAccessRules = (mark: Mark): boolean => !mark.inherited && hasEffect(mark, 'access')
  const isHiddenByModel = defaultsFor(group, 'read').some((mark) => mark.read === false)
  const keepReadFalse = ({ read }: Mark): Mark =>
    read === false || (isHiddenByModel && 'read' in override) ? { read: false } : {}

  // The functions that stay still need what their own mark lists.
  const isReplaced = (rule: string): boolean => rule in override && effectOf(rule) !== 'needs'

  const marks = group.marks.map((mark) => {
    const rest = mark.inherited ? mark : filterMark(mark, (rule) => !isReplaced(rule))
    return takesAccessRules(mark) ? { ...rest, ...accessRules, ...keepReadFalse(mark) } : rest
  })
  const first = group.marks.some(takesAccessRules)
    ? filterMark(override, (rule) => !(rule in accessRules))
    : { ...override, ...keepReadFalse(override) }
  return { marks: [first, ...marks], defaults: group.defaults }
}

function hasOwn(group: Group, rule: 'read' | 'write'): boolean {
  return group.marks.some((mark) => !mark.inherited && mark[rule] !== undefined)
}

function hasOwnWrite(group: Group): boolean {
  return hasOwn(group, 'write')
}

/** The default from the nearest model that has one, unless the value has its own rule. */
function defaultsFor(group: Group, rule: 'read' | 'write'): Mark[] {
  if (hasOwn(group, rule)) return []
  const levels = group.defaults.map((level) => level.filter((mark) => mark[rule] !== undefined))
  return (levels.find((level) => level.length > 0) ?? []).map((mark) => ({ [rule]: mark[rule] }))
}

function readRules(group: Group): Mark[] {
  return [...group.marks, ...defaultsFor(group, 'read')]
}

function writeRules(group: Group): Mark[] {
  return [...group.marks, ...defaultsFor(group, 'write')].filter((mark) => mark.write !== undefined)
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

function mayRead(mark: Mark, caller: Caller): boolean {
  return Object.values(READ_TESTS).every((allows) => allows(mark, caller))
}

/**
 * A mark's own `write` replaces what its `read` and `except` would allow. A model's `write`
 * replaces only the model's `read`, so it never opens a field that hides itself.
 */
function mayWrite(group: Group, caller: Caller): boolean {
  const writeDefaults = defaultsFor(group, 'write')
  const isReplaced = hasOwnWrite(group) || writeDefaults.length > 0
  const marks = [
    ...group.marks,
    ...writeDefaults,
    ...(isReplaced ? [] : defaultsFor(group, 'read'))
  ]
  return marks.every((mark) =>
    mark.write === undefined ? mayRead(mark, caller) : admits(mark.write, caller.held)
  )
}
