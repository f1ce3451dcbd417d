import { getOrCreate } from '../../util/cache.js'
import { isPlainObject } from '../../util/instances.js'
import { stepsOfPointer } from '../../util/problems.js'
import { isList } from '../../util/values.js'
import { emptyTree, type PathTree } from '../paths/parse.js'
import { Selection, type Mask } from '../paths/selection.js'
import type { Operation } from './patches.js'

const LIST_POSITION = /^(\d+|-)$/

/**
 * A mask that expands each field which an update names, so that the request is compared with what is
 * stored there. Expanding all fields would never end on records that refer to each other.
 */
export function expandingNamed(body: unknown, patch: readonly Operation[] = []): Mask | undefined {
  const root = emptyTree()
  addKeys(root, body)
  for (const { op, path, from, value } of patch) {
    addKeys(addPointer(root, path), value)
    if (op === 'move' || op === 'copy') addPointer(root, from)
  }
  return Selection.of(undefined, root)
}

function addKeys(tree: PathTree, value: unknown): void {
  if (isList(value)) for (const item of value) addKeys(tree, item)
  if (!isPlainObject(value)) return
  for (const [name, item] of Object.entries(value)) {
    addKeys(getOrCreate(tree.children, name, emptyTree), item)
  }
}

/** A number is a record's key or a list's position, which a path skips. Leading back to its tree suits both. */
function addPointer(root: PathTree, pointer: string): PathTree {
  const stepInto = (tree: PathTree, name: string): PathTree =>
    getOrCreate(tree.children, name, () => (LIST_POSITION.test(name) ? tree : emptyTree()))
  return stepsOfPointer(pointer).reduce(stepInto, root)
}
