import {
  ANNOTATIONS,
  keywords,
  pickKeywords,
  type Codec,
  type Direction,
  type MakeBranchTest
} from '../../core/index.js'
import { memoize, once } from '../../util/cache.js'
import {
  elementAt,
  fingerprint,
  isDeepStrictEqual,
  mapValues,
  toList,
  type Dictionary
} from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { branchTestOf } from './branches.js'
import { CHECKS, checksOf, constraintsOf } from './checks.js'
import {
  alternativesOf,
  canEncode,
  changesAnything,
  codecOf,
  hasOwnCodec,
  inputTestOf,
  hasMembers,
  isEncodedWhole,
  leadingCodec,
  mayBeUndefined,
  mustEncodeWhole,
  replySideOf,
  runOnKey
} from './encode.js'
import {
  cloneWithInner,
  contains,
  innerOf,
  inputSideOf,
  isOpen,
  isZod,
  lineageOf,
  metadataOf,
  typeOf,
  wrappedBy,
  ZOD_SOURCE,
  zodSourceOf,
  type Definition,
  type ZodSchema
} from './internals.js'
import { childrenOf, containsMarks, hasMarkKeyword, keywordsOf, withoutCopies } from './marks.js'
import { TYPES, type Structure } from './types.js'

const { BRANCH_TESTS, BYPASSED, CODEC, FIELD, KEY_OF, KEY_TEST, UNREADABLE } = keywords

/** Past these limits, a schema counts as endless. */
const MAX_LEVELS = 200
const MAX_PER_LEVEL = 20_000
const ENDLESS =
  'it has no end, because a function builds a new schema at each level. Keep the recursive schema in a constant, and refer to that'

const KEPT_METADATA = [...ANNOTATIONS, 'format']

type Convert = (inner: ZodSchema) => Dictionary

/** `encoded` is for the parts of a reply that Zod has already encoded, which need no codecs. */
type Purpose = 'input' | 'reply' | 'encoded'

/**
 * Turns Zod schemas into JSON Schema, with the functions of their marks intact, which Zod's own
 * conversion drops. Each Zod schema gives one object, so a recursive schema gives a cycle.
 *
 *   views.field(z.string(), 'admin').optional()
 *   → { allOf: [{ type: 'string', 'x-view': { read: 'admin' } }] }
 *
 * It never throws, because routes without marks are converted too, to look for marks. A schema that
 * it cannot convert gets the keyword `UNREADABLE`, which stops start-up only if the route is handled.
 */
class Converter implements Record<Structure, (schema: ZodSchema, convert: Convert) => Dictionary> {
  readonly #purpose: Purpose
  readonly #isInput: boolean
  /** The schemas of the next level, each with the empty object that will be its JSON Schema. */
  readonly #waiting: [ZodSchema, Dictionary][] = []

  constructor(purpose: Purpose) {
    this.#purpose = purpose
    this.#isInput = purpose === 'input'
  }

