import { boundedCache, getOrCreate, memoize } from '../../util/cache.js'
import { canonical, groupBy } from '../../util/values.js'
import { lineFor, type Chain, type RouteViews, type Side, type Trial } from './callers.js'
import { both, differ, type Pair } from './pair.js'
import { EVERYONE, nameCallers, NOBODY } from './sentences.js'
import type { Line } from './table.js'
import { noticesViews, trialsFor } from './trials.js'

/** The callers who got one line and now get another, or none. */
interface Difference {
  who: string
  lines: Pair<Line | undefined>
}

/** The lines through which one caller got and gets a value. */
interface Result {
  trial: Trial
  lines: Pair<Line | undefined>
}

interface Outcome {
  differences: readonly Difference[]
  /** Whether the callers that were tried stand for all. */
  isComplete: boolean
}

const CACHED_OUTCOMES = 10_000
/** Most fields have the same few rules, so an outcome is worked out only once. */
const outcomes = boundedCache<Outcome>(CACHED_OUTCOMES)

/** Who gets another line at one path than before. */
export function outcomeOf(sides: Pair<Side>): Outcome {
  const key = canonical(
    sides.map(({ views, chains }) => [textOfViews(views), textOfChains(chains)])
  )
  return getOrCreate(outcomes, key, () => tryCallers(sides))
}

function tryCallers(sides: Pair<Side>): Outcome {
  const isUnchanged = !differ(sides, ({ chains }) => textOfChains(chains))
  if (isUnchanged && !noticesViews(sides)) return { differences: [], isComplete: true }
  const { trials, isComplete } = trialsFor(sides)
  const results = trials.map((trial) => ({ trial, lines: both(sides, (it) => lineFor(trial, it)) }))
  const hierarchies = sides.map(({ views }) => views.hierarchy)
  const isOrdinary = ({ trial }: Result): boolean => trial.every((it) => it.source === 'request')
  const changed = results.filter(({ lines }) => differ(lines, textOfFacts))
  const groups = groupBy(changed, ({ lines }) => canonical(both(lines, textOfFacts)))
  const differences = [...groups.values()].map((group) => {
    const { lines } = group[0] as Result
    const endsAlike = (result: Result): boolean =>
      textOfFacts(result.lines[1]) === textOfFacts(lines[1])
    // "Everyone" need not include those whom a grant or a choice treats differently.
    const isForAll =
      group.some(isOrdinary) && (lines[1] ? results.filter(isOrdinary) : results).every(endsAlike)
    const callers = group.map(({ trial }) => trial)
    const all = lines[1] ? EVERYONE : NOBODY
    return { lines, who: isForAll ? all : nameCallers(callers, hierarchies) }
  })
  return { differences, isComplete }
}

export function textOfChains(chains: readonly Chain[]): string {
  return canonical(
    chains.map((chain) => chain.map(({ text, isMember }) => [text, isMember])).sort()
  )
}

function textOfFacts(line: Line | undefined): string {
  return canonical(line?.facts)
}

export const textOfViews = memoize(
  ({ hierarchy, defaultView, fixed, roles, add, choose, isFromRoute, isQuery }: RouteViews) => {
    const seen = hierarchy.names.map((name) => [name, [...hierarchy.hold(name).seen].sort()])
    const byRole = [...(roles ?? [])].map(([role, { key }]) => [role, key])
    return canonical([
      seen.sort(),
      byRole.sort(),
      defaultView.key,
      fixed?.key,
      add.key,
      choose,
      isFromRoute,
      isQuery
    ])
  }
)
