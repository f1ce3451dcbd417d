import { Identities, once, remember } from '../cache.js'
import { Chooser } from '../choose/chooser.js'
import type { Lens } from '../choose/questions.js'

import type { ViewSet } from '../hierarchy.js'
import type { Selection } from '../paths/selection.js'
import {
  hasInside,
  isRecord,
  type ArrayShape,
  type Callback,
  type Field,
  type Member,
  type Model,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../read/model.js'
import { grantOf, grantsOf, type Granted } from './grants.js'
import { HIDDEN, type Branch, type Edge, type Grant, type Node, type ObjectNode } from './nodes.js'
import {
  computeOf,
  conditionsOf,
  governingSlots,
  winningEntry,
  type Caller,
  type Direction,
  type Ruling,
  type Visibility
} from './visibility.js'

export interface Request {
  direction: Direction
  caller: Caller
  selection?: Selection | undefined
  /** The views to reckon with where a model does not list its `grants`. Default: all. */
  grantable?: readonly string[] | undefined
  /** Whether no field counts as required, because a later mask may leave any out. */
  loose?: boolean
}

export interface Narrowed {
  root: Node
  /** The selection, where it reaches keys that only the value knows. The writer applies it. */
  mask: Selection | undefined
}

/** Where in the narrowing a shape stands. */
interface Place {
  /** The views held here. */
  held: ViewSet
  /** The views that ruled on the field around this place. They pick a `byView` entry. */
  holder: ViewSet
  /** The views that rule on a union's variants. */
  judge: ViewSet
  selection: Selection | undefined
  isOutside: boolean
  isEntry: boolean
  loose: boolean
}

/** Decides what one caller reads or writes of a model. It changes none of its arguments. */
export function narrow(model: Model, visibility: Visibility, request: Request): Narrowed {
  return new Narrowing(visibility, request).run(model)
}

class Narrowing {
  readonly #visibility: Visibility
  readonly #request: Request
  readonly #nodes = new Map<Shape, Map<string, Node>>()
  readonly #identities = new Identities()
  readonly #hiddenFields = new Set<Field>()
  readonly #lens: Lens
  #needsMask = false

  constructor(visibility: Visibility, request: Request) {
    this.#visibility = visibility
    this.#request = request
    const isBody = request.direction === 'write'
    const isHidden = (field: Field): boolean => this.#hiddenFields.has(field)
    this.#lens = {
      isBody,
      isHidden,
      keyOf: (field) => (isBody ? visibility.nameOf(field) : field.key),
      isStored: (field) => isBody || !computeOf(visibility.ofMember(field, request.caller.held)),
      // A client cannot be expected to send what it may not write.
      isRequired: (field) => field.required && !(isBody && isHidden(field))
    }
  }

  run(model: Model): Narrowed {
    const { caller, selection, loose = false } = this.#request
    const { held } = caller
    const place = {
      held,
      holder: held,
      judge: held,
      selection,
      loose,
      isEntry: false,
      isOutside: model.hasPayload
    }
    const ruling = this.#visibility.ofSlot(model.root, held)
    const root = this.#allows(ruling, held, true)
      ? this.#edge(model.root, this.#inside(place, ruling, held, [])).node
      : HIDDEN
    return { root, mask: this.#needsMask ? selection : undefined }
  }

  #allows(ruling: Ruling, held: ViewSet, isOpen: boolean): boolean {
    const { direction, caller } = this.#request
    return this.#visibility.allows(ruling, direction, { own: caller.own, held }, isOpen)
  }

  #conditions(ruling: Ruling): Callback[] {
    return this.#request.direction === 'read' ? conditionsOf(ruling) : []
  }

  /** The place inside a value on which `holder` ruled. */
  #inside(
    place: Place,
    ruling: Ruling,
    holder: ViewSet,
    granted: readonly string[],
    isEntry = place.isEntry
  ): Place {
    const hasAs = this.#request.direction === 'read' && ruling.marks.some((mark) => mark.as)
    const held = hasAs ? this.#visibility.heldInside(ruling, place.held, granted) : place.held
    const { selection, isOutside, loose } = place
    return { held, holder, judge: hasAs ? held : holder, selection, isOutside, isEntry, loose }
  }

  /** The marks of `slot` have been ruled on. */
  #edge(slot: Slot, place: Place): Edge {
    const { shape, notes } = slot
    if (slot.isPayload && place.isOutside) {
      const { node } = this.#edge(slot, { ...place, isOutside: false })
      return { node: { kind: 'payload', inner: node }, notes }
    }
    if (shape.kind === 'union' && shape.spelling === 'byView') {
      const entry = winningEntry(shape, place.holder)
      if (!entry) return { node: HIDDEN, notes: {} }
      const inner = this.#edge(entry, { ...place, isEntry: true })
      return { node: inner.node, notes: { ...inner.notes, ...notes } }
    }
    return { node: this.#node(shape, place), notes }
  }

  #node(shape: Shape, place: Place): Node {
    if (shape.kind === 'never') return HIDDEN
    if (shape.kind === 'scalar') return { kind: 'scalar', shape, strict: place.isEntry }
    if (shape.kind === 'any') {
      this.#needsMask ||= place.selection !== undefined
      return { kind: 'any', shape }
    }
    const nodes = remember(this.#nodes, shape, () => new Map<string, Node>())
    const key = this.#keyOf(shape, place)
    const known = nodes.get(key)
    if (known) return known
    const keep = <Made extends Node>(node: Made): Made => {
      nodes.set(key, node)
      return node
    }
    if (shape.kind === 'array') return this.#array(shape, place, keep)
    if (shape.kind === 'union') return this.#union(shape, place, keep)
    const node = this.#fill(keep(emptyObject(shape, place)), place, new Map())
    node.grant = this.#grant(shape, place, key)
    return node
  }

  #keyOf(shape: Shape, place: Place): string {
    const { held, holder, judge, selection, isOutside, isEntry, loose } = place
    const isWrapper = shape.kind !== 'object' || isRecord(shape)
    const wrapper = isWrapper ? [holder.key, judge.key, isEntry] : []
    return [
      held.key,
      selection && this.#identities.of(selection),
      isOutside,
      loose,
      ...wrapper
    ].join()
  }

  #array(shape: ArrayShape, place: Place, keep: <Made extends Node>(node: Made) => Made): Node {
    const node = keep<Node & { kind: 'array' }>({
      kind: 'array',
      shape,
      prefix: [],
      items: undefined
    })
    node.prefix = shape.prefix.map((slot) => this.#edge(slot, place))
    node.items = shape.items && this.#edge(shape.items, place)
    return node
  }

  #union(shape: UnionShape, place: Place, keep: <Made extends Node>(node: Made) => Made): Node {
    const variants = this.#variants(shape, place, [], true)
    if (!variants.some((variant) => variant.isAllowed)) return HIDDEN
    const branches: Branch[] = []
    const chooser = once(
      () =>
        new Chooser(
          shape,
          branches.map((branch) => branch.shape),
          this.#lens
        )
    )
    const node = keep({ kind: 'union', shape, branches, chooser })
    for (const { slot, place: inner, conditions, isAllowed } of variants) {
      const edge = isAllowed ? this.#edge(slot, inner) : { node: HIDDEN, notes: {} }
      branches.push({ ...edge, conditions, shape: slot.shape })
    }
    return node
  }

  /** A union's variants, with unions among them laid flat, so that one choice covers them all. */
  #variants(
    shape: UnionShape,
    place: Place,
    around: readonly Callback[],
    isAllowedAround: boolean
  ): Variant[] {
    const ruledOn = governingSlots(shape)
    return shape.variants.flatMap((slot) => {
      let variant: Variant = { slot, place, conditions: around, isAllowed: isAllowedAround }
      if (!ruledOn.includes(slot)) {
        const ruling = this.#visibility.ofSlot(slot, place.judge)
        variant = {
          slot,
          place: this.#inside(place, ruling, place.judge, []),
          conditions: [...around, ...this.#conditions(ruling)],
          isAllowed: isAllowedAround && this.#allows(ruling, place.judge, true)
        }
      }
      const inner = slot.shape
      const isFlat = inner.kind === 'union' && !slot.isPayload && [inner, shape].every(isPlainUnion)
      return isFlat
        ? this.#variants(inner, variant.place, variant.conditions, variant.isAllowed)
        : [variant]
    })
  }

  #fill(node: ObjectNode, place: Place, granted: Granted): ObjectNode {
    const { shape } = node
    const { selection, isOutside } = place
    for (const field of this.#inOrder(shape)) {
      const { key } = field
      const name = this.#visibility.nameOf(field)
      node.reserved.add(key).add(name)
      const inner = isOutside ? selection : selection?.child(name)
      const { edge, ruling } = this.#member(
        field,
        selection ? { ...place, selection: inner || undefined } : place,
        granted
      )
      if (edge.node.kind === 'hidden') node.hidden.set(key, name)
      const isLeaf = !hasInside(field.slot.shape)
      const isUnselected = inner === false || (!isOutside && isLeaf && inner?.isPartial === true)
      if (edge.node.kind === 'hidden' || isUnselected) {
        this.#hiddenFields.add(field)
        continue
      }
      const required = field.required && (isOutside || !place.loose)
      const compute = this.#request.direction === 'read' ? computeOf(ruling) : undefined
      node.fields.push({
        node: edge.node,
        notes: edge.notes,
        key,
        name,
        required,
        isLeaf,
        compute,
        conditions: this.#conditions(ruling)
      })
    }
    for (const catchAll of shape.catchAlls) {
      const isMasked = selection !== undefined && !isOutside
      this.#needsMask ||= isMasked
      const inner = isMasked ? { ...place, selection: undefined, loose: true } : place
      const { edge, ruling } = this.#member(catchAll, inner, granted)
      node.catchAlls.push({
        ...edge,
        pattern: catchAll.pattern,
        isLeaf: !hasInside(catchAll.slot.shape),
        conditions: this.#conditions(ruling)
      })
    }
    return node
  }

  #member(member: Member, place: Place, granted: Granted): { edge: Edge; ruling: Ruling } {
    const { hierarchy, unmarked } = this.#visibility
    const given = grantsOf(member).map((callback) => granted.get(callback) ?? hierarchy.none)
    const holder = given.reduce((held, views) => hierarchy.join(held, views), place.held)
    const ruling = this.#visibility.ofMember(member, holder)
    const isValues = isRecord(member.owner)
    const isOpen = unmarked === 'include' || place.isOutside || isValues
    if (!this.#allows(ruling, holder, isOpen)) {
      const isPayload = member.slot.isPayload && place.isOutside
      return {
        ruling,
        edge: { node: isPayload ? { kind: 'payload', inner: HIDDEN } : HIDDEN, notes: {} }
      }
    }
    const names = given.flatMap((views) => [...views.names])
    const inner = isValues ? place : this.#inside(place, ruling, holder, names, false)
    return { ruling, edge: this.#edge(member.slot, inner) }
  }

  /** A mixin's order first, then required fields before optional ones, as Fastify writes them. */
  #inOrder(shape: ObjectShape): Field[] {
    const order =
      this.#visibility.mixinsOf(shape).findLast((mixin) => mixin.order.length > 0)?.order ?? []
    const rank = ({ key, required }: Field): number => {
      if (order.includes(key)) return order.indexOf(key)
      return order.length + (required || this.#request.direction === 'write' ? 0 : 1)
    }
    return shape.fields.toSorted((first, second) => rank(first) - rank(second))
  }

  #grant(shape: ObjectShape, place: Place, key: string): Grant | undefined {
    const { direction, caller, grantable } = this.#request
    if (direction === 'write' || !shape.defaults.some(({ grant }) => grant)) return undefined
    // A variant is narrowed later, and may turn out to need it.
    this.#needsMask ||= place.selection !== undefined
    return grantOf(shape, key + caller.own.key, this.#visibility.hierarchy, grantable, (granted) =>
      this.#fill(emptyObject(shape, place), place, granted)
    )
  }
}

interface Variant {
  slot: Slot
  place: Place
  conditions: readonly Callback[]
  isAllowed: boolean
}

function isPlainUnion(shape: Shape): boolean {
  return shape.kind === 'union' && shape.spelling !== 'if' && shape.spelling !== 'byView'
}

function emptyObject(shape: ObjectShape, { held, isOutside }: Place): ObjectNode {
  return {
    kind: 'object',
    shape,
    fields: [],
    hidden: new Map(),
    reserved: new Set(),
    catchAlls: [],
    isOutside,
    grant: undefined,
    views: held.names
  }
}
