import { unique } from '../../util/values.js'
import { isLeaf, type ParsedSpec, type PathTree } from '../paths/parse.js'
import type { Mask } from '../paths/selection.js'
import { joinPath, type Slot } from '../schema/model.js'
import { levelOfNode, levelOfShape, payloadOf, type Level } from './levels.js'
import type { Node } from './nodes.js'
import type { Visibility } from './visibility.js'

/** A path that matches no field, and the names that would be valid as its last step. */
export interface UnknownPath {
  path: string
  name: string
  known: string[]
}

type Result = UnknownPath | undefined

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
  return findUnknownPath(spec, payloadOf(root), (shape) => levelOfShape(shape, visibility))
}
