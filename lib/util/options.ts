import { errorCodes } from './errors.js'
import { ignoreRejections } from './rejections.js'
import { isMixin } from '../core/schema/marking.js'
import { NAMINGS } from '../core/rules/naming.js'
import { quote, suggest } from './suggest.js'
import { isDictionary, isList, isTable, isTextOrTexts, isThenable } from './values.js'

export const DEFAULT_MAX_DEPTH = 256
const MAX_INDENT = 10

/** Says what is wrong with an option's value, or nothing. */
export type Check = (value: unknown) => string | undefined

export function mustBe(expected: string, passes: (value: unknown) => boolean): Check {
  return (value) => (passes(value) ? undefined : `must be ${expected}`)
}

export function oneOf(...names: string[]): Check {
  return (value) =>
    names.includes(value as string)
      ? undefined
      : `cannot be ${quote(value)}. ${suggest(value, names)}`
}

export function orFunction(check: Check): Check {
  return (value) => (typeof value === 'function' ? undefined : check(value))
}

function isIntegerIn(value: unknown, least: number, most: number): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most
}

/** The checks that writers, readers, the plugin and routes have in common. */
export const checks = {
  function: mustBe('a function', (value) => typeof value === 'function'),
  boolean: mustBe('true or false', (value) => typeof value === 'boolean'),
  references: mustBe(
    'a list of schemas with an $id, or a table of schemas',
    (value) =>
      isTable(value) ||
      (isList(value) && value.every((item) => isDictionary(item) && typeof item.$id === 'string'))
  ),
  mixins: mustBe('a list made with views.mixin', (value) => isList(value) && value.every(isMixin)),
  naming: orFunction(oneOf(...Object.keys(NAMINGS))),
  maxDepth: mustBe('a positive integer', (value) => isIntegerIn(value, 1, Infinity)),
  paths: mustBe('a path spec or a list of them', isTextOrTexts),
  onForbidden: oneOf('strip', 'reject'),
  indent: orFunction(
    mustBe(`an integer from 0 to ${MAX_INDENT}, or a function`, (value) =>
      isIntegerIn(value, 0, MAX_INDENT)
    )
  )
}

/** Says what is wrong with the first key of `given` that is unknown or fails its check. */
export function findProblem(given: object, known: Record<string, Check>): string | undefined {
  for (const [key, value] of Object.entries(given)) {
    const check = Object.hasOwn(known, key) ? known[key] : undefined
    if (!check) return `${quote(key)} is unknown. ${suggest(key, Object.keys(known))}`
    const problem = value === undefined ? undefined : check(value)
    if (problem !== undefined) return `${quote(key)} ${problem}`
  }
  return undefined
}

/** Refuses a bad option, since falling back to a default could expose a field. */
export function checkOptions(place: string, given: unknown, known: Record<string, Check>): void {
  const problem = isTable(given)
    ? findProblem(given, known)
    : isThenable(given)
      ? 'it is a promise. Await it first'
      : 'the options must be a plain object'
  if (problem === undefined) return
  ignoreRejections(given)
  throw new errorCodes.FST_VIEWS_INVALID_OPTION(place, problem)
}

/** The spaces that an `indent` option gives for one call. */
export function spacesOf(indent: unknown, context: unknown): number {
  const spaces =
    typeof indent === 'function' ? (indent as (context: unknown) => unknown)(context) : indent
  return typeof spaces === 'number' && spaces >= 1 ? Math.min(Math.trunc(spaces), MAX_INDENT) : 0
}
