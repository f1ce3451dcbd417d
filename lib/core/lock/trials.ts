import { canonical, groupBy, unique } from '../../util/values.js'
import { EVERY_VIEW, type ViewSet } from '../rules/hierarchy.js'
import { meets } from '../views/visibility.js'
import {
  hasTwoGrants,
  knows,
  seenBy,
  singleViewOf,
  type Holding,
  type Side,
  type Trial
} from './callers.js'
import type { Pair } from './pair.js'
import { mayGrant } from './rule.js'

/** Past this many combinations for one line, a comparison is reported as one that is not judged. */
const MAX_COMBINATIONS = 4096

/**
 * The callers to try for one path, with the simplest first. If the list is complete, any other
 * caller gets what one of these gets.
 */
export function trialsFor(sides: Pair<Side>): { trials: Trial[]; isComplete: boolean } {
  const choices = unique(sides.flatMap(({ views }) => views.choose))
  const depths = [...(sides.flatMap(({ chains }) => chains)[0] ?? []).keys()]
  const holdings = [
    ...holdingsOf('role', changedRoles(sides)),
    ...holdingsOf('request', distinctViews(sides)),
    ...holdingsOf('choice', choices),
    ...depths.flatMap((depth) => grantsAt(sides, depth)),
    ...holdingsOf('missing', sides.some(mayLackRecord) ? ['stored record'] : [])
  ]

  const covers = (higher: Holding, lower: Holding): boolean =>
    higher.name === EVERY_VIEW ||
    sides.every(({ views }) => seenBy(higher.name, views.hierarchy).has(lower.name))
  const isRedundant = (first: Holding, second: Holding): boolean => {
    if (first.source !== second.source) return false
    // One role is enough, since any further role is some combination of views.
    if (first.source === 'role' || first.source === 'choice') return true
    return covers(first, second) || covers(second, first)
  }
  // The loop also visits what it appends, so the combinations come in the order of their size.
  const combinations: Trial[] = [[]]
  for (const held of combinations) {
    if (combinations.length > MAX_COMBINATIONS) break
    for (const next of holdings.slice(holdings.indexOf(held.at(-1) as Holding) + 1)) {
      if (!held.some((other) => isRedundant(other, next))) combinations.push([...held, next])
    }
  }

  // Every view is also tried alone, so that a sentence can name all those that it is about.
  const singles = holdingsOf('request', viewsOf(sides)).map((holding) => [holding])
  const others = combinations.filter((trial) => singleViewOf(trial) === undefined)
  return { trials: [...singles, ...others], isComplete: combinations.length <= MAX_COMBINATIONS }
}

/** For lines that have not changed: whether they can tell the views of one file from the other's. */
export function noticesViews(sides: Pair<Side>): boolean {
  const treatmentOf = treatmentsIn(sides)
  // Nobody held a view that is new, and nobody holds one that is gone.
  const shared = viewsOf(sides).filter((it) =>
    sides.every(({ views }) => knows(views.hierarchy, it))
  )
  const [before, after] = sides.map((side) => {
    const { defaultView, fixed, add, choose, roles, isFromRoute } = side.views
    const hasScope = side.chains.flat().some(({ listed }) => listed.length > 0)
    const ofSet = (views: ViewSet | undefined): unknown =>
      views && unique(views.names.map((view) => treatmentOf(view, side))).sort()
    const sets = [defaultView, fixed, add, ...changedRoles(sides).map((role) => roles?.get(role))]
    return canonical([
      shared.map((it) => treatmentOf(it, side)),
      sets.map(ofSet),
      choose,
      hasScope && isFromRoute
    ])
  })
  return before !== after
}

function holdingsOf(source: Holding['source'], names: readonly string[]): Holding[] {
  return names.map((name) => ({ source, name }))
}

function viewsOf(sides: readonly Side[]): string[] {
  return [...unique(sides.flatMap(({ views }) => views.hierarchy.names)).sort(), EVERY_VIEW]
}

function changedRoles([{ views: before }, { views: after }]: Pair<Side>): string[] {
  if (!before.roles || !after.roles) return []
  return unique([...before.roles.keys(), ...after.roles.keys()])
    .filter((role) => before.roles?.get(role)?.key !== after.roles?.get(role)?.key)
    .sort()
}

/** One of each group of views that the lines treat alike, which keeps the combinations few. */
function distinctViews(sides: readonly Side[], views = viewsOf(sides)): string[] {
  const treatmentOf = treatmentsIn(sides)
  const groups = groupBy(views, (view) => sides.map((side) => treatmentOf(view, side)).join())
  return [...groups.values()].map(([first]) => first as string)
}

/** The same for the views that may be granted at one depth. Only an `as` takes them further down. */
function distinctGrants(sides: Pair<Side>, depth: number): string[] {
  const lines = sides.flatMap(({ chains }) => chains.flatMap((chain) => chain[depth] ?? []))
  const grantable = viewsOf(sides).filter((view) =>
    lines.some((line) => mayGrant(line.grantable, view))
  )
  const end = lines.some(({ nested }) => nested.length > 0) ? undefined : depth + 1
  const reached = sides.map(({ views, chains }) => {
    return { views, chains: chains.map((chain) => chain.slice(depth, end)) }
  })
  return distinctViews(reached, grantable)
}

function grantsAt(sides: Pair<Side>, depth: number): Holding[] {
  const lines = sides.flatMap(({ chains }) => chains.flatMap((chain) => chain[depth] ?? []))
  const scoped = unique(lines.flatMap((line) => line.scoped)).sort()
  return [
    ...holdingsOf(`grant ${depth}`, unique([...distinctGrants(sides, depth), ...scoped])),
    ...holdingsOf(`scope ${depth}`, lines.some(hasTwoGrants) ? scoped : [])
  ]
}

/** Without a record, a scope keeps the views that the route gave. */
function mayLackRecord({ views, chains }: Side): boolean {
  return views.isFromRoute && chains.flat().some(({ rule }) => rule.scoped !== undefined)
}

/** Makes a function that sums up, as text, all that the lines of one side can tell about a view. */
function treatmentsIn(sides: readonly Side[]): (view: string, side: Side) => string {
  // These rules ask for a view itself, or for several at once.
  const particular = unique(
    sides.flatMap(({ chains }) =>
      chains
        .flat()
        .flatMap(({ mark: { read, except = [] }, nested, listed }) => [
          ...except,
          ...listed,
          ...(typeof read === 'object' ? read.filter(({ length }) => length > 1).flat() : []),
          ...nested.flatMap(({ as }) => (as instanceof Map ? [...as.keys()] : []))
        ])
    )
  )
  return (view, { views: { hierarchy }, chains }) => {
    if (!knows(hierarchy, view)) return 'unknown'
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
        mayGrant(grantable, view)
      ])
    return JSON.stringify([held.seesAll, byParticular, byLines])
  }
}
