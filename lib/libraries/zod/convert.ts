import { isDeepStrictEqual } from 'node:util'
import { getOrCreate, once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { ANNOTATIONS } from '../../core/schema/annotations.js'
import {
  FIELD,
  HIDDEN_COPIES,
  KEY_OF,
  UNREADABLE,
  ZOD_CODEC,
  ZOD_SOURCE
} from '../../core/schema/keywords.js'
import type { Codec } from '../../core/schema/codec.js'
import { fingerprint, mapValues, type Dictionary } from '../../util/values.js'
import { constraintsOf } from './checks.js'
import {
  inputSideOf,
  isZod,
  lineageOf,
  metadataOf,
  wrappedBy,
  type Definition,
  type Payload,
  type ZodSchema
} from './internals.js'
import { keywordsOf, withoutCopies } from './marks.js'

/** A function that builds a new schema for each level has no end, and so no JSON Schema. */
const MAX_LEVELS = 200
const MAX_PER_LEVEL = 20_000
const ENDLESS = 'it has no end. Let a recursive schema refer to a constant'

type Convert = (inner: ZodSchema) => Dictionary

const SCALARS: Readonly<Record<string, Dictionary | undefined>> = {
  string: { type: 'string' },
  number: { type: 'number' },
  nan: { type: 'number' },
  bigint: { type: 'integer' },
  boolean: { type: 'boolean' },
  null: { type: 'null' },
  date: { type: 'string', format: 'date-time' },
  ...Object.fromEntries(
    ['undefined', 'void', 'never', 'symbol', 'function'].map((type) => [type, { not: {} }])
  )
}

/**
 * Turns Zod schemas into JSON Schema, with the functions of their marks intact, which Zod's own
 * conversion drops. Each Zod schema gives one object, so a recursive schema gives a cycle.
 *
 *   views.field(z.string(), 'admin').optional()
 *   → { allOf: [{ type: 'string', 'x-view': { read: 'admin' } }] }
 *
 * It never throws, because routes without marks are converted too, to look for marks. What it cannot
 * convert is `UNREADABLE`, which stops start-up only if the route is handled.
 */
class Converter {
  readonly #isInput: boolean
  readonly #converted = new WeakMap<ZodSchema, Dictionary>()
  /** The schemas of the next level, whose objects are still empty. */
  readonly #waiting: [ZodSchema, Dictionary][] = []

  constructor(isInput: boolean) {
    this.#isInput = isInput
  }

  /** It goes level by level, because a chain of models that refer to each other can be very long. */
  convert(root: ZodSchema): Dictionary {
    const json = this.#jsonOf(root)
    for (let level = 0; this.#waiting.length > 0; level++) {
      const due = this.#waiting.splice(0)
      const isEndless = level > MAX_LEVELS || due.length > MAX_PER_LEVEL
      if (isEndless) json[UNREADABLE] = ENDLESS
      for (const [schema, inner] of due) {
        if (isEndless) inner[UNREADABLE] = ENDLESS
        else this.#fill(inner, schema)
      }
    }
    return json
  }

  /** An envelope that is written in Zod holds a reply's schema that is already converted. */
  readonly #jsonOf = (schema: ZodSchema): Dictionary => {
    if (!isZod(schema)) return schema
    return getOrCreate(this.#converted, schema, () => {
      const json = {}
      this.#waiting.push([schema, json])
      return json
    })
  }

  #fill(json: Dictionary, schema: ZodSchema): void {
    try {
      Object.assign(json, this.#structureOf(schema), annotationsOf(schema), keywordsOf(schema))
    } catch (error) {
      json[UNREADABLE] = `one of its getters throws ${String(error)}`
    }
    if (!('allOf' in json)) json[ZOD_SOURCE] = () => withoutCopies(schema)
    if (isDefault(schema)) {
      // A default may be a function of the application's, which looking for marks must not call.
      Object.defineProperty(json, 'default', {
        enumerable: true,
        get: once(() => constantDefaultOf(schema))
      })
    }
  }

  #structureOf(schema: ZodSchema): Dictionary {
    // While a schema has its marks, their copies inside it must make no difference.
    const convert: Convert = (inner) => this.#jsonOf(withoutCopies(inner, schema))
    const { def, values = [] } = schema._zod
    switch (def.type) {
      case 'object':
        return this.#object(def, convert)
      case 'record':
      case 'map':
        return this.#record(def, convert)
      case 'array':
        return { type: 'array', items: convert(def.element), ...constraintsOf(schema) }
      case 'set':
        return { type: 'array', items: convert(def.valueType) }
      case 'tuple':
        return {
          type: 'array',
          items: def.items.map(convert),
          additionalItems: def.rest ? convert(def.rest) : false,
          minItems: def.items.findLastIndex((item) => this.#isRequired(item)) + 1
        }
      case 'union':
        return { [def.discriminator === undefined ? 'anyOf' : 'oneOf']: def.options.map(convert) }
      case 'intersection':
        return { allOf: [convert(def.left), convert(def.right)] }
      case 'nullable':
        return { anyOf: [...wrappedBy(schema).map(convert), { type: 'null' }] }
      case 'enum':
      case 'literal':
        return literalsSchema([...values])
      case 'pipe':
        return this.#pipe(schema, convert)
      case 'success':
        if (this.#isInput) return { allOf: wrappedBy(schema).map(convert) }
        return { type: 'boolean', allOf: marksOf(layersOf(schema).slice(1)) }
      case 'template_literal':
        return childrenOf(schema).some((part) => containsMarks(part))
          ? unfollowable('a part of a template literal has a mark')
          : { type: 'string' }
      case 'date':
        return { ...SCALARS.date }
    }
    const wrapped = wrappedBy(schema)
    if (wrapped.length > 0) return { allOf: wrapped.map(convert) }
    const scalar = SCALARS[def.type]
    return scalar ? { ...scalar, ...constraintsOf(schema) } : {}
  }

  #object({ shape, catchall }: Definition, convert: Convert): Dictionary {
    const required = Object.keys(shape).filter((key) => this.#isRequired(shape[key] as ZodSchema))
    const others = catchall && catchall._zod.def.type !== 'never' && this.#jsonOf(catchall)
    return {
      type: 'object',
      properties: mapValues(shape, convert),
      ...(required.length > 0 && { required }),
      ...(catchall && { additionalProperties: others })
    }
  }

  #record(def: Definition, convert: Convert): Dictionary {
    const keyType = def.keyType as ZodSchema
    if (containsMarks(keyType)) return unfollowable('the keys of a record have a mark')
    const value = convert(def.valueType)
    // A reply has only the keys that the schema allows. In input, Zod refuses the others.
    const keys = keyType._zod.values && [...keyType._zod.values].map(String)
    const { pattern } = constraintsOf(keyType)
    if (!this.#isInput && keys) {
      return { type: 'object', properties: Object.fromEntries(keys.map((key) => [key, value])) }
    }
    if (!this.#isInput && typeof pattern === 'string') {
      return { type: 'object', patternProperties: { [pattern]: value } }
    }
    return {
      type: 'object',
      additionalProperties: value,
      ...(keys && { propertyNames: { enum: keys } })
    }
  }

  /** One side of a pipe describes the JSON. The marks on the other side as a whole count too. */
  #pipe(schema: ZodSchema, convert: Convert): Dictionary {
    const { def } = schema._zod
    const isCodec = def.reverseTransform !== undefined
    const side = isCodec ? 'in' : this.#isInput ? inputSideOf(def) : 'out'
    const others = layersOf(withoutCopies(def[side === 'in' ? 'out' : 'in'], schema))
    if (others.flatMap(childrenOf).some((child) => containsMarks(child))) {
      return unfollowable(
        'a transform, a pipe or a codec stands between its marks and the JSON. Mark the side that describes the JSON, or use "compute"'
      )
    }
    const isUndescribed =
      def[side]._zod.def.type === 'transform' &&
      others.some((layer) => /^(object|array|record|tuple)$/.test(layer._zod.def.type))
    if (isUndescribed) {
      return {
        ...Object.assign({}, ...others.map(keywordsOf)),
        [UNREADABLE]: 'nothing describes what its transform returns. Add .pipe() with that schema'
      } as Dictionary
    }
    return {
      allOf: [convert(def[side]), ...marksOf(others)],
      ...(isCodec && !this.#isInput && { [ZOD_CODEC]: () => codecOf(def) })
    }
  }

  #isRequired(schema: ZodSchema): boolean {
    if (!isZod(schema)) return true
    const { def, optin, optout } = schema._zod
    if (!this.#isInput) return optout === undefined && !mayBeUndefined(schema)
    return def.type === 'pipe' ? this.#isRequired(def[inputSideOf(def)]) : optin === undefined
  }
}

