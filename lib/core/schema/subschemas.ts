import {
  concat,
  copyOf,
  EMPTY,
  flatMap,
  isDictionary,
  isList,
  isObject,
  isTextOrTexts,
  mapValues,
  toList,
  type Dictionary
} from '../../util/values.js'
import { FIELD, MODEL } from './keywords.js'

export const DEFINITIONS = ['$defs', 'definitions']

/** Keywords whose value is a table of schemas. */
const TABLES = new Set([
  ...DEFINITIONS,
  ...['properties', 'patternProperties', 'dependencies', 'dependentSchemas']
])

/** Keywords whose value is data, even where it looks like a schema. */
const DATA = new Set(['const', 'enum', 'default', 'example', 'examples'])

/** An `x-` keyword is only an annotation, so a schema inside it does not describe the value. */
function mayContainSchemas(keyword: string): boolean {
  return !DATA.has(keyword) && !keyword.startsWith('x-')
}

/** The schemas directly under one keyword. An unknown keyword may contain schemas too. */
export function subschemasUnder(keyword: string, value: unknown): readonly Dictionary[] {
  if (!isObject(value) || !mayContainSchemas(keyword)) return EMPTY
  if (isList(value)) return value.filter(isDictionary)
  return TABLES.has(keyword) ? Object.values(value).filter(isDictionary) : [value]
}

export function subschemas(schema: Dictionary): readonly Dictionary[] {
  const usual = flatMap(Object.keys(schema), (keyword) => subschemasUnder(keyword, schema[keyword]))
  return concat(
    usual,
    markedVendorKeysOf(schema).map((keyword) => schema[keyword] as Dictionary)
  )
}

/** The `x-` keys that are really marked fields, in a schema that forgot its `properties`. */
export function markedVendorKeysOf(schema: Dictionary): readonly string[] {
  if (isTextOrTexts(schema.type)) return EMPTY
  if ((schema.$ref ?? schema.allOf ?? schema.anyOf ?? schema.oneOf) !== undefined) return EMPTY
  return Object.keys(schema).filter((key) => {
    const value = schema[key]
    return key.startsWith('x-') && isDictionary(value) && (FIELD in value || MODEL in value)
  })
}

/** The objects inside vendor keywords. A `$ref` may still lead to one of them by its `$id`. */
export function vendorObjectsOf(schema: Dictionary): Dictionary[] {
  return Object.keys(schema)
    .filter((keyword) => keyword.startsWith('x-') && !/^x-(view|examples$)/.test(keyword))
    .flatMap((keyword) => toList(schema[keyword]).filter(isDictionary))
}

/** A copy of `schema` with each schema directly inside it replaced. */
export function mapSubschemas(
  schema: Dictionary,
  change: (subschema: Dictionary, keyword: string) => unknown
): Dictionary {
  const copy = copyOf(schema)
  for (const [keyword, value] of Object.entries(schema)) {
    if (!mayContainSchemas(keyword) || value instanceof RegExp) continue
    const visit = (item: unknown): unknown => (isDictionary(item) ? change(item, keyword) : item)
    if (isList(value)) copy[keyword] = value.map(visit)
    else if (isDictionary(value) && TABLES.has(keyword)) copy[keyword] = mapValues(value, visit)
    else copy[keyword] = visit(value)
  }
  return copy
}

/** A copy of `schema` with only the given keywords. */
export function pickKeywords(schema: Dictionary, wanted: readonly string[]): Dictionary {
  const picked: Dictionary = {}
  for (const keyword of Object.keys(schema)) {
    if (wanted.includes(keyword)) picked[keyword] = schema[keyword]
  }
  return picked
}
