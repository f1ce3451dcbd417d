import { boundedCache, Identities, remember } from '../cache.js'
import { sameForm } from '../choose/likeness.js'
import { matchingCatchAlls } from '../read/model.js'
import { elementAt, unique } from '../values.js'
import {
  HIDDEN,
  restricts,
  type ArrayNode,
  type CatchAllNode,
  type Conditional,
  type Edge,
  type FieldNode,
  type Node,
  type ObjectNode,
  type UnionNode
} from './nodes.js'

const REMEMBERED_COMBINATIONS = 128

/**
 * Where several schemas describe one value, what any of them hides stays hidden. The first is
 * the base that the value is written by, and the others are its shadows.
 */
export class Overlays {
  readonly #identities = new Identities()
  readonly #combinations = boundedCache<Conditional>(REMEMBERED_COMBINATIONS)

  /** The first of `edges`, less all that the others hide. */
  combine<Kind extends Conditional>(edges: readonly Kind[]): Kind {
    const first = elementAt(edges, 0)
    if (edges.length === 1) return first
    return remember(this.#combinations, this.#identities.key(edges), () =>
      new Overlaying().edge(first, edges.slice(1))
    ) as Kind
  }

  /** What applies to an undeclared key, if anything does. */
  catchAll(node: ObjectNode, key: string): CatchAllNode | undefined {
    const matches = matchingCatchAlls(node.catchAlls, key)
    return matches.length === 0 ? undefined : this.combine(matches)
  }
}

const NOTHING: Conditional = { node: HIDDEN, notes: {}, conditions: [] }

class Overlaying {
  readonly #identities = new Identities()
  readonly #made = new Map<string, Node>()

  edge<Base extends Edge>(base: Base, shadows: readonly Edge[]): Base & Conditional {
    const conditions = unique(
      [base, ...shadows].flatMap((edge) => (edge as Partial<Conditional>).conditions ?? [])
    )
    return {
      ...base,
      conditions,
      node: this.#node(
        base.node,
        shadows.map((shadow) => shadow.node)
      )
    }
  }

  #node(base: Node, given: readonly Node[]): Node {
    const shadows = unique(
      given.filter((shadow) => hidesMore(shadow, base)).flatMap(alternativesOf)
    )
    if (shadows.length === 0 || base.kind === 'hidden') return base
    if (shadows.includes(HIDDEN)) return HIDDEN
    if (base.kind === 'scalar') return base
    const key = this.#identities.key([base, ...shadows])
    const known = this.#made.get(key)
    if (known) return known
    const keep = <Made extends Node>(node: Made): Made => {
      this.#made.set(key, node)
      return node
    }
    switch (base.kind) {
      case 'any': {
        // It would send all there is, so a schema that knows better takes its place.
        const [better = base, ...others] = given.filter((shadow) => restricts(shadow))
        return this.#node(better, others)
      }
      case 'payload':
        return keep({ ...base, inner: this.#node(base.inner, shadows) })
      case 'union':
        return this.#union(keep({ ...base }), shadows)
      case 'array':
        return this.#array(
          keep({ ...base }),
          shadows.filter((shadow) => shadow.kind === 'array')
        )
      case 'object':
        return this.#object(
          keep({ ...base }),
          shadows.filter((shadow) => shadow.kind === 'object')
        )
    }
  }

  #union(node: UnionNode, shadows: readonly Node[]): UnionNode {
    const edges = shadows.map((shadow) => ({ node: shadow, notes: {} }))
    node.branches = node.branches.map((branch) => this.edge(branch, edges))
    return node
  }

  #array(node: ArrayNode, shadows: readonly ArrayNode[]): ArrayNode {
    const { length } = node.prefix
    node.prefix = node.prefix.map((edge, index) =>
      this.edge(
        edge,
        shadows.flatMap((shadow) => shadow.prefix[index] ?? shadow.items ?? [])
      )
    )
    const rest = shadows.flatMap((shadow) =>
      [...shadow.prefix.slice(length), shadow.items ?? []].flat()
    )
    node.items &&= this.edge(node.items, rest)
    return node
  }

  #object(node: ObjectNode, shadows: readonly ObjectNode[]): ObjectNode {
    const { fields, grant, catchAlls } = node
    node.hidden = new Map([node, ...shadows].flatMap((object) => [...object.hidden]))
    node.reserved = new Set(node.reserved)
    const adopted = this.#adoptedFields(node, shadows)
    for (const [key, name] of node.hidden) node.reserved.add(key).add(name)
    const overlaid = [...fields, ...adopted].map((field) =>
      this.edge(
        field,
        shadows.flatMap((shadow) => shadowsOfField(field, shadow))
      )
    )
    node.fields = overlaid.filter((field) => field.node.kind !== 'hidden')
    for (const { key, name, node: inner } of overlaid) {
      if (inner.kind === 'hidden') node.hidden.set(key, name)
    }
    const theirs = shadows.flatMap((shadow) => shadow.catchAlls)
    node.catchAlls = catchAlls.map((catchAll) => this.edge(catchAll, theirs))
    if (grant) {
      const variants = new WeakMap<ObjectNode, ObjectNode>()
      const overlay = (variant: ObjectNode): ObjectNode =>
        remember(variants, variant, () => new Overlaying().#object({ ...variant }, shadows))
      node.grant = {
        ...grant,
        variant: (results) => overlay(grant.variant(results)),
        possible: () => grant.possible().map(overlay)
      }
    }
    return node
  }

  /** A key that the base's catch-all would take, and that a shadow declares, keeps its rules. */
  #adoptedFields(node: ObjectNode, shadows: readonly ObjectNode[]): FieldNode[] {
    return shadows
      .flatMap((shadow) => shadow.fields.map((field) => ({ field, shadow })))
      .flatMap(({ field, shadow }) => {
        const matches: readonly CatchAllNode[] = matchingCatchAlls(node.catchAlls, field.key)
        const isPlain = !field.compute && field.conditions.length === 0 && !restricts(field.node)
        // The shadow's catch-alls are laid over the base's, but do not apply to its own fields.
        const isClear =
          isPlain &&
          !shadow.catchAlls.some((rule) => rule.conditions.length > 0 || restricts(rule.node))
        if (isClear || matches.length === 0 || node.reserved.has(field.key)) return []
        node.reserved.add(field.key)
        if (node.reserved.has(field.name) && field.name !== field.key) return []
        node.reserved.add(field.name)
        return [this.edge({ ...field, required: false }, matches)]
      })
  }
}

function shadowsOfField(field: FieldNode, shadow: ObjectNode): readonly Conditional[] {
  if (shadow.hidden.has(field.key)) return [NOTHING]
  const twin = shadow.fields.find(({ key }) => key === field.key)
  if (!twin) {
    return shadow.reserved.has(field.key) ? [] : matchingCatchAlls(shadow.catchAlls, field.key)
  }
  // A computed value stands in for a stored one that the view does not get.
  return twin.compute && twin.compute !== field.compute ? [NOTHING] : [twin]
}

function hidesMore(shadow: Node, base: Node): boolean {
  return shadow !== base && restricts(shadow) && !sameForm(shadow, base)
}

/** Which branch of a shadow's union applies is not known, so all of them count. */
function alternativesOf(node: Node): Node[] {
  if (node.kind === 'payload') return alternativesOf(node.inner)
  if (node.kind !== 'union') return [node]
  return node.branches.flatMap((branch) =>
    branch.conditions.length > 0 ? HIDDEN : alternativesOf(branch.node)
  )
}
