import {
  isIterable,
  readScalar,
  readValue,
  UnwritableValue,
  type Expected
} from '../../util/read-value.js'
import { isDictionary, isList, readProperty, type Dictionary } from '../../util/values.js'
import { isNull, type Shape, type UnionShape } from '../schema/model.js'

/** Gives the scalar, array or object that a handler's value stands for. */
export type ValueReader = (given: unknown) => unknown

/** Stands for a value such as a promise. It matches no branch, and fails when it is written. */
const UNREADABLE = Symbol('unreadable')

/**
 * Returns a reader for the values that are matched against `shapes`, so that a union sees a Set,
 * a Map or a decimal as the step that writes it will.
 *
 * An object may stand for a scalar and still have fields, as a class with a `toString` does. It
 * counts as an object if a branch has a place for its fields, or if a list of types says so.
 */
export function valueReaderFor(
  shapes: readonly Shape[],
  listedFirst?: UnionShape['listedFirst']
): ValueReader {
  const has = (kind: Shape['kind']): boolean => shapes.some((shape) => shape.kind === kind)
  const hasScalars = shapes.some((shape) => shape.kind === 'scalar' && !isNull(shape))
  const [hasArrays, hasObjects] = [has('array'), has('object')]
  // An iterable class may have fields too. It is a list unless a branch declares one of them.
  const expectedOf = (given: object): Expected => {
    if (!hasArrays) return hasObjects ? 'object' : undefined
    return isIterable(given) && !shapes.some((shape) => declaresKeyOf(shape, given))
      ? 'array'
      : undefined
  }

  const read = (given: object): unknown => {
    const value = readValue(given, expectedOf(given))
    const scalar = hasScalars && isDictionary(value) ? readScalar(given) : undefined
    if (scalar === undefined) return value
    const isObject = listedFirst
      ? listedFirst === 'object'
      : shapes.some((shape) => keepsFields(shape, given, value))
    return isObject ? value : scalar
  }

  return (given) => {
    if (typeof given !== 'object' || given === null || isList(given)) return given
    try {
      return read(given)
    } catch (error) {
      if (error instanceof UnwritableValue) return UNREADABLE
      throw error
    }
  }
}

function keepsFields(shape: Shape, given: object, value: unknown): boolean {
  if (shape.kind === 'any' || declaresKeyOf(shape, given)) return true
  const takesAnyObject =
    shape.kind === 'object' && shape.catchAlls.length > 0 && shape.required.length === 0
  return takesAnyObject && value === given && Object.keys(given).length > 0
}

function declaresKeyOf(shape: Shape, given: object): boolean {
  const has = (key: string): boolean =>
    key in Object.prototype ? readProperty(given as Dictionary, key) !== undefined : key in given
  return shape.kind === 'object' && shape.fields.some(({ key }) => has(key))
}
