import type { Codec } from '../../core/index.js'
import { isData } from '../../util/depth.js'
import { isDictionary, withHidden, type Dictionary } from '../../util/values.js'

/** Where TypeBox 0.34 and 1.x keep a schema's kind. */
export const KIND_0 = Symbol.for('TypeBox.Kind')
export const KIND_1 = '~kind'
/** Where each version keeps the functions of `Type.Transform` or `Type.Codec`. */
const CODEC_0 = Symbol.for('TypeBox.Transform')
const CODEC_1 = '~codec'
/** Where TypeBox 1.x keeps the checks that `Refine` added. */
export const REFINEMENTS = '~refine'

const JSON_KEYWORDS = ['type', '$schema', '$ref', 'properties', 'enum', 'allOf', 'anyOf', 'oneOf']

/** False for a schema with methods, such as those of Joi, Yup, Valibot and ArkType. */
export function isJsonSchema(schema: unknown): boolean {
  if (!isDictionary(schema)) return typeof schema !== 'function'
  if (typeof schema['~run'] === 'function') return false
  // A conversion may leave `~standard` on a JSON Schema, and `validate` may be a keyword for Ajv.
  if (isData(schema) && JSON_KEYWORDS.some((keyword) => keyword in schema)) return true
  const hasMethod = typeof schema.parse === 'function' || typeof schema.validate === 'function'
  return !hasMethod && !('~standard' in schema)
}

/** The `Type.Transform` or `Type.Codec` of the first of `schemas` that has one. */
export function codecOf(schemas: readonly Dictionary[]): Codec | undefined {
  type Functions = Partial<Record<'Encode' | 'encode', Codec['encode']>> | undefined
  let functions: Functions
  for (const schema of schemas) {
    functions ||= (Reflect.get(schema, CODEC_0) ?? schema[CODEC_1]) as Functions
  }
  const encode = functions?.Encode ?? functions?.encode
  return encode && { encode, isUpToCompiler: true }
}

/** A string schema with a codec, in the form of both TypeBox 0.34 and 1.x. */
export function schemaWithCodec(encode: Codec['encode']): Dictionary {
  const decode = (value: unknown): unknown => value
  const transform = { Decode: decode, Encode: encode }
  const schema = { type: 'string', [KIND_0]: 'String', [CODEC_0]: transform }
  return withHidden(withHidden(schema, KIND_1, 'String'), CODEC_1, { decode, encode })
}
