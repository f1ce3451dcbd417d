import { memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { findProblem, isFunction, mustBe, type Check } from '../../util/options.js'
import {
  EMPTY,
  flatMap,
  isDictionary,
  isList,
  isTable,
  isTextOrTexts,
  mapValues,
  toList,
  type Dictionary
} from '../../util/values.js'
import { keysOfPath } from '../paths/parse.js'
import { EVERY_VIEW, type Hierarchy } from './hierarchy.js'

/** The rules that say who may read or write a field. Only these are backed up. */
export const ACCESS_RULE_NAMES = ['read', 'except', 'write'] as const
export type AccessRule = (typeof ACCESS_RULE_NAMES)[number]

/** Everyone, nobody, or a list of alternatives. A caller needs all views of one alternative. */
export type Audience = boolean | readonly (readonly string[])[]

/** The views that apply inside a field, or a table that maps each of the caller's views. */
export type NestedViews = readonly string[] | Map<string, readonly string[]>

export type Callback = (parent: unknown, context: unknown) => unknown

/**
 * What a rule does. Other code checks a rule's effect rather than its name.
 *
 * - `access` says which views may read or write the field.
 * - `nested-views` changes the views that apply inside the field.
 * - `wire-name` gives the field another key.
 * - `expansion` leaves the field out of a reply unless that is asked to have it.
 * - `condition` decides for each object whether the field is sent.
 * - `value` replaces the stored value.
 * - `loaded-value` replaces it for all objects in one batch, and may be asynchronous.
 * - `needs` lists the stored properties that the mark's functions read.
 */
export type Effect =
  | 'access'
  | 'nested-views'
  | 'wire-name'
  | 'expansion'
  | 'condition'
  | 'value'
  | 'loaded-value'
  | 'needs'

/** Checks that a view, or each of a list, is declared, and returns the names. */
type ViewNames = (given: unknown) => readonly string[]

interface Syntax<Parsed> {
  check: Check
  parse: (given: unknown, viewNames: ViewNames) => Parsed
}

const viewList: Syntax<readonly string[]> = {
  check: mustBe('a view or a list of views', isTextOrTexts),
  parse: (given, viewNames) => viewNames(given)
}

const audience: Syntax<Audience> = {
  check: mustBe(
    'a view, a list, { all: [...] }, true or false',
    (given) =>
      typeof given === 'boolean' ||
      toList(given).every((item) => typeof item === 'string' || isAllOf(item))
  ),
  parse: (given, viewNames) =>
    typeof given === 'boolean'
      ? given
      : toList(given).map((item) => viewNames(isAllOf(item) ? item.all : item))
}

const nestedViews: Syntax<NestedViews> = {
  check: mustBe('a view, a list, or { held view: view }', (given) =>
    (pairsOf(given)?.map(([, to]) => to) ?? [given]).every(isTextOrTexts)
  ),
  parse(given, viewNames) {
    const pairs = pairsOf(given)
    if (!pairs) return viewNames(given)
    viewNames(pairs.map(([from]) => from))
    return new Map(pairs.map(([from, to]) => [from, viewNames(to)]))
  }
}

const text: Syntax<string> = {
  check: mustBe('a string', (given) => typeof given === 'string' && given !== ''),
  parse: (given) => given as string
}

const callback: Syntax<Callback> = { check: isFunction, parse: (given) => given as Callback }

const flag: Syntax<boolean> = {
  check: mustBe('true or false', (given) => typeof given === 'boolean'),
  parse: (given) => given as boolean
}

const pathList: Syntax<readonly string[]> = {
  check: mustBe(
    'a list of dotted paths',
    (given) => isTextOrTexts(given) && toList(given).every((path) => !keysOfPath(path).includes(''))
  ),
  parse: (given) => toList(given) as readonly string[]
}

/** A new access rule fails to compile until it is in `ACCESS_RULE_NAMES` and visibility.ts. */
const ACCESS_RULES = {
  read: { ...audience, effect: 'access' },
  except: { ...viewList, effect: 'access' },
  write: { ...audience, effect: 'access' }
} satisfies Record<AccessRule, Syntax<unknown> & { effect: 'access' }>

/**
 * The first four effects do not depend on the data. A rule with any other effect must parse to a
 * function, which makes it a `RunTimeRule`, so that no rule can be ignored.
 */
type OtherRule =
  | (Syntax<NestedViews> & { effect: 'nested-views' })
  | (Syntax<string> & { effect: 'wire-name' })
  | (Syntax<readonly string[]> & { effect: 'needs' })
  | (Syntax<boolean> & { effect: 'expansion' })
  | (Syntax<Callback> & {
      effect: Exclude<Effect, 'access' | 'nested-views' | 'wire-name' | 'needs' | 'expansion'>
    })

const OTHER_RULES = {
  as: { ...nestedViews, effect: 'nested-views' },
  name: { ...text, effect: 'wire-name' },
  expand: { ...flag, effect: 'expansion' },
  compute: { ...callback, effect: 'value' },
  load: { ...callback, effect: 'loaded-value' },
  when: { ...callback, effect: 'condition' },
  needs: { ...pathList, effect: 'needs' }
} satisfies Record<string, OtherRule>

/** Every rule that a field can have. */
export const FIELD_RULES = { ...ACCESS_RULES, ...OTHER_RULES }

const EFFECTS = new Map(Object.entries(FIELD_RULES).map(([name, { effect }]) => [name, effect]))

export const MODEL_RULES = {
  read: audience,
  write: audience,
  grant: callback,
  loadGrant: callback,
  grants: viewList,
  scoped: flag,
  key: text,
  needs: pathList
}

type RuleTable = Record<string, Syntax<unknown>>
type Parsed<Rules extends RuleTable> = {
  [Name in keyof Rules]?: ReturnType<Rules[Name]['parse']>
}

/** The checked rules of one `x-view`. */
export interface Mark extends Parsed<typeof FIELD_RULES> {
  /** `writeOnly` keeps a field out of every response, and `readOnly` out of every request. */
  never?: 'response' | 'request'
  /** The mark is from an enclosing schema. It must allow the field, but overrides no default. */
  inherited?: true
  /** The mark is repeated at a self-reference. It applies, but the field counts as unmarked. */
  isSelfReference?: true
}

/** The checked rules of one `x-view-model`. */
export type Defaults = Parsed<typeof MODEL_RULES>

/** A rule that cannot be applied in advance, because it depends on each object that is sent. */
export interface RunTimeRule {
  name: string
  effect: Effect
  callback: Callback
  /** The stored properties that the callback reads, if its mark lists them. */
  needs: readonly string[] | undefined
}

/** The rule of a field that waits to be expanded. A reply's mask decides it, and not the callback. */
export const EXPANSION: RunTimeRule = {
  name: 'expand',
  effect: 'expansion',
  callback: () => false,
  needs: []
}

/** Checks the rules of a field's mark against the declared views, and expands their short forms. */
export function parseMark(given: unknown, hierarchy: Hierarchy, place: string): Mark {
  const mark = parseRules(given, FIELD_RULES, hierarchy, place)
  const [first, second] = Object.keys(mark).filter((name) => givesValue(effectOf(name)))
  if (second === undefined) return mark
  const problem = `"${String(first)}" and "${second}" both supply the value of the field. Keep one of them`
  throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
}

export function parseDefaults(given: unknown, hierarchy: Hierarchy, place: string): Defaults {
  const defaults: Defaults = parseRules(given, MODEL_RULES, hierarchy, place)
  const problem = problemWithGrant(defaults)
  if (problem !== undefined) throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
  return defaults
}

function problemWithGrant({ grant, loadGrant, grants = [], scoped }: Defaults): string | undefined {
  if (grant && loadGrant) return '"grant" and "loadGrant" both give views. Keep one of them'
  if (!scoped) return undefined
  if (grants.length === 0) return '"scoped" needs "grants", the views that the grant alone decides'
  return (grant ?? loadGrant) ? undefined : '"scoped" needs a "grant" or a "loadGrant" function'
}

export function parseViewNames(given: unknown, hierarchy: Hierarchy, place: string): string[] {
  return toList(given).map((name) => {
    if (name === EVERY_VIEW) {
      const problem = '"*" is not allowed in a mark. For everyone, use read: true'
      throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
    }
    hierarchy.check(name, `the mark at ${place}`)
    return name as string
  })
}

function parseRules(given: unknown, known: RuleTable, hierarchy: Hierarchy, place: string): object {
  const rules = longForm(given)
  // A typo such as `read: roles.admn` must not be mistaken for a missing rule.
  const unset = ACCESS_RULE_NAMES.find((name) => name in rules && rules[name] === undefined)
  const problem = unset ? `"${unset}" is undefined` : findProblem(rules, checksOf(known))
  if (problem !== undefined) throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)

  const viewNames: ViewNames = (names) => parseViewNames(names, hierarchy, place)
  const parsed: Dictionary = {}
  for (const name of Object.keys(known)) {
    if (rules[name] !== undefined) parsed[name] = known[name]?.parse(rules[name], viewNames)
  }
  return parsed
}

