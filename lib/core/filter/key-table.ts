import { memoize } from '../../util/cache.js'
import { childrenOf, type FieldNode, type Node, type ObjectNode } from '../views/nodes.js'

/** What the filter needs to know about one key of an object. */
interface KeyEntry {
  field: FieldNode
  keepsScalars: boolean
}

/** An object's visible fields, by their wire names. */
export const keyTableOf = memoize(({ fields }: ObjectNode): ReadonlyMap<string, KeyEntry> => {
  const entryOf = (field: FieldNode): KeyEntry => ({
    field,
    keepsScalars: keepsScalars(field.node)
  })
  return new Map(fields.map((field) => [field.name, entryOf(field)]))
})

/** Whether any scalar passes the filter as it is. The validator then checks its type. */
export function keepsScalars(node: Node): boolean {
  return node.kind === 'union' ? childrenOf(node).every(isPlainScalar) : isPlainScalar(node)
}

function isPlainScalar(node: Node): boolean {
  return node.kind === 'scalar' && !node.keys
}
