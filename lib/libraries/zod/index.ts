import { addHelperMark, type SchemaLibrary } from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { isDictionary, mapValues, type Dictionary } from '../../util/values.js'
import { convertZod, hasZodDefault, zodCodecOf } from './convert.js'
import { asProviderErrors, errorsOf } from './errors.js'
import { isZod, zodSourceOf, type ZodSchema } from './internals.js'
import { byViewUnion, hasFieldsOf, helperMarksOf, keyOfString, withMarks } from './marks.js'
import { parametersParser } from './parameters.js'
import { publishing } from './publish.js'
import { parserFor } from './view-schema.js'

/** For a response, the providers also take `{ description, properties: schema }`. */
function unwrap(schema: unknown): ZodSchema {
  return isZod(schema) ? schema : ((schema as Dictionary).properties as ZodSchema)
}

const fromWrapper = memoize(({ description, properties }: Dictionary) => ({
  description,
  allOf: [convertZod(properties as ZodSchema)]
}))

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
    return (own ?? other) && Boolean(own && other && hasFieldsOf(own, other))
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
      asErrors: asProviderErrors
    }
  },
  publishing
}

export function isZod3(schema: unknown): boolean {
  return isDictionary(schema) && isDictionary(schema._def) && 'typeName' in schema._def
}
