import { graphsEqual, outline } from '../unions/structural-equality.js'
import { edgesOf, rulesOf, type Node } from './nodes.js'

/** Whether two narrowed models send the same parts of every value. */
export function sameOutput(first: Node, second: Node): boolean {
  const factsOf = (node: Node): unknown[] => [
    'shape' in node ? outline(node.shape) : node.kind,
    ...(node.kind === 'object' ? [node.grant, ...node.fields.map(({ key }) => key)] : []),
    ...edgesOf(node).flatMap((edge) => [
      null,
      ...rulesOf(edge).flatMap(({ name, callback }) => [name, callback])
    ])
  ]
  const matches = (left: Node, right: Node): boolean => {
    const [ours, theirs] = [factsOf(left), factsOf(right)]
    return ours.length === theirs.length && ours.every((fact, index) => fact === theirs[index])
  }
  return graphsEqual(first, second, matches, (node) => edgesOf(node).map((edge) => edge.node))
}
