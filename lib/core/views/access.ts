import { unique } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { isNull, isScalar, type ScalarShape } from '../schema/model.js'
import {
  edgesAt,
  edgesNamed,
  edgesOf,
  edgesUpToObjects,
  fieldsByName,
  HIDDEN,
  isSentAsStored,
  objectsOf,
  restricts,
  type Edge,
  type Node,
  type ObjectNode
} from './nodes.js'
import { variantsOf } from './variants.js'

/** An array index, or an operator that selects several items, such as `$`, `$[]` or `*`. */
const POSITION = /^\s*[+-]?\d+\s*$|^[$*#[]/
const PATH_SYNTAX = /[.[\]*]|^\$/

/**
 * Whether a narrowed model always sends the whole value at a path.
 *
 *   Post = { title, author: { name, email: hidden }, draft: { when } }
 *
 * `title` and `author.name` pass. `author` does not, as something inside it is hidden, and `draft`
 * does not, as some posts leave it out. In a union, every branch must have the path.
 */
export function allowsPath(root: Node, keys: readonly string[]): boolean {
  let reached: readonly Edge[] = [{ node: root, annotations: {} }]
  for (const key of keys) {
    const edges = edgesUpToObjects(reached)
    const nodes = edges.map(({ node }) => node)
    const isInList = nodes.some(({ kind }) => kind === 'array')
    const found = nodes
      .filter((node) => !isPassedThrough(node))
      .flatMap(variantsOf)
      .map((node) => (isAmbiguous(node, key, isInList) ? [] : edgesFor(node, key)))
    const isCertain = edges.every(isSentAsStored) && found.every(({ length }) => length > 0)
    if (!isCertain || found.length === 0) return false
    reached = found.flat()
  }
  return isWhole(reached)
}

/**
 * The names in code for a path in wire names. The result is undefined if a name is only one in code,
 * or if the branches of a union have different fields under it.
 */
export function keysForNames(root: Node, names: readonly string[]): string[] | undefined {
  let reached: readonly Edge[] = [{ node: root, annotations: {} }]
  const keys: string[] = []
  for (const name of names) {
    const objects = edgesUpToObjects(reached).flatMap(({ node }) =>
      node.kind === 'object' ? variantsOf(node) : []
    )
    const keyIn = (object: ObjectNode): string | undefined =>
      object.reserved.has(name) ? fieldsByName(object).get(name)?.key : name
    const [key, ...others] = objects.length > 0 ? unique(objects.map(keyIn)) : [name]
    if (key === undefined || others.length > 0) return undefined
    keys.push(key)
    reached = objects.flatMap((object) => edgesNamed(object, name))
  }
  return keys
}

/** A path continues through arrays and unions, and ignores a null branch. */
function isPassedThrough(node: Node): boolean {
  if (node.kind === 'scalar') return isNull(node.shape)
  return node.kind === 'array' || node.kind === 'union'
}

/**
 * Whether a database or a library could interpret a key as a path to another field. MongoDB reads
 * the `0` in `kin.0.tel` as an array index, and lodash does the same with `kin[0].tel`.
 */
function isAmbiguous(node: Node, key: string, isInList: boolean): boolean {
  if (node.kind !== 'object' || !restricts(node)) return false
  if (isInList && POSITION.test(key)) return true
  return node.shape.fields.length > 0 && !node.reserved.has(key) && PATH_SYNTAX.test(key)
}

function edgesFor(node: Node, key: string): readonly Edge[] {
  const isField = node.kind === 'object' && node.reserved.has(key)
  if (!isField && (key === '' || key in Object.prototype)) return []
  return node.kind === 'any' && !node.shape.literals
    ? [{ node, annotations: {} }]
    : edgesAt(node, key)
}

/** Whether everything at and beneath the edges is sent as it is stored. */
function isWhole(starts: readonly Edge[]): boolean {
  const edges = reach(starts, ({ node }) => variantsOf(node).flatMap(edgesOf))
  return edges.every(
    (edge) => isSentAsStored(edge) && !edge.isLesserEntry && !variantsOf(edge.node).some(hides)
  )
}

function hides(node: Node): boolean {
  if (node.kind !== 'object') return node.kind === 'hidden'
  const { shape, hidden } = node
  return shape.fields.some(({ key, slot }) => hidden.has(key) && slot.shape.kind !== 'never')
}

/** Builds the node for `views.keyOf`. `model` is its model, narrowed to what the caller reads. */
export function keysNode(shape: ScalarShape, model: Node): Node {
  const keys = new Map<string, string>()
  for (const object of objectsOf(model)) {
    for (const { key, name } of object.fields) {
      const declared = object.shape.fields.filter((field) => field.key === key)
      if (declared.every(({ slot }) => isScalar(slot.shape)) && allowsPath(model, [key])) {
        keys.set(name, key)
      }
    }
  }
  if (keys.size === 0) return HIDDEN
  const literals = [...keys.keys()]
  const constraints = [...shape.constraints, { enum: literals }]
  const keysShape = { ...shape, literals, constraints, sources: [] }
  return { kind: 'scalar', shape: keysShape, strict: false, keys }
}
