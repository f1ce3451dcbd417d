import { errorCodes } from '../errors.js'
import { EVERY_VIEW, type Hierarchy } from '../hierarchy.js'
import { longForm } from '../marking.js'
import { checks, findProblem, mustBe, type Check } from '../options.js'
import { isDictionary, isList, isTextOrTexts, toList, type Dictionary } from '../values.js'
import type { Audience, Callback, Defaults, Mark } from './model.js'

function isAllOf(value: unknown): value is { all: string | readonly string[] } {
  return (
    isDictionary(value) &&
    Object.keys(value).length === 1 &&
    isTextOrTexts(value.all) &&
    value.all.length > 0
  )
}

const views = mustBe('a view or a list of views', isTextOrTexts)
const audience = mustBe(
  'a view, a list, { all: [...] }, true or false',
  (value) =>
    typeof value === 'boolean' ||
    toList(value).every((item) => typeof item === 'string' || isAllOf(item))
)

const FIELD_RULES = {
  read: audience,
  except: views,
  write: audience,
  as: mustBe('a view, a list, or { held view: view }', (value) =>
    isDictionary(value) ? Object.values(value).every(isTextOrTexts) : isTextOrTexts(value)
  ),
  name: mustBe('a string', (value) => typeof value === 'string' && value !== ''),
  compute: checks.function,
  when: checks.function
}
const MODEL_RULES = { read: audience, write: audience, grant: checks.function, grants: views }

/** Checks the rules of marks against the declared views, and gives them one spelling. */
export class RuleReader {
  readonly #hierarchy: Hierarchy

  constructor(hierarchy: Hierarchy) {
    this.#hierarchy = hierarchy
  }

  field(raw: unknown, place: string): Mark {
    const given = longForm(raw)
    const { as } = given
    const isPairs = isList(as) && as.length > 0 && as.every(isList)
    const rules = checked(
      isPairs ? { ...given, as: Object.fromEntries(as as [string, unknown][]) } : given,
      FIELD_RULES,
      place
    )
    const mark: Mark = this.#audiences(rules, place)
    if (rules.except !== undefined) mark.except = this.names(rules.except, place)
    if (isDictionary(rules.as)) {
      this.names(Object.keys(rules.as), place)
      const pairs = Object.entries(rules.as)
      mark.as = new Map(pairs.map(([from, to]) => [from, this.names(to, place)]))
    } else if (rules.as !== undefined) {
      mark.as = this.names(rules.as, place)
    }
    if (rules.name !== undefined) mark.name = rules.name as string
    if (rules.compute !== undefined) mark.compute = rules.compute as Callback
    if (rules.when !== undefined) mark.when = rules.when as Callback
    return mark
  }

  model(raw: unknown, place: string): Defaults {
    const rules = checked(raw, MODEL_RULES, place)
    const defaults: Defaults = this.#audiences(rules, place)
    if (rules.grant !== undefined) defaults.grant = rules.grant as Callback
    if (rules.grants !== undefined) defaults.grants = this.names(rules.grants, place)
    return defaults
  }

  names(raw: unknown, place: string): string[] {
    return toList(raw).map((name) => {
      if (name === EVERY_VIEW) {
        const problem = '"*" can be held, but cannot stand in a mark. For everyone, use read: true'
        throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
      }
      this.#hierarchy.check(name, `the mark at ${place}`)
      return name as string
    })
  }

  #audiences(rules: Dictionary, place: string): { read?: Audience; write?: Audience } {
    const audiences: { read?: Audience; write?: Audience } = {}
    for (const key of ['read', 'write'] as const) {
      const rule = rules[key]
      if (rule === undefined) continue
      audiences[key] =
        typeof rule === 'boolean'
          ? rule
          : toList(rule).map((item) => this.names(isAllOf(item) ? item.all : item, place))
    }
    return audiences
  }
}

function checked(raw: unknown, known: Record<string, Check>, place: string): Dictionary {
  const rules = longForm(raw)
  // `read: roles.admn` must not pass for a field without a rule.
  const unset = ['read', 'except', 'write'].find((key) => key in rules && rules[key] === undefined)
  const problem = unset ? `"${unset}" is undefined` : findProblem(rules, known)
  if (problem !== undefined) throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
  return rules
}
