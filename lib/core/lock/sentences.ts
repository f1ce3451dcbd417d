import { once } from '../../util/cache.js'
import { canonical, groupBy, unique } from '../../util/values.js'
import { EVERY_VIEW, type Hierarchy } from '../rules/hierarchy.js'
import { effectOf, givesValue } from '../rules/rules.js'
import { seenBy, singleViewOf, type Holding, type Trial } from './callers.js'
import { changedKeys, type LockedRule } from './rule.js'
import type { Line } from './table.js'

/** Whether a difference gives some caller more, gives callers only less, or cannot be judged. */
export type Verdict = 'wider' | 'unknown' | 'narrower'

/** One difference between two lock files. */
export interface Change {
  verdict: Verdict
  text: string
}

/** The words for one line, such as `member`, `read` and `salary`. */
export interface Words {
  who: string
  verb: string
  name: string
}

export const EVERYONE = 'everyone'
export const NOBODY = 'nobody'
const MAX_LISTED = 8
const CLAUSES: Partial<Record<Holding['source'], string>> = {
  role: 'has the role ',
  request: 'holds ',
  choice: 'asks for ?view=',
  missing: 'has no '
}
const listFormat = once(() => new Intl.ListFormat('en-GB'))

export function listOf(items: readonly string[]): string {
  const shown =
    items.length > MAX_LISTED
      ? [...items.slice(0, MAX_LISTED - 1), `${items.length - MAX_LISTED + 1} more`]
      : items
  return listFormat().format(shown)
}

/** Names some callers, which come simplest first. One that includes an earlier one is left out. */
export function nameCallers(trials: readonly Trial[], hierarchies: readonly Hierarchy[]): string {
  const implies = (own: Holding, other: Holding): boolean =>
    [own, other].some(({ source }) => source === 'role' || source === 'missing')
      ? own === other
      : own.name === EVERY_VIEW || hierarchies.some((it) => seenBy(own.name, it).has(other.name))
  const includes = (trial: Trial, earlier: Trial): boolean =>
    earlier.length > 0 && earlier.every((other) => trial.some((own) => implies(own, other)))
  const holdsAll = (trial: Trial): boolean => trial.some(({ name }) => name === EVERY_VIEW)
  const named: Trial[] = []
  for (const trial of trials.toSorted((a, b) => Number(holdsAll(a)) - Number(holdsAll(b)))) {
    const isAlwaysNamed = singleViewOf(trial) !== undefined && !holdsAll(trial)
    if (isAlwaysNamed || !named.some((earlier) => includes(trial, earlier))) named.push(trial)
  }
  return listOf(unique(named.map(nameCaller)))
}

function nameCaller(trial: Trial): string {
  const [first] = trial
  if (!first) return 'a caller with no view'
  if (trial.length === 1 && first.source === 'role') return `the role ${first.name}`
  const wordsFor = ({ source }: Holding): string => CLAUSES[source] ?? 'is granted '
  const clauses = [...groupBy(trial, wordsFor)].map(
    ([words, holdings]) => words + unique(holdings.map(({ name }) => name)).join(' + ')
  )
  return singleViewOf(trial) ?? `a caller who ${listOf(clauses)}`
}

/** Says what differs for the callers who got `before` and now get `after`. */
export function changesBetween(
  before: Line | undefined,
  after: Line | undefined,
  words: Words
): Change[] {
  const { who, verb, name } = words
  const caveat = after?.caveat ?? before?.caveat ?? ''
  if (!after) {
    const text =
      who === NOBODY
        ? `nobody can ${verb} ${name} any more`
        : `${who} can no longer ${verb} ${name}`
    return [{ verdict: 'narrower', text: text + caveat }]
  }
  if (before) return factChanges(before.facts, after.facts, words)
  const { facts } = after
  const manner = [
    facts.property !== undefined && ` (the stored ${facts.property})`,
    isComputed(facts) && ' as a computed value',
    conditionsIn(facts) > 0 && ' on a condition',
    facts.expand && ' with ?expand=',
    facts.ungoverned && ', with whatever is inside it'
  ]
  const text = `${who} can now ${verb} ${name}${manner.filter(Boolean).join('')}${caveat}`
  return [{ verdict: 'wider', text }]
}

function isComputed(facts: LockedRule): boolean {
  return Object.keys(facts).some((key) => givesValue(effectOf(key)))
}

function conditionsIn(facts: LockedRule): number {
  const conditions = Object.keys(facts).filter((key) => effectOf(key) === 'condition')
  return conditions.reduce((count, key) => count + Number(facts[key]), 0)
}

function factChanges(before: LockedRule, after: LockedRule, words: Words): Change[] {
  return changedKeys(before, after)
    .filter((key, _, keys) => key !== 'entry' || !keys.some(effectOf))
    .map((key) => {
      const [verdict, text] = describeFact(key, before, after, words)
      return { verdict, text }
    })
}

function describeFact(
  key: string,
  before: LockedRule,
  after: LockedRule,
  { who, verb, name }: Words
): [Verdict, string] {
  const canNow = `${who} can now ${verb} ${name}`
  const isSet = after[key] !== undefined
  const effect = effectOf(key)
  if (effect === 'condition') {
    if (Number(after[key] ?? 0) > Number(before[key] ?? 0)) {
      return ['narrower', `${canNow} only on a${before[key] ? ' further' : ''} condition`]
    }
    return ['wider', canNow + (isSet ? ' on fewer conditions' : ', not only on a condition')]
  }
  if (givesValue(effect) && isComputed(before) !== isComputed(after)) {
    return isSet
      ? ['unknown', `${canNow} as a computed value, and no longer as it is stored`]
      : ['wider', `${canNow} as it is stored, not only as a computed value`]
  }
  switch (key) {
    case 'property': {
      const [was, is] = [
        before.property ?? 'the one of that name',
        after.property ?? 'property of that name'
      ]
      return ['wider', `${canNow} as the stored ${is}, in place of ${was}`]
    }
    case 'expand':
      return isSet
        ? ['narrower', `${canNow} only with ?expand=`]
        : ['wider', `${canNow} without ?expand=`]
    case 'ungoverned':
      return isSet
        ? ['wider', `${name} is now ungoverned, so ${who} can ${verb} whatever is inside it`]
        : ['narrower', `${name} is no longer ungoverned`]
    case 'keyOf':
      return isSet
        ? ['narrower', `${name} now has to name a field that the caller can read`]
        : ['wider', `${name} no longer has to name a field that the caller can read`]
    case 'constant':
      return isSet
        ? ['narrower', `${canNow} only as a constant`]
        : ['wider', `${canNow} as it is stored, not only as a constant`]
    case 'closed':
      return isSet
        ? ['narrower', `${name} no longer takes undeclared parameters`]
        : ['wider', `${name} now takes undeclared parameters`]
    case 'codec': {
      const isMore = Number(after.codec ?? 0) > Number(before.codec ?? 0)
      return ['unknown', `a codec ${isMore ? 'now' : 'no longer'} changes the value of ${name}`]
    }
    case 'entry':
      return ['unknown', `${canNow} through another entry of a byView, whose functions may differ`]
    case 'match':
      return ['unknown', `a value of ${name} may now match other variants of its union`]
    default: {
      const [was, is] = [canonical(before[key]), canonical(after[key])]
      if (was && is) return ['unknown', `"${key}" of ${name} changed from ${was} to ${is}`]
      return ['unknown', `${name} ${isSet ? 'now' : 'no longer'} has "${key}": ${is || was}`]
    }
  }
}