const checksOf = memoize((known: RuleTable) => mapValues(known, ({ check }) => check))

/** Expands a short form, such as `'admin'`, to `{ read }`. */
export function longForm(rules: unknown): Dictionary {
  return isTable(rules) && !('all' in rules) ? rules : { read: rules ?? null }
}

/** The effect of a rule. The other keys of a mark, such as `inherited`, have none. */
export function effectOf(name: string): Effect | undefined {
  return EFFECTS.get(name)
}

function rulesWith(effect: Effect, marks: readonly Mark[]): readonly unknown[] {
  return flatMap(marks, (mark) =>
    flatMap(Object.keys(mark), (name) =>
      effectOf(name) === effect ? [mark[name as keyof Mark]] : EMPTY
    )
  )
}

export function hasEffect(mark: Mark, effect: Effect): boolean {
  return Object.keys(mark).some((name) => effectOf(name) === effect)
}

/** The wire names that marks give a field, outermost first. The first one wins. */
export function wireNamesOf(marks: readonly Mark[]): readonly string[] {
  return rulesWith('wire-name', marks) as readonly string[]
}

/** Whether marks leave a field out unless it is asked for. The outermost `expand` wins. */
export function isExpandable(marks: readonly Mark[]): boolean {
  return marks.find(({ expand }) => expand !== undefined)?.expand === true
}

