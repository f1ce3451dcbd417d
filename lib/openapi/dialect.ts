import { isNote, mapSubschemas } from '../core/index.js'
import {
  distinctSchemas,
  fingerprint,
  isDictionary,
  isList,
  toList,
  type Dictionary
} from '../util/values.js'

/** Schemas for Swagger 2.0 are written almost the same way as for OpenAPI 3.0. */
export type Version = '2.0' | '3.0' | '3.1'

const KEYWORDS_3_0 = new Set([
  ...['$ref', 'type', 'format', 'enum', 'nullable', 'allOf', 'anyOf', 'oneOf', 'not'],
  ...['title', 'description', 'default', 'example', 'deprecated', 'readOnly', 'writeOnly'],
  ...['multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum'],
  ...['minLength', 'maxLength', 'pattern', 'items', 'minItems', 'maxItems', 'uniqueItems'],
  ...['properties', 'additionalProperties', 'required', 'minProperties', 'maxProperties'],
  ...['xml', 'externalDocs', 'discriminator', 'examples', 'contentEncoding']
])

const FORMAT_BY_ENCODING = new Map([
  ['binary', 'binary'],
  ['base64', 'byte']
])

const EXCLUSIVE_BOUNDS = { exclusiveMinimum: 'minimum', exclusiveMaximum: 'maximum' }

/** Keys that Fastify lets a route put in a schema, and that OpenAPI does not allow there. */
const FASTIFY_ONLY_KEYS = ['headers', 'x-response-description', 'errorMessage']

/**
 * Converts a schema from the emitter to the dialect of an OpenAPI version. The top-level examples
 * are left unchanged, for either `mediaOf` or `withExample` to convert.
 */
export function toOpenApiDialect(schema: Dictionary, version: Version): Dictionary {
  const copy = mapSubschemas(schema, (inner, keyword) =>
    isNote(keyword) || keyword === 'discriminator'
      ? inner
      : withExample(toOpenApiDialect(inner, version), version)
  )
  for (const key of FASTIFY_ONLY_KEYS) if (key in copy) Reflect.deleteProperty(copy, key)
  // Swagger UI does not understand `const`.
  if ('const' in copy) copy.enum = [copy.const]
  const format = FORMAT_BY_ENCODING.get(copy.contentEncoding as string)
  if (version !== '2.0' && format) copy.format = format
  if ((version === '3.1' && format) || version === '3.0') delete copy.contentEncoding
  return version === '3.1' ? to31(copy) : to30(copy)
}

/** Converts a schema's examples to the version's own keywords. OpenAPI 3.0 allows only one. */
export function withExample(schema: Dictionary, version: Version): Dictionary {
  if (!('examples' in schema || 'x-examples' in schema)) return schema
  const { examples, 'x-examples': named, ...rest } = schema
  const first: unknown = isList(examples) && version !== '3.1' ? examples[0] : undefined
  if (version === '2.0') return { example: first, ...schema }
  const example = named ?? first ?? rest.example
  return { ...rest, example, ...(version === '3.1' && { examples }) }
}

function to31(schema: Dictionary): Dictionary {
  const { items, additionalItems, ...rest } = schema
  if (isList(items)) return { ...rest, prefixItems: items, items: additionalItems }
  const { patternProperties, ...others } = schema
  const [only, second] = isDictionary(patternProperties) ? Object.entries(patternProperties) : []
  // Client generators understand a record only as `additionalProperties`.
  return only && !second && /^\^\(?\.\*\)?\$$/.test(only[0])
    ? { ...others, additionalProperties: only[1] }
    : schema
}

function to30(given: Dictionary): Dictionary {
  const schema = { ...given }
  if ('if' in schema && 'then' in schema) Object.assign(schema, anyOf([schema.then, schema.else]))
  for (const [exclusive, bound] of Object.entries(EXCLUSIVE_BOUNDS)) {
    if (typeof schema[exclusive] === 'number') {
      Object.assign(schema, { [bound]: schema[exclusive], [exclusive]: true })
    }
  }
  if (isList(schema.items)) schema.items = anyOf([...schema.items, schema.additionalItems])
  if (toList(schema.type).includes('array')) schema.items ??= {}
  if (isDictionary(schema.patternProperties)) {
    const catchAlls = [...Object.values(schema.patternProperties), schema.additionalProperties]
    schema.additionalProperties = catchAlls.includes(true) || anyOf(catchAlls)
  }
  const known = Object.fromEntries(
    Object.entries(schema).filter(([key]) => KEYWORDS_3_0.has(key) || key.startsWith('x-'))
  )
  const { $ref, ...siblings } = known
  if ($ref !== undefined) {
    return Object.keys(siblings).length > 0 ? { ...siblings, allOf: [{ $ref }] } : { $ref }
  }
  return withNullable(known)
}

function anyOf(candidates: readonly unknown[]): Dictionary {
  const schemas = distinctSchemas(candidates.filter(isDictionary))
  return schemas.length > 1 ? { anyOf: schemas } : (schemas[0] ?? {})
}

const NULL_3_0 = { type: 'object', nullable: true, enum: [null] }

/** OpenAPI 3.0 allows only one type per schema, and has `nullable` instead of the null type. */
function withNullable(schema: Dictionary): Dictionary {
  const { type, ...untyped } = schema
  const types = toList(type).filter((name) => name !== 'null')
  const nullable = toList(type).includes('null') ? { nullable: true } : {}
  if (type !== undefined && types.length === 0) return { ...schema, ...NULL_3_0 }
  if (types.length === 1) return { ...schema, type: types[0], ...nullable }
  if (types.length > 1) {
    const { items, ...shared } = untyped
    return {
      ...shared,
      anyOf: types.map((name) => ({ type: name, ...nullable, ...(name === 'array' && { items }) }))
    }
  }
  const keyword = 'oneOf' in schema ? 'oneOf' : 'anyOf'
  const { [keyword]: branches, ...outer } = schema
  if (toList(branches).length !== 2) return schema
  const present = toList(branches).filter((branch) => fingerprint(branch) !== fingerprint(NULL_3_0))
  const [only] = present
  if (present.length !== 1 || !isDictionary(only) || !('type' in only)) return schema
  const values = isList(only.enum) && { enum: [...only.enum, null] }
  return { ...only, ...outer, nullable: true, ...values }
}

/**
 * A media type object, with the examples beside the schema as @fastify/swagger writes them.
 * `samples` supplies the examples if the schema is only a reference.
 */
export function mediaOf(whole: Dictionary, samples: Dictionary = whole): Dictionary {
  const { examples: _list, 'x-examples': _named, ...schema } = whole
  const list = isList(samples.examples) ? samples.examples : []
  const named = samples['x-examples']
  if (named !== undefined) return { schema, examples: named }
  if (list.length <= 1) return { schema, example: list[0] }
  const entries = list.map((value, index) => [
    typeof value === 'object' ? `example${index + 1}` : value,
    { value }
  ])
  return { schema, examples: Object.fromEntries(entries as [string, unknown][]) }
}
