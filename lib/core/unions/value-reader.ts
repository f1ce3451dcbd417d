import {
  isIterable,
  readScalar,
  readValue,
  UnwritableValue,
  type Expected
} from '../../util/read-value.js'
import {
  fingerprint,
  isDictionary,
  isList,
  readProperty,
  type Dictionary
} from '../../util/values.js'
import { isNull, type Shape, type UnionShape } from '../schema/model.js'

/** Converts a handler's value to a scalar, an array or a readable object. */
export type ValueReader = (given: unknown) => unknown

/** Replaces a value such as a promise. It matches no branch, so writing the value fails. */
const UNREADABLE = Symbol('unreadable')

/**
 * Returns a reader for the values that are matched against `shapes`, so that a union sees a Set,
 * a Map or a decimal as the step that writes it will.
 *
 * An object with a `toString` can be read as a scalar or by its fields. It counts as an object if
 * a branch would keep its fields, or if `object` comes first in a list of types.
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
    const isCollection = isIterable(given) && !shapes.some((shape) => declaresKeyOf(shape, given))
    return isCollection ? 'array' : undefined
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

/**
 * Finds the object or array in an enum that a value matches. The value may have extra keys, which
 * are not read. If several literals match, the largest one is returned.
 */
export function matchingLiteral(literals: readonly unknown[], value: unknown): unknown {
  return literals
    .filter((literal) => matches(literal, value))
    .toSorted((first, second) => fingerprint(second).length - fingerprint(first).length)[0]
}

function matches(literal: unknown, given: unknown): boolean {
  const value = readValue(given, isList(literal) ? 'array' : undefined)
  if (isList(literal)) {
    const hasSameLength = isList(value) && value.length === literal.length
    return hasSameLength && literal.every((item, index) => matches(item, value[index]))
  }
  if (!isDictionary(literal)) return literal === value
  return (
    isDictionary(value) &&
    Object.entries(literal).every(([key, item]) => matches(item, readProperty(value, key)))
  )
}
