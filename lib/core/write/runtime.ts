import { errorCodes } from '../errors.js'
import type { Mask } from '../paths/selection.js'
import type { Callback } from '../read/model.js'
import { isDictionary, isThenable } from '../values.js'

/**
 * Turns one value into what is sent of it, or gives nothing to leave it out. `parent` is the
 * object that holds it, for a `when` on a union's variant.
 */
export type Step<Result> = (
  value: unknown,
  context: unknown,
  depthLeft: number,
  mask: Mask | undefined,
  parent: unknown
) => Result | undefined

/** A step that makes JSON text. */
export type Write = Step<string>

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isDictionary(value) && Symbol.asyncIterator in value
}

/** Refuses a promise, which would pass for true or be written as `{}`. */
export function synchronous(result: unknown, rule: string): unknown {
  if (!isThenable(result)) return result
  // Nobody else will handle its rejection, which would end the process.
  if (result instanceof Promise) result.catch(() => undefined)
  throw new errorCodes.FST_VIEWS_ASYNC_RULE(rule)
}

export function holds(conditions: readonly Callback[], parent: unknown, context: unknown): boolean {
  return conditions.every((condition) => Boolean(synchronous(condition(parent, context), 'when')))
}

export function writeFailed(problem: string): Error {
  return new errorCodes.FST_VIEWS_WRITE_FAILED(problem)
}
