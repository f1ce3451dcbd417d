import { isNull, matchingCatchAlls } from '../schema/model.js'
import {
  edgesOf,
  fieldsByKey,
  isSentAsStored,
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
    const nodes = new Set(reached.map(({ node }) => node))
    const objects = objectsAt(nodes)
    const isInList = [...nodes].some(({ kind }) => kind === 'array')
    const edges = objects?.map((object) =>
      isAmbiguous(object, key, isInList) ? [] : edgesFor(object, key)
    )
    if (
      !edges?.length ||
      edges.some((found) => found.length === 0 || !found.every(isSentAsStored))
    ) {
      return false
    }
    reached = edges.flat()
  }
  return isWhole(reached)
}

/**
 * The objects that a path continues into, through arrays and unions, which it adds to `nodes`. It is
 * undefined if a value at one of `nodes` can be anything else than an object or null.
 */
function objectsAt(nodes: Set<Node>): Node[] | undefined {
  const objects: Node[] = []
  for (const node of nodes) {
    if (node.kind === 'object') objects.push(...variantsOf(node))
    else if (node.kind === 'any' && !node.shape.literals) objects.push(node)
    else if (node.kind === 'array' || node.kind === 'union') {
      const edges = edgesOf(node)
      if (!edges.every(isSentAsStored)) return undefined
      for (const edge of edges) nodes.add(edge.node)
    } else if (node.kind !== 'scalar' || !isNull(node.shape)) return undefined
  }
  return objects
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
  const field = node.kind === 'object' && fieldsByKey(node).get(key)
  if (field) return [field]
  if (key === '' || key in Object.prototype) return []
  if (node.kind !== 'object') return [{ node, annotations: {} }]
  return node.reserved.has(key) ? [] : matchingCatchAlls(node.catchAlls, key)
}

function isWhole(start: readonly Edge[]): boolean {
  const edges = new Set(start)
  for (const edge of edges) {
    const { node } = edge
    if (node.kind === 'hidden' || !isSentAsStored(edge) || edge.isLesserEntry) return false
    const variants = node.kind === 'object' ? variantsOf(node) : [node]
    if (variants.some(hidesField)) return false
    for (const inner of variants.flatMap(edgesOf)) edges.add(inner)
  }
  return true
}

function hidesField(node: Node): boolean {
  return (
    node.kind === 'object' &&
    node.shape.fields.some(({ key, slot }) => node.hidden.has(key) && slot.shape.kind !== 'never')
  )
}
