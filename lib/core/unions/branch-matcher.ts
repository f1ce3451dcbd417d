import { once, getOrCreate } from '../cache.js'
import { isData, tooDeep } from '../depth.js'
import { isLiteral, isRecord, type Shape, type UnionShape } from '../schema/model.js'
import { admits, typeOfValue, type JsonType } from '../schema/types.js'
import { isList, unique, type Dictionary } from '../values.js'
import {
  allSameShape,
  expandUnions,
  isPresent,
  discriminatorsFor,
  readKey,
  type Candidate,
  type FieldLookup,
  type Discriminator
} from './discriminators.js'
import { valueReaderFor, type ValueReader } from './value-reader.js'

/**
 * The ids of the candidates that a value matches. Values that match for the same reason get the
 * same array, so it can be used as a cache key.
 */
export type BranchIds = readonly number[]

/** What all the matchers of one union share. */
export interface Context {
  lookup: FieldLookup
  /** How many more results may be cached, so that odd values cannot use memory without bound. */
  cacheSpace: number
}

const NO_MATCH: BranchIds = []

function idsOf(candidates: readonly Candidate[]): BranchIds {
  return candidates.length === 0 ? NO_MATCH : unique(candidates.map(({ id }) => id))
}

/** Finds the candidates that a value matches, by its type and by as little content as possible. */
export class BranchMatcher {
  readonly #candidates: readonly Candidate[]
  readonly #byLiteral = new Map<unknown, BranchIds>()
  readonly #byText = new Map<string, BranchIds>()
  readonly #byType = new Map<JsonType, BranchIds>()
  readonly #read: ValueReader | undefined
  readonly objects: () => DecisionNode
  readonly #arrays: () => ElementMatcher
  /** The candidates whose codec says which values they take. */
  readonly #encoding: readonly Candidate[]
  readonly #withEncoding = new Map<string, BranchIds>()

