import { memoize } from '../../util/cache.js'
import { reach } from '../../util/walk.js'
import {
  childShapes,
  childSlots,
  matchingCatchAlls,
  shapesUpToObjects,
  type Shape,
  type Slot
} from '../schema/model.js'
import {
  childrenOf,
  edgesOf,
  fieldsByName,
  type Edge,
  type Node,
  type ObjectNode
} from './nodes.js'
import { variantsOf } from './variants.js'
import type { Visibility } from './visibility.js'

/** The names that a path can continue with, at one node or shape. */
export interface Level<Item> {
  /** Whether any name is allowed, as in `Type.Any`. */
  isOpen: boolean
  names: () => string[]
  /** The nodes or shapes under a name. An undefined name means `*`. */
  step: (name: string | undefined) => Item[]
  /** The nodes or shapes under the keys that are not declared. */
  undeclared: () => Item[]
  /** Whether a field of that name has `expand`. */
  expands: (name: string) => boolean
}

/** The shape at which paths start, which is inside any envelope. */
export function payloadOf(root: Slot): Shape {
  const payload = reach([root], ({ shape }) => childSlots(shape)).find(({ isPayload }) => isPayload)
  return (payload ?? root).shape
}

/** The names that a view has at `start`, looking through arrays, unions and an envelope. */
export const levelOfNode = memoize((start: Node): Level<Node> => {
  const isModel = (node: Node): node is ObjectNode => node.kind === 'object' && !node.inEnvelope
  const nodes = reach([start], (node) => (isModel(node) ? [] : childrenOf(node)))
  const objects = nodes.filter(isModel).flatMap(variantsOf)
  const edgesFor = (node: ObjectNode, name: string | undefined): Edge | readonly Edge[] => {
    if (name === undefined) return edgesOf(node)
    // A hidden name is treated like an undeclared one, so that the error does not reveal it.
    const field = node.fields.find((candidate) => candidate.name === name)
    return field ?? matchingCatchAlls(node.catchAlls, name)
  }
  const shown = (edges: readonly Edge[]): Node[] =>
    edges.map((edge) => edge.node).filter((node) => node.kind !== 'hidden')
  return {
    isOpen: nodes.some((node) => node.kind === 'any'),
    names: () => objects.flatMap(({ fields }) => fields.map(({ name }) => name)),
    step: (name) => shown(objects.flatMap((node) => edgesFor(node, name))),
    undeclared: () => shown(objects.flatMap(({ catchAlls }) => catchAlls)),
    expands: (name) => objects.some((node) => fieldsByName(node).get(name)?.isExpandable)
  }
})

/** The names that a model has at `start`, including the hidden ones. */
export function levelOfShape(start: Shape, visibility: Visibility): Level<Shape> {
  const { namesOf } = visibility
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
      }),
    undeclared: () => objects.flatMap(({ catchAlls }) => catchAlls.map(({ slot }) => slot.shape)),
    expands: (name) =>
      objects.some(({ fields }) =>
        fields.some((field) => namesOf(field).includes(name) && visibility.mayExpand(field))
      )
  }
}
