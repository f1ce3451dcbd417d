import type { Naming } from '../../../types/options.js'
import { remember } from '../cache.js'
import type { Hierarchy, ViewSet } from '../hierarchy.js'
import {
  childSlots,
  isNull,
  isRecord,
  type Audience,
  type Callback,
  type Declaration,
  type Field,
  type Mark,
  type Member,
  type ObjectShape,
  type Recorded,
  type Shape,
  type Slot,
  type UnionShape
} from '../read/model.js'
import { unique } from '../values.js'
import { occursIn, overrideOf, type Overrides } from './mixins.js'
import { spell } from './naming.js'

export type Direction = 'read' | 'write'
export type Unmarked = 'include' | 'exclude' | 'error'

const AUDIENCES = ['read', 'except', 'write']

/** Who is looking at one place in a model. */
export interface Caller {
  /** The caller's own views, before `add`, `choose`, `grant` and `as`. */
  own: ViewSet
  /** The views held at this place. */
  held: ViewSet
}

/** The marks that bear on one value, all of which must allow it. */
export interface Ruling {
  /** Outermost first. */
  marks: readonly Mark[]
  /** The marks of each declaration, which decide together who may write by default. */
  groups: readonly Group[]
}

interface Group {
  marks: readonly Mark[]
  defaults: readonly (readonly Mark[])[]
}

/** The rules of visibility. Nothing else decides whether a caller reads or writes a value. */
export class Visibility {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly #mixins: readonly Overrides[]
  readonly #naming: Naming | undefined
  readonly #mixinsByShape = new WeakMap<ObjectShape, Overrides[]>()
  readonly #names = new WeakMap<Field, string>()

  constructor(
    hierarchy: Hierarchy,
    unmarked: Unmarked,
    mixins: readonly Overrides[],
    naming: Naming | undefined
  ) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked
    this.#mixins = mixins
    this.#naming = naming
  }

  mixinsOf(shape: ObjectShape): readonly Overrides[] {
    return remember(this.#mixinsByShape, shape, () =>
      this.#mixins.filter((mixin) => occursIn(mixin, shape))
    )
  }

  /** The same in every view. */
  nameOf(field: Field): string {
    return remember(this.#names, field, () => {
      const { marks } = this.ofMember(field, undefined)
      return marks.find((mark) => mark.name !== undefined)?.name ?? spell(field.key, this.#naming)
    })
  }

  /** The ruling on a root or on a variant. Without `held`, on all entries of a `byView` at once. */
  ofSlot(slot: Slot, held: ViewSet | undefined): Ruling {
    const { marks, recordedDefaults } = gather(slot, held, [])
    return rulingOf([{ marks, defaults: [recordedDefaults] }])
  }

  ofMember(member: Member, held: ViewSet | undefined): Ruling {
    const { owner } = member
    let groups = member.declarations.map((declaration) => groupOf(declaration, held, owner))
    if (!isField(member)) return rulingOf(groups)
    for (const override of this.mixinsOf(owner).flatMap((mixin) => overrideOf(mixin, member))) {
      groups = groups.map((group) => overridden(group, override))
    }
    return rulingOf(groups)
  }

  /** `isOpen` says what holds where no mark speaks. */
  allows(ruling: Ruling, direction: Direction, caller: Caller, isOpen: boolean): boolean {
    if (ruling.marks.some((mark) => mark.never === direction)) return false
    const passesUnmarked = isOpen || caller.held.seesAll || isRuled(ruling)
    if (direction === 'read') {
      return (
        passesUnmarked &&
        ruling.groups.every((group) => readRules(group).every((mark) => mayRead(mark, caller)))
      )
    }
    const hasWriteRule = ruling.groups.some((group) =>
      writeRules(group).some((mark) => !mark.isEcho)
    )
    const isComputed = computeOf(ruling) !== undefined
    if (isComputed && !ruling.groups.some(hasOwnWrite)) return false
    return (
      (passesUnmarked || hasWriteRule) && ruling.groups.every((group) => mayWrite(group, caller))
    )
  }

  /** The views held inside a field. `granted` pass only where a mark maps them. */
  heldInside(ruling: Ruling, held: ViewSet, granted: readonly string[]): ViewSet {
    let names = held.names
    let extra = granted
    for (const { as } of ruling.marks) {
      if (as === undefined) continue
      if (as instanceof Map) {
        const table = as as ReadonlyMap<string, readonly string[]>
        names = [
          ...names.flatMap((name) => table.get(name) ?? name),
          ...extra.flatMap((name) => table.get(name) ?? [])
        ]
      } else {
        names = as as readonly string[]
      }
      extra = []
    }
    return names === held.names ? held : this.hierarchy.hold(unique(names), 'as')
  }
}

export function isField(member: Member): member is Field {
  return 'key' in member
}

/** Whether a `read` or an `except` speaks, of the value's own or from its model. */
export function isRuled(ruling: Ruling): boolean {
  return ruling.groups.some((group) =>
    readRules(group).some((mark) => !mark.isEcho && (mark.read !== undefined || mark.except))
  )
}

export function computeOf(ruling: Ruling): Callback | undefined {
  return ruling.marks.find((mark) => mark.compute)?.compute
}

