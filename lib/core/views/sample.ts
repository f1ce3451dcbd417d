import { Memo } from '../../util/cache.js'
import { DEFAULT_MAX_DEPTH } from '../../util/options.js'
import { elementAt, isDictionary, isList, setOwn, type Dictionary } from '../../util/values.js'
import { BranchIntersections } from './intersect-branches.js'
import {
  fieldsByKey,
  isSentAsStored,
  restricts,
  type Edge,
  type Node,
  type ObjectNode
} from './nodes.js'

/**
 * The part of a `default` or an example that a view may see, with wire names. Returns undefined if
 * the view may see none of it.
 */
export function narrowSample(sample: unknown, root: Node): unknown {
  const intersections = new BranchIntersections()
  const visitEdge = (value: unknown, edge: Edge | undefined): unknown =>
    edge && isSentAsStored(edge) ? visit(value, edge.node) : undefined

  const visitObject = (value: Dictionary, node: ObjectNode): Dictionary => {
    const result: Dictionary = {}
    for (const [key, item] of Object.entries(value)) {
      const field = fieldsByKey(node).get(key)
      const edge = node.reserved.has(key) ? field : intersections.catchAll(node, key)
      const visible = visitEdge(item, edge)
      if (visible !== undefined) setOwn(result, field?.name ?? key, visible)
    }
    return result
  }

  const visit = (value: unknown, node: Node): unknown => {
    if (node.kind === 'hidden') return undefined
    if (!restricts(node)) return value
    if (node.kind === 'scalar') return [...(node.keys ?? [])].find(([, key]) => key === value)?.[0]
    if (node.kind === 'payload') return visit(value, node.inner)
    if (node.kind === 'union') {
      const ids = node.picker().choose(value, DEFAULT_MAX_DEPTH, new Memo())
      if (ids.length === 0) return undefined
      return visitEdge(value, intersections.combine(ids.map((id) => elementAt(node.branches, id))))
    }
    if (node.kind === 'object' && isDictionary(value)) return visitObject(value, node)
    if (node.kind !== 'array' || !isList(value)) return value === null ? null : undefined
    const items = value.map((item, index) => visitEdge(item, node.prefix[index] ?? node.items))
    if (items.slice(0, node.prefix.length).includes(undefined)) return undefined
    return items.filter((item) => item !== undefined)
  }
  return visit(sample, root)
}
