import { invalidSchema } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import {
  concat,
  EMPTY,
  flatMap,
  isDeepStrictEqual,
  isDictionary,
  isList,
  isObject,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import type { ScalarType } from './model.js'

export type JsonType = ScalarType | 'object' | 'array'
export type JsonTypes = readonly JsonType[]
type Schemas = readonly Dictionary[]

/** The JSON types for each value of `type`, including those that only TypeBox has. */
const TYPES = new Map<unknown, JsonTypes>([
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

export function isScalarType(type: JsonType): type is ScalarType {
  return type !== 'object' && type !== 'array'
}

export function admits(types: JsonTypes, type: JsonType): boolean {
  return types.includes(type) || (type === 'integer' && types.includes('number'))
}

/** The types that all of `schemas` allow, or undefined if they allow any value. */
export function typesOf(schemas: Schemas, path: string): JsonTypes | undefined {
  if (schemas.some(isNever)) return []
  const stated = schemas.filter(statesType)
  const types = stated.length > 0 ? statedTypes(stated, path) : impliedTypes(schemas)
  // OpenAPI 3.0 writes `nullable` beside a `$ref`, where it adds null to the merged type.
  const isNullable = schemas.some((schema) => schema.nullable === true && !statesType(schema))
  return types && isNullable ? unique([...types, 'null' as const]) : types
}

/** Splits a list of types into variants: one for objects, one for arrays and one for scalars. */
export function typeGroupsOf(schemas: Schemas, path: string): JsonTypes[] {
  const types = typesOf(schemas, path) ?? []
  const containers = types.filter((type) => !isScalarType(type)).map((type) => [type])
  return [...containers, types.filter(isScalarType)].filter((group) => group.length > 0)
}

function statesType({ type }: Dictionary): boolean {
  return type !== undefined && type !== 'Uint8Array'
}

function statedTypes(schemas: Schemas, path: string): JsonTypes {
  const typesNamed = (type: unknown): JsonTypes => {
    const known = TYPES.get(type)
    if (known) return known
    throw invalidSchema(path, `JSON has no type ${quote(type)}`)
  }
  const listOf = ({ type, nullable }: Dictionary): JsonTypes =>
    concat(flatMap(toList(type), typesNamed), nullable === true ? ['null'] : EMPTY)
  const lists = schemas.map(listOf)
  const all = flatMap(lists, (list) => list)
  if (schemas.length === 1) return all.length > 1 ? unique(all) : all
  return unique(all).filter((type) => lists.every((list) => admits(list, type)))
}

function impliedTypes(schemas: Schemas): JsonType[] | undefined {
  const implied = IMPLIED.find(([, keywords]) =>
    schemas.some((schema) => keywords.some((keyword) => keyword in schema))
  )
  if (implied) return [implied[0]]
  const types = literalsOf(schemas)?.map(typeOfValue)
  if (!types?.every(isScalarType)) return undefined
  return unique(types.map((type) => (type === 'integer' ? 'number' : type)))
}

/** The values that every `const` and `enum` allows, or undefined if there is no such keyword. */
export function literalsOf(schemas: Schemas, types?: JsonTypes): unknown[] | undefined {
  const lists = flatMap(schemas, literalListsOf)
  return lists[0]
    ?.filter((value) => lists.every((list) => list.some((it) => isDeepStrictEqual(it, value))))
    .filter((value) => !types || admits(types, typeOfValue(value)))
}

function literalListsOf(schema: Dictionary): readonly (readonly unknown[])[] {
  if (schema.const !== undefined) return [[schema.const]]
  return isList(schema.enum) ? [schema.enum] : EMPTY
}

/** The literals of schemas that describe an object or an array by `const` or `enum` alone. */
export function containerLiteralsOf(schemas: Schemas, types?: JsonTypes): unknown[] | undefined {
  const literals = literalsOf(schemas, types)
  if (!literals?.some(isObject)) return undefined
  if (schemas.some((schema) => DESCRIBING_CONTENT.some((key) => schema[key]))) return undefined
  const isNullable = types?.includes('null') === true || schemas.some(({ nullable }) => nullable)
  return isNullable ? unique([...literals, null]) : literals
}

/** Whether each schema allows some type, but none is allowed by all. */
export function haveNoCommonType(schemas: Schemas, path: string): boolean {
  return schemas.length > 1 && schemas.every((schema) => typesOf([schema], path)?.length !== 0)
}

function isNever({ not }: Dictionary): boolean {
  return not === true || (isDictionary(not) && Object.keys(not).length === 0)
}