const forReplies = new Converter(false)
const forInput = new Converter(true)

/** The JSON Schema of what a Zod schema sends. Any other schema stays as it is. */
export function replySchemaOf(schema: unknown): unknown {
  return isZod(schema) ? forReplies.convert(schema) : schema
}

/** The JSON Schema of what a Zod schema takes. Any other schema stays as it is. */
export function inputSchemaOf(schema: unknown): unknown {
  return isZod(schema) ? forInput.convert(schema) : schema
}

/** The Zod schema that a JSON Schema was converted from, unless it was a wrapper. */
export function zodSourceOf(json: Dictionary): ZodSchema | undefined {
  return (json[ZOD_SOURCE] as (() => ZodSchema) | undefined)?.()
}

/** Whether Zod has a default for an object's key, be it one that JSON cannot describe. */
export function hasZodDefault(object: Dictionary, key: string): boolean {
  const def = zodSourceOf(object)?._zod.def
  const field = def?.type === 'object' ? def.shape[key] : undefined
  return isZod(field) && layersOf(field).some(isDefault)
}

/** The codecs of `schemas` as one. The JSON side of a codec may be a codec too. */
export function zodCodecOf(schemas: readonly Dictionary[]): Codec | undefined {
  const codecs = schemas.flatMap((json) => (json[ZOD_CODEC] as (() => Codec) | undefined)?.() ?? [])
  const encode = (value: unknown): unknown => codecs.reduce((it, codec) => codec.encode(it), value)
  return codecs[0] && { ...codecs[0], encode }
}

