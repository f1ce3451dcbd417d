import { Memo } from '../../util/cache.js'
import { DEFAULT_MAX_DEPTH } from '../../util/options.js'
import { elementAt } from '../../util/values.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { alternativesOf, type ObjectShape } from '../schema/model.js'
import { grantRulesOf } from '../views/grants.js'
import type { Counterpart, Node } from '../views/nodes.js'
import { givenIn, scopeFor, viewsInScope } from '../views/scopes.js'
import type { CompiledSchema } from './compiled-schema.js'

/** What a caller is sent of one record, and with which views. `stored` has its grants' results. */
export function viewOfRecord(
  compiled: CompiledSchema,
  caller: Caller,
  stored: Counterpart | undefined,
  record: unknown
): { root: Node; views: ViewSet } {
  const { visibility } = compiled
  const { hierarchy } = visibility
  const viewsFor = (shape: ObjectShape): ViewSet => {
    const given = stored && givenIn(shape, stored.granted, hierarchy)
    const scope = scopeFor(visibility.scopedViewsOf(shape), given, caller, hierarchy)
    return grantRulesOf(shape)
      .flatMap(({ isScoped, callback }) => (isScoped ? [] : (stored?.granted.get(callback) ?? [])))
      .reduce((all, more) => hierarchy.join(all, more), viewsInScope(caller.held, scope, hierarchy))
  }

  // Of a union, only the branches that the record matches count. It holds what all of them hold.
  let root = compiled.query(caller, stored)
  let shapes = [compiled.model.root.shape]
  const ids =
    stored && root.kind === 'union'
      ? root.picker().choose(record, DEFAULT_MAX_DEPTH, new Memo())
      : []
  if (root.kind === 'union' && ids.length > 0) {
    const { branches } = root
    root = { ...root, branches: ids.map((id) => elementAt(branches, id)) }
    shapes = root.branches.map(({ shape }) => shape)
  }
  const objects = shapes.flatMap(alternativesOf).filter((shape) => shape.kind === 'object')
  const [first = caller.held, ...others] = objects.map(viewsFor)
  const missing = [...first.seen].filter((name) => others.some(({ seen }) => !seen.has(name)))
  return { root, views: hierarchy.without(first, missing) }
}
