import { boundedCache, once, remember } from '../cache.js'
import { errorCodes } from '../errors.js'
import type { Hierarchy, ViewSet } from '../hierarchy.js'
import type { Callback, Member, ObjectShape } from '../read/model.js'
import { unique } from '../values.js'
import type { Grant, ObjectNode } from './nodes.js'

const VARIANTS_PER_OBJECT = 64

/** What each `grant` of an object gave. */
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
  const declared = callbacks.map(
    (callback) => shape.defaults.find(({ grant }) => grant === callback)?.grants
  )
  const variants = boundedCache<ObjectNode>(VARIANTS_PER_OBJECT)
  const variant = (results: readonly unknown[]): ObjectNode => {
    const given = callbacks.map((callback, index) => {
      const views = hierarchy.holdAtRunTime(
        results[index] === false ? null : results[index],
        'grant'
      )
      refuseUndeclared(views, declared[index])
      return [callback, views] as const
    })
    return remember(variants, given.map(([, views]) => views.key).join(), () =>
      narrowWith(new Map(given))
    )
  }
  const possible = once(() => {
    const lists = declared.map((names) => names ?? grantable ?? hierarchy.names)
    const singles = unique(lists.flat()).map((name) =>
      lists.map((names) => (names.includes(name) ? name : null))
    )
    return unique([...singles, lists].map(variant))
  })
  return { callbacks, variant, possible, key }
}

function refuseUndeclared(views: ViewSet, declared: readonly string[] | undefined): void {
  if (!declared || views.names.every((name) => declared.includes(name))) return
  throw new errorCodes.FST_VIEWS_UNKNOWN_VIEW('from grant: its model\'s "grants" does not list it')
}

/** The grants that bear on a member: those of the schemas that declare it. */
export function grantsOf(member: Member): Callback[] {
  if (member.owner.defaults.length === 0) return []
  return member.declarations.flatMap(({ defaults }) =>
    defaults.flat().flatMap(({ grant }) => grant ?? [])
  )
}
