import { mapSubschemas } from '../core/read/subschemas.js'
import {
  distinctSchemas,
  fingerprint,
  isDictionary,
  isList,
  toList,
  type Dictionary
} from '../core/values.js'

/** Swagger 2.0 is written as OpenAPI 3.0 is. */
export type Version = '3.0' | '3.1'

const KEYWORDS_3_0 = new Set([
  ...['$ref', 'type', 'format', 'enum', 'nullable', 'allOf', 'anyOf', 'oneOf', 'not'],
  ...['title', 'description', 'default', 'example', 'deprecated', 'readOnly', 'writeOnly'],
  ...['multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum'],
  ...['minLength', 'maxLength', 'pattern', 'items', 'minItems', 'maxItems', 'uniqueItems'],
  ...['properties', 'additionalProperties', 'required', 'minProperties', 'maxProperties'],
  ...['xml', 'externalDocs']
])

/** Keys of a response that stand in its schema in Fastify's short form. */
const NOT_OF_SCHEMAS = ['headers', 'x-response-description', 'errorMessage']

/** Respells a schema of the emitter's for one version of OpenAPI. */
export function respell(schema: Dictionary, version: Version): Dictionary {
  const copy = mapSubschemas(schema, (inner, keyword) =>
    ['xml', 'externalDocs'].includes(keyword) || keyword.startsWith('x-')
      ? inner
      : respell(inner, version)
  )
  for (const key of NOT_OF_SCHEMAS) Reflect.deleteProperty(copy, key)
  return version === '3.0' ? to30(copy) : to31(copy)
}

function to31(schema: Dictionary): Dictionary {
  const { items, additionalItems, ...rest } = schema
  if (isList(items)) return { ...rest, prefixItems: items, items: additionalItems }
  const { patternProperties, ...others } = schema
  const [only, second] = isDictionary(patternProperties) ? Object.entries(patternProperties) : []
  // Generators understand a record only in this spelling.
  return only && !second && /^\^\(?\.\*\)?\$$/.test(only[0])
    ? { ...others, additionalProperties: only[1] }
    : schema
}

function to30(given: Dictionary): Dictionary {
  const schema = { ...given }
  if ('const' in schema) schema.enum = [schema.const]
  if (isList(schema.examples) && schema.examples.length > 0) schema.example ??= schema.examples[0]
  for (const [exclusive, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum']
  ] as const) {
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

/** OpenAPI 3.0 has one type for a schema, and `nullable` in place of the type null. */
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
  const { anyOf: branches, ...outer } = schema
  const present = toList(branches).filter((branch) => fingerprint(branch) !== fingerprint(NULL_3_0))
  const [only] = present
  if (
    toList(branches).length !== 2 ||
    present.length !== 1 ||
    !isDictionary(only) ||
    !('type' in only)
  ) {
    return schema
  }
  return {
    ...only,
    ...outer,
    nullable: true,
    ...(isList(only.enum) && { enum: [...only.enum, null] })
  }
}
