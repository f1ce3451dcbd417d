import { identityOf } from '../../util/cache.js'
import { canonical, unique, uniqueBy } from '../../util/values.js'
import type { Chain, RouteViews } from './callers.js'
import type { TableKind } from './cases.js'
import { outcomeOf, textOfChains, textOfViews } from './outcome.js'
import { both, differ, type Pair } from './pair.js'
import { patternIn, showPath } from './path.js'
import { changesBetween, type Change } from './sentences.js'
import {
  catchAllsFor,
  isObject,
  isScalar,
  linesAt,
  openLine,
  renamedKeysOf,
  restrictsAnything,
  segmentsOf,
  sourcesOf,
  type Line,
  type Table
} from './table.js'

/** One path, in both lock files. */
interface Step {
  path: string
  chains: Pair<readonly Chain[]>
  /** The lines that the files have for this very path, without those that stand in for them. */
  declared: Pair<readonly Line[]>
  /** The nearest step above whose `as` or scope changed, and with it the views that apply here. */
  changedAbove: Step | undefined
}

export const VERBS = { reply: 'read', body: 'write', parameters: 'use' }
const UNMARKED_VALUE = openLine({}, ', if that is one of its values')
const UNDECLARED = openLine({}, ', if the validator lets an undeclared parameter through')

/**
 * Lists how two tables differ. It tries callers against both, so a sentence names who is affected,
 * and a rule that was only rewritten is no difference. Whatever it cannot prove is listed too.
 */
export function compareTables(
  kind: TableKind,
  tables: Pair<Table | undefined>,
  views: Pair<RouteViews>
): Change[] {
  return new Comparison(kind, tables, views).run()
}

class Comparison {
  readonly #kind: TableKind
  readonly #tables: Pair<Table | undefined>
  readonly #views: Pair<RouteViews>
  /** The views of a route that lets a caller hold any views, as `reply.useView` does. */
  readonly #anyViews: Pair<RouteViews>
  readonly #viewsDiffer: boolean
  readonly #isRecursive: boolean

