import { groupBy, unique } from '../../util/values.js'
import { EVERY_VIEW, type Caller, type Hierarchy, type ViewSet } from '../rules/hierarchy.js'
import { meets, Visibility } from '../views/visibility.js'
import { canonical } from './rule.js'
import type { Line } from './table.js'

/** Past this many combinations for one line, a comparison is reported as one that is not judged. */
const MAX_COMBINATIONS = 4096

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

/** The line through which a caller gets the value at a path, if there is one. */
export function lineFor(trial: Trial, { views, chains }: Side): Line | undefined {
  const { hierarchy, fixed, roles, defaultView, add, choose } = views
  const namesFrom = (source: Holding['source']): string[] =>
    trial.flatMap((holding) => (holding.source === source ? holding.name : []))
  const viewsFrom = (source: Holding['source']): string[] =>
    namesFrom(source).filter((view) => knows(hierarchy, view))
  const ofRoles = namesFrom('role').flatMap((role) => roles?.get(role)?.names ?? [])
  const resolved = hierarchy.hold([...ofRoles, ...viewsFrom('request')])
  const own = fixed ?? (resolved.names.length > 0 ? resolved : defaultView)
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
  const visibility = new Visibility(hierarchy)
  let { held } = caller
  return chain.every(({ rule, mark, nested, unless, grantable, isMember }, depth) => {
    const names = grantedAt(depth).filter((view) => grantable === true || grantable.includes(view))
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

function knows(hierarchy: Hierarchy, view: string): boolean {
  return view === EVERY_VIEW || hierarchy.names.includes(view)
}

/** The views that a view sees in one hierarchy. */
export function seenBy(view: string, hierarchy: Hierarchy): ReadonlySet<string> {
  return (knows(hierarchy, view) ? hierarchy.hold(view) : hierarchy.none).seen
}

/**
 * The callers to try for one path, with the simplest first. If the list is complete, any other
 * caller gets what one of these gets.
 */
export function trialsFor(sides: readonly [Side, Side]): { trials: Trial[]; isComplete: boolean } {
  const hierarchies = sides.map(({ views }) => views.hierarchy)
  const names = unique(hierarchies.flatMap((it) => it.names)).sort()
  const distinct = [...distinctViews(names, sides), EVERY_VIEW]
  const chains = sides.flatMap((side) => side.chains)
  const isGrantable = (view: string, depth: number): boolean =>
    chains.some(({ [depth]: line }) => line?.grantable === true || line?.grantable.includes(view))
  const choices = unique(sides.flatMap(({ views }) => views.choose))
  const from = (source: Holding['source'], given: readonly string[]): Holding[] =>
    given.map((name) => ({ source, name }))
  const holdings = [
    ...from('role', changedRoles(sides)),
    ...from('request', distinct),
    ...from('choice', choices),
    ...(chains[0] ?? []).flatMap((_, depth) =>
      from(
        depth,
        distinct.filter((view) => isGrantable(view, depth))
      )
    )
  ]

  const covers = (higher: Holding, lower: Holding): boolean =>
    higher.name === EVERY_VIEW || hierarchies.every((it) => seenBy(higher.name, it).has(lower.name))
  // One role is enough, since any further role is some combination of views.
  const isRedundant = (first: Holding, second: Holding): boolean =>
    first.source === second.source &&
    (first.source === 'role' ||
      first.source === 'choice' ||
      covers(first, second) ||
      covers(second, first))
  // The loop also visits what it appends, so the combinations come in the order of their size.
  const combinations: Trial[] = [[]]
  for (const held of combinations) {
    if (combinations.length > MAX_COMBINATIONS) break
    for (const next of holdings.slice(holdings.indexOf(held.at(-1) as Holding) + 1)) {
      if (!held.some((other) => isRedundant(other, next))) combinations.push([...held, next])
    }
  }

  // Every view is also tried alone, so that a sentence can name all those that it is about.
  const singles = from('request', [...names, EVERY_VIEW]).map((holding) => [holding])
  const others = combinations.filter((trial) => singleViewOf(trial) === undefined)
  return { trials: [...singles, ...others], isComplete: combinations.length <= MAX_COMBINATIONS }
}

/** The view of a caller who has just that one. */
export function singleViewOf([first, second]: Trial): string | undefined {
  return first?.source === 'request' && !second ? first.name : undefined
}

/** One of each group of views that the lines treat alike, which keeps the combinations few. */
function distinctViews(names: readonly string[], sides: readonly Side[]): string[] {
  // These rules ask for a view itself, or for several at once.
  const particular = unique(
    sides.flatMap(({ chains }) =>
      chains
        .flat()
        .flatMap(({ mark: { read, except = [] }, nested }) => [
          ...except,
          ...(typeof read === 'object' ? read.filter(({ length }) => length > 1).flat() : []),
          ...nested.flatMap(({ as }) => (as instanceof Map ? [...as.keys()] : []))
        ])
    )
  )
  const treatment = (view: string, { views: { hierarchy }, chains }: Side): unknown => {
    if (!knows(hierarchy, view)) return null
    const held = hierarchy.hold(view)
    const byParticular = particular.map((it) => [
      held.seen.has(it),
      seenBy(it, hierarchy).has(view)
    ])
    const byLines = chains
      .flat()
      .map(({ mark: { read = true }, unless, grantable }) => [
        meets({ read }, hierarchy.callerOf(held)),
        unless.some((it) => held.seen.has(it)),
        grantable === true || grantable.includes(view)
      ])
    return [byParticular, byLines]
  }
  const groups = groupBy(names, (view) => canonical(sides.map((side) => treatment(view, side))))
  return [...groups.values()].map(([first]) => first as string)
}

function changedRoles([{ views: before }, { views: after }]: readonly [Side, Side]): string[] {
  if (!before.roles || !after.roles) return []
  return unique([...before.roles.keys(), ...after.roles.keys()])
    .filter((role) => before.roles?.get(role)?.key !== after.roles?.get(role)?.key)
    .sort()
}
