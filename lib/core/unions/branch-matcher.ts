import types from 'node:util/types'
import { cacheKey, getOrCreate, memoize, once, type Memo } from '../../util/cache.js'
import { isData, TooDeep } from '../../util/depth.js'
import {
  concat,
  elementAt,
  EMPTY,
  isList,
  readProperty,
  unique,
  type Dictionary
} from '../../util/values.js'
import { isRecord, type Shape, type UnionShape } from '../schema/model.js'
import { admits, typeOfValue, type JsonType } from '../schema/types.js'
import {
  allOf,
  differenceIn,
  discriminatorsFor,
  expandUnions,
  isPresent,
  type Candidate,
  type KeyDeclaration,
  type Discriminator,
  type FieldLookup
} from './discriminators.js'
import { Remaining } from './remaining.js'
import { firstOfSameShape } from './structural-equality.js'
import { valueReaderFor, type ValueReader } from './value-reader.js'

// Everything cached here depends on the model alone. A cache of earlier values' results would let
// one request fill it, and so slow down the next.

/** The positions of the shapes that a value matches. */
export type BranchIds = readonly number[]

/** The only ids that may match. If it is undefined, any id may. */
type Among = ReadonlySet<number> | undefined

/** Returns those of `shapes` that a nested value matches. They must belong to one matcher. */
type MatchInside = (
  value: unknown,
  shapes: readonly { shape: Shape }[],
  depthLeft: number,
  memo: Memo
) => ReadonlySet<Shape>

/** The shapes that each object was found to match. */
type Answers = Map<unknown, Set<Shape>>

/** Caches the matchers for nested values, which a recursive model needs repeatedly. */
export class InnerMatchers {
  readonly lookup: FieldLookup
  readonly #byShapes = new Map<string, MatchInside>()

  constructor(lookup: FieldLookup) {
    this.lookup = lookup
  }

  of(members: readonly { shape: Shape }[]): MatchInside {
    const shapes = unique(members.map(({ shape }) => shape))
    return getOrCreate(this.#byShapes, cacheKey(shapes), () => this.#create(shapes))
  }

  #create(shapes: readonly Shape[]): MatchInside {
    const matcher = new BranchMatcher(shapes, this)
    const ids = new Map(shapes.map((shape, id) => [shape, id]))
    return (value, members, depthLeft, memo) => {
      const among = new Set(members.map(({ shape }) => ids.get(shape) as number))
      const match = (): Set<Shape> =>
        new Set(matcher.match(value, depthLeft, memo, among).map((id) => shapes[id] as Shape))
      if (typeof value !== 'object' || value === null) return match()
      const key = [...among].join()
      const answers = getOrCreate(memo.of<Answers>(matcher), key, (): Answers => new Map())
      return getOrCreate(answers, value, match)
    }
  }
}

/** Finds the shapes that a value matches, by its type and by as little content as possible. */
export class BranchMatcher {
  readonly objects: () => ObjectMatcher
  readonly #arrays: () => ElementMatcher
  readonly #candidates: readonly Candidate[]
  /** The candidates whose codec has its own test of which values they accept. */
  readonly #encoding: readonly Candidate[]
  readonly #byLiteral = new Map<unknown, BranchIds>()
  readonly #byText = new Map<string, BranchIds>()
  readonly #byType = new Map<JsonType, BranchIds>()
  readonly #read: ValueReader | undefined
  /** The same shapes, and a last one that takes any value. */
  readonly #withAnything: () => BranchMatcher
  readonly #count: number

