import { addHelperMark, type SchemaLibrary } from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { isDictionary, mapValues, withHidden, type Dictionary } from '../../util/values.js'
import { convertZod, hasZodDefault, zodCodecOf } from './convert.js'
import { isZod, zodSourceOf, type ZodSchema } from './internals.js'
import { byViewUnion, isOrExtends, helperMarksOf, keyOfString, withMarks } from './marks.js'
import { asProviderErrors, errorsOf, schemaAt, parametersParser } from './validation.js'
import { inputOrderOf } from './list-order.js'
import { parserFor } from './view-schema.js'

/** For a response, the providers also take `{ description, properties: schema }`. */
function unwrap(schema: unknown): ZodSchema {
  return isZod(schema) ? schema : ((schema as Dictionary).properties as ZodSchema)
}

const fromWrapper = memoize(({ description, properties }: Dictionary) => ({
  description,
  allOf: [convertZod(properties as ZodSchema)]
}))

const TRAITS: ReadonlySet<string> = new Set(['$ZodType'])

const publishing: SchemaLibrary['publishing'] = {
  describeReply(schema) {
    if (!isZod(schema)) return schema as Dictionary
    // This is how a Zod route says that a reply has no content.
    const isEmpty = ['undefined', 'void'].includes(schema._zod.def.type)
    return { ...convertZod(schema), ...(isEmpty && { type: 'null' }) }
  },

  // The providers' transforms throw for anything but a Zod schema. Zod recognises its schemas by
  // `_zod`, and lets one supply its own JSON Schema, so Zod need not be loaded.
  disguise(schema) {
    const toJSONSchema = (): Dictionary => ({ ...schema })
    withHidden(schema, '_zod', { traits: TRAITS, def: { type: 'any' }, toJSONSchema })
  },

  // The providers list every schema that has an id twice, as `User` and as `UserInput`.
  mayHaveListed: (name, schemas) =>
    [name, name.replace(/Input$/, '')].some(
      (id) => Object.hasOwn(schemas, id) && Object.hasOwn(schemas, `${id}Input`)
    )
}

export const zod: SchemaLibrary = {
  name: 'Zod',
  isJsonSchema: false,
  isSupported: true,
  owns: (schema) => isDictionary(schema) && isZod(unwrap(schema)),
  toJsonSchema: (schema, direction) =>
    isZod(schema) ? convertZod(schema, direction) : fromWrapper(schema as Dictionary),
  codecOf: zodCodecOf,
  hasDefault: hasZodDefault,
  isSameModel(object, target) {
    const [own, other] = [object, target].map(zodSourceOf)
    return (own ?? other) && Boolean(own && other && isOrExtends(own, other))
  },
  marks: {
    mark(schema, of, rules) {
      const marks = { ...helperMarksOf(unwrap(schema)) }
      const { added, backup } = addHelperMark(marks, of, rules)
      return withMarks(unwrap(schema), marks, added, backup)
    },
    byView: (entries) => byViewUnion(mapValues(entries, unwrap)),
    keyOf: (model, options) => keyOfString(unwrap(model), options)
  },
  validation: {
    parser: {
      validatorFor: (schema) => (input) => {
        const { data, error } = unwrap(schema).safeParse(input)
        return error ? { error: errorsOf(error.issues) } : { value: data }
      },
      forView: (schema, root, parsed) => parserFor(unwrap(schema), root, parsed),
      forHooks: (schema, marked) => parametersParser(unwrap(schema), marked),
      schemaAt,
      inputOrderOf,
      asErrors: asProviderErrors
    }
  },
  publishing
}

export function isZod3(schema: unknown): boolean {
  return isDictionary(schema) && isDictionary(schema._def) && 'typeName' in schema._def
}
