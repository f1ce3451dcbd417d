import { boundedCache, cacheKey, getOrCreate, memoize } from '../../util/cache.js'
import { elementAt, toList, unique } from '../../util/values.js'
import { distinctRules, isSameRule, mayHide, mayReplace, type RunTimeRule } from '../rules/rules.js'
import { matchingCatchAlls } from '../schema/model.js'
import {
  edgesAt,
  fieldsByKey,
  fieldsByName,
  HIDDEN,
  isSentAsStored,
  restricts,
  rulesOf,
  type ArrayNode,
  type CatchAllNode,
  type Edge,
  type FieldNode,
  type Grant,
  type Node,
  type ObjectNode,
  type RuledEdge,
  type Variant
} from './nodes.js'
import { sameOutput } from './signature.js'

const CACHED_COMBINATIONS = 128

/**
 * When a value matches several branches of a union, or a key matches several patterns, whatever any
 * of them hides must stay hidden. This class builds a node that hides all of it.
 *
 *   Contact  = { name, phone }
 *   Employee = { name, phone: { read: 'admin' }, desk }
 *
 * `{ name, phone }` matches both. Written as a Contact, it would give away an employee's phone
 * number. For the public, `combine([Contact, Employee])` is therefore `{ name }`.
 *
 * The first branch is the base, and supplies the fields, their order and their names. The other
 * branches only remove, at every depth. A field is dropped if another branch hides it or computes
 * it differently. A field that stays gets the conditions that the other branches put on it.
 */
export class BranchIntersections {
  readonly #combinations = boundedCache<RuledEdge>(CACHED_COMBINATIONS)
  readonly #removesFrom = memoize((first: Edge) =>
    memoize((other: Edge) => new Intersection().mayRemove(first, other))
  )

  /**
   * The first of `edges`, without anything that the others hide. A client can choose which branches
   * a value matches, so branches that remove nothing are kept out of the cache key.
   */
  combine<Kind extends RuledEdge>(edges: readonly Kind[]): Kind {
    const first = elementAt(edges, 0)
    if (edges.length === 1) return first
    const removesFrom = this.#removesFrom(first)
    const others = edges.filter((other) => other !== first && removesFrom(other))
    if (others.length === 0) return first
    const key = cacheKey([first, ...others])
    return getOrCreate(this.#combinations, key, () => intersect(first, others)) as Kind
  }

  /** The combination of the catch-alls that match an undeclared key, if any do. */
  catchAll(node: ObjectNode, key: string): CatchAllNode | undefined {
    const matches = matchingCatchAlls(node.catchAlls, key)
    return matches.length === 0 ? undefined : this.combine(matches)
  }

  /**
   * The edge for one key of an input that matches all of `objects`. It comes from the first object
   * that declares the key, or else from the first matching catch-all, minus what the others hide.
   */
  member(objects: readonly ObjectNode[], name: string): FieldNode | CatchAllNode | undefined {
    for (const object of objects) {
      const field = fieldsByName(object).get(name)
      if (field) {
        return this.#within(field, object, objects, (other) => counterpartsOf(field, other))
      }
    }
    if (name === '__proto__' || objects.some(({ reserved }) => reserved.has(name))) return undefined
    for (const object of objects) {
      const catchAll = this.catchAll(object, name)
      if (catchAll) return this.#within(catchAll, object, objects, (other) => other.catchAlls)
    }
    return undefined
  }

  #within<Kind extends RuledEdge>(
    edge: Kind,
    owner: ObjectNode,
    objects: readonly ObjectNode[],
    edgesIn: (other: ObjectNode) => readonly RuledEdge[]
  ): Kind {
    if (objects.length === 1) return edge
    const edges: RuledEdge[] = [edge]
    for (const other of objects) {
      const own = other === owner ? NO_EDGES : edgesIn(other)
      if (own.length > 0 && hidesMore(other, owner)) edges.push(...own)
    }
    return this.combine(edges) as Kind
  }
}

/** `base` without anything that the `others` hide. The given nodes are not changed. */
export function intersect<Kind extends Edge>(
  base: Kind,
  others: readonly Edge[]
): Kind & RuledEdge {
  return new Intersection().edge(base, others)
}

