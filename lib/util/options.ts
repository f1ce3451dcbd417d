import { errorCodes } from './errors.js'
import { ignoreRejections } from './rejections.js'
import { quote, suggest } from './suggest.js'
import { isTable, isThenable } from './values.js'

export const DEFAULT_MAX_DEPTH = 256

/** Returns what is wrong with an option's value, or undefined if it is valid. */
export type Check = (value: unknown) => string | undefined

export function mustBe(expected: string, passes: (value: unknown) => boolean): Check {
  return (value) => (passes(value) ? undefined : `must be ${expected}`)
}

export const isFunction = mustBe('a function', (value) => typeof value === 'function')

export function oneOf(...names: string[]): Check {
  return (value) =>
    names.includes(value as string)
      ? undefined
      : `cannot be ${quote(value)}. ${suggest(value, names)}`
}

export function orFunction(check: Check): Check {
  return (value) => (typeof value === 'function' ? undefined : check(value))
}

/** Says what is wrong with the first key of `given` that is unknown or fails its check. */
export function findProblem(given: object, known: Record<string, Check>): string | undefined {
  for (const key of Object.keys(given)) {
    const value: unknown = Reflect.get(given, key)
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
