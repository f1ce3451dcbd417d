import type { Dictionary } from '../../util/values.js'
import { intersect } from '../views/intersect-branches.js'
import {
  restricts,
  type Branch,
  type Edge,
  type FieldNode,
  type Node,
  type UnionNode
} from '../views/nodes.js'
import { writableBranches } from '../views/writable-branches.js'
import { annotationsOf } from './annotations.js'

/**
 * Extra branches for a response schema. A value that matches several branches is sent as their
 * intersection, which may lack keys that each of them requires.
 */
export function overlapsOf(node: UnionNode, branches: readonly Branch[]): Edge[] {
  const containers = branches.filter((branch) => branch.node.kind !== 'scalar')
  if (containers.length < 2 || !restricts(node) || node.picker().tag()) {
    return []
  }
  return containers.map((branch) => {
    const combined = intersect(
      branch,
      containers.filter((other) => other !== branch)
    )
    return { ...combined, node: withOpenObjects(combined.node) }
  })
}

/**
 * Whether the branches of a `oneOf` can still be told apart after narrowing. They can if the tag is
 * visible, or if every branch lost the same fields.
 */
export function staysExclusive(node: UnionNode): boolean {
  if (node.shape.spelling !== 'oneOf') return false
  const branches = writableBranches(node)
  if (branches.some((branch) => branch.node.kind === 'object' && branch.node.isPartial)) {
    return false
  }
  if (node.picker().tag()?.isHidden === false) return true

  const objects = branches.flatMap((branch) => (branch.node.kind === 'object' ? [branch.node] : []))
  const losses = objects.map((object) =>
    object.shape.fields
      .filter(
        ({ key }) =>
          object.hidden.has(key) ||
          object.fields.some((field) => field.key === key && restricts(field.node))
      )
      .map(({ key, required, slot }) => [key, required, slot.shape] as const)
      .flat()
  )
  const [first = []] = losses
  const isOtherIntact = branches.every(
    (branch) => branch.node.kind === 'object' || !restricts(branch.node)
  )
  return (
    isOtherIntact &&
    losses.every(
      (loss) => loss.length === first.length && loss.every((item, index) => item === first[index])
    )
  )
}

/** The key by which Ajv's `discriminator` picks the branch of a body, if it still can. */
export function discriminatorOf(node: UnionNode): string | undefined {
  const tag = node.shape.hasDiscriminator && staysExclusive(node) ? node.picker().tag() : undefined
  return tag?.isHidden === false ? tag.key : undefined
}

/** A copy in which no object is closed, for a value that may keep more keys than this one. */
function withOpenObjects(root: Node): Node {
  const copies = new Map<Node, Node>()
  const open = <Kind extends Edge>(edge: Kind): Kind => ({ ...edge, node: visit(edge.node) })
  const visit = (node: Node): Node => {
    const known = copies.get(node)
    if (known || !restricts(node) || node.kind === 'hidden') return known ?? node
    const copy = { ...node }
    copies.set(node, copy)
    if (copy.kind === 'union') copy.branches = copy.branches.map(open)
    if (copy.kind === 'array') {
      Object.assign(copy, { prefix: copy.prefix.map(open), items: copy.items && open(copy.items) })
    }
    if (copy.kind === 'object') {
      Object.assign(copy, {
        shape: { ...copy.shape, closed: false, name: undefined },
        fields: copy.fields.map(open),
        catchAlls: []
      })
    }
    return copy
  }
  return visit(root)
}

/** The fields of a branch that have the same defaults in all `branches`. */
export function sharedFields({ node }: Branch, branches: readonly Branch[]): FieldNode[] {
  const isSame = (field: FieldNode, other: FieldNode): boolean =>
    other.name === field.name &&
    other.annotations.default === field.annotations.default &&
    (field.annotations.default !== undefined || other.node === field.node)
  return (node.kind === 'object' ? node.fields : []).filter((field) =>
    branches.every(
      (other) => other.node.kind === 'object' && other.node.fields.some((own) => isSame(field, own))
    )
  )
}

/** The defaults that all branches share. They go beside the union, where Ajv can apply them. */
export function sharedDefaults(branches: readonly Branch[]): Dictionary | undefined {
  const defaults = (branches[0] ? sharedFields(branches[0], branches) : [])
    .filter((field) => field.annotations.default !== undefined)
    .map((field) => [field.name, { default: annotationsOf(field).default }] as const)
  return defaults.length > 0
    ? { type: 'object', properties: Object.fromEntries(defaults) }
    : undefined
}
