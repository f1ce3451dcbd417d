import { types } from 'node:util'
import { isData } from './depth.js'
import { isList } from './values.js'

const BUILT_IN_ITERATOR = /^\[object (Array|Map|Set) Iterator\]$/

/**
 * Handles the rejection of every promise in a value that is refused. Nobody else will wait for them,
 * and an unhandled rejection ends the process. It calls no getter, and starts no generator.
 */
export function ignoreRejections(refused: unknown): void {
  const objects = new Set([refused])
  for (const value of objects) {
    if (types.isPromise(value)) value.catch(() => undefined)
    else if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) {
      // An ORM's document leads on to its whole connection, so only its own promises are taken.
      const goesDeeper = isList(value) || isCollection(value) || isData(value)
      for (const item of contentOf(value)) {
        if (typeof item === 'object' && (goesDeeper || types.isPromise(item))) objects.add(item)
      }
    }
  }
}

function isCollection(value: object): value is Iterable<unknown> {
  return (
    types.isSet(value) ||
    types.isMap(value) ||
    BUILT_IN_ITERATOR.test(Object.prototype.toString.call(value))
  )
}

function contentOf(value: object): Iterable<unknown> {
  if (isList(value) || isCollection(value)) return value
  return Object.values(Object.getOwnPropertyDescriptors(value)).map((own): unknown => own.value)
}
