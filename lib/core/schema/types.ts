import { isDeepStrictEqual } from 'node:util'
import { invalidSchema } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import { isDictionary, isList, toList, unique, type Dictionary } from '../../util/values.js'
import type { ScalarType } from './model.js'

export type JsonType = ScalarType | 'object' | 'array'

/** The JSON types for each value of `type`, including those that only TypeBox has. */
const TYPES = new Map<unknown, readonly JsonType[]>([
  ...(['string', 'integer', 'number', 'boolean', 'null', 'object', 'array'] as const).map(
    (type) => [type, [type]] as const
  ),
  ['Date', ['string']],
  ['RegExp', ['string']],
  ['bigint', ['integer']],
  ...['undefined', 'void', 'symbol', 'Function', 'function', 'Constructor', 'constructor'].map(
    (type) => [type, []] as const
  )
])

/** The keywords from which fast-json-stringify infers the type of a schema that has no `type`. */
const IMPLIED: readonly [JsonType, readonly string[]][] = [
  ['object', ['properties', 'required', 'additionalProperties', 'patternProperties']],
  ['object', ['minProperties', 'maxProperties', 'dependencies']],
  ['array', ['items', 'prefixItems', 'additionalItems', 'minItems', 'maxItems', 'uniqueItems']],
  ['string', ['minLength', 'maxLength', 'pattern']],
  ['number', ['multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum']]
]

const DESCRIBING_CONTENT = ['properties', 'patternProperties', 'items', 'prefixItems']

export function typeOfValue(value: unknown): JsonType {
  if (value === null) return 'null'
  if (typeof value === 'object') return isList(value) ? 'array' : 'object'
  if (typeof value === 'bigint' || Number.isInteger(value)) return 'integer'
  return typeof value as JsonType
}

export function admits(types: readonly JsonType[], type: JsonType): boolean {
  return types.includes(type) || (type === 'integer' && types.includes('number'))
}

/** The types that all of `schemas` allow, or undefined if they allow any value. */
export function typesOf(schemas: readonly Dictionary[], path: string): JsonType[] | undefined {
  if (schemas.some(isNever)) return []
  const stated = schemas.filter(({ type }) => type !== undefined && type !== 'Uint8Array')
  let types = stated.length > 0 ? statedTypes(stated, path) : impliedTypes(schemas)
  // OpenAPI 3.0 writes `nullable` beside a `$ref`, where it adds null to the merged type.
  const isNullable = schemas.some((schema) => schema.nullable === true && !stated.includes(schema))
  if (types && isNullable) types = unique([...types, 'null' as const])
  return types
}

function statedTypes(schemas: readonly Dictionary[], path: string): JsonType[] {
  const lists = schemas.map((schema) => [
    ...toList(schema.type).flatMap((type) => {
      const known = TYPES.get(type)
      if (known) return known
      throw invalidSchema(path, `JSON has no type ${quote(type)}`)
    }),
    ...(schema.nullable === true ? ['null' as const] : [])
  ])
  if (lists.length === 1) return unique(lists[0] ?? [])
  return unique(lists.flat()).filter((type) => lists.every((list) => admits(list, type)))
}

function impliedTypes(schemas: readonly Dictionary[]): JsonType[] | undefined {
  const implied = IMPLIED.find(([, keywords]) =>
    schemas.some((schema) => keywords.some((keyword) => keyword in schema))
  )
  if (implied) return [implied[0]]
  const types = literalsOf(schemas)?.map(typeOfValue)
  if (!types || types.includes('object') || types.includes('array')) return undefined
  return unique(types.map((type) => (type === 'integer' ? 'number' : type)))
}

/** The values that every `const` and `enum` allows, or undefined if there is no such keyword. */
export function literalsOf(schemas: readonly Dictionary[]): unknown[] | undefined {
  const lists = schemas.flatMap((schema) => {
    if (schema.const !== undefined) return [[schema.const]]
    return isList(schema.enum) ? [schema.enum] : []
  })
  return lists[0]?.filter((value) =>
    lists.every((list) => list.some((other) => isDeepStrictEqual(other, value)))
  )
}

/** The literals of schemas that describe an object or an array by `const` or `enum` alone. */
export function containerLiteralsOf(
  schemas: readonly Dictionary[],
  types: readonly JsonType[] | undefined
): unknown[] | undefined {
  const literals = literalsOf(schemas)?.filter(
    (value) => !types || admits(types, typeOfValue(value))
  )
  const hasContainers = literals?.some((value) => typeof value === 'object' && value !== null)
  const isDescribed = schemas.some((schema) =>
    DESCRIBING_CONTENT.some((keyword) => schema[keyword])
  )
  if (!literals || !hasContainers || isDescribed) return undefined
  const isNullable = types?.includes('null') === true || schemas.some(({ nullable }) => nullable)
  return isNullable ? unique([...literals, null]) : literals
}

/** Whether each schema allows some type, but none is allowed by all. */
export function haveNoCommonType(schemas: readonly Dictionary[], path: string): boolean {
  return schemas.length > 1 && schemas.every((schema) => typesOf([schema], path)?.length !== 0)
}

function isNever({ not }: Dictionary): boolean {
  return not === true || (isDictionary(not) && Object.keys(not).length === 0)
}
