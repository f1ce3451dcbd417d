// Inside a scoped model, the record's grant alone decides the views that the model lists.
//
//   views: public < member < admin < operator       grants: ['member', 'admin']
//
//   The request holds    The grant gives    Inside the object
//   admin                nothing            public
//   admin                member             member
//   public               admin              admin
//   operator             nothing            operator

import { memoize } from '../../util/cache.js'
import { uniqueBy } from '../../util/values.js'
import type { Caller, Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { ObjectShape, Shape } from '../schema/model.js'
import { grantRulesOf } from './grants.js'
import type { Granted, GrantRule } from './nodes.js'

/** How a scope changes the views. */
export interface Scope {
  dropped: readonly string[]
  given: ViewSet
}

export const scopedGrantsOf = memoize((shape: Shape): readonly GrantRule[] =>
  shape.kind === 'object' ? grantRulesOf(shape).filter(({ isScoped }) => isScoped) : []
)

/** The views that the scoped grants of a shape decide. */
export function listedIn(shape: Shape): string[] {
  return scopedGrantsOf(shape).flatMap(({ views = [] }) => views)
}

/** What the scoped grants of an object give. If several list a view, each of them must give it. */
export function givenIn(shape: ObjectShape, granted: Granted, hierarchy: Hierarchy): ViewSet {
  const rules = scopedGrantsOf(shape)
  const resultOf = ({ callback }: GrantRule): ViewSet => granted.get(callback) ?? hierarchy.none
  const denied = rules.flatMap(
    (it) => it.views?.filter((name) => !resultOf(it).seen.has(name)) ?? []
  )
  const all = rules.reduce((views, rule) => hierarchy.join(views, resultOf(rule)), hierarchy.none)
  return hierarchy.without(all, denied)
}

/**
 * The scope for what a grant gave. `given` is undefined if there is no record to ask, and a listed
 * view then stays only if the route gave it.
 */
export function scopeFor(
  listed: readonly string[],
  given: ViewSet | undefined,
  { own, isFromRoute }: Caller,
  { none }: Hierarchy
): Scope {
  if (given) return { dropped: listed, given }
  return { dropped: listed.filter((name) => !(isFromRoute && own.seen.has(name))), given: none }
}

export function viewsInScope(views: ViewSet, scope: Scope, hierarchy: Hierarchy): ViewSet {
  return hierarchy.join(hierarchy.without(views, scope.dropped), scope.given)
}

/** The caller's own views change too, because `except` is judged by the views inside a scope. */
export function callerInScope({ own, held }: Caller, scope: Scope, hierarchy: Hierarchy): Caller {
  const inside = hierarchy.callerOf(viewsInScope(own, scope, hierarchy))
  return inside.holding(viewsInScope(held, scope, hierarchy))
}

/**
 * The callers, and each of them with one of the listed views granted. A granted view can also hide a
 * field, as with `except: 'guest'`, so a query across tenants must be allowed for all of these.
 */
export function withEachGrant(
  callers: readonly Caller[],
  listed: readonly string[],
  hierarchy: Hierarchy
): Caller[] {
  const scopes = [[], ...listed].map((view) => ({ dropped: [], given: hierarchy.hold(view) }))
  const all = callers.flatMap((caller) => scopes.map((it) => callerInScope(caller, it, hierarchy)))
  return uniqueBy(all, ({ key }) => key)
}
