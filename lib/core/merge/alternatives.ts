import type { Memo } from '../../util/cache.js'
import { elementAt, isDictionary, isList } from '../../util/values.js'
import { fieldsByKeyOf } from '../schema/model.js'
import { anyReachable, nullableInner, type Node, type ObjectNode } from '../views/nodes.js'
import { haveSameFields } from '../views/writable-branches.js'

/** The nodes that describe a value, with each union replaced by the branches that it matches. */
export function alternativesFor(node: Node, value: unknown, maxDepth: number, memo: Memo): Node[] {
  if (node.kind !== 'union') return [node]
  const inner = nullableInner(node)
  const branches = inner
    ? node.branches.filter((branch) => (branch === inner) === (value !== null))
    : node
        .picker()
        .choose(value, maxDepth, memo)
        .map((id) => elementAt(node.branches, id))
  return branches.flatMap((branch) => alternativesFor(branch.node, value, maxDepth, memo))
}

/** All the nodes that a value may have, including the hidden ones. */
export function allAlternatives(node: Node): Node[] {
  if (node.kind !== 'union') return [node]
  const possible = node.branches.filter(({ shape }) => shape.kind !== 'never')
  return possible.flatMap((branch) => allAlternatives(branch.node))
}

export function isHidden(node: Node): boolean {
  return node.kind === 'hidden'
}

/** Whether a value is an object, a list or a scalar where the node is. */
export function hasKindOf(node: Node, value: unknown): boolean {
  const kind = isList(value) ? 'array' : isDictionary(value) ? 'object' : 'scalar'
  return node.kind === kind || node.kind === 'any'
}

/** Whether a node itself has a field, a key or a variant that the caller may not write. */
export function forbidsSomething(node: Node): boolean {
  if (node.kind === 'union') return allAlternatives(node).some(isHidden)
  if (node.kind !== 'object') return false
  if (node.inLesserEntry) return true
  // A `never` forbids a key for everyone, so nothing is stored there.
  const isPossible = (key: string): boolean =>
    fieldsByKeyOf(node.shape).get(key)?.slot.shape.kind !== 'never'
  const hidesOtherKeys = node.catchAlls.some(
    (edge, index) => isHidden(edge.node) && node.shape.catchAlls[index]?.slot.shape.kind !== 'never'
  )
  return hidesOtherKeys || [...node.hidden.keys()].some(isPossible)
}

/** Whether the model has something that the caller may not write, at any depth. */
export const isProtected = anyReachable(forbidsSomething)

/**
 * Whether an object stays what it was. Branches that differ only in what they require, as in
 * `anyOf: [{ required: ['mobile'] }, { required: ['desk'] }]`, are one variant.
 */
export function keepsVariant(before: readonly ObjectNode[], after: readonly ObjectNode[]): boolean {
  const rulesOf = ({ hidden, optional }: ObjectNode): string =>
    JSON.stringify([[...hidden.keys()].sort(), [...optional].sort()])
  const isAlike = (first: ObjectNode, second: ObjectNode): boolean =>
    first === second || (haveSameFields(first, second) && rulesOf(first) === rulesOf(second))
  return before.every((old) => after.some((now) => isAlike(old, now)))
}