const NO_EDGES: readonly RuledEdge[] = []
const HIDDEN_EDGE: RuledEdge = { node: HIDDEN, annotations: {}, rules: [] }

/** One run of the algorithm. Nodes are cached, so that the run ends on a recursive model. */
class Intersection {
  readonly #nodes = new Map<string, Node>()
  #mayHaveRemoved = false

  /** Whether `other` may remove something from `base`, alone or together with other branches. */
  mayRemove(base: Edge, other: Edge): boolean {
    this.edge(base, [other])
    return this.#mayHaveRemoved
  }

  edge<Base extends Edge>(base: Base, others: readonly Edge[]): Base & RuledEdge {
    const rules = distinctRules([...rulesOf(base), ...others.flatMap(rulesOf).filter(mayHide)])
    this.#mayHaveRemoved ||= rules.length > rulesOf(base).length
    const nodes = others.map((other) => other.node)
    const edge = { ...base, rules, node: this.#node(base.node, nodes) }
    return others.some((other) => other.isUpToGrant) ? { ...edge, isUpToGrant: true } : edge
  }

  #node(base: Node, given: readonly Node[]): Node {
    const stricter = given.filter((other) => hidesMore(other, base)).flatMap(possibleNodes)
    const others = unique(stricter.flatMap((other) => possibleVariants(other, base)))
    if (others.length === 0 || base.kind === 'hidden') return base
    this.#mayHaveRemoved ||= others.includes(HIDDEN) || isOpenEnded(base)
    if (others.includes(HIDDEN)) return HIDDEN
    if (base.kind === 'scalar' || (base.kind === 'any' && base.shape.literals)) return base
    const key = cacheKey([base, ...others])
    const known = this.#nodes.get(key)
    if (known) return known
    if (base.kind === 'any') {
      // An untyped base would send everything, so a branch that restricts the value replaces it.
      const [first = base, ...rest] = given.filter(restricts)
      return this.#node(first, rest)
    }
    const node = { ...base }
    this.#nodes.set(key, node)
    if (node.kind === 'payload') node.inner = this.#node(node.inner, others)
    if (node.kind === 'array') this.#array(node, others)
    if (node.kind === 'object') this.#object(node, others)
    if (node.kind === 'union') {
      const edges = others.map((other) => ({ node: other, annotations: {} }))
      node.branches = node.branches.map((branch) => this.edge(branch, edges))
    }
    return node
  }

