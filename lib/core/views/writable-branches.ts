import { memoize } from '../../util/cache.js'
import { isLiteral } from '../schema/model.js'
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
 *   { properties: { mobile: hidden, desk }, anyOf: [{ required: ['mobile'] }, { required: ['desk'] }] }
 *
 * A hidden field is not required, so the first branch would take anything. It stands for a choice that
 * this caller does not have, and is left out. That leaves `desk` as the one way to meet the demand.
 */
export const writableBranches = memoize((union: UnionNode): readonly Branch[] => {
  const branches = visibleBranches(union)
  if (union.shape.spelling === 'if') return branches
  return branches.filter(({ node }) => !branches.some((other) => givesWayTo(node, other.node)))
})

/**
 * Whether `other` asks for visible fields where `node` asks for a hidden one, and is no other kind of
 * object: it has the same fields, or `node` is nothing but that hidden field.
 */
function givesWayTo(node: Node, other: Node): boolean {
  if (node.kind !== 'object' || other.kind !== 'object') return false
  const isChoice = (key: string): boolean =>
    node.hidden.has(key) && !other.shape.required.includes(key)
  if (!node.shape.required.some(isChoice)) return false
  const [own, theirs] = [requiredKeysOf(node), requiredKeysOf(other)]
  return (
    own.length < theirs.length &&
    own.every((key) => theirs.includes(key)) &&
    (haveSameFields(node, other) || isOneField(node))
  )
}

/** A constant is a tag, and makes its object a kind of its own. */
function isOneField({ shape: { fields }, catchAlls }: ObjectNode): boolean {
  return (
    fields.length === 1 &&
    catchAlls.length === 0 &&
    !fields.some(({ slot }) => isLiteral(slot.shape))
  )
}

function requiredKeysOf({ fields }: ObjectNode): string[] {
  return fields.filter(({ required }) => required).map(({ key }) => key)
}

function haveSameFields({ shape }: ObjectNode, { shape: other }: ObjectNode): boolean {
  return (
    shape.fields.length === other.fields.length &&
    shape.fields.every(({ key, slot }) =>
      other.fields.some((field) => field.key === key && sameShape(field.slot.shape, slot.shape))
    )
  )
}
