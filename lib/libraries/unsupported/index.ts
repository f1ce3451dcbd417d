import { keywords, type SchemaLibrary } from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { isDictionary, isObject, type Dictionary } from '../../util/values.js'

/** Stops the search in a lazy schema that builds a new schema at each level. */
const MAX_PARTS = 100_000

const CONVERSIONS: Readonly<Record<string, string | undefined>> = {
  valibot:
    'it is a Valibot schema. Convert it first with toJsonSchema of @valibot/to-json-schema, which keeps the marks of v.metadata',
  arktype:
    'it is an ArkType schema. Convert it first with its toJsonSchema(), which keeps the marks of configure'
}

/**
 * An adapter for schemas that the plugin cannot read, such as Joi's and Yup's. An unmarked schema
 * is left to the application's compilers. A marked schema is refused with `advice`.
 */
export function unsupported(owns: SchemaLibrary['owns'], advice: string): SchemaLibrary {
  const adviceFor = (schema: unknown): string =>
    CONVERSIONS[String(standardOf(schema).vendor)] ?? advice
  const refuse = (helper: string, schema: unknown): never => {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, adviceFor(schema))
  }
  const placeholderFor = memoize((schema: object) => ({
    [keywords.UNREADABLE]: adviceFor(schema),
    ...(hasMarks(schema) && { [keywords.FIELD]: false })
  }))
  return {
    name: 'another library',
    isJsonSchema: false,
    isSupported: false,
    owns,
    toJsonSchema: (schema) => placeholderFor(schema as object),
    marks: {
      mark: (schema, of) => refuse(`views.${of}`, schema),
      byView: (entries) => refuse('views.byView', Object.values(entries).find(owns)),
      keyOf: (model) => refuse('views.keyOf', model)
    },
    validation: {},
    publishing: { describeReply: () => ({}) }
  }
}

function standardOf(schema: unknown): Dictionary {
  const standard = (schema as Dictionary)['~standard']
  return isDictionary(standard) ? standard : {}
}

/** Each library stores metadata differently, so this searches everything that is reachable. */
function hasMarks(schema: unknown): boolean {
  const { jsonSchema } = standardOf(schema)
  const { input, output } = isDictionary(jsonSchema) ? jsonSchema : ({} as Dictionary)
  const conversions = [input, output].map((convert) => attempt(convert, { target: 'draft-07' }))
  const parts = new Set([schema, ...conversions])
  for (const part of parts) {
    if (parts.size > MAX_PARTS) break
    // ArkType's schemas are functions, and describe themselves in `json`.
    if (typeof part === 'function') parts.add(Reflect.get(part, 'json'))
    if (!isObject(part)) continue
    if (Object.keys(part).some((key) => /^x-view(-model)?$/.test(key))) return true
    for (const inner of Object.values(part)) parts.add(inner)
    if (part.type === 'lazy') parts.add(attempt(part.getter, undefined))
  }
  return false
}

/** Ignores errors, since a conversion may fail and a lazy schema may need an input. */
function attempt(task: unknown, argument: unknown): unknown {
  try {
    return typeof task === 'function' ? (task as (given: unknown) => unknown)(argument) : undefined
  } catch {
    return undefined
  }
}