  /** Converts what is inside a schema, for another converter that adds the schema's own marks. */
  #parts(schema: ZodSchema): Dictionary {
    const json = this.#describe(schema)
    for (const inner of innerOf(schema)) this.convert(withoutCopies(inner, schema))
    return json
  }

  /** Converts level by level, because a long chain of models would overflow the stack. */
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

  /** JSON Schema is returned as it is, because a Zod envelope contains the reply's JSON Schema. */
  readonly #jsonOf = (schema: ZodSchema): Dictionary =>
    isZod(schema) ? this.#enqueue(schema) : schema

  readonly #enqueue = memoize((schema: ZodSchema): Dictionary => {
    const json = {}
    this.#waiting.push([schema, json])
    return json
  })

  #fill(json: Dictionary, schema: ZodSchema): void {
    try {
      Object.assign(json, this.#structureOf(schema), annotationsOf(schema), keywordsOf(schema))
    } catch (error) {
      json[UNREADABLE] = `reading it throws ${String(error)}`
    }
    if (!('allOf' in json)) json[ZOD_SOURCE] = () => withoutCopies(schema)
    if (isDefault(schema)) {
      // A getter, because reading a default may call the application's function for it.
      const get = once(() => constantDefaultOf(schema))
      Object.defineProperty(json, 'default', { enumerable: true, get })
    }
  }

  #structureOf(schema: ZodSchema): Dictionary {
    const unknown = this.#unknownPartOf(schema)
    if (unknown) {
      const problem = `the plugin does not know Zod's ${unknown}. Use another one, or upgrade the plugin`
      return containsMarks(schema) ? unfollowable(problem) : { [UNREADABLE]: problem }
    }
    const isReply = this.#purpose === 'reply'
    const isWhole = isReply && isEncodedWhole(schema)
    if (isReply && !isWhole && mustEncodeWhole(schema) && changesAnything(schema)) {
      return unfollowable(
        'this pipe or intersection must be encoded in one piece, so it cannot hold a union with marks, a record that renames marked keys, or a computed field with a codec. Write it as one schema, for example with extend'
      )
    }
    const json = isWhole ? forEncoded.#parts(schema) : this.#describe(schema)
    if (isWhole || (isReply && hasOwnCodec(schema))) json[CODEC] = () => codecOf(schema)
    if (this.#isInput && inputTestOf(schema)) json[CODEC] = () => inputTestOf(schema)
    return json
  }

  #describe(schema: ZodSchema): Dictionary {
    const { json } = typeOf(schema)
    if (typeof json === 'object') {
      return Object.assign({}, json, constraintsOf(schema, this.#isInput))
    }
    // A mark leaves copies on the schemas inside. They count only once the mark itself is gone.
    const convert: Convert = (inner) => this.#jsonOf(withoutCopies(inner, schema))
    return this[json](schema, convert)
  }

  /** Zod itself runs the checks of an input, so an unknown check matters only in a reply. */
  #unknownPartOf(schema: ZodSchema): string | undefined {
    const { type } = schema._zod.def
    if (!Object.hasOwn(TYPES, type)) return `type "${type}"`
    const check = checksOf(schema).find(({ _zod }) => !Object.hasOwn(CHECKS, _zod.def.check))
    return check && this.#purpose === 'reply' ? `check "${check._zod.def.check}"` : undefined
  }

  object({ _zod: { def } }: ZodSchema, convert: Convert): Dictionary {
    const { shape, catchall } = def
    const required = Object.keys(shape).filter((key) => this.#isRequired(shape[key] as ZodSchema))
    const others = isOpen(catchall) && this.#jsonOf(catchall)
    return {
      type: 'object',
      properties: mapValues(shape, convert),
      ...(required.length > 0 && { required }),
      ...(catchall && { additionalProperties: others })
    }
  }

  record(schema: ZodSchema, convert: Convert): Dictionary {
    const { def } = schema._zod
    const keyType = def.keyType as ZodSchema
    if (containsMarks(keyType)) return unfollowable('the keys of a record have a mark')
    const value = def.partial ? this.#optional(def.valueType, schema) : convert(def.valueType)
    const keys = keyType._zod.values && [...keyType._zod.values].map(String)
    // The pattern describes a key before an `overwrite` has changed it.
    const { pattern } = changesAnything(keyType) ? {} : constraintsOf(keyType, this.#isInput)
    if (this.#letsKeysThrough(def)) {
      const test = (key: string): boolean => !runOnKey(keyType, key, 'forward')?.issues.length
      return {
        type: 'object',
        patternProperties: { [typeof pattern === 'string' ? pattern : '^']: value },
        // Zod passes any other entry on as it is, but one that is like the values keeps their marks.
        additionalProperties: containsMarks(def.valueType) ? { anyOf: [{}, value] } : true,
        [KEY_TEST]: test
      }
    }
    // A reply has only the keys that the schema allows. In input, Zod refuses the others.
    // Keys are not listed as fields if a codec takes `undefined`, or it would encode absent ones.
    if (!this.#isInput && keys && !(def.partial && codecOf(def.valueType)?.takesUndefined)) {
      return { type: 'object', properties: Object.fromEntries(keys.map((key) => [key, value])) }
    }
    if (!this.#isInput && typeof pattern === 'string') {
      return { type: 'object', patternProperties: { [pattern]: value } }
    }
    const allowed = keys ? { enum: keys } : typeof pattern === 'string' && { pattern }
    const names = allowed && { propertyNames: allowed }
    return { type: 'object', additionalProperties: value, ...names }
  }

  /** Whether it is a loose record that passes on, as they are, the entries whose keys it refuses. */
  #letsKeysThrough({ mode, keyType, valueType }: Definition): boolean {
    if (mode !== 'loose' || !keyType) return false
    if (keyType._zod.def.type === 'string' && checksOf(keyType).length === 0) return false
    if (this.#isInput) return true
    // A key that was changed may no longer pass its test, and its value would then be sent whole.
    const mayHide = contains(valueType, hasMembers) || containsMarks(valueType)
    return canEncode(keyType) && !(mayHide && changesAnything(keyType))
  }

  list(schema: ZodSchema, convert: Convert): Dictionary {
    const { type, element, valueType } = schema._zod.def
    const items = this.#item(type === 'set' ? valueType : element, convert)
    return { type: 'array', items, ...constraintsOf(schema, this.#isInput) }
  }

  tuple({ _zod: { def } }: ZodSchema, convert: Convert): Dictionary {
    return {
      type: 'array',
      items: def.items.map((item) => this.#item(item, convert)),
      additionalItems: def.rest ? this.#item(def.rest, convert) : false,
      minItems: def.items.findLastIndex((item) => this.#isRequired(item)) + 1
    }
  }

  /** JSON writes `undefined` in a list as null. */
  #item(item: ZodSchema, convert: Convert): Dictionary {
    if (this.#isInput || !isZod(item) || !mayBeUndefined(item)) return convert(item)
    const types = alternativesOf(item).map(({ _zod }) => _zod.def.type)
    const hasNull = types.some((type) => /^(any|unknown|null)/.test(type))
    return hasNull && !types.includes('intersection') ? convert(item) : orNull(convert(item))
  }

  union(schema: ZodSchema, convert: Convert): Dictionary {
    const { def } = schema._zod
    const direction = this.#purpose === 'reply' ? 'backward' : 'forward'
    const testAt = (index: number): MakeBranchTest | undefined => {
      const option = def.options[index]
      if (!isZod(option)) return undefined
      const others =
        this.#purpose === 'encoded' && changesAnything(schema) ? def.options : undefined
      return (computed) => branchTestOf(option, direction, computed, others)
    }
    const keyword = def.discriminator === undefined ? 'anyOf' : 'oneOf'
    // Encoding drops the keys that only other options declare, so the plugin can no longer tell
    // whether a mixin on one of those options applies. Such a mixin must stop start-up.
    const isStripped = this.#purpose === 'encoded' && keyword === 'anyOf'
    const rivals = isStripped ? def.options.filter((option) => contains(option, hasMembers)) : []
    const optionOf = (option: ZodSchema): Dictionary =>
      rivals.length > 1 && rivals.includes(option)
        ? { allOf: [convert(option)], [BYPASSED]: () => ({ anyOf: rivals.map(convert) }) }
        : convert(option)
    const json = { [keyword]: def.options.map(optionOf) }
    return this.#isInput ? json : { ...json, [BRANCH_TESTS]: testAt }
  }

  intersection({ _zod: { def } }: ZodSchema, convert: Convert): Dictionary {
    return { allOf: [convert(def.left), convert(def.right)] }
  }

  nullable({ _zod: { def } }: ZodSchema, convert: Convert): Dictionary {
    return orNull(convert(def.innerType as ZodSchema))
  }

  wrapper(schema: ZodSchema, convert: Convert): Dictionary {
    const { def } = schema._zod
    const innerType = (schema._zod.innerType ?? def.innerType) as ZodSchema
    const isOptional = def.type === 'optional'
    return { allOf: [isOptional ? this.#optional(innerType, schema) : convert(innerType)] }
  }

  #optional(given: ZodSchema, holder: ZodSchema): Dictionary {
    const inner = withoutCopies(given, holder)
    return this.#jsonOf(this.#isInput || !isZod(inner) ? inner : withoutDefault(inner))
  }

  literals({ _zod }: ZodSchema): Dictionary {
    const values = [...(_zod.values ?? [])]
      .filter((value) => value !== undefined)
      .map((value) => (typeof value === 'bigint' ? Number(value) : value))
    const [type, other] = new Set(values.map((value) => (value === null ? 'null' : typeof value)))
    if (type === undefined) return { not: {} }
    if (type === 'null' && other === undefined) return { type }
    const allowed = values.length === 1 ? { const: values[0] } : { enum: values }
    return other === undefined ? { type, ...allowed } : allowed
  }

  success(schema: ZodSchema, convert: Convert): Dictionary {
    if (this.#isInput) return this.wrapper(schema, convert)
    return { type: 'boolean', allOf: marksOf(layersOf(schema).slice(1)) }
  }

  template(schema: ZodSchema): Dictionary {
    const hasMarks = childrenOf(schema).some(containsMarks)
    return hasMarks ? unfollowable('a part of a template literal has a mark') : { type: 'string' }
  }

  /** One side of a pipe describes the JSON. A mark on the other side as a whole counts too. */
  pipe(schema: ZodSchema, convert: Convert): Dictionary {
    const { def } = schema._zod
    const inputSide = def.reverseTransform ? 'in' : inputSideOf(def)
    const side = this.#isInput ? inputSide : replySideOf(schema)
    const other = withoutCopies(def[side === 'in' ? 'out' : 'in'], schema)
    const others = layersOf(other)
    if (others.flatMap(childrenOf).some(containsMarks)) {
      return unfollowable(
        'a transform, a pipe or a codec stands between its marks and the JSON. Mark the side that describes the JSON, or use "compute"'
      )
    }
    const isUndescribed =
      def[side]._zod.def.type === 'transform' &&
      others.some((layer) => /^(object|array|record|tuple)$/.test(layer._zod.def.type))
    if (isUndescribed) {
      const problem =
        'nothing describes what its transform returns. Add .pipe() with a schema for the result'
      return Object.assign({}, ...others.map(keywordsOf), { [UNREADABLE]: problem }) as Dictionary
    }
    const json = { allOf: [convert(def[side]), ...marksOf(others)] }
    const isPlain = !def.reverseTransform && canEncode(schema)
    if (this.#isInput || !isPlain || !contains(other, hasMembers)) return json
    // A mixin may have the other side as its target. It applies only if no undeclared key is sent.
    const isObject = ({ _zod }: ZodSchema): boolean => _zod.def.type === 'object'
    const written = layersOf(def[side]).find(isObject)
    const target = written && !isOpen(written._zod.def.catchall) && others.find(isObject)
    return {
      ...json,
      ...(target && { properties: {}, [ZOD_SOURCE]: () => withoutCopies(target) }),
      [BYPASSED]: () => this.convert(other)
    }
  }

  #isRequired(schema: ZodSchema): boolean {
    if (!isZod(schema)) return true
    const { def, optin } = schema._zod
    if (!this.#isInput) return !mayBeUndefined(schema)
    return def.type === 'pipe' ? this.#isRequired(def[inputSideOf(def)]) : optin === undefined
  }
}

const forReplies = new Converter('reply')
const forInput = new Converter('input')
const forEncoded = new Converter('encoded')

/** The JSON Schema of what a Zod schema sends, or of what it takes. */
export function convertZod(schema: ZodSchema, direction: Direction = 'response'): Dictionary {
  return (direction === 'request' ? forInput : forReplies).convert(schema)
}

/** Whether Zod has a default for an object's key, even one that JSON cannot describe. */
export function hasZodDefault(object: Dictionary, key: string): boolean {
  const def = zodSourceOf(object)?._zod.def
  const field = def?.type === 'object' ? def.shape[key] : undefined
  return isZod(field) && layersOf(field).some(isDefault)
}

/**
 * The codec for a value that all of `schemas` describe, which are in order from the outside in. If
 * the other half of an intersection is a union, the codec waits until a branch has been picked.
 */
export function zodCodecOf(schemas: readonly Dictionary[]): Codec | undefined {
  if (!schemas.some((json) => CODEC in json)) return undefined
  const codecs = schemas.map((json) => (json[CODEC] as (() => Codec) | undefined)?.())
  const codec = leadingCodec(codecs)
  if (!codec) return undefined
  // An object that is intersected with `z.custom` must still have its own shape to match.
  const isObject = schemas.some(({ type }) => type === 'object')
  if (isObject && codec.isOptional) codec.accepts = undefined
  const own = reach([schemas[codecs.indexOf(codec)]], (json) => toList(json?.allOf) as Dictionary[])
  const ownUnions = new Set(own.map(branchesOf))
  return schemas.map(branchesOf).every((list) => !list || ownUnions.has(list)) ? codec : undefined
}

function branchesOf(json: Dictionary | undefined): unknown {
  return json?.anyOf ?? json?.oneOf
}

function orNull(json: Dictionary): Dictionary {
  const testAt = (index: number): MakeBranchTest => {
    const accepts = (value: unknown): boolean =>
      (value === null || value === undefined) === index > 0
    return () => ({ accepts, isStricter: false, isWider: false })
  }
  return { anyOf: [json, { type: 'null' }], [BRANCH_TESTS]: testAt }
}

function isDefault({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'default' || def.type === 'prefault'
}

/** Encoding leaves an optional value absent even if it has a default. Zod 4.0 can only parse. */
function withoutDefault(schema: ZodSchema): ZodSchema {
  const { def, version } = schema._zod
  const hasDefault = def.type !== 'union' && alternativesOf(schema).some(isDefault)
  if (!hasDefault || version.minor === 0) return schema
  const changeInner = (inner: ZodSchema): ZodSchema => withoutDefault(withoutCopies(inner, schema))
  return cloneWithInner(schema, changeInner, { defaultValue: undefined })
}

function annotationsOf(schema: ZodSchema): Dictionary {
  const all = lineageOf(schema).map(metadataOf)
  const annotations = pickKeywords(elementAt(all, 0), KEPT_METADATA)
  const id = all.find((metadata) => typeof metadata.id === 'string')?.id
  if (id) annotations.$id = id
  return annotations
}

/** The default, if it is the same JSON every time. A pipe's default is a decoded value, not JSON. */
function constantDefaultOf(schema: ZodSchema): unknown {
  if (layersOf(schema).some(({ _zod }) => _zod.def.type === 'pipe')) return undefined
  const { def } = schema._zod
  const value = def.defaultValue
  const isConstant =
    value !== undefined && isDeepStrictEqual(JSON.parse(fingerprint(value)), def.defaultValue)
  return isConstant ? value : undefined
}

/** A schema that stops start-up. It has a mark, so that its route is not left to the provider. */
function unfollowable(problem: string): Dictionary {
  return { [FIELD]: false, [UNREADABLE]: problem }
}

/** A schema, and those that it wraps at any depth. */
function layersOf(schema: ZodSchema): ZodSchema[] {
  return reach([schema], (layer) => wrappedBy(layer).map((inner) => withoutCopies(inner, layer)))
}

/** Only the marks of some schemas. The parser reads `views.keyOf` only on a string, so it gets that type. */
function marksOf(layers: readonly ZodSchema[]): Dictionary[] {
  const marks = layers.map(keywordsOf).filter(hasMarkKeyword)
  return marks.map((mark) => (KEY_OF in mark ? { ...mark, type: 'string' } : mark))
}
