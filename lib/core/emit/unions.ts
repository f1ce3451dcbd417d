import {
  restricts,
  type Branch,
  type Edge,
  type FieldNode,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../narrow/nodes.js'
import { Overlays } from '../narrow/overlay.js'
import type { Dictionary } from '../values.js'
import { notesOf } from './notes.js'

/** A value that fits several branches is sent with less than any one of them requires. */
export function overlapsOf(node: UnionNode, branches: readonly Branch[]): Edge[] {
  const containers = branches.filter((branch) => branch.node.kind !== 'scalar')
  if (containers.length < 2 || node.chooser().tag() || !restricts(node)) {
    return []
  }
  return containers.map((branch) => {
    const combined = new Overlays().combine([
      branch,
      ...containers.filter((other) => other !== branch)
    ])
    return { ...combined, node: opened(combined.node) }
  })
}

/** Whether narrowing left all that tells the branches of a `oneOf` apart. */
export function staysExclusive(node: UnionNode, branches: readonly Branch[]): boolean {
  if (node.chooser().tag()?.isHidden === false) return true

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

/** A copy in which no object is closed, for a value that may keep more keys than this one. */
function opened(root: Node): Node {
  const copies = new Map<Node, Node>()
  const open = <Kept extends Edge>(edge: Kept): Kept => ({ ...edge, node: visit(edge.node) })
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

/** Defaults that every branch has stood beside the union, where a validator can apply them. */
export function sharedDefaults(branches: readonly Branch[]): Dictionary | undefined {
  const objects = branches.flatMap(({ node }) => (node.kind === 'object' ? [node] : []))
  const hasTwin = (object: ObjectNode, field: FieldNode): boolean =>
    object.fields.some(
      ({ name, notes }) => name === field.name && notes.default === field.notes.default
    )
  const shared = (objects[0]?.fields ?? []).filter(
    (field) =>
      field.notes.default !== undefined && objects.every((object) => hasTwin(object, field))
  )
  if (shared.length === 0 || objects.length < branches.length) return undefined
  const defaults = shared.map((field) => [field.name, { default: notesOf(field).default }])
  return { type: 'object', properties: Object.fromEntries(defaults) }
}
