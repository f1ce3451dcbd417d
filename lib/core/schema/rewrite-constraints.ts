import {
  isDictionary,
  isList,
  mapValues,
  toKeys,
  toList,
  type Dictionary
} from '../../util/values.js'
import type { Shape } from './model.js'
import { mapSubschemas, pickKeywords } from './subschemas.js'

/** Keywords of an array or an object that reveal none of its keys or values. */
const SAFE_TO_PUBLISH = ['minItems', 'maxItems', 'maxProperties', 'x-response-description']

/** Keywords whose subschemas describe the object itself, and not a value inside it. */
const ABOUT_SAME_OBJECT = [
  ...['not', 'if', 'then', 'else', 'allOf', 'anyOf', 'oneOf'],
  ...['dependencies', 'dependentSchemas']
]

/** Keywords whose value is a table with an entry for some of the object's keys. */
const TABLES_BY_KEY = ['properties', 'dependencies', 'dependentRequired', 'dependentSchemas']

/** Whether a value has the `isFile` keyword of @fastify/multipart, which OpenAPI does not know. */
export function isUpload({ constraints }: Shape): boolean {
  return constraints.some(({ isFile }) => isFile === true)
}

/** The constraints that are safe to publish for an array or object with hidden content. */
export function publishableConstraints(constraints: Dictionary): Dictionary {
  return pickKeywords(constraints, SAFE_TO_PUBLISH)
}

/**
 * A copy of an object's constraints with its keys renamed, in which no hidden key is required.
 * Under `not` and `if`, `required` only tests for a key, so a hidden key stays there.
 */
export function renameKeys(
  constraints: Dictionary,
  nameOf: (key: string) => string,
  isHidden: (key: string) => boolean
): Dictionary {
  const isVisible = (key: string): boolean => !isHidden(key)
  const namesOf = (keys: unknown): string[] => toKeys(keys).filter(isVisible).map(nameOf)

  const result = mapSubschemas(constraints, (subschema, keyword) => {
    if (!ABOUT_SAME_OBJECT.includes(keyword)) return subschema
    const isTest = keyword === 'not' || keyword === 'if'
    return renameKeys(subschema, nameOf, isTest ? () => false : isHidden)
  })
  // An alternative that requires only hidden keys would otherwise let everything pass.
  for (const keyword of ['anyOf', 'oneOf']) {
    const isKept = toList(constraints[keyword]).map((option) => !requiresOnly(option, isHidden))
    if (isKept.includes(true)) result[keyword] = toList(result[keyword]).filter((_, i) => isKept[i])
  }
  if (isList(result.required)) result.required = namesOf(result.required)
  for (const keyword of TABLES_BY_KEY) {
    const table = result[keyword]
    if (!isDictionary(table)) continue
    const renamed = mapValues(table, (value) => (isList(value) ? namesOf(value) : value))
    const entries = Object.entries(renamed).map(([key, value]) => [nameOf(key), value])
    result[keyword] = Object.fromEntries(entries)
  }
  return result
}

function requiresOnly(schema: unknown, isHidden: (key: string) => boolean): boolean {
  const { required, ...others } = isDictionary(schema) ? schema : ({} as Dictionary)
  const keys = toKeys(required)
  return Object.keys(others).length === 0 && keys.length > 0 && keys.every(isHidden)
}

/** A copy of a schema with the keywords of `Type.RegExp` and `Type.Date` replaced or dropped. */
export function withStandardKeywords(schema: Dictionary, { sources }: Shape): Dictionary {
  const isRegExp = sources.some(({ type }) => type === 'RegExp')
  if (!isRegExp && !sources.some(({ type }) => type === 'Date')) return { ...schema }
  const entries = Object.entries(isRegExp ? { ...schema, pattern: schema.source } : schema)
  return Object.fromEntries(entries.filter(([key]) => !/^(source|flags)$|Timestamp$/.test(key)))
}
