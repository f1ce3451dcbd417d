import { getOrCreate, identityOf, memoize, once } from '../../util/cache.js'
import { copyOf } from '../../util/values.js'
import type { Selection } from '../paths/selection.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { nestedViewsOf, runTimeRulesOf, type RunTimeRule } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import {
  hasInside,
  isRecord,
  type ArrayShape,
  type Field,
  type Member,
  type Model,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../schema/model.js'
import { BranchPicker } from '../unions/branch-picker.js'
import type { FieldLookup } from '../unions/discriminators.js'
import { keysNode } from './access.js'
import { grantOf, grantsOf, type Granted } from './grants.js'
import {
  HIDDEN,
  restricts,
  type ArrayNode,
  type Branch,
  type Edge,
  type Grant,
  type Node,
  type ObjectNode
} from './nodes.js'
import {
  isStored,
  ParameterVisibility,
  transparentSlots,
  winningEntry,
  type MarkSet,
  type Visibility
} from './visibility.js'

export interface NarrowOptions {
  direction: Direction
  caller: Caller
  selection?: Selection | undefined
  /** The views that a `grant` is assumed to give if its model has no `grants`. Default: all. */
  grantable?: readonly string[] | undefined
  /** Whether every field is optional, because a mask that is applied later may remove any. */
  loose?: boolean
  /** For a body: whether no field is required and none has a default, except inside a list. */
  partial?: boolean | undefined
  /**
   * For a body: the views that the model's `grant` returned for the stored record. With 'any
   * record', the root node gets a variant for each possible result.
   */
  stored?: Granted | 'any record' | undefined
}

export interface Narrowed {
  root: Node
  /** The selection, if it reaches keys known only at run time. The serializer applies it. */
  mask: Selection | undefined
}

/** The state that narrowing carries from the root down to one shape. */
interface Place {
  /** The views for the fields of an object at this place. */
  held: ViewSet
  /** The views that the enclosing field was checked against. They select a `byView` entry. */
  fieldViews: ViewSet
  /** The views for a union's variants: `fieldViews`, or `held` after an `as`. */
  variantViews: ViewSet
  selection: Selection | undefined
  /** Whether this is part of an envelope, outside the reply's own value. */
  inEnvelope: boolean
  /** Whether this is the value of a `byView` entry. */
  inByViewEntry: boolean
  loose: boolean
  partial: boolean
  /** Set only for the body's top-level model, and not for the models inside it. */
  stored: NarrowOptions['stored']
}

/**
 * Works out what one caller may read or write of a model. The result is a graph of nodes, which the
 * serializer, the body filter, the JSON Schema emitter and the report all work from.
 *
 *   User = {
 *     name,
 *     email:   { read: 'member', name: 'mail' },
 *     salary:  { read: 'admin' },
 *     manager: User, { as: 'public' }
 *   }
 *
 * For a member, the root is an object node with `name`, `mail` and `manager`, and with `salary` in
 * its `hidden`. Inside `manager` the view is 'public', so User is narrowed again, to `name` and
 * `manager`. That second `manager` has the same shape and views as the node that contains it, so
 * the node is reused, which ends the recursion.
 *
 * Rules that depend on the value, such as `when`, stay on the edges as run-time rules.
 */
export function narrow(model: Model, visibility: Visibility, options: NarrowOptions): Narrowed {
  return new Narrowing(visibility, options).run(model)
}

class Narrowing {
  readonly #visibility: Visibility
  readonly #options: NarrowOptions
  readonly #nodes = new Map<Shape, Map<string, Node>>()
  readonly #hiddenFields = new Set<Field>()
  readonly #lookup: FieldLookup
  #needsMask = false
  #keepsUnlistedItems = false

