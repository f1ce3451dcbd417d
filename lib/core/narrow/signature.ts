import type { Identities } from '../cache.js'
import { edgesOf, reachable, type Conditional, type Node } from './nodes.js'

/** Equal for narrowings of one model that give the same result for every value. */
export function signatureOf(root: Node, identities: Identities): string {
  const numbers = new Map<Node, number>()
  const isLeaf = (node: Node): boolean =>
    node.kind === 'scalar' || node.kind === 'any' || node.kind === 'hidden'
  for (const node of reachable(root)) {
    if (node === root || !isLeaf(node)) numbers.set(node, numbers.size)
  }
  const describe = (node: Node): unknown[] => [
    node.kind,
    'shape' in node && identities.of(node.shape),
    ...(node.kind === 'scalar' ? [node.strict] : []),
    ...(node.kind === 'object' ? [node.grant?.key, [...node.hidden.keys()]] : []),
    ...(node.kind === 'object'
      ? node.fields.map(({ key, name, required, compute }) => [
          key,
          name,
          required,
          compute && identities.of(compute)
        ])
      : []),
    ...edgesOf(node).map((edge) => [
      numbers.get(edge.node) ?? describe(edge.node),
      (edge as Partial<Conditional>).conditions?.map((condition) => identities.of(condition))
    ])
  ]
  return JSON.stringify([...numbers.keys()].map(describe))
}
