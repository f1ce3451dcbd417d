import { reach } from '../../util/walk.js'
import { alternativesOf, isNull, type ScalarShape } from '../schema/model.js'
import {
  edgesAt,
  edgesOf,
  edgesUpToObjects,
  HIDDEN,
  isSentAsStored,
  objectsOf,
  restricts,
  variantsOf,
  type Edge,
  type Node
} from './nodes.js'

/** An index, or what stands for some or all items, as `$`, `$[]` and `*` do. */
const POSITION = /^\s*[+-]?\d+\s*$|^[$*#[]/
const PATH_SYNTAX = /[.[\]*]|^\$/

/**
 * Whether a narrowed model lets the whole value at a path through, for every object.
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
      .flatMap((node): readonly Node[] =>
        node.kind === 'object' ? variantsOf(node) : isPassedThrough(node) ? [] : [node]
      )
      .map((node) => (isAmbiguous(node, key, isInList) ? [] : edgesFor(node, key)))
    const isCertain = edges.every(isSentAsStored) && found.every(({ length }) => length > 0)
    if (!isCertain || found.length === 0) return false
    reached = found.flat()
  }
  return isWhole(reached)
}

/** A path goes on through lists and unions, and a null on the way does not stop it. */
function isPassedThrough(node: Node): boolean {
  return (
    node.kind === 'array' || node.kind === 'union' || (node.kind === 'scalar' && isNull(node.shape))
  )
}

/**
 * Whether a database or a library could read a key as a way to another field. MongoDB takes the `0`
 * of `kin.0.tel` for a position in the list, and lodash does so with `kin[0].tel`.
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

function isWhole(start: readonly Edge[]): boolean {
  const formsOf = ({ node }: Edge): readonly Node[] =>
    node.kind === 'object' ? variantsOf(node) : [node]
  return reach(start, (edge) => formsOf(edge).flatMap(edgesOf)).every(
    (edge) =>
      edge.node.kind !== 'hidden' &&
      isSentAsStored(edge) &&
      !edge.isLesserEntry &&
      !formsOf(edge).some(hidesField)
  )
}

function hidesField(node: Node): boolean {
  return (
    node.kind === 'object' &&
    node.shape.fields.some(({ key, slot }) => node.hidden.has(key) && slot.shape.kind !== 'never')
  )
}

/** The node for `views.keyOf`, given its model as the caller reads it. */
export function keysNode(shape: ScalarShape, model: Node): Node {
  const keys = new Map<string, string>()
  for (const object of objectsOf(model)) {
    for (const { key, name } of object.fields) {
      const declared = object.shape.fields.filter((field) => field.key === key)
      const shapes = declared.flatMap(({ slot }) => alternativesOf(slot.shape))
      const isScalar = shapes.every(({ kind }) => kind === 'scalar')
      if (isScalar && allowsPath(model, [key])) keys.set(name, key)
    }
  }
  if (keys.size === 0) return HIDDEN
  const literals = [...keys.keys()]
  const constraints = [...shape.constraints, { enum: literals }]
  return {
    kind: 'scalar',
    shape: { ...shape, literals, constraints, sources: [] },
    strict: false,
    keys
  }
}
