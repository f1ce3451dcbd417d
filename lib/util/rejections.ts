import types from 'node:util/types'
import { isData } from './depth.js'
import { errorCodes } from './errors.js'
import { isList, isObject, isThenable } from './values.js'
import { reach } from './walk.js'

const BUILT_IN_ITERATOR = /^\[object (Array|Map|Set) Iterator\]$/

/**
 * Handles the rejection of every promise in a value that is refused. Nobody else will wait for them,
 * and an unhandled rejection ends the process. It calls no getter, and starts no generator.
 */
export function ignoreRejections(refused: unknown): void {
  for (const value of reach([refused], contentOf)) {
    if (types.isPromise(value)) value.catch(() => undefined)
  }
}

/** Refuses a promise from a user's function, which would be truthy or be written as `{}`. */
export function synchronous<Result>(result: Result, functionName: string): Result {
  if (!isThenable(result)) return result
  ignoreRejections(result)
  throw new errorCodes.FST_VIEWS_ASYNC_RULE(functionName)
}

function contentOf(value: unknown): unknown[] {
  if (!isObject(value) || types.isPromise(value) || ArrayBuffer.isView(value)) return []
  const isCollection = isList(value) || types.isSet(value) || types.isMap(value)
  if (isCollection || BUILT_IN_ITERATOR.test(Object.prototype.toString.call(value))) {
    return [...(value as unknown as Iterable<unknown>)].filter(isObject)
  }
  const own = Object.values(Object.getOwnPropertyDescriptors(value)).map((it): unknown => it.value)
  // An ORM's document leads on to its whole connection, so only its own promises are taken.
  return own.filter(isData(value) ? isObject : types.isPromise)
}
