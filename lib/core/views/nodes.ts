import { memoize } from '../../util/cache.js'
import { concat, EMPTY, toList, unique, type Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { ViewSet } from '../rules/hierarchy.js'
import { EXPANSION, mayHide, mayReplace, type Callback, type RunTimeRule } from '../rules/rules.js'
import type { Codec } from '../schema/codec.js'
import {
  isNull,
  matchingCatchAlls,
  type AnyShape,
  type ArrayShape,
  type ObjectShape,
  type Pattern,
  type ScalarShape,
  type Shape,
  type UnionShape
} from '../schema/model.js'
import type { BranchPicker } from '../unions/branch-picker.js'

/** A link to a node, with the annotations that apply where the node is used. */
export interface Edge {
  node: Node
  annotations: Dictionary
  /** True for an object from a `byView` entry other than the first, which may be incomplete. */
  isLesserEntry?: boolean | undefined
  /** True if a scoped grant decides whether the value is there. */
  isUpToGrant?: boolean | undefined
  /** True if the plugin fills in the default of a filter's field, in place of the validator. */
  hasServerDefault?: boolean
}

export interface RuledEdge extends Edge {
  /** The functions that decide, for each value, whether it is sent and what is sent. */
  rules: readonly RunTimeRule[]
}

export interface ScalarNode {
  kind: 'scalar'
  shape: ScalarShape
  /** True inside a `byView` entry, where an object is never converted to a string. */
  strict: boolean
  /** For `views.keyOf`: maps the wire name of each accepted field to its name in code. */
  keys?: ReadonlyMap<string, string>
}

export interface ArrayNode {
  kind: 'array'
  shape: ArrayShape
  prefix: Edge[]
  items: Edge | undefined
}

export interface FieldNode extends RuledEdge {
  /** The name in code. */
  key: string
  /** The name on the wire. */
  name: string
  required: boolean
  /** Whether the field contains no object, so that a path cannot continue into it. */
  isLeaf: boolean
  /** Whether an `expand` may name it. Unless the route always does, it has the rule `EXPANSION`. */
  isExpandable: boolean
}

export interface CatchAllNode extends RuledEdge {
  pattern: Pattern | undefined
  isLeaf: boolean
}

/** The `grant` or the `loadGrant` of one `views.model`. */
export interface GrantRule {
  name: 'grant' | 'loadGrant'
  callback: Callback
  /** The model's `grants`. */
  views: readonly string[] | undefined
  isScoped: boolean
  needs: readonly string[] | undefined
}

/** The views that each grant function of an object returned. */
export type Granted = ReadonlyMap<Callback, ViewSet>

/** An object for one result of its grants. As a marked branch of a union, it may be hidden. */
export type Variant = ObjectNode | typeof HIDDEN

/** The variants of an object whose fields depend on what its grants return for each value. */
export interface Grant {
  rules: readonly GrantRule[]
  /** The functions of the rules, each listed once. */
  callbacks: readonly Callback[]
  isScoped: boolean
  /** Returns the variant for the results of the callbacks. */
  variant: (results: readonly unknown[]) => Variant
  /** The variants that the OpenAPI document and the report assume can occur. */
  possible: () => readonly Variant[]
  /** Two grants of one shape have the same key if their variants are equal. */
  key: string
}

/** What the grants said about the stored value that one value of a body will change. */
export interface Counterpart {
  /** A cache key, which is the same for counterparts that narrow a model alike. */
  key: string
  granted: Granted
  /** By the name in code. The value is undefined if nothing is stored under that key. */
  fields: Map<string, Counterpart | undefined>
  /** The counterpart of each field that is not in `fields`. */
  otherFields: Counterpart | 'separate'
  /** The counterpart that all items or undeclared keys have, unless they differ in their grants. */
  items: Counterpart | 'separate' | undefined
}

/** Stands for a value of a body that is narrowed and validated by itself, with its own counterpart. */
export interface Separate {
  /** The object or the list that has the value. */
  holder: Shape
  nodeFor: (counterpart: Counterpart | undefined) => Node
  /** Two of these have the same key if they give the same nodes. */
  key: string
}

export interface ObjectNode {
  kind: 'object'
  shape: ObjectShape
  /** The visible fields, in the order in which they are written. */
  fields: FieldNode[]
  /** Maps the name in code of each hidden field to its wire name. */
  hidden: Map<string, string>
  /** Every declared name, in code and on the wire. A catch-all never matches one of these. */
  reserved: Set<string>
  catchAlls: CatchAllNode[]
  /** Whether the object is part of an envelope, outside the reply's own value. */
  inEnvelope: boolean
  /** Whether the object is part of a `partial` body, and so requires no key. */
  isPartial: boolean
  /** In a body that is merged: the fields that may be absent, because their stored values stay. */
  optional: Set<string>
  /** In a body that is merged: the field that identifies this item. Anyone may send it. */
  itemKey: string | undefined
  /** In a body that is merged: whether another `byView` entry may declare more of this object. */
  inLesserEntry: boolean
  grant: Grant | undefined
  /** The views that apply inside the object, unless a scoped grant decides them. */
  views: readonly string[] | undefined
}

export interface Branch extends RuledEdge {
  /** The shape before narrowing, which is what a value is matched against. */
  shape: Shape
}

export interface UnionNode {
  kind: 'union'
  shape: UnionShape
  branches: Branch[]
  picker: () => BranchPicker
}

/** A narrowed model: what one caller reads or writes. The graph may have cycles. */
export type Node =
  | ScalarNode
  | ArrayNode
  | ObjectNode
  | UnionNode
  | { kind: 'any'; shape: AnyShape; separate?: Separate }
  // A value that is always left out.
  | { kind: 'hidden' }
  // The reply's own value, inside an envelope.
  | { kind: 'payload'; inner: Node }

export const HIDDEN = { kind: 'hidden' } as const

export function edgesOf(node: Node): readonly Edge[] {
  switch (node.kind) {
    case 'object':
      return concat<Edge>(node.fields, node.catchAlls)
    case 'array':
      return concat(node.prefix, toList(node.items))
    case 'union':
      return node.branches
    case 'payload':
      return [{ node: node.inner, annotations: {} }]
    default:
      return EMPTY
  }
}

export function childrenOf(node: Node): Node[] {
  return edgesOf(node).map((edge) => edge.node)
}

/** The objects that a value at `node` can be, with unions replaced by their branches. */
export function objectsOf(node: Node): ObjectNode[] {
  if (node.kind === 'union') return node.branches.flatMap((branch) => objectsOf(branch.node))
  return node.kind === 'object' ? [node] : []
}

/** What a value at one of `nodes` can be, with unions replaced by their visible branches. */
export function visibleAlternatives(
  nodes: readonly Node[],
  branchesOf: (union: UnionNode) => readonly Branch[] = visibleBranches
): Node[] {
  const alternativesOf = (node: Node): Node[] =>
    node.kind === 'union' ? branchesOf(node).flatMap((it) => alternativesOf(it.node)) : [node]
  return unique(nodes.flatMap(alternativesOf)).filter(({ kind }) => kind !== 'hidden')
}

export function visibleBranches({ branches }: UnionNode): Branch[] {
  return branches.filter(({ node }) => node.kind !== 'hidden')
}

/** Whether the view, `partial` or `merge` lets an object omit a key that its schema requires. */
export function isLoosenedObject(node: Node): boolean {
  return node.kind === 'object' && (node.isPartial || node.hidden.size + node.optional.size > 0)
}

/** Whether an object may omit one key, whatever its schema says. */
export function mayLack({ isPartial, hidden, optional }: ObjectNode, key: string): boolean {
  return isPartial || hidden.has(key) || optional.has(key)
}

export function hasGrant(node: Node): boolean {
  return node.kind === 'object' && node.grant !== undefined
}

/** Whether a user's function is called at this very node. */
export function hasRules(node: Node): boolean {
  return hasGrant(node) || !edgesOf(node).every(isSentAsStored)
}

/** Every node that can be reached, breadth first. A grant's variants are not followed. */
export function reachable(root: Node): Node[] {
  return reach([root], childrenOf)
}

/**
 * Makes a function that tells whether any node at or beneath a root passes `test`. The function
 * caches its answers, so it must not be called while the graph is being built.
 */
export function anyReachable(test: (node: Node) => boolean): (root: Node) => boolean {
  return memoize((root) => reachable(root).some(test))
}

/** Makes a cached index of an object's fields. It must only be used on a finished graph. */
function fieldsBy(property: 'key' | 'name'): (node: ObjectNode) => ReadonlyMap<unknown, FieldNode> {
  return memoize((node) => new Map(node.fields.map((field) => [field[property], field])))
}

export const fieldsByKey = fieldsBy('key')
export const fieldsByName = fieldsBy('name')

/** The visible fields that have one name in code, in any of some nodes. */
export function fieldsWithKey(nodes: readonly Node[], key: unknown): FieldNode[] {
  return nodes.flatMap((node) => (node.kind === 'object' ? (fieldsByKey(node).get(key) ?? []) : []))
}

/** The edges for an array index, or for an object key given by its name in code. */
export function edgesAt(node: Node, step: string | number): readonly Edge[] {
  if (node.kind === 'array') return toList(node.prefix[Number(step)] ?? node.items)
  if (node.kind !== 'object') return []
  const key = String(step)
  if (!node.reserved.has(key)) return matchingCatchAlls(node.catchAlls, key)
  return toList(fieldsByKey(node).get(key))
}

/** The same, but an object's field is given by its wire name. */
export function edgesNamed(node: Node | undefined, name: string): readonly Edge[] {
  if (node?.kind !== 'object') return node ? edgesAt(node, name) : []
  if (!node.reserved.has(name)) return matchingCatchAlls(node.catchAlls, name)
  return toList(fieldsByName(node).get(name))
}

/** The given edges, and the edges inside their arrays and unions. Objects are not entered. */
export function edgesUpToObjects(starts: readonly Edge[]): Edge[] {
  return reach(starts, ({ node }) =>
    node.kind === 'array' || node.kind === 'union' ? edgesOf(node) : []
  )
}

export function codecAt(node: Node): Codec | undefined {
  return 'shape' in node ? node.shape.codec : undefined
}

export function rulesOf(edge: Edge | RuledEdge): readonly RunTimeRule[] {
  return 'rules' in edge ? edge.rules : EMPTY
}

/** Whether a run-time rule or a scoped grant may leave the value out. */
export function isConditional(edge: Edge): boolean {
  return edge.isUpToGrant === true || rulesOf(edge).some(mayHide)
}

/** Whether the value is left out unless the client names it. */
export function isOnRequest(edge: Edge): boolean {
  return rulesOf(edge).includes(EXPANSION)
}

/** Whether the value is left out, either always or under a condition. */
export function isWithheld(edge: Edge): boolean {
  return edge.node.kind === 'hidden' || isConditional(edge)
}

/** Whether a run-time rule may replace the stored value. */
export function isComputed(edge: Edge): boolean {
  return rulesOf(edge).some(mayReplace)
}

export function loadOf(edge: Edge): Callback | undefined {
  return rulesOf(edge).find(({ effect }) => effect === 'loaded-value')?.callback
}

/** Whether the stored value is sent for every object, because nothing is decided at run time. */
export function isSentAsStored(edge: Edge): boolean {
  return rulesOf(edge).length === 0 && edge.isUpToGrant !== true
}

function changesValues(node: Node): boolean {
  if (node.kind === 'scalar') return node.keys !== undefined
  if (node.kind === 'any') return node.separate !== undefined
  if (node.kind === 'hidden' || hasRules(node)) return true
  if (node.kind !== 'object') return false
  return (
    node.hidden.size > 0 ||
    node.fields.length < node.shape.fields.length ||
    node.fields.some((field) => field.name !== field.key)
  )
}

/** Whether anything at or beneath `node` is hidden, renamed or computed. */
export const restricts = anyReachable(changesValues)

/** Whether the serializer may omit a value at `root` altogether. */
export function mayOmit(root: Node): boolean {
  const partsOf = (node: Node): readonly Edge[] =>
    node.kind === 'union' ? node.branches : node.kind === 'array' ? node.prefix : []
  // Leaving out one position of a tuple would shift the others, so the whole tuple is left out.
  const edges = reach(partsOf(root), ({ node }) => partsOf(node))
  return root.kind === 'hidden' || edges.some(isWithheld)
}

/** The non-null branch of a union that has just one branch and null. */
export function nullableInner(node: UnionNode): Branch | undefined {
  const [first, second, third] = node.branches
  if (!first || !second || third || node.shape.spelling === 'if') return undefined
  const isPlainNull = ({ node, rules }: Branch): boolean =>
    node.kind === 'scalar' && isNull(node.shape) && rules.length === 0
  if (isPlainNull(second)) return first
  return isPlainNull(first) ? second : undefined
}

export function acceptsNull(node: Node): boolean {
  if (node.kind === 'union') return node.branches.some((branch) => acceptsNull(branch.node))
  if (node.kind !== 'scalar' && node.kind !== 'any') return false
  const hasType = node.kind === 'any' || node.shape.types.includes('null')
  return hasType && node.shape.literals?.includes(null) !== false
}
