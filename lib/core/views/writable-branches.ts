import { memoize } from '../../util/cache.js'
import { isLiteral, type Field } from '../schema/model.js'
import { sameShape } from '../unions/structural-equality.js'
import {
  visibleBranches,
  type Branch,
  type Node,
  type ObjectNode,
  type UnionNode
} from './nodes.js'

/**
 * The branches of a union for which a body may be valid.
 *
 *   properties: { mobile: hidden, desk }
 *   anyOf: [{ required: ['mobile'] }, { required: ['desk'] }]
 *
 * A hidden field is not required, so the first branch would accept any object. This caller cannot
 * send `mobile`, so that branch is left out, and the caller has to send `desk`.
 */
export const writableBranches = memoize((union: UnionNode): readonly Branch[] => {
  const branches = visibleBranches(union)
  if (union.shape.spelling === 'if') return branches
  return branches.filter(({ node }) => !branches.some((other) => isSupersededBy(node, other.node)))
})

/**
 * Whether `other` requires visible fields where `node` requires a hidden one, and both describe the
 * same kind of object: they have the same fields, or `node` has only that hidden field.
 */
function isSupersededBy(node: Node, other: Node): boolean {
  if (node.kind !== 'object' || other.kind !== 'object') return false
  const hiddenKeys = node.shape.required.filter((key) => node.hidden.has(key))
  if (hiddenKeys.every((key) => other.shape.required.includes(key))) return false
  const [own, theirs] = [requiredKeysOf(node), requiredKeysOf(other)]
  const requiresMore = own.length < theirs.length && own.every((key) => theirs.includes(key))
  return requiresMore && (haveSameFields(node, other) || hasSingleField(node))
}

/** A literal field does not count, because it is a tag that marks a separate kind of object. */
function hasSingleField({ shape: { fields }, catchAlls }: ObjectNode): boolean {
  const hasOneMember = fields.length === 1 && catchAlls.length === 0
  return hasOneMember && !fields.some(({ slot }) => isLiteral(slot.shape))
}

function requiredKeysOf({ fields }: ObjectNode): string[] {
  return fields.filter(({ required }) => required).map(({ key }) => key)
}

export function haveSameFields({ shape }: ObjectNode, { shape: other }: ObjectNode): boolean {
  const isShared = ({ key, slot }: Field): boolean =>
    other.fields.some((field) => field.key === key && sameShape(field.slot.shape, slot.shape))
  return shape.fields.length === other.fields.length && shape.fields.every(isShared)
}
