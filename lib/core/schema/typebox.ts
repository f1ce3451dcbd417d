import { copyOf, isList, withHidden, type Dictionary } from '../../util/values.js'
import {
  CODEC_0,
  CODEC_1,
  KIND_0,
  KIND_1,
  MARK_KEYWORDS,
  PAYLOAD,
  REFINEMENTS
} from './keywords.js'
import type { Codec } from './codec.js'
import type { Shape } from './model.js'
import { DEFINITIONS } from './subschemas.js'

const LEFT_OUT_OF_COPIES = [
  ...[...MARK_KEYWORDS, ...DEFINITIONS, PAYLOAD],
  ...['allOf', '$id', '$ref', '$schema', 'default']
]

/** Whether TypeBox 0.34 made a shape. Its compiler refuses a schema that has no kind. */
export function isFromTypeBox0(shape: Shape): boolean {
  return shape.sources.some((source) => KIND_0 in source)
}

/**
 * Unmarked copies of the TypeBox schemas that make up a scalar, with their kinds. The list is
 * empty unless those schemas alone describe the scalar exactly.
 */
export function typeBoxSourcesOf(shape: Shape): Dictionary[] {
  const sources = shape.sources.filter(
    (source) => !('anyOf' in source || 'oneOf' in source || 'if' in source)
  )
  const areExact = sources.every(
    (source) => (KIND_0 in source || KIND_1 in source) && !isList(source.type)
  )
  return areExact ? sources.map((source) => copyOf(source, LEFT_OUT_OF_COPIES)) : []
}

/** The `Type.Transform` or `Type.Codec` of the first of `schemas` that has one. */
export function codecOf(schemas: readonly Dictionary[]): Codec | undefined {
  type Functions = Partial<Record<'Encode' | 'encode', Codec['encode']>> | undefined
  const functions = schemas
    .map((schema) => (Reflect.get(schema, CODEC_0) ?? schema[CODEC_1]) as Functions)
    .find(Boolean)
  const encode = functions?.Encode ?? functions?.encode
  return encode && { encode, isUpToCompiler: true }
}

/** A string schema with a codec, in the form of both TypeBox 0.34 and 1.x. */
export function schemaWithCodec(encode: Codec['encode']): Dictionary {
  const decode = (value: unknown): unknown => value
  const schema = {
    type: 'string',
    [KIND_0]: 'String',
    [CODEC_0]: { Decode: decode, Encode: encode }
  }
  return withHidden(withHidden(schema, KIND_1, 'String'), CODEC_1, { decode, encode })
}

/** The checks that `Refine` of TypeBox 1.x added to a shape. */
export function refinementsOf(shape: Shape): unknown[] {
  return shape.sources.flatMap((source) => (isList(source[REFINEMENTS]) ? source[REFINEMENTS] : []))
}

/** A copy of a schema with the keywords of `Type.RegExp` and `Type.Date` replaced or dropped. */
export function withStandardKeywords(schema: Dictionary, { sources }: Shape): Dictionary {
  const isRegExp = sources.some(({ type }) => type === 'RegExp')
  if (!isRegExp && !sources.some(({ type }) => type === 'Date')) return { ...schema }
  const entries = Object.entries(isRegExp ? { ...schema, pattern: schema.source } : schema)
  return Object.fromEntries(
    entries.filter(([keyword]) => !/^(source|flags)$|Timestamp$/.test(keyword))
  )
}
