import { memoize } from '../../util/cache.js'
import { quote, suggest } from '../../util/suggest.js'
import { unique } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { isLeaf, type ParsedSpec, type PathTree } from '../paths/parse.js'
import type { Mask } from '../paths/selection.js'
import {
  childShapes,
  joinPath,
  matchingCatchAlls,
  shapesUpToObjects,
  type Field,
  type Shape
} from '../schema/model.js'
import { childrenOf, edgesOf, variantsOf, type Node } from './nodes.js'

/** A path that leads nowhere, and the names that its last step could have been. */
export interface UnknownPath {
  path: string
  name: string
  known: string[]
}

/** What a name can lead to, from one place. */
export interface Level<Place> {
  /** Whether any name is allowed, as in `Type.Any`. */
  isOpen: boolean
  names: () => string[]
  /** The places that a name leads to. Without a name, those that `*` leads to. */
  step: (name: string | undefined) => Place[]
}

export function describeUnknown({ path, name, known }: UnknownPath): string {
  return `${quote(path)} is not a field${known.length > 0 ? `. ${suggest(name, known)}` : ''}`
}

/** The first path of `spec` that names nothing, or nothing that `mask` lets through. */
export function findUnknownPath<Place>(
  spec: ParsedSpec,
  root: Place,
  levelOf: (place: Place) => Level<Place>,
  mask?: Mask
): UnknownPath | undefined {
  const visit = (
    tree: PathTree,
    places: Place[],
    path: string,
    outer: Mask | undefined
  ): UnknownPath | undefined => {
    if (isLeaf(tree)) return undefined
    const levels = unique(places).map(levelOf)
    if (levels.some((level) => level.isOpen)) return undefined
    for (const [name, child] of tree.children) {
      const inner = outer?.child(name)
      const next = inner === false ? [] : levels.flatMap((level) => level.step(name))
      const place = joinPath(path, name)
      if (next.length === 0) {
        return { path: place, name, known: unique(levels.flatMap((level) => level.names())) }
      }
      const unknown = visit(child, next, place, inner || undefined)
      if (unknown) return unknown
    }
    const all = tree.wildcard ? levels.flatMap((level) => level.step(undefined)) : []
    return tree.wildcard && visit(tree.wildcard, all, joinPath(path, '*'), undefined)
  }
  return visit(spec.keep, [root], '', mask) ?? visit(spec.remove, [root], '', mask)
}

/** The first path of a client's spec that names nothing in its view. */
export function unknownPathInView(
  spec: ParsedSpec,
  root: Node,
  mask?: Mask
): UnknownPath | undefined {
  return findUnknownPath(spec, root, levelOfNode, mask)
}

/** The names that a view has at `start`, through arrays, unions and an envelope. */
const levelOfNode = memoize((start: Node): Level<Node> => {
  const nodes = reach([start], (node) =>
    node.kind === 'object' && !node.inEnvelope ? [] : childrenOf(node)
  )
  const objects = nodes.flatMap((node) =>
    node.kind === 'object' && !node.inEnvelope ? variantsOf(node) : []
  )
  return {
    isOpen: nodes.some((node) => node.kind === 'any'),
    names: () => objects.flatMap(({ fields }) => fields.map(({ name }) => name)),
    step: (name) =>
      objects
        .flatMap((node) => {
          if (name === undefined) return edgesOf(node)
          // A hidden name is treated like an undeclared one, so that the error does not reveal it.
          return (
            node.fields.find((field) => field.name === name) ??
            matchingCatchAlls(node.catchAlls, name)
          )
        })
        .map((edge) => edge.node)
        .filter((node) => node.kind !== 'hidden')
  }
})

/** The names that a model has at `start`, whoever may see them. */
export function levelOfShape(
  start: Shape,
  namesOf: (field: Field) => readonly string[]
): Level<Shape> {
  const shapes = shapesUpToObjects([start])
  const objects = shapes.filter((shape) => shape.kind === 'object')
  return {
    isOpen: shapes.some((shape) => shape.kind === 'any'),
    names: () => objects.flatMap(({ fields }) => fields.flatMap(namesOf)),
    step: (name) =>
      objects.flatMap((shape) => {
        if (name === undefined) return childShapes(shape)
        const field = shape.fields.find((candidate) => namesOf(candidate).includes(name))
        return (field ? [field] : matchingCatchAlls(shape.catchAlls, name)).map(
          ({ slot }) => slot.shape
        )
      })
  }
}
