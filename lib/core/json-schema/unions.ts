import type { Dictionary } from '../../util/values.js'
import { intersect } from '../views/intersect-branches.js'
import {
  restricts,
  type Branch,
  type Edge,
  type FieldNode,
  type Node,
  type ObjectNode,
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
  if (containers.length < 2 || !restricts(node) || node.picker().tag()) return []
  return containers.map((branch) => {
    const others = containers.filter((other) => other !== branch)
    const combined = intersect(branch, others)
    return { ...combined, node: withOpenObjects(combined.node) }
  })
}

/**
 * Whether the branches of a `oneOf` can still be told apart after narrowing. They can if the tag is
 * visible, or if every branch lost the same fields.
 */
export function staysExclusive(node: UnionNode): boolean {
  if (node.shape.spelling !== 'oneOf') return false
  const nodes = writableBranches(node).map((branch) => branch.node)
  const objects = nodes.filter((inner) => inner.kind === 'object')
  if (objects.some(({ isPartial }) => isPartial)) return false
  if (node.picker().tag()?.isHidden === false) return true
  if (objects.some(({ optional }) => optional.size > 0)) return false
  if (nodes.some((inner) => inner.kind !== 'object' && restricts(inner))) return false

  const [first = [], ...others] = objects.map(lossesOf)
  return others.every(
    (losses) => losses.length === first.length && losses.every((item, at) => item === first[at])
  )
}

/** Describes the fields that the view hides or changes, as a flat list for comparison. */
function lossesOf({ shape, fields, hidden }: ObjectNode): unknown[] {
  const isLost = (key: string): boolean =>
    hidden.has(key) || fields.some((field) => field.key === key && restricts(field.node))
  return shape.fields.flatMap((it) => (isLost(it.key) ? [it.key, it.required, it.slot.shape] : []))
}

/** The key for Ajv's `discriminator`, if that key can still pick a body's branch. */
export function discriminatorOf(node: UnionNode): string | undefined {
  const tag = node.shape.hasDiscriminator && staysExclusive(node) ? node.picker().tag() : undefined
  return tag?.isHidden === false ? tag.key : undefined
}

/** A copy in which every object allows extra keys, since the value may keep more than these. */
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
      const shape = { ...copy.shape, closed: false, name: undefined }
      Object.assign(copy, { shape, fields: copy.fields.map(open), catchAlls: [] })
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
  if (defaults.length === 0) return undefined
  return { type: 'object', properties: Object.fromEntries(defaults) }
}