  constructor(kind: TableKind, tables: Pair<Table | undefined>, views: Pair<RouteViews>) {
    this.#kind = kind
    this.#tables = tables
    this.#views = views
    this.#anyViews = both(views, ({ hierarchy, isFromRoute, isQuery }) => {
      const { none } = hierarchy
      return { hierarchy, defaultView: none, add: none, choose: [], isFromRoute, isQuery }
    })
    this.#viewsDiffer = differ(views, textOfViews)
    this.#isRecursive = tables.some((table) => table?.isRecursive)
  }

  run(): Change[] {
    const declared = both(this.#tables, (table) => table?.roots ?? [])
    const chains = both(declared, (lines) => lines.map((line) => [line]))
    const steps: Step[] = [{ path: '', chains, declared, changedAbove: undefined }]
    const visited = new Set<string>()
    // A recursive model is followed until both files repeat themselves under the same `as`.
    const repeats = (lasts: Pair<readonly Line[]>): boolean => {
      const key = canonical(both(lasts, (lines) => unique(lines.map(keyOfContents)).sort()))
      if (visited.has(key)) return true
      visited.add(key)
      return false
    }
    const changes: Change[] = []
    for (const step of steps) {
      const lasts = both(step.chains, (some) => some.map(lastOf))
      const inner = this.#isRecursive && repeats(lasts) ? [] : this.#stepsInside(step, lasts)
      steps.push(...inner)
      const isNewRoot = step.path === '' && !this.#tables[0] && inner.length > 0
      if (!isNewRoot) {
        changes.push(...this.#changesAt(step), ...this.#layoutChanges(step.path, lasts))
      }
    }
    return uniqueBy(changes, ({ text }) => text)
  }

  #stepsInside(step: Step, lasts: Pair<readonly Line[]>): Step[] {
    const segments = lasts.flat().flatMap((line) => [...segmentsOf(line), ...renamedKeysOf(line)])
    const changesViews = lasts.every(({ length }) => length > 0) && differ(lasts, textOfNesting)
    const changedAbove = changesViews ? step : step.changedAbove
    return unique(segments)
      .sort()
      .map((segment) => {
        const declared = both(lasts, (lines) => lines.flatMap((line) => linesAt(line, segment)))
        const chains = both(step.chains, (outer) =>
          outer.flatMap((chain) =>
            this.#linesFor(lastOf(chain), segment, declared).map((line) => [...chain, line])
          )
        )
        return { path: step.path + segment, chains, declared, changedAbove }
      })
      .filter(({ chains }) => chains.flat().length > 0)
  }

  /** The lines that govern a segment inside `parent`. Without a line, a value may still pass. */
  #linesFor(parent: Line, segment: string, declared: Pair<readonly Line[]>): readonly Line[] {
    const own = linesAt(parent, segment)
    if (own.length > 0) return own
    if (declared.flat().some(({ rule }) => rule.scalar)) return [UNMARKED_VALUE]
    const catchAlls = catchAllsFor(parent, segment)
    const lostRule = declared[1].length === 0 && declared[0].some(restrictsAnything)
    if (catchAlls.length > 0 || !lostRule) return catchAlls
    const passesUndeclared = this.#kind === 'parameters' && !parent.rule.closed
    if (segment.startsWith('.')) return passesUndeclared ? [UNDECLARED] : []
    // What was a marked variant may now be the value's only type.
    const isUnion = parent.rule.keyOf ?? segmentsOf(parent).some((it) => it.startsWith('<'))
    return isUnion ? [] : [UNMARKED_VALUE]
  }

  #changesAt(step: Step): Change[] {
    const { path, chains, declared, changedAbove } = step
    const isRewritten = differ(declared, textOfLines)
    if (!isRewritten && !this.#viewsDiffer && !differ(chains, textOfChains)) return []
    const found = this.#judge(path, chains, this.#views)
    const cause = isRewritten ? step : changedAbove
    if (hasWider(found.changes)) return found.changes
    if (!cause) {
      if (found.isComplete || !this.#viewsDiffer) return found.changes
      const text = `${showPath(path)} depends on too many views to try every combination`
      return [...found.changes, { verdict: 'unknown', text }]
    }

    // No caller that was tried gets more. But a handler may pick other views, and a line of a
    // recursive model also applies at other paths, so the line is tried again without its context.
    const alone = this.#isRecursive
      ? both(chains, (some) => some.map((it) => it.slice(-1)))
      : chains
    const free = this.#judge(path, alone, this.#anyViews)
    // A field also reads a getter, which the catch-all that had its key did not.
    const mayReadMore =
      this.#kind === 'reply' &&
      declared[0].length === 0 &&
      declared[1].some(({ mark, isMember }) => isMember && mark.read !== false)
    const mayBeWider =
      mayReadMore ||
      !found.isComplete ||
      !free.isComplete ||
      hasWider(free.changes) ||
      (this.#isRecursive && changedAbove !== undefined)
    const isOneSided = isRewritten && declared.some(({ length }) => length === 0)
    const isSame = free.changes.length === 0 && !isOneSided && !this.#isRecursive
    if (!mayBeWider && (found.changes.length > 0 || isSame)) return found.changes

    const isNarrower = free.changes.length > 0 && free.changes.every(isNarrowing)
    const text = describeRewrite(cause)
    return [...found.changes, { verdict: isNarrower && !mayBeWider ? 'narrower' : 'unknown', text }]
  }

  /** The changes to a value's contents that no single line inside it shows. */
  #layoutChanges(path: string, lasts: Pair<readonly Line[]>): Change[] {
    if (lasts.some(({ length }) => length === 0)) return []
    const segments = both(lasts, (lines) => unique(lines.flatMap(segmentsOf)).sort())
    const patterns = both(segments, (all) => all.flatMap((segment) => patternIn(segment) ?? []))
    const losesObject =
      lasts[0].some(isObject) && lasts[1].some(isScalar) && !lasts[0].some(isScalar)
    const texts = [
      // A key that matches several patterns needs the rules of all.
      patterns.some(({ length }) => length > 1) &&
        differ(patterns, canonical) &&
        `the patterns for the keys of ${showPath(path)} changed, and a key may match several`,
      this.#kind === 'reply' &&
        losesObject &&
        `${showPath(path)} is now a scalar, so an object there is sent as its text`
    ]
    return texts.flatMap((text) => (text ? { verdict: 'unknown', text } : []))
  }

  #judge(
    path: string,
    chains: Pair<readonly Chain[]>,
    views: Pair<RouteViews>
  ): { changes: Change[]; isComplete: boolean } {
    const sides = both(chains, (some, index) => ({ chains: some, views: views[index] }))
    const { differences, isComplete } = outcomeOf(sides)
    const words = { verb: VERBS[this.#kind], name: showPath(path) }
    // In input, a hidden field is not required, so hiding one can make a value match another variant.
    const mayRematch =
      this.#kind !== 'reply' &&
      chains.flat().some((it) => it.slice(0, -1).some(({ rule }) => rule.match))
    const changes = differences
      .flatMap(({ who, lines }) => changesBetween(...lines, { ...words, who }))
      .map((it): Change => (mayRematch && isNarrowing(it) ? { ...it, verdict: 'unknown' } : it))
    return { changes, isComplete }
  }
}

function describeRewrite({ path, declared }: Step): string {
  const [was, is] = both(declared, textOfLines)
  if (!was) return `${showPath(path)} is new, with the rule ${is}`
  if (!is) return `${showPath(path)} is gone, and had the rule ${was}`
  return `the rule of ${showPath(path)} changed from ${was} to ${is}`
}

function lastOf(chain: Chain): Line {
  return chain.at(-1) as Line
}

function hasWider(changes: readonly Change[]): boolean {
  return changes.some(({ verdict }) => verdict === 'wider')
}

function isNarrowing({ verdict }: Change): boolean {
  return verdict === 'narrower'
}

function keyOfContents(line: Line): string {
  const sources = sourcesOf(line).filter(({ inside }) => inside.size > 0)
  return canonical([
    sources.map(identityOf),
    line.rule.as,
    line.scoped,
    line.listed,
    line.rule.ungoverned
  ])
}

function textOfLines(lines: readonly Line[]): string {
  return unique(lines.map(({ text }) => text))
    .sort()
    .join(' and ')
}

/** What decides the views inside a value. A grant counts if an `as` table can pass it on. */
function textOfNesting(lines: readonly Line[]): string {
  const texts = lines.map(({ rule: { as, grant, scoped, dropped } }) =>
    canonical([as, as && grant, scoped, dropped])
  )
  return unique(texts).sort().join()
}
