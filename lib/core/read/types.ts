import { errorCodes } from '../errors.js'
import { quote } from '../suggest.js'
import { isDictionary, isList, toList, unique, type Dictionary } from '../values.js'
import { placeOf, type ScalarType } from './model.js'

export type JsonType = ScalarType | 'object' | 'array'

/** JSON's types and TypeBox's own. Those with no JSON form have none. */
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

/** The type that fast-json-stringify takes a schema without one to have. */
const IMPLIED: readonly [JsonType, readonly string[]][] = [
  ['object', ['properties', 'required', 'additionalProperties', 'patternProperties']],
  ['object', ['minProperties', 'maxProperties', 'dependencies']],
  ['array', ['items', 'prefixItems', 'additionalItems', 'minItems', 'maxItems', 'uniqueItems']],
  ['string', ['minLength', 'maxLength', 'pattern']],
  ['number', ['multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum']]
]

export function typeOfValue(value: unknown): JsonType {
  if (value === null) return 'null'
  if (typeof value === 'object') return isList(value) ? 'array' : 'object'
  if (typeof value === 'bigint' || Number.isInteger(value)) return 'integer'
  return typeof value as JsonType
}

export function admits(types: readonly JsonType[], type: JsonType): boolean {
  return types.includes(type) || (type === 'integer' && types.includes('number'))
}

/** The types that all of `schemas` allow, or nothing where they allow any. */
export function typesOf(schemas: readonly Dictionary[], path: string): JsonType[] | undefined {
  if (schemas.some(isNever)) return []
  const stated = schemas.filter(({ type }) => type !== undefined && type !== 'Uint8Array')
  let types = stated.length > 0 ? statedTypes(stated, path) : impliedTypes(schemas)
  // Beside a `$ref`, as OpenAPI 3.0 writes it, `nullable` widens the whole.
  const isNullable = schemas.some((schema) => schema.nullable === true && !stated.includes(schema))
  if (types && isNullable) types = unique([...types, 'null' as const])
  return types
}

function statedTypes(schemas: readonly Dictionary[], path: string): JsonType[] {
  const lists = schemas.map((schema) => [
    ...toList(schema.type).flatMap((type) => {
      const known = TYPES.get(type)
      if (known) return known
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(
        placeOf(path),
        `JSON has no type ${quote(type)}`
      )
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

/** The values that every `const` and `enum` allows, or nothing where there is no such keyword. */
export function literalsOf(schemas: readonly Dictionary[]): unknown[] | undefined {
  const lists = schemas.flatMap((schema) => {
    if (schema.const !== undefined) return [[schema.const]]
    return isList(schema.enum) ? [schema.enum] : []
  })
  return lists[0]?.filter((value) => lists.every((list) => list.includes(value)))
}

export function isNever({ not }: Dictionary): boolean {
  return not === true || (isDictionary(not) && Object.keys(not).length === 0)
}