/** How marks change the views inside a field, in the order in which the changes apply. */
export function nestedViewsOf(marks: readonly Mark[]): readonly NestedViews[] {
  return rulesWith('nested-views', marks) as readonly NestedViews[]
}

/** A copy of a mark with only the keys that `keeps` accepts. */
export function filterMark(mark: Mark, keeps: (name: string) => boolean): Mark {
  return Object.fromEntries(Object.entries(mark).filter(([name]) => keeps(name)))
}

/** Whether a rule makes sense only for a field as a whole, and not for a variant or a catch-all. */
export function needsField(name: string): boolean {
  const effect = effectOf(name)
  return effect === 'wire-name' || effect === 'expansion' || givesValue(effect)
}

export function givesValue(effect: Effect | undefined): boolean {
  return effect === 'value' || effect === 'loaded-value'
}

/** The run-time rules of marks. Of the rules that supply the value, only the outermost is kept. */
export function runTimeRulesOf(marks: readonly Mark[]): readonly RunTimeRule[] {
  if (!marks.some(hasCallback)) return EMPTY
  // The `needs` of a mark without functions, such as a mixin's, apply to the other marks.
  const shared = marks.find((mark) => mark.needs && !hasCallback(mark))?.needs
  const rules = marks.flatMap((mark) =>
    Object.entries(mark).flatMap(([name, rule]) => {
      const effect = effectOf(name)
      if (!effect || !isCallback(rule)) return []
      return { name, effect, callback: rule, needs: mark.needs ?? shared }
    })
  )
  const outermost = rules.find(({ effect }) => givesValue(effect))
  return distinctRules(rules.filter((rule) => !givesValue(rule.effect) || rule === outermost))
}

/** Removes duplicate rules, so that no function is called twice for one value. */
export function distinctRules(rules: readonly RunTimeRule[]): RunTimeRule[] {
  return rules.filter((rule, index) => rules.findIndex((it) => isSameRule(rule, it)) === index)
}

export function isSameRule(first: RunTimeRule, second: RunTimeRule): boolean {
  return first.name === second.name && first.callback === second.callback
}

// The next two functions list the effects that are known to be harmless. A rule with a new effect
// therefore counts for both, and its field is never assumed to be sent unchanged.

/** Whether a rule may leave its field out. */
export function mayHide({ effect }: RunTimeRule): boolean {
  return !givesValue(effect)
}

/** Whether a rule may replace the stored value. */
export function mayReplace({ effect }: RunTimeRule): boolean {
  return effect !== 'condition' && effect !== 'expansion'
}

function hasCallback(mark: Mark): boolean {
  return Object.values(mark).some(isCallback)
}

function isCallback(rule: unknown): rule is Callback {
  return typeof rule === 'function'
}

function isAllOf(given: unknown): given is { all: string | readonly string[] } {
  if (!isDictionary(given) || Object.keys(given).length !== 1) return false
  return isTextOrTexts(given.all) && given.all.length > 0
}

/** The entries of an `as` table. `views.field` stores a table with a `__proto__` key as pairs. */
function pairsOf(given: unknown): (readonly [string, unknown])[] | undefined {
  if (isTable(given)) return Object.entries(given)
  return isList(given) && given.length > 0 && given.every(isList)
    ? given.map(([from, to]) => [String(from), to])
    : undefined
}