/** Whether a handler may give `undefined` for a key that Zod does not count as optional. */
function mayBeUndefined({ _zod: { def } }: ZodSchema): boolean {
  if (def.type === 'union') return def.options.some(mayBeUndefined)
  return ['any', 'unknown', 'undefined', 'void'].includes(def.type)
}

function isDefault({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'default' || def.type === 'prefault'
}

function annotationsOf(schema: ZodSchema): Dictionary {
  const id = lineageOf(schema)
    .map((layer) => metadataOf(layer).id)
    .find((given) => typeof given === 'string')
  const entries = Object.entries(metadataOf(schema)).filter(
    ([key]) => ANNOTATIONS.has(key) || key === 'format'
  )
  return { ...Object.fromEntries(entries), ...(id && { $id: id }) }
}

/** The default, if it is the same JSON every time. That of a pipe has the wrong side's type. */
function constantDefaultOf(schema: ZodSchema): unknown {
  if (layersOf(schema).some(({ _zod }) => _zod.def.type === 'pipe')) return undefined
  const { def } = schema._zod
  const value = def.defaultValue
  const isConstant =
    value !== undefined && isDeepStrictEqual(JSON.parse(fingerprint(value)), def.defaultValue)
  return isConstant ? value : undefined
}

function literalsSchema(given: readonly unknown[]): Dictionary {
  const values = given
    .filter((value) => value !== undefined)
    .map((value) => (typeof value === 'bigint' ? Number(value) : value))
  const [type, other] = new Set(values.map((value) => (value === null ? 'null' : typeof value)))
  if (type === undefined) return { not: {} }
  if (type === 'null' && other === undefined) return { type }
  return {
    ...(other === undefined && { type }),
    ...(values.length === 1 ? { const: values[0] } : { enum: values })
  }
}

/** It has a mark, so that its route is handled, and stops start-up. */
function unfollowable(problem: string): Dictionary {
  return { [FIELD]: false, [UNREADABLE]: problem }
}

function layersOf(schema: ZodSchema): ZodSchema[] {
  const layers = new Set([schema])
  for (const layer of layers) {
    for (const inner of wrappedBy(layer)) layers.add(withoutCopies(inner, layer))
  }
  return [...layers]
}

function childrenOf(schema: ZodSchema): ZodSchema[] {
  const { def } = schema._zod
  const { element, items, parts, rest, keyType, valueType, options, left, right, catchall } = def
  const fields = def.type === 'object' ? Object.values(def.shape) : []
  return [fields, element, items, parts, rest, keyType, valueType, options, left, right, catchall]
    .flat()
    .filter(isZod)
    .map((child) => withoutCopies(child, schema))
}

/** The marks of schemas that do not describe the JSON. `views.keyOf` is read only on a string. */
function marksOf(layers: readonly ZodSchema[]): Dictionary[] {
  const marks = layers.map(keywordsOf).filter(hasMarkKeyword)
  return marks.map((mark) => (KEY_OF in mark ? { ...mark, type: 'string' } : mark))
}

function hasMarkKeyword(keywords: Dictionary): boolean {
  return (
    HIDDEN_COPIES in keywords ||
    Object.keys(keywords).some((keyword) => /^x-?(view|veiw)/i.test(keyword))
  )
}

function containsMarks(schema: ZodSchema, visited = new Set<ZodSchema>()): boolean {
  if (visited.has(schema)) return false
  visited.add(schema)
  return (
    hasMarkKeyword(keywordsOf(schema)) ||
    [...wrappedBy(schema), ...childrenOf(schema)].some((inner) => containsMarks(inner, visited))
  )
}

/** It stops short of the codec's JSON side, which the projection writes, hidden fields and all. */
function codecOf({ out, reverseTransform }: Definition): Codec {
  const check = (value: unknown): Payload =>
    out._zod.run({ value, issues: [] }, { direction: 'backward', async: false }) as Payload
  return {
    isUpToCompiler: false,
    accepts: (value) => check(value).issues.length === 0,
    encode(value) {
      const payload = check(value)
      const encoded = payload.issues.length === 0 && reverseTransform?.(payload.value, payload)
      if (payload.issues.length === 0) return encoded
      throw new errorCodes.FST_VIEWS_WRITE_FAILED('a codec refuses it', { cause: payload.issues })
    }
  }
}