  constructor(
    given: readonly Candidate[],
    context: Context,
    listedFirst?: UnionShape['listedFirst']
  ) {
    const all = given.flatMap(expandUnions)
    this.#encoding = all.filter(({ shape }) => shape.codec?.accepts)
    const candidates = (this.#candidates = all.filter((one) => !this.#encoding.includes(one)))
    const shapes = candidates.map(({ shape }) => shape)
    this.#read = context.lookup.isBody ? undefined : valueReaderFor(shapes, listedFirst)
    const ofKind = (kind: Shape['kind']): Candidate[] =>
      candidates.filter(({ shape }) => shape.kind === kind || shape.kind === 'any')
    this.objects = once(() => new DecisionNode(ofKind('object'), [], context))
    this.#arrays = once(() => new ElementMatcher(ofKind('array'), context))
    for (const literal of shapes.flatMap((shape) =>
      'literals' in shape ? (shape.literals ?? []) : []
    )) {
      const fit = getOrCreate(this.#byLiteral, literal, () =>
        this.#scalars(typeOfValue(literal), literal)
      )
      if (typeof literal !== 'object' || literal === null) this.#byText.set(String(literal), fit)
    }
  }

  match(given: unknown, depthLeft: number): BranchIds {
    if (this.#encoding.length === 0) return this.#matchShapes(given, depthLeft)
    const ids = idsOf(this.#encoding.filter(({ shape }) => shape.codec?.accepts?.(given)))
    // A Date would also pass for a string, but a codec that takes it is the better match.
    const isTaken = ids.length > 0 && given instanceof Object && !isData(given)
    const others = isTaken ? NO_MATCH : this.#matchShapes(given, depthLeft)
    if (ids.length === 0) return others
    const fit = unique([...ids, ...others]).sort((first, second) => first - second)
    return getOrCreate(this.#withEncoding, fit.join(), () => fit)
  }

  #matchShapes(given: unknown, depthLeft: number): BranchIds {
    const value = typeof given === 'object' && this.#read ? this.#read(given) : given
    if (typeof value !== 'object' || value === null) return this.#matchScalar(value ?? null)
    if (depthLeft <= 0) throw tooDeep()
    if (isList(value)) return this.#arrays().match(value, depthLeft - 1)
    return this.objects().match(value as Dictionary, depthLeft - 1)
  }

  #matchScalar(value: unknown): BranchIds {
    const literal = this.#byLiteral.get(typeof value === 'bigint' ? Number(value) : value)
    if (literal) return literal
    const type = typeOfValue(value)
    const fit =
      this.#byType.get(type) ??
      getOrCreate(this.#byType, type, () => this.#scalars(type, undefined))
    // A tag of 1 may arrive as '1', from a form or a database.
    return fit === NO_MATCH ? (this.#byText.get(String(value)) ?? NO_MATCH) : fit
  }

  #scalars(type: JsonType, literal: unknown): BranchIds {
    const fits = ({ shape }: Candidate): boolean =>
      (shape.kind === 'any' || (shape.kind === 'scalar' && admits(shape.types, type))) &&
      (!shape.literals || shape.literals.includes(literal))
    return idsOf(this.#candidates.filter(fits))
  }
}

// These two stand for a key's absence and presence, and are compared by identity.
const ABSENT: BranchIds = []
const PRESENT: BranchIds = []

/**
 * A node of the decision tree for objects. It has the candidates that are left, and the key to look
 * at next. Its children are built when a value first reaches them.
 */
class DecisionNode {
  readonly fit: BranchIds
  readonly discriminator: Discriminator | undefined
  readonly #candidates: readonly Candidate[]
  readonly #usedKeys: readonly string[]
  readonly #context: Context
  readonly #matcher: BranchMatcher | undefined
  readonly #values: ElementMatcher | undefined
  readonly #next = new Map<BranchIds, DecisionNode>()
  // A large union looks at dozens of keys for each value, so the two most common outcomes avoid a
  // map lookup.
  #ifAbsent: DecisionNode | undefined
  #ifPresent: DecisionNode | undefined

  constructor(candidates: readonly Candidate[], usedKeys: readonly string[], context: Context) {
    this.#candidates = candidates
    this.#usedKeys = usedKeys
    this.#context = context
    this.fit = idsOf(candidates)
    if (this.fit.length <= 1) return
    this.discriminator = discriminatorsFor(candidates, context.lookup, usedKeys).next().value
    if (this.discriminator && !this.discriminator.presenceOnly) {
      this.#matcher = new BranchMatcher(this.discriminator.declaring, context)
    }
    if (candidates.every(({ shape }) => shape.kind === 'object' && isRecord(shape))) {
      this.#values = new ElementMatcher(candidates, context)
    }
  }

  match(value: Dictionary, depthLeft: number): BranchIds {
    const { discriminator } = this
    if (!discriminator) {
      return this.#values ? this.#values.match(Object.values(value), depthLeft) : this.fit
    }
    let outcome: BranchIds
    if (this.#matcher) {
      const property = readKey(value, discriminator)
      outcome = property === undefined ? ABSENT : this.#matcher.match(property, depthLeft)
      // A null that no candidate allows is treated as a missing key.
      if (property === null && outcome === NO_MATCH) outcome = ABSENT
    } else {
      outcome = isPresent(value, discriminator) ? PRESENT : ABSENT
    }
    const known =
      outcome === ABSENT
        ? this.#ifAbsent
        : outcome === PRESENT
          ? this.#ifPresent
          : this.#next.get(outcome)
    return (known ?? this.#buildChild(discriminator, outcome)).match(value, depthLeft)
  }

  #buildChild(discriminator: Discriminator, outcome: BranchIds): DecisionNode {
    const isRuledOut = (position: number): boolean => {
      if (outcome === PRESENT) return false
      if (outcome === ABSENT) return discriminator.requiring.includes(position)
      const declared = discriminator.declaring.find(({ id }) => id === position)
      if (!declared) return false
      if (outcome.includes(position)) return false
      // A value of another type may still be coerced, unless some branch's field takes it as it is.
      return (
        isLiteral(declared.shape) ||
        outcome.some((other) => discriminator.declaringAsField.includes(other))
      )
    }
    const remaining = this.#candidates.filter((_, position) => !isRuledOut(position))
    // A key that rules out every candidate is ignored, unless it is a tag with an unknown value.
    const isIgnored = remaining.length === 0 && !(discriminator.isTag && outcome === NO_MATCH)
    const child = new DecisionNode(
      isIgnored ? this.#candidates : remaining,
      [...this.#usedKeys, discriminator.key],
      this.#context
    )
    if (this.#context.cacheSpace-- <= 0) return child
    if (outcome === ABSENT) this.#ifAbsent = child
    else if (outcome === PRESENT) this.#ifPresent = child
    else this.#next.set(outcome, child)
    return child
  }
}

/**
 * Tells arrays, or records, apart. It looks at every element, because the branch that it picks is
 * used to write all of them.
 */
class ElementMatcher {
  readonly #candidates: readonly Candidate[]
  readonly #context: Context
  readonly #longestPrefix: number
  readonly #matchers = new Map<number, { matcher: BranchMatcher | undefined }>()
  readonly #fits = new Map<string, BranchIds>()

  constructor(candidates: readonly Candidate[], context: Context) {
    this.#candidates = candidates
    this.#context = context
    this.#longestPrefix = Math.max(
      0,
      ...candidates.map(({ shape }) => (shape.kind === 'array' ? shape.prefix.length : 0))
    )
  }

  match(elements: readonly unknown[], depthLeft: number): BranchIds {
    const candidates = this.#candidates
    let remaining = candidates.map((_, position) => position)
    if (candidates.length > 1) {
      const ofLength = remaining.filter((position) =>
        hasLength(candidates[position]?.shape, elements.length)
      )
      if (ofLength.length > 0) remaining = ofLength
    }
    for (let index = 0; remaining.length > 0 && index < elements.length; index++) {
      const matcher = this.#matcherAt(Math.min(index, this.#longestPrefix))
      if (!matcher && index >= this.#longestPrefix) break
      const outcome = matcher?.match(elements[index], depthLeft) ?? NO_MATCH
      if (outcome !== NO_MATCH) {
        remaining = remaining.filter((position) => outcome.includes(position))
      }
    }
    const key = remaining.join()
    const fit =
      this.#fits.get(key) ?? idsOf(candidates.filter((_, position) => remaining.includes(position)))
    if (!this.#fits.has(key) && this.#context.cacheSpace-- > 0) this.#fits.set(key, fit)
    return fit
  }

  #matcherAt(index: number): BranchMatcher | undefined {
    return getOrCreate(this.#matchers, index, () => {
      const items = this.#candidates.flatMap(({ shape }, id): Candidate[] => {
        const inner = elementShape(shape, index)
        return inner ? [{ id, shape: inner }] : []
      })
      return {
        matcher: allSameShape(items.map(({ shape }) => shape))
          ? undefined
          : new BranchMatcher(items, this.#context)
      }
    }).matcher
  }
}

function elementShape(shape: Shape, index: number): Shape | undefined {
  if (shape.kind === 'array') return (shape.prefix[index] ?? shape.items)?.shape
  return shape.kind === 'object' ? shape.catchAlls[0]?.slot.shape : shape
}

/** Length matters only for a tuple. A list that is too short or too long can still be sent. */
function hasLength(shape: Shape | undefined, length: number): boolean {
  if (shape?.kind !== 'array') return true
  const { prefix, items, minLength } = shape
  return (
    length >= Math.min(prefix.length, minLength) && (items !== undefined || length <= prefix.length)
  )
}
