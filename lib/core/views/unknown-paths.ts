import { memoize } from '../../util/cache.js'
import { unique } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { isLeaf, type ParsedSpec, type PathTree } from '../paths/parse.js'
import type { Mask } from '../paths/selection.js'
import {
  childShapes,
  childSlots,
  joinPath,
  matchingCatchAlls,
  shapesUpToObjects,
  type Shape,
  type Slot
} from '../schema/model.js'
import { childrenOf, edgesOf, type Edge, type Node, type ObjectNode } from './nodes.js'
import { variantsOf } from './variants.js'
import type { Visibility } from './visibility.js'

/** A path that matches no field, and the names that would be valid as its last step. */
export interface UnknownPath {
  path: string
  name: string
  known: string[]
}

type Result = UnknownPath | undefined

/** The names that a path can continue with, at one node or shape. */
interface Level<Item> {
  /** Whether any name is allowed, as in `Type.Any`. */
  isOpen: boolean
  names: () => string[]
  /** The nodes or shapes under a name. An undefined name means `*`. */
  step: (name: string | undefined) => Item[]
}

/** The first path of `spec` that matches no field, or only fields that `mask` removes. */
function findUnknownPath<Item>(
  spec: ParsedSpec,
  root: Item,
  levelOf: (item: Item) => Level<Item>,
  mask?: Mask
): Result {
  const visit = (tree: PathTree, items: Item[], path: string, outer?: Mask): Result => {
    if (isLeaf(tree)) return undefined
    const levels = unique(items).map(levelOf)
    if (levels.some((level) => level.isOpen)) return undefined
    for (const [name, child] of tree.children) {
      const inner = outer?.child(name)
      const next = inner === false ? [] : levels.flatMap((level) => level.step(name))
      const childPath = joinPath(path, name)
      if (next.length === 0) {
        return { path: childPath, name, known: unique(levels.flatMap((level) => level.names())) }
      }
      const unknown = visit(child, next, childPath, inner || undefined)
      if (unknown) return unknown
    }
    const all = tree.wildcard ? levels.flatMap((level) => level.step(undefined)) : []
    return tree.wildcard && visit(tree.wildcard, all, joinPath(path, '*'))
  }
  return visit(spec.keep, [root], '', mask) ?? visit(spec.remove, [root], '', mask)
}

/** The first path of a client's spec that matches no field in the client's view. */
export function unknownPathInView(spec: ParsedSpec, root: Node, mask?: Mask): Result {
  return findUnknownPath(spec, root, levelOfNode, mask)
}

/** The first path of a spec that matches no field of a model, in any view. */
export function unknownPathInModel(spec: ParsedSpec, root: Slot, visibility: Visibility): Result {
  const payload = reach([root], ({ shape }) => childSlots(shape)).find(({ isPayload }) => isPayload)
  return findUnknownPath(spec, (payload ?? root).shape, (shape) => levelOfShape(shape, visibility))
}

/** The names that a view has at `start`, looking through arrays, unions and an envelope. */
const levelOfNode = memoize((start: Node): Level<Node> => {
  const isModel = (node: Node): node is ObjectNode => node.kind === 'object' && !node.inEnvelope
  const nodes = reach([start], (node) => (isModel(node) ? [] : childrenOf(node)))
  const objects = nodes.filter(isModel).flatMap(variantsOf)
  const edgesFor = (node: ObjectNode, name: string | undefined): Edge | readonly Edge[] => {
    if (name === undefined) return edgesOf(node)
    // A hidden name is treated like an undeclared one, so that the error does not reveal it.
    const field = node.fields.find((candidate) => candidate.name === name)
    return field ?? matchingCatchAlls(node.catchAlls, name)
  }
  return {
    isOpen: nodes.some((node) => node.kind === 'any'),
    names: () => objects.flatMap(({ fields }) => fields.map(({ name }) => name)),
    step: (name) =>
      objects
        .flatMap((node) => edgesFor(node, name))
        .map((edge) => edge.node)
        .filter((node) => node.kind !== 'hidden')
  }
})

/** The names that a model has at `start`, including the hidden ones. */
function levelOfShape(start: Shape, { namesOf }: Visibility): Level<Shape> {
  const shapes = shapesUpToObjects([start])
  const objects = shapes.filter((shape) => shape.kind === 'object')
  return {
    isOpen: shapes.some((shape) => shape.kind === 'any'),
    names: () => objects.flatMap(({ fields }) => fields.flatMap(namesOf)),
    step: (name) =>
      objects.flatMap((shape) => {
        if (name === undefined) return childShapes(shape)
        const field = shape.fields.find((candidate) => namesOf(candidate).includes(name))
        const members = field ? [field] : matchingCatchAlls(shape.catchAlls, name)
        return members.map(({ slot }) => slot.shape)
      })
  }
}
