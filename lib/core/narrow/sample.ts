import { DEFAULT_MAX_DEPTH } from '../options.js'
import { elementAt, isDictionary, isList, setOwn, type Dictionary } from '../values.js'
import { isConditional, restricts, type Edge, type Node, type ObjectNode } from './nodes.js'
import { Overlays } from './overlay.js'

/** A `default` or an example as a view may see it, in wire names. Nothing, if it may see none. */
export function narrowSample(sample: unknown, root: Node): unknown {
  const overlays = new Overlays()
  const through = (value: unknown, edge: Edge | undefined): unknown =>
    edge && !isConditional(edge) ? visit(value, edge.node) : undefined

  const visitObject = (value: Dictionary, node: ObjectNode): Dictionary => {
    const result: Dictionary = {}
    for (const [key, item] of Object.entries(value)) {
      const field = node.fields.find((candidate) => candidate.key === key)
      const edge = node.reserved.has(key) ? field : overlays.catchAll(node, key)
      const kept = field?.compute ? undefined : through(item, edge)
      if (kept !== undefined) setOwn(result, field?.name ?? key, kept)
    }
    return result
  }

  const visit = (value: unknown, node: Node): unknown => {
    if (node.kind === 'hidden') return undefined
    if (!restricts(node)) return value
    if (node.kind === 'payload') return visit(value, node.inner)
    if (node.kind === 'union') {
      const fit = node.chooser().choose(value, DEFAULT_MAX_DEPTH)
      if (fit.length === 0) return undefined
      return through(value, overlays.combine(fit.map((id) => elementAt(node.branches, id))))
    }
    if (node.kind === 'object' && isDictionary(value)) return visitObject(value, node)
    if (node.kind !== 'array' || !isList(value)) return value === null ? null : undefined
    const items = value.map((item, index) => through(item, node.prefix[index] ?? node.items))
    if (items.slice(0, node.prefix.length).includes(undefined)) return undefined
    return items.filter((item) => item !== undefined)
  }
  return visit(sample, root)
}