  constructor(visibility: Visibility, options: NarrowOptions) {
    this.#visibility = visibility
    this.#options = options
    const isBody = options.direction === 'request'
    const isHidden = (field: Field): boolean => this.#hiddenFields.has(field)
    const { held } = options.caller
    const isStoredField = memoize((field: Field) => isStored(visibility.marksOfMember(field, held)))
    this.#lookup = {
      isBody,
      isHidden,
      keyOf: (field) => (isBody ? visibility.nameOf(field, held) : field.key),
      isStored: (field) => isBody || isStoredField(field),
      // A client cannot be expected to send what it may not write.
      isRequired: (field) => field.required && !(isBody && isHidden(field))
    }
  }

  run(model: Model): Narrowed {
    const { caller, selection, loose = false, partial = false, stored } = this.#options
    const { held } = caller
    // In a marked model, a tuple's unlisted items are dropped, as they could carry a hidden field.
    this.#keepsUnlistedItems = this.#options.direction === 'request' && !model.marked
    const views = { held, fieldViews: held, variantViews: held }
    const inEnvelope = model.hasPayload
    const place = { ...views, selection, loose, partial, stored, inEnvelope, inByViewEntry: false }
    const markSet = this.#visibility.marksOfSlot(model.root, held)
    const root = this.#allows(markSet, held, true)
      ? this.#edge(model.root, this.#inside(place, markSet, held)).node
      : HIDDEN
    return { root, mask: this.#needsMask ? selection : undefined }
  }

  #allows(markSet: MarkSet, held: ViewSet, allowsUnmarked: boolean): boolean {
    const { direction, caller } = this.#options
    return this.#visibility.allows(markSet, direction, caller.holding(held), allowsUnmarked)
  }

  #rules(markSet: MarkSet): RunTimeRule[] {
    return this.#options.direction === 'response' ? runTimeRulesOf(markSet.marks) : []
  }

  /** The place inside a value whose marks were checked against `fieldViews`. */
  #inside(place: Place, markSet: MarkSet, fieldViews: ViewSet, granted: string[] = []): Place {
    const followsReads =
      this.#options.direction === 'response' || this.#visibility instanceof ParameterVisibility
    const changesViews = followsReads && nestedViewsOf(markSet.marks).length > 0
    if (!changesViews) return { ...place, fieldViews, variantViews: fieldViews }
    const held = this.#visibility.heldInside(markSet.marks, place.held, granted)
    return { ...place, held, fieldViews, variantViews: held }
  }

  /** Narrows a slot whose marks have already allowed it. */
  #edge(slot: Slot, place: Place): Edge {
    const { shape } = slot
    const annotations = place.partial ? copyOf(slot.annotations, ['default']) : slot.annotations
    if (slot.isPayload && place.inEnvelope) {
      const { node } = this.#edge(slot, { ...place, inEnvelope: false })
      return { node: { kind: 'payload', inner: node }, annotations }
    }
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const entry = winningEntry(shape, place.fieldViews)
      if (!entry) return { node: HIDDEN, annotations: {} }
      const { node, annotations: ofEntry } = this.#edge(entry, { ...place, inByViewEntry: true })
      const isLesserEntry = entry !== shape.variants[0] && hasInside(entry.shape)
      return { node, annotations: { ...ofEntry, ...annotations }, isLesserEntry }
    }
    return { node: this.#node(shape, place), annotations }
  }

  #node(shape: Shape, place: Place): Node {
    if (shape.kind === 'never') return HIDDEN
    const visibility = this.#visibility
    if (shape.kind === 'scalar' && shape.keysOf && visibility instanceof ParameterVisibility) {
      const { caller, grantable } = this.#options
      const options = { direction: 'response', caller, grantable } as const
      return keysNode(shape, narrow(shape.keysOf, visibility.replies, options).root)
    }
    if (shape.kind === 'scalar') return { kind: 'scalar', shape, strict: place.inByViewEntry }
    if (shape.kind === 'any') {
      this.#needsMask ||= place.selection !== undefined
      return { kind: 'any', shape }
    }
    const nodes = getOrCreate(this.#nodes, shape, () => new Map<string, Node>())
    const key = this.#keyOf(shape, place)
    const known = nodes.get(key)
    if (known) return known
    const cache: CacheNode = (node) => {
      nodes.set(key, node)
      return node
    }
    if (shape.kind === 'array') return this.#array(shape, place, cache)
    if (shape.kind === 'union') return this.#union(shape, place, cache)
    const granted = typeof place.stored === 'object' ? place.stored : new Map()
    const node = this.#fillObject(cache(emptyObject(shape, place)), place, granted)
    node.grant = this.#grant(shape, place, key)
    return node
  }

  /**
   * A cache key for everything that the narrowing of a shape depends on. Arrays, unions and records
   * also depend on the state of the enclosing field, but other objects do not.
   */
  #keyOf(shape: Shape, place: Place): string {
    const { held, selection, inEnvelope, loose, partial, stored } = place
    const selectionId = selection && identityOf(selection)
    const key = [held.key, selectionId, inEnvelope, loose, partial, stored !== undefined].join()
    if (shape.kind === 'object' && !isRecord(shape)) return key
    return [key, place.fieldViews.key, place.variantViews.key, place.inByViewEntry].join()
  }

  #array(shape: ArrayShape, place: Place, cache: CacheNode): Node {
    const node = cache<ArrayNode>({ kind: 'array', shape, prefix: [], items: undefined })
    // A list replaces the stored one, so its items must be complete.
    const inner = { ...place, partial: false, stored: undefined }
    node.prefix = shape.prefix.map((slot) => this.#edge(slot, inner))
    const items = shape.items ?? (this.#keepsUnlistedItems ? shape.unlistedItems : undefined)
    node.items = items && this.#edge(items, inner)
    return node
  }

  #union(shape: UnionShape, place: Place, cache: CacheNode): Node {
    const variants = this.#variants(shape, { place, rules: [], isAllowed: true })
    if (!variants.some((variant) => variant.isAllowed)) return HIDDEN
    const branches: Branch[] = []
    const picker = once((): BranchPicker => {
      // An object's `toString` could reveal the fields that the view hides.
      const union = restricts(node) ? { ...shape, listedFirst: undefined } : shape
      const shapes = branches.map((branch) => branch.shape)
      const lookup = place.partial ? { ...this.#lookup, isRequired: () => false } : this.#lookup
      return new BranchPicker(union, shapes, lookup)
    })
    const node = cache({ kind: 'union', shape, branches, picker })
    for (const { slot, place: inner, rules, isAllowed } of variants) {
      const edge = isAllowed ? this.#edge(slot, inner) : { node: HIDDEN, annotations: {} }
      branches.push({ ...edge, rules, shape: slot.shape })
    }
    return node
  }

  /** A union's variants, with nested unions flattened so that a branch is picked only once. */
  #variants(shape: UnionShape, outer: Omit<FlatVariant, 'slot'>): FlatVariant[] {
    const { variantViews } = outer.place
    const alreadyChecked = transparentSlots(shape)
    return shape.variants.flatMap((slot) => {
      const variant = { ...outer, slot }
      if (!alreadyChecked.includes(slot)) {
        const markSet = this.#visibility.marksOfSlot(slot, variantViews)
        variant.place = this.#inside(outer.place, markSet, variantViews)
        variant.rules = [...outer.rules, ...this.#rules(markSet)]
        variant.isAllowed &&= this.#allows(markSet, variantViews, true)
      }
      const inner = slot.shape
      const isFlat = inner.kind === 'union' && !slot.isPayload && [inner, shape].every(isPlainUnion)
      return isFlat ? this.#variants(inner, variant) : [variant]
    })
  }

  #fillObject(node: ObjectNode, place: Place, granted: Granted): ObjectNode {
    const { shape, fields, catchAlls, hidden, reserved } = node
    const { selection, inEnvelope } = place
    const extra = this.#options.direction === 'request' ? shape.bodyOnly : undefined
    for (const field of [...this.#inOrder(shape), ...(extra?.fields ?? [])]) {
      const { key } = field
      const views = this.#viewsOf(field, place, granted)
      const name = this.#visibility.nameOf(field, views.held)
      const isTaken = reserved.has(key) || reserved.has(name)
      if (isTaken && extra?.fields.includes(field)) continue
      for (const taken of [key, ...this.#visibility.namesOf(field)]) reserved.add(taken)
      const isLeaf = !hasInside(field.slot.shape)
      const inner = inEnvelope ? selection : selection?.ofField(name, isLeaf)
      const innerPlace = { ...place, selection: inner || undefined }
      const { edge, markSet } = this.#member(field, innerPlace, views)
      if (edge.node.kind === 'hidden') hidden.set(key, name)
      if (edge.node.kind === 'hidden' || inner === false) {
        this.#hiddenFields.add(field)
        continue
      }
      const required = field.required && !place.partial && (inEnvelope || !place.loose)
      // Every field gets the same keys in the same order, so that V8 sees one hidden class.
      const { node: child, annotations, isLesserEntry } = edge
      const rules = this.#rules(markSet)
      fields.push({ node: child, annotations, isLesserEntry, key, name, required, isLeaf, rules })
    }
    for (const catchAll of [...shape.catchAlls, ...(extra?.catchAlls ?? [])]) {
      const isMasked = selection !== undefined && !inEnvelope
      this.#needsMask ||= isMasked
      const inner = isMasked ? { ...place, selection: undefined, loose: true } : place
      const views = this.#viewsOf(catchAll, place, granted)
      const { edge, markSet } = this.#member(catchAll, inner, views)
      const { pattern, slot } = catchAll
      const rules = this.#rules(markSet)
      catchAlls.push({ ...edge, pattern, isLeaf: !hasInside(slot.shape), rules })
    }
    return node
  }

  #viewsOf(member: Member, place: Place, granted: Granted): MemberViews {
    const { hierarchy } = this.#visibility
    const given = grantsOf(member).map((callback) => granted.get(callback) ?? hierarchy.none)
    return { held: given.reduce((held, views) => hierarchy.join(held, views), place.held), given }
  }

  #member(member: Member, place: Place, views: MemberViews): { edge: Edge; markSet: MarkSet } {
    const { held: fieldViews, given } = views
    const markSet = this.#visibility.marksOfMember(member, fieldViews)
    const isRecordValue = isRecord(member.owner)
    const allowsUnmarked = this.#visibility.allowsUnmarked(member, place.inEnvelope)
    if (!this.#allows(markSet, fieldViews, allowsUnmarked)) {
      const isPayload = member.slot.isPayload && place.inEnvelope
      const node: Node = isPayload ? { kind: 'payload', inner: HIDDEN } : HIDDEN
      return { markSet, edge: { node, annotations: {} } }
    }
    const names = given.flatMap(({ names }) => names)
    const inner = isRecordValue ? place : this.#inside(place, markSet, fieldViews, names)
    const inByViewEntry = isRecordValue && place.inByViewEntry
    const edge = this.#edge(member.slot, { ...inner, inByViewEntry, stored: undefined })
    return { markSet, edge }
  }

  /** Sorts by a mixin's `order`, and then puts required fields first, as Fastify does. */
  #inOrder(shape: ObjectShape): Field[] {
    const order =
      this.#visibility.mixinsOf(shape).findLast((mixin) => mixin.order.length > 0)?.order ?? []
    const rank = ({ key, required }: Field): number => {
      if (order.includes(key)) return order.indexOf(key)
      return order.length + (required || this.#options.direction === 'request' ? 0 : 1)
    }
    return shape.fields.toSorted((first, second) => rank(first) - rank(second))
  }

  #grant(shape: ObjectShape, place: Place, key: string): Grant | undefined {
    const { direction, caller, grantable } = this.#options
    const isAsked = direction === 'response' || place.stored === 'any record'
    if (!isAsked || !shape.defaults.some(({ grant }) => grant)) return undefined
    // A grant's variants are narrowed later, and may then need the mask.
    this.#needsMask ||= place.selection !== undefined
    return grantOf(shape, key + caller.own.key, this.#visibility.hierarchy, grantable, (granted) =>
      this.#fillObject(emptyObject(shape, place), place, granted)
    )
  }
}

/** The views that a member is checked against, and the ones among them that a `grant` gave. */
interface MemberViews {
  held: ViewSet
  given: readonly ViewSet[]
}

/** Stores a node before its children are narrowed, so that they can refer back to it. */
type CacheNode = <Built extends Node>(node: Built) => Built

interface FlatVariant {
  slot: Slot
  place: Place
  rules: readonly RunTimeRule[]
  isAllowed: boolean
}

function isPlainUnion(shape: Shape): boolean {
  if (shape.kind !== 'union' || shape.codec) return false
  return shape.spelling !== 'if' && shape.spelling !== 'byView'
}

function emptyObject(shape: ObjectShape, { held, inEnvelope, partial }: Place): ObjectNode {
  return {
    kind: 'object',
    shape,
    fields: [],
    hidden: new Map(),
    reserved: new Set(),
    catchAlls: [],
    inEnvelope,
    isPartial: partial,
    grant: undefined,
    views: held.names
  }
}
