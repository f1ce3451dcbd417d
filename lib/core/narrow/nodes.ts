import type { Chooser } from '../choose/chooser.js'
import {
  isNull,
  type AnyShape,
  type ArrayShape,
  type Callback,
  type ObjectShape,
  type Pattern,
  type ScalarShape,
  type Shape,
  type UnionShape
} from '../read/model.js'
import type { Dictionary } from '../values.js'

/** A value that is sent or accepted at one place. */
export interface Edge {
  node: Node
  notes: Dictionary
}

export interface Conditional extends Edge {
  /** From `when`. All must hold. */
  conditions: readonly Callback[]
}

export interface ScalarNode {
  kind: 'scalar'
  shape: ScalarShape
  /** In an entry of `byView`, an object is never turned into text. */
  strict: boolean
}

export interface AnyNode {
  kind: 'any'
  shape: AnyShape
}

/** A value that is always left out. */
export interface HiddenNode {
  kind: 'hidden'
}

export interface ArrayNode {
  kind: 'array'
  shape: ArrayShape
  prefix: Edge[]
  items: Edge | undefined
}

export interface FieldNode extends Conditional {
  /** The name in code. */
  key: string
  /** The name on the wire. */
  name: string
  required: boolean
  /** Whether no path can lead into it. */
  isLeaf: boolean
  compute: Callback | undefined
}

export interface CatchAllNode extends Conditional {
  pattern: Pattern | undefined
  isLeaf: boolean
}

/** An object whose fields depend on what `grant` says of each value. */
export interface Grant {
  callbacks: readonly Callback[]
  /** The object, given what each callback returned. */
  variant: (results: readonly unknown[]) => ObjectNode
  /** The variants that documents and reports reckon with. */
  possible: () => readonly ObjectNode[]
  key: string
}

export interface ObjectNode {
  kind: 'object'
  shape: ObjectShape
  /** In the order in which they are written. */
  fields: FieldNode[]
  /** The wire names of the fields that the view hides, by their names in code. */
  hidden: Map<string, string>
  /** Every declared name, in code and on the wire: no catch-all may carry one. */
  reserved: Set<string>
  catchAlls: CatchAllNode[]
  /** Whether it is part of an envelope. */
  isOutside: boolean
  grant: Grant | undefined
  /** The views held inside it. */
  views: readonly string[]
}

export interface Branch extends Conditional {
  /** The whole shape, by which a value is recognised. */
  shape: Shape
}

export interface UnionNode {
  kind: 'union'
  shape: UnionShape
  branches: Branch[]
  chooser: () => Chooser
}

/** The reply's own value, inside an envelope. */
export interface PayloadNode {
  kind: 'payload'
  inner: Node
}

/** A narrowed model: what one caller reads or writes. The graph may have cycles. */
export type Node =
  ScalarNode | AnyNode | HiddenNode | ArrayNode | ObjectNode | UnionNode | PayloadNode

export const HIDDEN: HiddenNode = { kind: 'hidden' }

export function edgesOf(node: Node): readonly Edge[] {
  switch (node.kind) {
    case 'object':
      return [...node.fields, ...node.catchAlls]
    case 'array':
      return node.items ? [...node.prefix, node.items] : node.prefix
    case 'union':
      return node.branches
    case 'payload':
      return [{ node: node.inner, notes: {} }]
    default:
      return []
  }
}

/** An object as it is with no grant, and with each that it may get. */
export function variantsOf(node: ObjectNode): readonly ObjectNode[] {
  return [node, ...(node.grant?.possible() ?? [])]
}

/** Every node that can be reached, breadth first. A grant's variants are not followed. */
export function reachable(root: Node): Set<Node> {
  const nodes = new Set([root])
  for (const node of nodes) for (const edge of edgesOf(node)) nodes.add(edge.node)
  return nodes
}

export function isConditional(edge: Edge): boolean {
  return 'conditions' in edge && (edge as Conditional).conditions.length > 0
}

function changesValues(node: Node): boolean {
  if (node.kind === 'hidden' || edgesOf(node).some(isConditional)) return true
  if (node.kind !== 'object') return false
  return (
    node.grant !== undefined ||
    node.fields.length < node.shape.fields.length ||
    node.fields.some((field) => field.compute !== undefined || field.name !== field.key)
  )
}

/** Whether anything at or beneath `node` is hidden, renamed or computed. */
export function restricts(node: Node): boolean {
  if (node.kind === 'scalar' || node.kind === 'any') return false
  for (const inner of reachable(node)) if (changesValues(inner)) return true
  return false
}

/** Whether writing a value at `node` can leave the value out. */
export function mayOmit(node: Node, trail: readonly Node[] = []): boolean {
  if (trail.includes(node)) return false
  const omits = (edge: Edge): boolean => isConditional(edge) || mayOmit(edge.node, [...trail, node])
  if (node.kind === 'union') return node.branches.some(omits)
  // Leaving out one position of a tuple would shift the others, so the tuple goes with it.
  return node.kind === 'array' ? node.prefix.some(omits) : node.kind === 'hidden'
}

/** What is inside a union of one branch and null. */
export function nullableInner(node: UnionNode): Branch | undefined {
  const [first, second, third] = node.branches
  if (!first || !second || third || node.shape.spelling === 'if') return undefined
  const isPlainNull = ({ node, conditions }: Branch): boolean =>
    node.kind === 'scalar' && isNull(node.shape) && conditions.length === 0
  if (isPlainNull(second)) return first
  return isPlainNull(first) ? second : undefined
}
