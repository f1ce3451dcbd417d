import { memoize } from '../../util/cache.js'
import { EVERY_VIEW, type Caller, type Hierarchy, type ViewSet } from '../rules/hierarchy.js'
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
 * for the line at some depth of a chain.
 */
export interface Holding {
  source: 'role' | 'request' | 'choice' | number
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
  const caller = hierarchy.callerOf(own, add, hierarchy.hold(choice))
  return chains.find((chain) => passes(chain, caller, viewsFrom, hierarchy))?.at(-1)
}

function passes(
  chain: Chain,
  caller: Caller,
  grantedAt: (depth: number) => string[],
  hierarchy: Hierarchy
): boolean {
  const visibility = visibilityOf(hierarchy)
  let { held } = caller
  return chain.every(({ rule, mark, nested, unless, grantable, isMember }, depth) => {
    const names = grantedAt(depth).filter((view) => mayGrant(grantable, view))
    const granted = hierarchy.hold(names)
    const views = hierarchy.join(held, granted)
    if (!meets(mark, caller.holding(views)) || unless.some((it) => views.seen.has(it))) return false
    // The values of a `keyOf` depend on the caller's views, whatever an `as` has made of them.
    held = rule.keyOf
      ? caller.held
      : visibility.heldInside(nested, held, isMember ? granted.names : [])
    return true
  })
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
