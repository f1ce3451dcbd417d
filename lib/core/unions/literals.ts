import { readValue } from '../../util/read-value.js'
import { fingerprint, isDictionary, isList, readProperty } from '../../util/values.js'

/**
 * The one of an enum's objects and arrays that a value stands for. The value may have further
 * keys, which are not read. If several literals match, the fullest one is taken.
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
