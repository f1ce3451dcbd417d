import { boundedCache, cacheKey, getOrCreate, identityOf, memoize, once } from '../../util/cache.js'
import { concat, copyOf, EMPTY, flatMap, toList } from '../../util/values.js'
import type { Selection } from '../paths/selection.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { EXPANSION, isExpandable, runTimeRulesOf, type RunTimeRule } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import {
  hasInside,
  hasKeyOf,
  isRecord,
  type AnyShape,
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
import {
  counterpartAt,
  needsCounterpart,
  positionOfItems,
  positionOfMembers
} from './counterpart.js'
import { grantOf, NOTHING_GRANTED, unscopedGrantsOf } from './grants.js'
import { keyFieldsOf } from './item-keys.js'
import { Judge, type FlatVariant, type MarksFor, type Results } from './judge.js'
import {
  HIDDEN,
  mayLack,
  restricts,
  type ArrayNode,
  type Branch,
  type Counterpart,
  type Edge,
  type Granted,
  type Node,
  type ObjectNode,
  type Variant
} from './nodes.js'
import { keyOf, type Place } from './place.js'
import { listedIn } from './scopes.js'
import {
  FilterVisibility,
  isStored,
  ParameterVisibility,
  transparentSlots,
  winningEntry,
  type MarkSet,
  type Visibility
} from './visibility.js'

const SEPARATE_NODES_PER_SLOT = 256
/** These are cached by slot, so that a recursive model has the same few nodes at every depth. */
const separateNodesOf = memoize(() => boundedCache<Node>(SEPARATE_NODES_PER_SLOT))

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
   * Set for a body that is merged into a stored record. The keys of its items are then accepted, and
   * the fields in this set are not required.
   */
  optional?: ReadonlySet<Field> | undefined
  /**
   * What the grants said about the stored record. With 'any record', each object of a body that can
   * have a counterpart gets a variant for each possible result.
   */
  stored?: Counterpart | 'any record' | undefined
  /** For a reply: whether the result says what may be filtered by, without the rows at hand. */
  isQuery?: boolean
}

/** A cache key for the option `optional`. */
export function keyOfFields(fields: ReadonlySet<Field> | undefined): string {
  return fields ? `[${[...fields].map(identityOf).sort().join()}]` : ''
}

export interface Narrowed {
  root: Node
  /** The selection, if it reaches keys known only at run time. The serializer applies it. */
  mask: Selection | undefined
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
  readonly #optionalFields: Set<Field>
  readonly #lookup: FieldLookup
  readonly #judge: Judge
  #needsMask = false
  #keepsUnlistedItems = false

