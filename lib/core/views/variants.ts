import { cacheKey, getOrCreate, memoize } from '../../util/cache.js'
import { elementAt, groupBy, unique } from '../../util/values.js'
import { edgesOf, HIDDEN, rulesOf, type Edge, type Node, type ObjectNode } from './nodes.js'
import { scopedGrantsOf } from './scopes.js'

/**
 * What a value at a node can be, for documents and reports. An object with a grant is followed by its
 * possible variants. A scope reaches every depth, so its variants are merged into one object instead.
 */
export function variantsOf<Kind extends Node>(node: Kind): readonly (Kind | ObjectNode)[] {
  if (node.kind !== 'object' || !node.grant) return [node]
  return node.grant.isScoped ? [mergedScope(node)] : withVariants(node)
}

/** Whether any variant of an object shows keys that it does not declare. */
export function showsUndeclaredKeys(node: ObjectNode): boolean {
  return variantsOf(node).some(({ catchAlls }) => catchAlls.some((it) => it.node.kind !== 'hidden'))
}

/** A scope leaves other views behind at each level, so a scoped model that repeats is another node. */
export function isRepeatOf(node: Node, outer: Node): boolean {
  if (node === outer) return true
  if (node.kind !== 'object' || outer.kind !== 'object' || node.shape !== outer.shape) return false
  const namesIn = (object: ObjectNode): string =>
    JSON.stringify(
      variantsOf(object).flatMap(({ fields }) => fields.map(({ name }) => name).sort())
    )
  return scopedGrantsOf(node.shape).length > 0 && namesIn(node) === namesIn(outer)
}

/** The object itself, followed by the variants that its grants may give. */
function withVariants(node: ObjectNode): ObjectNode[] {
  return unique([node, ...(node.grant?.possible() ?? [])]).filter((it) => it.kind === 'object')
}

const mergedScope = memoize((node: ObjectNode) => new Merge().object([node]))

/**
 * Merges several narrowings of one shape. What only some of them have is `isUpToGrant`.
 *
 *   { number, lines: [{ text }] } + { number, total, lines: [{ text, cost }] }
 *   = { number, total?, lines: [{ text, cost? }] }
 */
class Merge {
  readonly #merged = new Map<string, Node>()

  object(nodes: readonly ObjectNode[], result = { ...elementAt(nodes, 0) }): ObjectNode {
    const variants = nodes.flatMap(withVariants)
    const { length } = variants
    const widestFirst = variants.toSorted((a, b) => b.fields.length - a.fields.length)
    const fields = widestFirst.flatMap((variant) => variant.fields)
    const catchAlls = variants.flatMap((variant) => variant.catchAlls)
    result.fields = this.#edges(fields, length, ({ name }) => name)
    result.catchAlls = this.#edges(catchAlls, length, ({ pattern }) => pattern)
    result.hidden = new Map(variants.flatMap(({ hidden }) => [...hidden]))
    for (const { key } of fields) result.hidden.delete(key)
    result.grant &&= { ...result.grant, isScoped: false, possible: () => [] }
    result.views = undefined
    return result
  }

  /** Merges the edges that are alike. A field has several kinds if it is a `byView`. */
  #edges<Kind extends Edge>(
    edges: readonly Kind[],
    count: number,
    nameOf: (edge: Kind) => unknown
  ): Kind[] {
    const kindOf = (edge: Kind): string =>
      cacheKey([
        nameOf(edge),
        'shape' in edge.node ? edge.node.shape : edge.node.kind,
        ...rulesOf(edge).map(({ callback }) => callback)
      ])
    return [...groupBy(edges, kindOf).values()].map((alike) => this.#edge(alike, count))
  }

  #edge<Kind extends Edge>(edges: readonly Kind[], count = edges.length): Kind {
    const shown = edges.filter(({ node }) => node.kind !== 'hidden')
    const [first] = shown
    if (!first) return { ...elementAt(edges, 0), node: HIDDEN }
    const isUpToGrant = shown.length < count || shown.some((edge) => edge.isUpToGrant)
    return { ...first, isUpToGrant, node: this.#node(unique(shown.map(({ node }) => node))) }
  }

  #node(nodes: readonly Node[]): Node {
    const first = elementAt(nodes, 0)
    if (nodes.length === 1 || first.kind === 'scalar' || first.kind === 'any') return first
    return getOrCreate(this.#merged, cacheKey(nodes), () => {
      const result = { ...first }
      // The node is stored before its children are merged, so that they can refer back to it.
      this.#merged.set(cacheKey(nodes), result)
      this.#fill(result, nodes)
      return result
    })
  }

  #fill(result: Node, nodes: readonly Node[]): void {
    const across = <Kind extends Edge>(lists: readonly (readonly Kind[])[]): Kind[] =>
      elementAt(lists, 0).map((_, index) => this.#edge(lists.flatMap((it) => it[index] ?? [])))
    if (result.kind === 'object') this.object(ofKind(nodes, result), result)
    if (result.kind === 'payload') {
      result.inner = this.#edge(nodes.flatMap(edgesOf)).node
    }
    if (result.kind === 'union') {
      result.branches = across(ofKind(nodes, result).map((it) => it.branches))
    }
    if (result.kind === 'array') {
      const arrays = ofKind(nodes, result)
      result.prefix = across(arrays.map(({ prefix }) => prefix))
      result.items &&= this.#edge(arrays.flatMap(({ items }) => items ?? []))
    }
  }
}

function ofKind<Kind extends Node>(nodes: readonly Node[], { kind }: Kind): Kind[] {
  return nodes.filter((node): node is Kind => node.kind === kind)
}