  constructor(
    given: readonly Shape[],
    inner: InnerMatchers,
    listedFirst?: UnionShape['listedFirst']
  ) {
    const all = given.flatMap((shape, id) => expandUnions({ id, shape }))
    this.#encoding = all.filter(({ shape }) => shape.codec?.accepts)
    const candidates = (this.#candidates = all.filter((one) => !this.#encoding.includes(one)))
    const shapes = candidates.map(({ shape }) => shape)
    this.#read = inner.lookup.isBody ? undefined : valueReaderFor(shapes, listedFirst)
    this.#count = given.length
    const anything = { ...given[0], kind: 'any', literals: undefined, codec: undefined } as Shape
    this.#withAnything = once(() => new BranchMatcher([...given, anything], inner, listedFirst))
    const ofKind = (kind: Shape['kind']): Candidate[] =>
      candidates.filter(({ shape }) => shape.kind === kind || shape.kind === 'any')
    this.objects = once(() => new ObjectMatcher(ofKind('object'), inner))
    this.#arrays = once(() => new ElementMatcher(ofKind('array'), inner))
    const literals = shapes.flatMap((shape) => ('literals' in shape ? (shape.literals ?? []) : []))
    for (const literal of literals) {
      const fit = getOrCreate(this.#byLiteral, literal, () =>
        this.#scalars(typeOfValue(literal), literal)
      )
      if (typeof literal !== 'object' || literal === null) this.#byText.set(String(literal), fit)
    }
  }

  match(given: unknown, depthLeft: number, memo: Memo, among?: Among): BranchIds {
    if (this.#encoding.length === 0) return this.#matchShapes(given, depthLeft, memo, among)
    const ids = this.#encoding
      .filter(({ id, shape }) => among?.has(id) !== false && shape.codec?.accepts?.(given))
      .map(({ id }) => id)
    if (ids.length === 0) return this.#matchShapes(given, depthLeft, memo, among)
    // A Date also matches a string, but a codec that accepts it is the better match.
    const isInstance = given instanceof Object && !isData(given)
    if (isInstance && typeof (this.#read?.(given) ?? given) !== 'object') return unique(ids)
    // The last remaining shape always matches, so an extra one lets all the others be ruled out.
    const others = this.#withAnything()
      .#matchShapes(given, depthLeft, memo, among && new Set([...among, this.#count]))
      .filter((id) => id !== this.#count)
    return unique([...ids, ...others]).sort((first, second) => first - second)
  }

  #matchShapes(given: unknown, depthLeft: number, memo: Memo, among: Among): BranchIds {
    const value = typeof given === 'object' && this.#read ? this.#read(given) : given
    if (typeof value !== 'object' || value === null) return this.#matchScalar(value ?? null, among)
    if (depthLeft <= 0) throw new TooDeep()
    if (isList(value)) return this.#arrays().match(value, depthLeft - 1, memo, among)
    return this.objects().match(value as Dictionary, depthLeft - 1, memo, among)
  }

  #matchScalar(value: unknown, among: Among): BranchIds {
    const allowed = (ids: BranchIds): BranchIds => (among ? ids.filter((id) => among.has(id)) : ids)
    const type = typeOfValue(value)
    const fit = allowed(
      this.#byLiteral.get(typeof value === 'bigint' ? Number(value) : value) ??
        this.#byType.get(type) ??
        getOrCreate(this.#byType, type, () => this.#scalars(type, undefined))
    )
    // A tag of 1 may arrive as '1', from a form or a database.
    return fit.length > 0 ? fit : allowed(this.#byText.get(String(value)) ?? [])
  }

  #scalars(type: JsonType, literal: unknown): BranchIds {
    const fits = ({ shape }: Candidate): boolean =>
      (shape.kind === 'any' || (shape.kind === 'scalar' && admits(shape.types, type))) &&
      (!shape.literals || shape.literals.includes(literal))
    return unique(this.#candidates.filter(fits).map(({ id }) => id))
  }
}

/** Tells objects apart. It rules candidates out, one key at a time, until one id is left. */
class ObjectMatcher {
  readonly candidates: readonly Candidate[]
  readonly keys: readonly Discriminator[]
  #tellingKeys: readonly Discriminator[] | undefined
  readonly #inner: InnerMatchers
  /** For each candidate, the keys that may become a tag once others are ruled out. */
  readonly #literalKeys: readonly Discriminator[][]
  readonly #matcherOf = memoize((key: Discriminator) => this.#inner.of(key.declarations()))
  readonly #records: () => ElementMatcher

  constructor(candidates: readonly Candidate[], inner: InnerMatchers) {
    this.candidates = candidates
    this.keys = discriminatorsFor(candidates, inner.lookup)
    this.#inner = inner
    this.#literalKeys = candidates.map(() => [])
    for (const key of this.keys) {
      for (const position of key.withLiterals) this.#literalKeys[position]?.push(key)
    }
    this.#records = once(() => new ElementMatcher(candidates.filter(isRecordCandidate), inner))
  }

  match(value: Dictionary, depthLeft: number, memo: Memo, among: Among): BranchIds {
    const left = new Remaining(this.candidates, among)
    // Reading a key that an object lacks is slow, and a large union asks for many such keys.
    const hasOnlyOwnKeys = this.#inner.lookup.isBody
      ? isData(value)
      : Object.getPrototypeOf(value) === Object.prototype && !types.isProxy(value)
    let usedTags: readonly Discriminator[] = EMPTY

    for (let next = 0; left.isUndecided;) {
      const tag = this.#newTag(left, usedTags)
      const key = tag ?? (this.#tellingKeys ??= this.#findTellingKeys())[next++]
      if (!key) break
      if (tag) usedTags = concat(usedTags, [tag])
      else if (usedTags.length > 0 && usedTags.includes(key)) continue
      const difference = differenceIn(key, left)
      if (difference === undefined) continue
      const isMissing =
        (hasOnlyOwnKeys && !Object.hasOwn(value, key.key)) ||
        (difference === 'presence'
          ? !isPresent(value, key.key, key.isHidden)
          : !this.#ruleOutBy(readProperty(value, key.key), key, left, depthLeft, memo, key === tag))
      if (isMissing) left.removeWhere(key.declarations(), isRequired)
    }
    return left.isUndecided && left.candidates.every(isRecordCandidate)
      ? this.#records().match(Object.values(value), depthLeft, memo, new Set(left.ids))
      : left.ids
  }

  #findTellingKeys(): Discriminator[] {
    return this.keys.filter((key) => differenceIn(key, allOf(this.candidates)))
  }

  /** A key that has literals in all remaining candidates, and has not been looked at yet. */
  #newTag(left: Remaining, used: readonly Discriminator[]): Discriminator | undefined {
    for (const key of elementAt(this.#literalKeys, left.first)) {
      const { withLiterals } = key
      if (withLiterals.length < left.count || used.includes(key)) continue
      if (withLiterals.filter((position) => left.has(position)).length === left.count) return key
    }
    return undefined
  }

  /** Rules out the candidates that do not allow a key's value. Returns false if it is missing. */
  #ruleOutBy(
    property: unknown,
    key: Discriminator,
    left: Remaining,
    depthLeft: number,
    memo: Memo,
    isTag: boolean
  ): boolean {
    if (property === undefined) return false
    const live = key.declarations().filter(({ position }) => left.has(position))
    const fit = this.#matcherOf(key)(property, live, depthLeft, memo)
    // A null that no candidate allows is treated as a missing key.
    if (property === null && fit.size === 0) return false
    // A value of another type may still be coerced, unless some branch accepts it unchanged.
    const isTaken = live.some(({ isField, shape }) => isField && fit.has(shape))
    // A key that rules out every candidate is ignored, unless it is a tag with an unknown value.
    left.removeWhere(
      live,
      ({ shape, isLiteral }) => !fit.has(shape) && (isLiteral || isTaken),
      isTag
    )
    return true
  }
}

/** A closure in its place would be allocated for each key of each value. */
const isRequired = (declaration: KeyDeclaration): boolean => declaration.isRequired

function isRecordCandidate({ shape }: Candidate): boolean {
  return shape.kind === 'object' && isRecord(shape)
}

/** The shape that each candidate has for one element, and the matcher for those shapes. */
interface Elements {
  members: readonly Pick<KeyDeclaration, 'position' | 'shape' | 'form'>[]
  matcher: () => MatchInside
}

/**
 * Tells arrays, or records, apart. It looks at every element, because the branch that it picks is
 * used to write all of them.
 */
class ElementMatcher {
  readonly #candidates: readonly Candidate[]
  /** One for each position of the longest tuple, and a last one for all further elements. */
  readonly #elements: readonly Elements[]

  constructor(candidates: readonly Candidate[], inner: InnerMatchers) {
    this.#candidates = candidates
    const lengths = candidates.map(({ shape }) => ('prefix' in shape ? shape.prefix.length : 0))
    this.#elements = Array.from({ length: Math.max(0, ...lengths) + 1 }, (_, index) => {
      const members = candidates.flatMap((candidate, position) => {
        const shape = elementShape(candidate.shape, index)
        return shape ? { position, shape } : []
      })
      const forms = firstOfSameShape(members.map(({ shape }) => shape))
      return {
        members: members.map((member, at) => ({ ...member, form: forms[at] as Shape })),
        matcher: once(() => inner.of(members))
      }
    })
  }

  match(values: readonly unknown[], depthLeft: number, memo: Memo, among: Among): BranchIds {
    const offered = this.#candidates.flatMap(({ id, shape }, position) =>
      among?.has(id) === false ? [] : { id, shape, position }
    )
    const positions = new Set(offered.map(({ position }) => position))
    const ofLength = offered.filter(({ shape }) => hasLength(shape, values.length))
    let left = ofLength.length > 0 ? ofLength : offered

    for (const [start, elements] of this.#elements.entries()) {
      const members = elements.members.filter(({ position }) => positions.has(position))
      if (members.every(({ form }) => form === members[0]?.form)) continue
      const end = start === this.#elements.length - 1 ? Infinity : start + 1
      for (let index = start; index < end && index < values.length && left.length > 0; index++) {
        const fit = elements.matcher()(values[index], members, depthLeft, memo)
        if (fit.size > 0) {
          left = left.filter(({ shape }) => fit.has(elementShape(shape, index) as Shape))
        }
      }
    }
    return unique(left.map(({ id }) => id))
  }
}

function elementShape(shape: Shape, index: number): Shape | undefined {
  if (shape.kind === 'array') return (shape.prefix[index] ?? shape.items)?.shape
  return shape.kind === 'object' ? shape.catchAlls[0]?.slot.shape : shape
}

/** Length matters only for a tuple. A list that is too short or too long can still be sent. */
function hasLength(shape: Shape, length: number): boolean {
  if (shape.kind !== 'array') return true
  const { prefix, items, minLength } = shape
  return (
    length >= Math.min(prefix.length, minLength) && (items !== undefined || length <= prefix.length)
  )
}
