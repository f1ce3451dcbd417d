import { boundedCache, getOrCreate, once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import { elementAt, isObject, unique } from '../../util/values.js'
import type { Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Callback } from '../rules/rules.js'
import { alternativesOf, type Member, type ObjectShape, type Shape } from '../schema/model.js'
import type { Grant, ObjectNode } from './nodes.js'

const VARIANTS_PER_OBJECT = 64

/** The views that each `grant` function of an object returned. */
export type Granted = ReadonlyMap<Callback, ViewSet>

/** The variants of an object with a `grant`. Each is narrowed when a value first needs it. */
export function grantOf(
  shape: ObjectShape,
  key: string,
  hierarchy: Hierarchy,
  grantable: readonly string[] | undefined,
  narrowWith: (granted: Granted) => ObjectNode
): Grant {
  const callbacks = unique(shape.defaults.flatMap(({ grant }) => grant ?? []))
  const declared = callbacks.map((callback) => declaredGrantsOf(shape, callback))
  const variants = boundedCache<ObjectNode>(VARIANTS_PER_OBJECT)
  const variant = (results: readonly unknown[]): ObjectNode => {
    const given = declared.map((names, index) => viewsFrom(results[index], names, hierarchy))
    return getOrCreate(variants, given.map((views) => views.key).join(), () =>
      narrowWith(new Map(callbacks.map((callback, index) => [callback, elementAt(given, index)])))
    )
  }
  // Assume that each view may be granted alone, and that all of them may be granted together.
  const possible = once(() => {
    const lists = declared.map((names) => names ?? grantable ?? hierarchy.names)
    const singles = unique(lists.flat()).map((name) =>
      lists.map((names) => (names.includes(name) ? name : null))
    )
    return unique([...singles, lists].map(variant))
  })
  return { callbacks, variant, possible, key }
}

/** The `grants` list that goes with one of an object's `grant` functions, if it has one. */
export function declaredGrantsOf(
  shape: ObjectShape,
  callback: Callback
): readonly string[] | undefined {
  return shape.defaults.find(({ grant }) => grant === callback)?.grants
}

/** Calls the `grant` functions of a body's model with the record that the body will change. */
export function grantedFor(
  root: Shape,
  record: unknown,
  context: unknown,
  hierarchy: Hierarchy
): Granted {
  const granted = new Map<Callback, ViewSet>()
  if (!isObject(record)) return granted
  for (const shape of alternativesOf(root)) {
    for (const { grant, grants } of shape.kind === 'object' ? shape.defaults : []) {
      if (!grant || granted.has(grant)) continue
      const result = synchronous(grant(record, context), 'grant')
      granted.set(grant, viewsFrom(result, grants, hierarchy))
    }
  }
  return granted
}

function viewsFrom(
  result: unknown,
  declared: readonly string[] | undefined,
  hierarchy: Hierarchy
): ViewSet {
  const views = hierarchy.holdAtRunTime(result === false ? null : result, 'grant')
  if (!declared || views.names.every((name) => declared.includes(name))) return views
  throw new errorCodes.FST_VIEWS_UNKNOWN_VIEW('from grant: its model\'s "grants" does not list it')
}

/** The `grant` functions that apply to a member. They come from the schemas that declare it. */
export function grantsOf(member: Member): Callback[] {
  return member.declarations.flatMap(({ defaults }) =>
    defaults.flat().flatMap(({ grant }) => grant ?? [])
  )
}
