import { unique } from '../../util/values.js'
import { escapeName, type PathTree } from '../paths/parse.js'
import type { Mask } from '../paths/selection.js'
import { joinPath, type Slot } from '../schema/model.js'
import { levelOfNode, levelOfShape, payloadOf, type Level } from './levels.js'
import type { Node } from './nodes.js'
import type { Visibility } from './visibility.js'

/** The limits of a client's `?expand=`. */
export const EXPAND_LIMITS = { bytes: 4096, levels: 4, paths: 32 }

/** Models that all refer to each other have far more paths than a document should list. */
const MAX_LISTED_PATHS = 500
const MAX_PLACES_IN_LEVEL = 10_000

/** The first path of `tree` that does not end at a field with `expand`. A `*` stands for a record's keys. */
function findUnexpandable<Item>(
  root: PathTree,
  start: Item,
  levelOf: (item: Item) => Level<Item>,
  rootMask?: Mask
): string | undefined {
  const visit = (tree: PathTree, items: Item[], path: string, mask?: Mask): string | undefined => {
    const levels = unique(items).map(levelOf)
    for (const [name, child] of tree.children) {
      const inner = mask?.child(name)
      const open = inner === false ? [] : levels
      const childPath = joinPath(path, escapeName(name))
      if (child.ends && !open.some((level) => level.expands(name))) return childPath
      const next = open.flatMap((level) => level.step(name))
      const found = visit(child, next, childPath, inner || undefined)
      if (found !== undefined) return found
    }
    const { wildcard } = tree
    if (wildcard?.ends) return joinPath(path, '*')
    const values = levels.flatMap((level) => level.undeclared())
    return wildcard && visit(wildcard, values, joinPath(path, '*'))
  }
  return visit(root, [start], '', rootMask)
}

/** The first path that a client may not expand. To it, a hidden field is like an unknown one. */
export function unexpandableInView(tree: PathTree, root: Node, mask?: Mask): string | undefined {
  return findUnexpandable(tree, root, levelOfNode, mask)
}

/** The first path that cannot be expanded in any view of a model. */
export function unexpandableInModel(
  tree: PathTree,
  root: Slot,
  visibility: Visibility
): string | undefined {
  return findUnexpandable(tree, payloadOf(root), (shape) => levelOfShape(shape, visibility))
}

/** The paths that a client may expand, shortest first. If they are too many, deeper levels are left out. */
export function expandablePaths(roots: readonly Node[]): { paths: string[]; isComplete: boolean } {
  const paths: string[] = []
  let places = [{ path: '', nodes: roots }]
  for (let depth = 0; depth < EXPAND_LIMITS.levels; depth++) {
    if (places.length > MAX_PLACES_IN_LEVEL) return { paths, isComplete: false }
    const found: string[] = []
    places = places.flatMap(({ path, nodes }) => {
      const levels = unique(nodes).map(levelOfNode)
      const named = unique(levels.flatMap((level) => level.names())).map((name) => {
        const inner = joinPath(path, escapeName(name))
        if (levels.some((level) => level.expands(name))) found.push(inner)
        return { path: inner, nodes: levels.flatMap((level) => level.step(name)) }
      })
      const values = { path: joinPath(path, '*'), nodes: levels.flatMap((it) => it.undeclared()) }
      return [...named, values].filter((it) => it.nodes.some(({ kind }) => kind !== 'scalar'))
    })
    if (depth > 0 && paths.length + found.length > MAX_LISTED_PATHS) {
      return { paths, isComplete: false }
    }
    paths.push(...found)
  }
  return { paths, isComplete: true }
}
