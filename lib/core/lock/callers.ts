import { memoize } from '../../util/cache.js'
import { EVERY_VIEW, type Caller, type Hierarchy, type ViewSet } from '../rules/hierarchy.js'
import { callerInScope, scopeFor, withEachGrant } from '../views/scopes.js'
import { meets, Visibility } from '../views/visibility.js'
import { mayGrant } from './rule.js'
import type { Line } from './table.js'

/** How the callers of one route get their views, according to one lock file. */
export interface RouteViews {
  hierarchy: Hierarchy
  defaultView: ViewSet
  /** The views of every caller, if the route has no resolver. */
  fixed?: ViewSet | undefined
  roles?: ReadonlyMap<string, ViewSet> | undefined
  add: ViewSet
  /** The values of `?view=`. The first is the default. */
  choose: readonly string[]
  /** Whether the route itself gives the views, so that they count in a scope without a record. */
  isFromRoute: boolean
  /** Whether the table is for parameters, which must be allowed whatever a row's grant gives. */
  isQuery: boolean
}

/** The lines from the root down to one value. */
export type Chain = readonly Line[]

/** One path in one lock file. It has a chain for each way to pick `byView` entries on the way. */
export interface Side {
  views: RouteViews
  chains: readonly Chain[]
}

/**
 * Something that gives a caller views: a role, or a view that the caller holds, chooses, or is granted
 * for the line at some depth of a chain. `scope` is for a second grant of that line. With `missing`,
 * the route's `stored` finds no record.
 */
export interface Holding {
  source: 'role' | 'request' | 'choice' | 'missing' | `grant ${number}` | `scope ${number}`
  name: string
}

/** A caller who is tried against both lock files. */
export type Trial = readonly Holding[]

const visibilityOf = memoize((hierarchy: Hierarchy) => new Visibility(hierarchy))

/** The line through which a caller gets the value at a path, if there is one. */
export function lineFor(trial: Trial, { views, chains }: Side): Line | undefined {
  const { hierarchy, fixed, roles, defaultView, add, choose } = views
  const namesFrom = (source: Holding['source']): string[] =>
    trial.flatMap((holding) => (holding.source === source ? holding.name : []))
  const viewsFrom = (source: Holding['source']): string[] =>
    namesFrom(source).filter((view) => knows(hierarchy, view))
  const ofRoles = namesFrom('role').flatMap((role) => roles?.get(role)?.names ?? [])
  const resolved = hierarchy.hold([...ofRoles, ...viewsFrom('request')])
  // A view that only the other file declares sees nothing here, but it is a view.
  const hasView = ofRoles.length + namesFrom('request').length > 0
  const own = fixed ?? (hasView ? resolved : defaultView)
  const choice = namesFrom('choice').find((view) => choose.includes(view)) ?? choose[0]
  const usual = hierarchy.callerOf(own, add, hierarchy.hold(choice))
  const caller = views.isFromRoute && (fixed ?? hasView) ? usual.fromRoute() : usual
  const hasRecord = namesFrom('missing').length === 0
  return chains.find((chain) => passes(chain, { caller, viewsFrom, hasRecord }, views))?.at(-1)
}

/** A trial's caller, according to one lock file. */
interface Tried {
  caller: Caller
  viewsFrom: (source: Holding['source']) => string[]
  hasRecord: boolean
}

function passes(chain: Chain, tried: Tried, { hierarchy, isQuery }: RouteViews): boolean {
  const { caller, viewsFrom, hasRecord } = tried
  const visibility = visibilityOf(hierarchy)
  // A query across tenants must pass for each caller that a row's grant could make of this one.
  let callers = [caller]
  return chain.every((line, depth) => {
    const { rule, mark, nested, unless, grantable, scoped, listed, isMember } = line
    if (listed.length > 0) {
      const source = hasTwoGrants(line) ? (`scope ${depth}` as const) : (`grant ${depth}` as const)
      const given = hierarchy.hold(viewsFrom(source).filter((it) => scoped.includes(it)))
      const isAsked = rule.scoped !== undefined && hasRecord
      const scope = scopeFor(listed, isAsked ? given : undefined, caller, hierarchy)
      callers = callers.map((outer) => callerInScope(outer, scope, hierarchy))
      if (isQuery && !caller.isFromRoute) callers = withEachGrant(callers, listed, hierarchy)
    }
    const names = viewsFrom(`grant ${depth}`).filter((view) => mayGrant(grantable, view))
    const granted = hierarchy.hold(names)
    const isAllowed = callers.every((one) => {
      const views = hierarchy.join(one.held, granted)
      return meets(mark, one.holding(views)) && !unless.some((it) => views.seen.has(it))
    })
    const passedOn = isMember ? granted.names : []
    // The values of a `keyOf` depend on the caller's views, whatever an `as` has made of them.
    callers = rule.keyOf
      ? [caller]
      : callers.map((one) => one.holding(visibility.heldInside(nested, one.held, passedOn)))
    return isAllowed
  })
}

/** Whether a line has a scoped grant beside a plain one, so that they may give different views. */
export function hasTwoGrants({ rule, scoped }: Line): boolean {
  return rule.grant !== undefined && scoped.length > 0
}

export function knows(hierarchy: Hierarchy, view: string): boolean {
  return view === EVERY_VIEW || hierarchy.names.includes(view)
}

/** The views that a view sees in one hierarchy. */
export function seenBy(view: string, hierarchy: Hierarchy): ReadonlySet<string> {
  return (knows(hierarchy, view) ? hierarchy.hold(view) : hierarchy.none).seen
}

/** The view of a caller who has just that one. */
export function singleViewOf([first, second]: Trial): string | undefined {
  return first?.source === 'request' && !second ? first.name : undefined
}