  #array(node: ArrayNode, given: readonly Node[]): void {
    const others = given.filter((other) => other.kind === 'array')
    const { length } = node.prefix
    const othersAt = (index: number): Edge[] => others.flatMap((other) => edgesAt(other, index))
    node.prefix = node.prefix.map((edge, index) => this.edge(edge, othersAt(index)))
    const rest = others.flatMap((other) => [...other.prefix.slice(length), ...toList(other.items)])
    node.items &&= this.edge(node.items, rest)
  }

  #object(node: ObjectNode, given: readonly Node[]): ObjectNode {
    const others = given.filter((other) => other.kind === 'object')
    const { fields, grant, catchAlls } = node
    node.hidden = new Map([node, ...others].flatMap((object) => [...object.hidden]))
    node.reserved = new Set(node.reserved)
    const adopted = others.flatMap((other) => this.#adoptedFields(node, other))
    for (const [key, name] of node.hidden) node.reserved.add(key).add(name)
    const intersected = [...fields, ...adopted].map((field) => {
      const counterparts = others.flatMap((other) => counterpartsOf(field, other))
      return this.edge(field, counterparts)
    })
    node.fields = intersected.filter((field) => field.node.kind !== 'hidden')
    for (const { key, name, node: inner } of intersected) {
      if (inner.kind === 'hidden') node.hidden.set(key, name)
    }
    const otherCatchAlls = others.flatMap((other) => other.catchAlls)
    node.catchAlls = catchAlls.map((catchAll) => this.edge(catchAll, otherCatchAlls))
    if (grant) {
      const combinations = boundedCache<Variant>(CACHED_COMBINATIONS)
      const intersect = (pick: (grant: Grant) => Variant): Variant => {
        const own = pick(grant)
        const theirs = others.map((it) => (sharesScope(it, grant) ? pick(it.grant as Grant) : it))
        if (own.kind === 'hidden' || theirs.includes(HIDDEN)) return HIDDEN
        return getOrCreate(combinations, cacheKey([own, ...theirs]), () =>
          new Intersection().#object({ ...own }, theirs)
        )
      }
      node.grant = {
        ...grant,
        variant: (results) => intersect((it) => it.variant(results)),
        possible: () =>
          grant.possible().map((_, index) => intersect((it) => elementAt(it.possible(), index)))
      }
    }
    return node
  }

  /**
   * Fields that another branch declares and that the base would send through a catch-all. They
   * become fields of the result, so that their rules still apply.
   */
  #adoptedFields(node: ObjectNode, other: ObjectNode): FieldNode[] {
    const isUnrestricted = (edge: Edge): boolean => isSentAsStored(edge) && !restricts(edge.node)
    return other.fields.flatMap((field) => {
      const matches: readonly CatchAllNode[] = matchingCatchAlls(node.catchAlls, field.key)
      // Leaving a field to the catch-all would also put it under the other branch's catch-all
      // rules, which do not apply to that branch's own fields.
      const canUseCatchAll = isUnrestricted(field) && other.catchAlls.every(isUnrestricted)
      if (canUseCatchAll || matches.length === 0 || node.reserved.has(field.key)) return []
      node.reserved.add(field.key)
      if (node.reserved.has(field.name) && field.name !== field.key) return []
      node.reserved.add(field.name)
      return [this.edge({ ...field, required: false }, matches)]
    })
  }
}

/** The edges of another branch that apply to the key of one of the base's fields. */
function counterpartsOf(field: FieldNode, other: ObjectNode): readonly RuledEdge[] {
  if (!other.reserved.has(field.key)) return matchingCatchAlls(other.catchAlls, field.key)
  if (other.hidden.has(field.key)) return [HIDDEN_EDGE]
  const counterpart = fieldsByKey(other).get(field.key)
  if (!counterpart) return NO_EDGES
  // If the other branch computes the field, it hides the stored value. The field is kept only if
  // the base computes it in the same way.
  const isShared = (rule: RunTimeRule): boolean => field.rules.some((own) => isSameRule(own, rule))
  return counterpart.rules.filter(mayReplace).every(isShared) ? [counterpart] : [HIDDEN_EDGE]
}

const differsFrom = memoize((other: Node) => memoize((base: Node) => !sameOutput(other, base)))

function hidesMore(other: Node, base: Node): boolean {
  return other !== base && restricts(other) && differsFrom(other)(base)
}

/** Whether a node can send keys that are not among its fields. */
function isOpenEnded(node: Node): boolean {
  if (node.kind !== 'object') return node.kind === 'any'
  return node.catchAlls.length > 0 || node.grant !== undefined
}

/** Whether another branch asks the same scoped grants about the value, and so gets the same results. */
function sharesScope(other: ObjectNode, grant: Grant | undefined): boolean {
  const keyOf = ({ rules }: Grant): string =>
    cacheKey(rules.flatMap(({ callback, views }) => [callback, JSON.stringify(views?.toSorted())]))
  return Boolean(grant?.isScoped && other.grant?.isScoped && keyOf(other.grant) === keyOf(grant))
}

/** The scoped grant of another branch is not asked, so all of its variants count. */
function possibleVariants(other: Node, base: Node): readonly Node[] {
  if (other.kind !== 'object' || !other.grant?.isScoped) return [other]
  const grant = base.kind === 'object' ? base.grant : undefined
  return sharesScope(other, grant) || base.kind === 'union' ? [other] : other.grant.possible()
}

/** The branch of a nested union is not known in advance, so all of its branches count. */
function possibleNodes(node: Node): Node[] {
  if (node.kind === 'payload') return possibleNodes(node.inner)
  if (node.kind !== 'union') return [node]
  return node.branches.flatMap((branch) =>
    isSentAsStored(branch) ? possibleNodes(branch.node) : HIDDEN
  )
}
