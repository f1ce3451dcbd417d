import { getOrCreate } from '../../util/cache.js'
import { isData } from '../../util/depth.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import { isZod } from '../zod/internals.js'
import { FIELD, UNREADABLE } from '../../core/schema/keywords.js'

/** Ends the search of a schema that builds a new one at each level. */
const MAX_PARTS = 100_000

const JSON_KEYWORDS = ['$schema', '$ref', 'type', 'properties', 'enum', 'allOf', 'anyOf', 'oneOf']

const standIns = new WeakMap<object, Dictionary>()

const CONVERSIONS: Readonly<Record<string, string | undefined>> = {
  zod: "it is a schema of Zod 3. Use Zod 4, which zod 3.25 has under 'zod/v4'",
  valibot:
    'it is a Valibot schema. Convert it first with toJsonSchema of @valibot/to-json-schema, which keeps the marks of v.metadata',
  arktype:
    'it is an ArkType schema. Convert it first with its toJsonSchema(), which keeps the marks of configure'
}

/** Whether a schema is one of Joi, Yup, Valibot, ArkType, Zod 3 or the like, which we cannot read. */
export function isForAnotherLibrary(schema: unknown): boolean {
  if (!isDictionary(schema)) return typeof schema === 'function'
  if (isZod(schema)) return false
  if (typeof schema['~run'] === 'function') return true
  // A conversion may leave `~standard` on a JSON Schema, and `validate` may be a keyword for Ajv.
  if (isData(schema) && JSON_KEYWORDS.some((keyword) => keyword in schema)) return false
  return (
    '~standard' in schema || [schema.parse, schema.validate].some((it) => typeof it === 'function')
  )
}

/** What to do about such a schema. */
export function adviceFor(schema: unknown): string {
  const { vendor } = standardOf(schema)
  const isZod3 = isDictionary(schema) && isDictionary(schema._def) && 'typeName' in schema._def
  return (
    CONVERSIONS[isZod3 ? 'zod' : String(vendor)] ??
    'expected a JSON Schema or a schema of Zod 4. Convert it to JSON Schema first'
  )
}

/** A schema that cannot be parsed, and has a mark if one can be seen in the other library's. */
export function standInFor(schema: unknown): Dictionary {
  return getOrCreate(standIns, schema as object, () => ({
    [UNREADABLE]: adviceFor(schema),
    ...(showsMarks(schema) && { [FIELD]: false })
  }))
}

function standardOf(schema: unknown): Dictionary {
  const standard = (schema as Dictionary)['~standard']
  return isDictionary(standard) ? standard : {}
}

/** Each library keeps metadata in a place of its own, so everything that can be reached is searched. */
function showsMarks(schema: unknown): boolean {
  const { jsonSchema } = standardOf(schema)
  const { input, output } = isDictionary(jsonSchema) ? jsonSchema : ({} as Dictionary)
  const conversions = [input, output].map((convert) => attempt(convert, { target: 'draft-07' }))
  const parts = new Set([schema, ...conversions])
  for (const part of parts) {
    if (parts.size > MAX_PARTS) break
    // ArkType's schemas are functions, and describe themselves in `json`.
    if (typeof part === 'function') parts.add(Reflect.get(part, 'json'))
    if (typeof part !== 'object' || part === null) continue
    if (Object.keys(part).some((key) => /^x-view(-model)?$/.test(key))) return true
    for (const inner of Object.values(part)) parts.add(inner)
    const { type, getter } = part as Dictionary
    if (type === 'lazy') parts.add(attempt(getter, undefined))
  }
  return false
}

/** A conversion throws for what JSON Schema cannot say, and a lazy schema may need an input. */
function attempt(task: unknown, argument: unknown): unknown {
  try {
    return typeof task === 'function' ? (task as (given: unknown) => unknown)(argument) : undefined
  } catch {
    return undefined
  }
}
