import { changesOf, keywords, type Codec } from '../../core/index.js'
import { cacheKey, memoize, once } from '../../util/cache.js'
import { isData } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { isMapLike, readObject } from '../../util/read-value.js'
import { isObject, unique, type Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { changesValue, checksOf, constraintsOf, overwritesOf } from './checks.js'
import {
  contains,
  innerOf,
  inputSideOf,
  isZod,
  mapInner,
  runZod,
  typeOf,
  unlessAbsent,
  verdictOf,
  type Payload,
  type ZodDirection,
  type ZodResult,
  type ZodSchema
} from './internals.js'
import { childrenOf, containsMarks, keywordsOf } from './marks.js'

// A reply must be the JSON of `z.encode`. Calling that on the whole value would be slow, and would
// refuse an ORM's objects and the fields that a query left out. So each schema that can change a
// value gets a codec of its own, which runs when the projection reaches that value.

type Encode = Codec['encode']

/** The side of a pipe that describes a reply's JSON. */
export function replySideOf(schema: ZodSchema): 'in' | 'out' {
  const { def } = schema._zod
  return isCodec(schema) || (contains(def.in, isCodec) && canEncode(schema)) ? 'in' : 'out'
}

/** Whether `z.encode` works on a schema. It throws at a transform. */
export function canEncode(schema: ZodSchema): boolean {
  return !contains(schema, (inner) => typeOf(inner).isOneWay)
}

/** Whether encoding may change a value anywhere inside a schema. */
export function changesAnything(schema: ZodSchema): boolean {
  return contains(schema, (inner) => isCodec(inner) || overwritesOf(inner)?.isOptional === false)
}

/** Whether a reply may have `undefined` in a schema's place, before or after it is encoded. */
export function mayBeUndefined(schema: ZodSchema): boolean {
  const { def, optout, values } = schema._zod
  const known = optout !== undefined || values?.has(undefined) || typeOf(schema).takesUndefined
  if (known !== undefined) return known
  return describersOf(schema)[def.type === 'intersection' ? 'every' : 'some'](mayBeUndefined)
}

/** A schema, and all those inside it that describe the same JSON value. */
export function alternativesOf(schema: ZodSchema): ZodSchema[] {
  return reach([schema], describersOf)
}

/**
 * Whether a schema can only be encoded by Zod, in one piece, because two schemas work on one value.
 * That is so for a pipe whose first side changes a value or strips its keys, and for an intersection
 * that changes an object or a list which both halves describe.
 */
export function mustEncodeWhole(schema: ZodSchema): boolean {
  const { def } = schema._zod
  if (def.type === 'intersection') return overlaps([def.left], [def.right], new Set())
  if (def.type !== 'pipe' || replySideOf(schema) === 'in') return false
  return (contains(def.in, hasMembers) || changesAnything(def.in)) && canEncode(schema)
}

export function isEncodedWhole(schema: ZodSchema): boolean {
  return mustEncodeWhole(schema) && !needsStoredValue(schema)
}

/**
 * Whether it is too late to apply some mark once Zod has encoded a value. Zod strips the keys that
 * show which other options of a union the value matches, renames a record's keys, and never sees a
 * computed value.
 */
function needsStoredValue(schema: ZodSchema): boolean {
  return contains(schema, (inner) => {
    const { type, discriminator } = inner._zod.def
    const isUntagged = type === 'union' && discriminator === undefined
    if (isUntagged) return childrenOf(inner).some(containsMarks)
    const halves = type === 'intersection' ? alternativesOf(inner) : []
    const renames = halves.some(({ _zod: { def } }) => def.keyType && changesAnything(def.keyType))
    const objects = halves.filter(({ _zod }) => _zod.def.type === 'object')
    if (renames && objects.some(containsMarks)) return true
    const { compute, load } = Object(keywordsOf(inner)[keywords.FIELD]) as Dictionary
    return (compute ?? load) !== undefined && changesAnything(inner)
  })
}

/** Whether a schema does something to a value, apart from what the schemas inside it do. */
export function hasOwnCodec(schema: ZodSchema): boolean {
  const { def } = schema._zod
  // A codec that takes `undefined` must not get it from an `optional` around it.
  if (def.type === 'optional' && codecOf(def.innerType as ZodSchema)?.takesUndefined) return true
  return ownCodecsOf(schema).length > 0
}

/** The codec of a schema and its wrappers. Fields, items and a union's options have their own. */
export function codecOf(schema: ZodSchema): Codec | undefined {
  if (isEncodedWhole(schema)) {
    const accepts = contains(schema, isCodec) ? acceptedBy(schema) : undefined
    const isOptional = !changesAnything(schema)
    return makeCodec(lenientEncoder(schema), { isOptional, accepts, makesCopy: true })
  }
  const { json } = typeOf(schema)
  // If a half of an intersection is a union, its branches encode the value for both halves.
  const goesOn =
    json === 'wrapper' ||
    json === 'pipe' ||
    (json === 'intersection' && !alternativesOf(schema).some(isUnion))
  let next = goesOn ? leadingCodec(describersOf(schema).map(codecOf)) : undefined
  if (next && schema._zod.def.type === 'optional') {
    const { encode } = next
    next = {
      ...next,
      encode: (value, isGuarded) => (value === undefined ? value : encode(value, isGuarded))
    }
  }
  const codecs = [...ownCodecsOf(schema), ...(next ? [next] : [])]
  return codecs.length > 0 ? codecs.reduce(inSequence) : undefined
}

/** Both halves of an intersection must encode a value alike, so one of their codecs is enough. */
export function leadingCodec(codecs: readonly (Codec | undefined)[]): Codec | undefined {
  return codecs.find((codec) => codec?.isOptional === false) ?? codecs.find(Boolean)
}

/** Tells a union in an input which values a schema takes, where its JSON Schema cannot. */
export function inputTestOf(schema: ZodSchema): Codec | undefined {
  const { def } = schema._zod
  const { isOpaque } = typeOf(schema)
  const isLenient = def.type === 'catch' || (def.type === 'pipe' && inputSideOf(def) === 'out')
  const convertsScalars = def.coerce ?? (isLenient && !contains(schema, hasMembers))
  if (!isOpaque && !convertsScalars) return undefined
  const verdict = verdictOf(schema, 'forward')
  // `z.preprocess` may still turn a scalar into an instance. An object is never coerced.
  if (isOpaque) return testingCodec((value) => typeof value !== 'object' || verdict(value))
  return testingCodec((value) => !isObject(value) && verdict(value))
}

/** Runs a record's key schema. Zod tries a key that looks like a number as a number too. */
export function runOnKey(keyType: ZodSchema, key: unknown, direction: ZodDirection): ZodResult {
  const result = runZod(keyType, key, direction)
  const isNumeric = typeof key === 'string' && /^-?\d+(\.\d+)?$/.test(key)
  return result?.issues.length && isNumeric ? runZod(keyType, Number(key), direction) : result
}

function isCodec({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'pipe' && def.reverseTransform !== undefined
}

function isUnion({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'union' || def.type === 'nullable'
}

/** Whether a schema has fields or items, as an object, a record or a list does. */
export function hasMembers(schema: ZodSchema): boolean {
  return Object.values(typeOf(schema).parts ?? {}).some((role) => /^(field|item)$/.test(role))
}

/** The schemas directly inside one that describe the same JSON value. */
function describersOf(schema: ZodSchema): ZodSchema[] {
  const { def } = schema._zod
  if (def.type === 'pipe') return [def[replySideOf(schema)]]
  return def.type === 'success' ? [] : innerOf(schema, 'wrapped', 'alternative')
}

/** Whether both halves of an intersection describe an object, a list or a union that one changes. */
function overlaps(left: ZodSchema[], right: ZodSchema[], visited: Set<string>): boolean {
  const pair = cacheKey([...left, null, ...right])
  if (left.length === 0 || right.length === 0 || visited.has(pair)) return false
  visited.add(pair)
  const halves = [left, right].map((half) => unique(half.filter(isZod).flatMap(alternativesOf)))
  const changesParts = (schema: ZodSchema): boolean =>
    (ownCodecsOf(schema).some(({ isOptional }) => !isOptional) ||
      (schema._zod.def.type === 'pipe' && mustEncodeWhole(schema))) &&
    alternativesOf(schema).some((inner) => hasMembers(inner) || isUnion(inner))
  if (halves.flat().some(changesParts)) return true

  const objects = halves.flat().filter(({ _zod }) => _zod.def.type === 'object')
  const keys = unique(objects.flatMap(({ _zod }) => Object.keys(_zod.def.shape)))
  return [...keys, undefined].some((key) => {
    const [ours = [], theirs = []] = halves.map((half) => schemasAt(half, key))
    return overlaps(ours, theirs, visited)
  })
}

/** The schemas for one key of a value. Without `key`, they are those for an undeclared key. */
export function schemasAt(schemas: readonly ZodSchema[], key?: string): ZodSchema[] {
  return schemas.flatMap((schema) => {
    const { type, shape, catchall } = schema._zod.def
    if (type !== 'object') return innerOf(schema, 'item')
    return (key !== undefined && Object.hasOwn(shape, key) ? shape[key] : catchall) ?? []
  })
}

function makeCodec(encode: Encode, traits: Partial<Codec>): Codec {
  return { encode, isUpToCompiler: false, isOptional: false, ...traits }
}

function inSequence(first: Codec, second: Codec): Codec {
  return makeCodec((value, isGuarded) => second.encode(first.encode(value, isGuarded), isGuarded), {
    accepts: first.accepts ?? second.accepts,
    takesUndefined: first.takesUndefined,
    isOptional: Boolean(first.isOptional && second.isOptional),
    changes: changesOf(first) + changesOf(second),
    makesCopy: first.makesCopy && second.makesCopy
  })
}

/** What a schema itself does to a value, in Zod's order: when it encodes, the checks come first. */
function ownCodecsOf(schema: ZodSchema): Codec[] {
  const { json, isOpaque, isAny } = typeOf(schema)
  const isRefinedAny = isAny && checksOf(schema).some((check) => changesValue(check) !== true)
  const overwrites = overwritesOf(schema)
  if (overwrites?.isOptional === false && mayBeUndefined(schema)) {
    overwrites.takesUndefined = whenUndefined(schema)
  }
  return [
    overwrites,
    (isOpaque ?? isRefinedAny) && testingCodec(verdictOf(schema, 'forward')),
    json === 'record' && keysCodecOf(schema),
    json === 'pipe' && replySideOf(schema) === 'in' && pipeCodecOf(schema)
  ].filter((codec) => typeof codec === 'object')
}

/** This codec changes nothing, but keeps a union from treating `z.custom` as "any value". */
function testingCodec(verdict: (value: unknown) => boolean | undefined): Codec {
  const accepts = (value: unknown): boolean => verdict(value) !== false
  return makeCodec((value) => value, { accepts, isOptional: true, makesCopy: true })
}

/** An object that fails only a check, such as `min`, is accepted, so that the marks apply to it. */
function acceptedBy(schema: ZodSchema): (value: unknown) => boolean {
  const [isValid, hasShape] = [verdictOf(schema, 'backward'), verdictOf(schema, 'backward', true)]
  return (value) => (isObject(value) && isData(value) ? hasShape : isValid)(value) === true
}

/** Encodes up to the pipe's `in` side. The projection writes that side, and hides its fields. */
function pipeCodecOf(schema: ZodSchema): Codec {
  const { def } = schema._zod
  const { out, reverseTransform } = def
  const takesUndefined = mayBeUndefined(out) ? whenUndefined(schema) : undefined
  if (!reverseTransform) {
    const accepts = acceptedBy(schema)
    return makeCodec(lenientEncoder(out), { accepts, takesUndefined, makesCopy: true })
  }
  const encode: Encode = (value) => {
    const payload = succeeded(runZod(out, value, 'backward'))
    const encoded = reverseTransform(payload.value, payload)
    succeeded(payload)
    return encoded
  }
  return makeCodec(encode, { accepts: acceptedBy(out), takesUndefined })
}

/** Since 4.5, Zod ignores what an optional field's schema makes of an absent key. */
function whenUndefined({ _zod: { version, optin } }: ZodSchema): Codec['takesUndefined'] {
  return version.minor >= 5 && optin === 'optional' ? 'if present' : 'always'
}

function succeeded(payload: ZodResult): Payload {
  if (payload?.issues.length === 0) return payload
  const problem = payload ? 'a codec refuses it' : 'a codec has an async check'
  throw new errorCodes.FST_VIEWS_WRITE_FAILED(problem, { cause: payload?.issues })
}

/** Lets Zod encode a value. As in any reply, the value may lack fields or fail a check. */
function lenientEncoder(schema: ZodSchema): Encode {
  const lenient = memoize((inner: ZodSchema): ZodSchema => {
    if (!contains(inner, hasMembers) && !changesAnything(inner)) return unlessAbsent(inner)
    if (typeOf(inner).parts === undefined) {
      const { encode } = codecOf(inner) as Codec
      return unlessAbsent(inner, (payload) => ({ ...payload, value: encode(payload.value) }))
    }
    // Without its checks, a union would pick another option.
    if (inner._zod.def.type === 'union' || isCodec(inner)) return inner
    return mapInner(inner, loosen, { checks: checksOf(inner).filter(changesValue) })
  })
  const loosen = (inner: ZodSchema, key?: string): ZodSchema => {
    const clone = lenient(inner)
    const read = hasMembers(inner) ? typeOf(inner).read : undefined
    if (key === undefined && !read) return clone
    return unlessAbsent(clone, (payload, context) =>
      clone._zod.run({ ...payload, value: read?.(payload.value) ?? payload.value }, context)
    )
  }
  const changes = once(() => changesAnything(schema))
  return (value) => {
    const result = runZod(schema, value, 'backward')
    if (result?.issues.length === 0) return result.value
    const loose = runZod(loosen(schema), value, 'backward')
    return (changes() ? succeeded(loose) : (loose ?? { value })).value
  }
}

function keysCodecOf({ _zod: { def } }: ZodSchema): Codec | undefined {
  const keyType = def.keyType as ZodSchema
  if (!changesAnything(keyType) || !canEncode(keyType)) return undefined
  const encodeInvalid = lenientEncoder(keyType)
  const hasPattern = 'pattern' in constraintsOf(keyType, false)
  const encodeEntry = ([key, item]: [unknown, unknown]): [unknown, unknown][] => {
    const result = runOnKey(keyType, key, 'backward')
    if (result?.issues.length === 0) return [[result.value, item]]
    if (def.mode === 'loose') return [[key, item]]
    return hasPattern ? [] : [[encodeInvalid(key), item]]
  }
  const encode: Encode = (value, isGuarded) => {
    const isMap = isObject(value) && isMapLike(value)
    const entries = isMap ? [...value.entries()] : Object.entries(readObject(value) ?? {})
    return new Map(
      entries.flatMap((entry) => (isGuarded?.(entry[0]) ? [entry] : encodeEntry(entry)))
    )
  }
  return makeCodec(encode, { makesCopy: true })
}