export function conditionsOf(ruling: Ruling): Callback[] {
  return unique(ruling.marks.flatMap((mark) => mark.when ?? []))
}

/** The entry of a `byView` that wins. */
export function winningEntry(shape: UnionShape, held: ViewSet): Slot | undefined {
  return shape.variants.find(({ entry }) => entry !== undefined && held.seen.has(entry))
}

/** The slots inside a shape whose marks govern the field that holds it. */
export function governingSlots(shape: Shape): readonly Slot[] {
  if (shape.kind === 'array') return childSlots(shape)
  if (shape.kind === 'object') return isRecord(shape) ? childSlots(shape) : []
  if (shape.kind !== 'union' || shape.spelling === 'byView') return []
  const present = shape.variants.filter((slot) => !isNull(slot.shape))
  return present.length === 1 ? present : []
}

function gather(
  start: Slot,
  held: ViewSet | undefined,
  keptAround: readonly string[]
): { marks: Mark[]; recordedDefaults: Mark[] } {
  const marks: Mark[] = []
  const lost: Recorded[] = []
  const visited = new Set<Shape>()
  const visit = (slot: Slot, kept: readonly string[]): void => {
    const { shape, entry } = slot
    marks.push(...slot.marks)
    if (entry !== undefined) marks.push({ read: [[entry]] })
    lost.push(...lostRecords(slot.records, kept))
    if (visited.has(shape)) return
    visited.add(shape)
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const winner = held && winningEntry(shape, held)
      const entries = held ? (winner ? [winner] : []) : shape.variants
      const start = marks.length
      for (const slot of entries) visit(slot, kept)
      if (entries.length === 0) marks.push({ read: [], inherited: true }, { never: 'write' })
      else if (!marks.slice(start).some((mark) => mark.write !== undefined)) {
        marks.push({ never: 'write' })
      }
    }
    const declarations = shape.kind === 'object' ? (shape.catchAlls[0]?.declarations ?? []) : []
    for (const inner of governingSlots(shape)) {
      visit(
        inner,
        declarations.flatMap((declaration) => declaration.kept)
      )
    }
  }
  visit(start, keptAround)
  for (const { of, mark } of lost) if (of === 'field') marks.push({ ...mark, inherited: true })
  return {
    marks,
    recordedDefaults: lost.filter(({ of }) => of === 'model').map(({ mark }) => mark)
  }
}

/** Two objects may have had equal marks, of which only one is still there. */
function lostRecords(records: readonly Recorded[], kept: readonly string[]): Recorded[] {
  const unmatched = [...kept]
  return records.filter(({ fingerprint }) => {
    const index = unmatched.indexOf(fingerprint)
    if (index >= 0) unmatched.splice(index, 1)
    return index < 0
  })
}

function groupOf(declaration: Declaration, held: ViewSet | undefined, owner: ObjectShape): Group {
  // A record's values are ruled on with the field that holds the record.
  const { marks, recordedDefaults } = isRecord(owner)
    ? { marks: [], recordedDefaults: [] }
    : gather(declaration.slot, held, declaration.kept)
  return {
    marks: [...marks, ...declaration.memberMarks],
    defaults: [recordedDefaults, ...declaration.defaults]
  }
}

function rulingOf(groups: readonly Group[]): Ruling {
  return { groups, marks: groups.flatMap((group) => group.marks) }
}

/** Replaces the rules that a mixin names, and no others. `read: false` stays. */
function overridden(group: Group, override: Mark): Group {
  const rulesOf = (mark: Mark, keeps: (rule: string) => boolean): Mark =>
    Object.fromEntries(Object.entries(mark).filter(([rule]) => keeps(rule)))
  const audiences = rulesOf(override, (rule) => AUDIENCES.includes(rule))
  // Each mark decides by its own rules who may write, so the audiences go into each that has any.
  const takesAudiences = (mark: Mark): boolean =>
    !mark.inherited && AUDIENCES.some((rule) => rule in mark)
  const isShutByModel = defaultsFor(group, 'read').some((mark) => mark.read === false)
  const shut = ({ read }: Mark): Mark =>
    read === false || (isShutByModel && 'read' in override) ? { read: false } : {}
  const marks = group.marks.map((mark) => {
    const kept = mark.inherited ? mark : rulesOf(mark, (rule) => !(rule in override))
    return takesAudiences(mark) ? { ...kept, ...audiences, ...shut(mark) } : kept
  })
  const first = group.marks.some(takesAudiences)
    ? rulesOf(override, (rule) => !(rule in audiences))
    : { ...override, ...shut(override) }
  return { marks: [first, ...marks], defaults: group.defaults }
}

function hasOwn(group: Group, rule: 'read' | 'write'): boolean {
  return group.marks.some((mark) => !mark.inherited && mark[rule] !== undefined)
}

function hasOwnWrite(group: Group): boolean {
  return hasOwn(group, 'write')
}

/** The nearest model's rule, unless the value has its own. */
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

function mayRead({ read, except }: Mark, { own, held }: Caller): boolean {
  if (except && (isExcepted(except, own) || isExcepted(except, held))) return false
  return admits(read, held)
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