  constructor(visibility: Visibility, options: NarrowOptions) {
    this.#visibility = visibility
    this.#options = options
    this.#judge = new Judge(visibility, options)
    this.#optionalFields = new Set(options.optional)
    const isBody = options.direction === 'request'
    const isHidden = (field: Field): boolean => this.#hiddenFields.has(field)
    const { held } = options.caller
    const isStoredField = memoize((field: Field) => isStored(visibility.marksOfMember(field, held)))
    this.#lookup = {
      isBody,
      isHidden,
      keyOf: (field) => (isBody ? visibility.nameOf(field, held) : field.key),
      isStored: (field) => isBody || isStoredField(field),
      // A client need not send what it may not write, and a handler need not fetch what is not expanded.
      isRequired: (field) =>
        field.required &&
        !(isBody ? isHidden(field) : visibility.mayExpand(field)) &&
        !this.#optionalFields.has(field)
    }
  }

  run(model: Model): Narrowed {
    const { caller, selection, loose = false, partial = false, stored } = this.#options
    const { held } = caller
    // In a marked model, a tuple's unlisted items are dropped, as they could carry a hidden field.
    this.#keepsUnlistedItems = this.#options.direction === 'request' && !model.marked
    const start: Place = {
      caller,
      ifGranted: EMPTY,
      fieldViews: held,
      variantViews: held,
      gates: undefined,
      selection,
      loose,
      partial,
      inEnvelope: model.hasPayload,
      inByViewEntry: false,
      itemKey: undefined,
      inLesserEntry: false,
      stored: stored === 'any record' ? undefined : stored,
      position: stored === 'any record' ? 'root' : undefined
    }
    const { place, markSet, isAllowed } = this.#judge.checkSlot({ slot: model.root, place: start })
    const inner = this.#judge.inside(place, markSet, place.variantViews)
    const root = isAllowed ? this.#edge(model.root, inner).node : HIDDEN
    return { root, mask: this.#needsMask ? selection : undefined }
  }

  #rules(markSet: MarkSet): readonly RunTimeRule[] {
    return this.#options.direction === 'response' ? runTimeRulesOf(markSet.marks) : EMPTY
  }

  /** A caller can always ask for such a field, so `expand` does not keep it out of a query. */
  #canExpand({ marks }: MarkSet): boolean {
    return this.#options.direction === 'response' && !this.#judge.isQuery && isExpandable(marks)
  }

  /** Narrows an item or a member of `holder`. `stored` is its counterpart. */
  #child(slot: Slot, holder: Shape, outer: Place, stored: Counterpart['items']): Edge {
    const { shape } = slot
    const position = needsCounterpart(shape, outer.position) ? outer.position : undefined
    const place = { ...outer, position, stored: undefined, gates: undefined }
    if (!stored || !needsCounterpart(shape, 'wrapped')) return this.#edge(slot, place)
    if (stored !== 'separate') return this.#edge(slot, { ...place, stored })

    const { caller, optional } = this.#options
    const source = cacheKey([slot, this.#visibility, keyOfFields(optional)])
    const key = [source, caller.key, keyOf(ANY_SHAPE, place)].join()
    const nodeFor = (own: Counterpart | undefined): Node =>
      getOrCreate(separateNodesOf(slot), key + (own?.key ?? ''), () => {
        const narrowing = new Narrowing(this.#visibility, this.#options)
        return narrowing.#edge(slot, { ...place, stored: own }).node
      })
    return {
      node: { kind: 'any', shape: ANY_SHAPE, separate: { holder, nodeFor, key } },
      annotations: {}
    }
  }

  /** Narrows a slot whose marks have already allowed it. */
  #edge(slot: Slot, place: Place): Edge {
    const { shape } = slot
    const annotations = this.#annotationsOf(slot, place)
    if (slot.isPayload && place.inEnvelope) {
      const { node } = this.#edge(slot, { ...place, inEnvelope: false })
      return { node: { kind: 'payload', inner: node }, annotations }
    }
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const entry = winningEntry(shape, place.fieldViews)
      if (!entry) return { node: HIDDEN, annotations: {} }
      const isLesserEntry = entry !== shape.variants[0] && hasInside(entry.shape)
      const inLesserEntry = place.inLesserEntry || (isLesserEntry && !!this.#options.optional)
      const inner = { ...place, inByViewEntry: true, inLesserEntry }
      const { node, annotations: ofEntry } = this.#edge(entry, inner)
      return { node, annotations: { ...ofEntry, ...annotations }, isLesserEntry }
    }
    return { node: this.#node(shape, place), annotations }
  }

  #annotationsOf({ annotations }: Slot, { partial }: Place): Edge['annotations'] {
    // OpenAPI tools leave a `readOnly` field out of requests, but a filter may have it.
    const isFilter = this.#visibility instanceof FilterVisibility
    if (!partial && !isFilter) return annotations
    return copyOf(annotations, [...(partial ? ['default'] : []), ...(isFilter ? ['readOnly'] : [])])
  }

  #node(shape: Shape, outer: Place): Node {
    if (shape.kind === 'never') return HIDDEN
    const visibility = this.#visibility
    if (shape.kind === 'scalar' && shape.keysOf && visibility instanceof ParameterVisibility) {
      const { caller, grantable } = this.#options
      const options = { direction: 'response', caller, grantable, isQuery: true } as const
      return keysNode(shape, narrow(shape.keysOf, visibility.replies, options).root)
    }
    if (shape.kind === 'scalar') return { kind: 'scalar', shape, strict: outer.inByViewEntry }
    if (shape.kind === 'any') {
      this.#needsMask ||= outer.selection !== undefined
      return { kind: 'any', shape }
    }
    const nodes = getOrCreate(this.#nodes, shape, () => new Map<string, Node>())
    // Callers who differ only in the views that a scope drops share one node.
    const hasRecord = this.#judge.hasRecord(outer)
    const { none } = visibility.hierarchy
    const place = hasRecord ? this.#judge.enterScope(outer, listedIn(shape), none) : outer
    const key = keyOf(shape, place)
    const known = nodes.get(key)
    if (known) return known
    const cache: CacheNode = (node) => {
      nodes.set(key, node)
      return node
    }
    if (shape.kind === 'array') return this.#array(shape, place, cache)
    if (shape.kind === 'union') return this.#union(shape, place, cache)
    const granted = place.stored?.granted ?? NOTHING_GRANTED
    const node = cache(emptyObject(shape, outer))
    this.#fillObject(node, place, { granted, hasRecord })
    const rules = this.#judge.grantsToAsk(shape, place)
    if (rules.length === 0) return node

    // A grant's variants are narrowed later, and may then need the mask.
    this.#needsMask ||= place.selection !== undefined
    const variantFor = (more: Granted): Variant => {
      const results = {
        granted: new Map([...granted, ...more]),
        hasRecord: hasRecord || !this.#judge.isQuery
      }
      if (!this.#judge.passes(place.gates ?? [], shape, results)) return HIDDEN
      return this.#fillObject(emptyObject(shape, outer), place, results)
    }
    node.grant = grantOf(rules, key, visibility.hierarchy, this.#options.grantable, variantFor)
    if (node.grant.isScoped) node.views = undefined
    return node
  }

  #array(shape: ArrayShape, place: Place, cache: CacheNode): Node {
    const node = cache<ArrayNode>({ kind: 'array', shape, prefix: [], items: undefined })
    // A list replaces the stored one, so its items must be complete.
    const inner = { ...place, partial: false, position: positionOfItems(shape, place.position) }
    const edgeOf = (slot: Slot, itemKey?: string): Edge =>
      this.#child(slot, shape, { ...inner, itemKey }, place.stored?.items)
    node.prefix = shape.prefix.map((slot) => edgeOf(slot))
    const items = shape.items ?? (this.#keepsUnlistedItems ? shape.unlistedItems : undefined)
    node.items = items && edgeOf(items, this.#options.optional && keyFieldsOf(shape)[0]?.key)
    return node
  }

  #union(shape: UnionShape, place: Place, cache: CacheNode): Node {
    const variants = this.#variants(shape, { place, rules: [], gates: [], isAllowed: true })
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
      branches.push({ ...edge, rules, shape: slot.shape, isUpToGrant: inner.gates !== undefined })
    }
    return node
  }

  /** A union's variants, with nested unions flattened so that a branch is picked only once. */
  #variants(shape: UnionShape, outer: Omit<FlatVariant, 'slot'>): FlatVariant[] {
    const alreadyChecked = transparentSlots(shape)
    return shape.variants.flatMap((slot) => {
      const variant = { ...outer, slot }
      if (!alreadyChecked.includes(slot)) {
        const gate = { slot, place: outer.place }
        const { place, markSet, isAllowed } = this.#judge.checkSlot(gate)
        variant.place = this.#judge.inside(place, markSet, place.variantViews)
        variant.rules = [...outer.rules, ...this.#rules(markSet)]
        variant.gates = [...outer.gates, gate]
        variant.isAllowed &&= isAllowed
      }
      const inner = slot.shape
      const isFlat = inner.kind === 'union' && !slot.isPayload && [inner, shape].every(isPlainUnion)
      return isFlat ? this.#variants(inner, variant) : [this.#judge.judgedInScope(variant)]
    })
  }

  #fillObject(node: ObjectNode, outer: Place, results: Results): ObjectNode {
    const { shape, fields, catchAlls, hidden, reserved } = node
    const { selection, inEnvelope, stored } = outer
    const position = positionOfMembers(shape, outer.position)
    const inObject = {
      ...this.#judge.enterObject(shape, outer, results),
      position,
      itemKey: undefined
    }
    const given = results.hasRecord ? this.#visibility.hierarchy.none : undefined
    const placeOf = (member: Member): Place =>
      this.#judge.enterScope(inObject, this.#visibility.ungrantedFor(member), given)
    const extra = this.#options.direction === 'request' ? shape.bodyOnly : undefined
    for (const field of concat(this.#inOrder(shape), extra?.fields ?? EMPTY)) {
      const { key } = field
      const place = placeOf(field)
      const views = this.#viewsOf(field, place, results.granted)
      const name = this.#visibility.nameOf(field, views.held)
      const isTaken = reserved.has(key) || reserved.has(name)
      if (isTaken && extra?.fields.includes(field)) continue
      reserved.add(key)
      for (const taken of this.#visibility.namesOf(field)) reserved.add(taken)
      const isLeaf = !hasInside(field.slot.shape)
      const inner = inEnvelope ? selection : selection?.ofField(name, isLeaf)
      const innerPlace = { ...place, selection: inner || undefined }
      const member = this.#member(field, innerPlace, views, stored && counterpartAt(stored, key))
      // The key of an item is only compared with the stored one, so no mark forbids it.
      const isKey = key === outer.itemKey
      const edge = isKey ? this.#edge(field.slot, innerPlace) : member.edge
      if (edge.node.kind === 'hidden') hidden.set(key, name)
      if (edge.node.kind === 'hidden' || inner === false) {
        this.#hiddenFields.add(field)
        continue
      }
      if (isKey) this.#optionalFields.add(field)
      if (this.#options.optional?.has(field) || (isKey && field.required)) node.optional.add(key)
      const hasServerDefault = this.#hasServerDefault(edge)
      const mayBeAbsent = mayLack(node, key) || hasServerDefault
      const required = field.required && !mayBeAbsent && (inEnvelope || !place.loose)
      // Every field gets the same keys in the same order, so that V8 sees one hidden class.
      const { node: child, annotations, isLesserEntry } = edge
      const canExpand = this.#canExpand(member.markSet)
      const isOnRequest = canExpand && !selection?.expands(name)
      const rules = concat(isOnRequest ? [EXPANSION] : EMPTY, this.#rules(member.markSet))
      fields.push({
        node: child,
        annotations,
        isLesserEntry,
        key,
        name,
        required,
        isLeaf,
        isExpandable: canExpand,
        hasServerDefault,
        rules
      })
    }
    for (const catchAll of concat(shape.catchAlls, extra?.catchAlls ?? EMPTY)) {
      const place = placeOf(catchAll)
      const isMasked = selection !== undefined && !inEnvelope
      this.#needsMask ||= isMasked
      const loose = place.loose || selection?.isNarrowing === true
      const inner = isMasked ? { ...place, selection: undefined, loose } : place
      const views = this.#viewsOf(catchAll, place, results.granted)
      const { edge, markSet } = this.#member(catchAll, inner, views, stored?.items)
      const { pattern, slot } = catchAll
      const rules = this.#rules(markSet)
      catchAlls.push({ ...edge, pattern, isLeaf: !hasInside(slot.shape), rules })
    }
    return node
  }

  /** Whether a filter's default may set or name a hidden field, which a view's schema cannot show. */
  #hasServerDefault({ node, annotations }: Edge): boolean {
    const isFilter = this.#visibility instanceof FilterVisibility
    if (!isFilter || annotations.default === undefined || !('shape' in node)) return false
    return hasInside(node.shape) || hasKeyOf(node.shape)
  }

  #viewsOf(member: Member, place: Place, granted: Granted): MemberViews {
    const { hierarchy } = this.#visibility
    const given = flatMap(unscopedGrantsOf(member), ({ callback }) => toList(granted.get(callback)))
    const held = given.reduce((all, views) => hierarchy.join(all, views), place.caller.held)
    return { held, given }
  }

  #member(
    member: Member,
    place: Place,
    { held: fieldViews, given }: MemberViews,
    stored: Counterpart['items']
  ): { edge: Edge; markSet: MarkSet } {
    const marksFor: MarksFor = (held) => this.#visibility.marksOfMember(member, held)
    const isRecordValue = isRecord(member.owner)
    const allowsUnmarked = this.#visibility.allowsUnmarked(member, place.inEnvelope)
    const { markSet, isAllowed } = this.#judge.check(marksFor, place, fieldViews, allowsUnmarked)
    if (!isAllowed) {
      const isPayload = member.slot.isPayload && place.inEnvelope
      const node: Node = isPayload ? { kind: 'payload', inner: HIDDEN } : HIDDEN
      return { markSet, edge: { node, annotations: {} } }
    }
    const names = flatMap(given, ({ names }) => names)
    const inner = isRecordValue ? place : this.#judge.inside(place, markSet, fieldViews, names)
    const inByViewEntry = isRecordValue && place.inByViewEntry
    const edge = this.#child(member.slot, member.owner, { ...inner, inByViewEntry }, stored)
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
}

const ANY_SHAPE: AnyShape = {
  ...{ kind: 'any', name: undefined, literals: undefined, isConstant: false, codec: undefined },
  ...{ constraints: [], sources: [], bypassed: [], annotations: {} }
}

/** The views that a member is checked against, and the ones among them that a `grant` gave. */
interface MemberViews {
  held: ViewSet
  given: readonly ViewSet[]
}

/** Stores a node before its children are narrowed, so that they can refer back to it. */
type CacheNode = <Built extends Node>(node: Built) => Built

function isPlainUnion(shape: Shape): boolean {
  if (shape.kind !== 'union' || shape.codec) return false
  return shape.spelling !== 'if' && shape.spelling !== 'byView'
}

function emptyObject(
  shape: ObjectShape,
  { caller, inEnvelope, partial, itemKey, inLesserEntry }: Place
): ObjectNode {
  return {
    kind: 'object',
    shape,
    fields: [],
    hidden: new Map(),
    reserved: new Set(),
    catchAlls: [],
    inEnvelope,
    isPartial: partial,
    optional: new Set(),
    itemKey,
    inLesserEntry,
    grant: undefined,
    views: caller.held.names
  }
}
