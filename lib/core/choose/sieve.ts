import { once, remember } from '../cache.js'
import { tooDeep } from '../depth.js'
import { isRecord, type ArrayShape, type ScalarShape, type Shape } from '../read/model.js'
import { admits, typeOfValue, type JsonType } from '../read/types.js'
import { isList, unique, unwrap, type Dictionary } from '../values.js'
import {
  allAlike,
  expand,
  isLiteral,
  isPresent,
  questionsFor,
  read,
  type Entry,
  type Lens,
  type Question
} from './questions.js'

/** The candidates that a value fits. The same list is given again for the same reason. */
export type Fit = readonly number[]

/** Shared by the sieves of one union, so that values cannot make them grow without bound. */
export interface Context {
  lens: Lens
  memoryLeft: number
}

const NONE: Fit = []

function idsOf(entries: readonly Entry[]): Fit {
  return entries.length === 0 ? NONE : unique(entries.map(({ id }) => id))
}

/** Sorts a value by its type, and then by as little of its content as it takes. */
export class Sieve {
  readonly #entries: readonly Entry[]
  readonly #byLiteral = new Map<unknown, Fit>()
  readonly #byText = new Map<string, Fit>()
  readonly #byType = new Map<JsonType, Fit>()
  readonly #isBody: boolean
  readonly objects: () => Stage
  readonly #arrays: () => Elements

  constructor(candidates: readonly Entry[], context: Context) {
    const entries = (this.#entries = candidates.flatMap(expand))
    this.#isBody = context.lens.isBody
    const ofKind = (kind: Shape['kind']): Entry[] =>
      entries.filter(({ shape }) => shape.kind === kind || shape.kind === 'any')
    this.objects = once(() => new Stage(ofKind('object'), [], context))
    this.#arrays = once(() => new Elements(ofKind('array'), context))
    for (const literal of entries.flatMap(({ shape }) =>
      shape.kind === 'scalar' ? (shape.literals ?? []) : []
    )) {
      const fit = remember(this.#byLiteral, literal, () =>
        this.#scalars(typeOfValue(literal), literal)
      )
      this.#byText.set(String(literal), fit)
    }
  }

  sift(given: unknown, depthLeft: number): Fit {
    const value =
      typeof given === 'object' && !this.#isBody && !isList(given) ? unwrap(given) : given
    if (typeof value !== 'object' || value === null) return this.#siftScalar(value ?? null)
    if (depthLeft <= 0) throw tooDeep()
    if (isList(value)) return this.#arrays().sift(value, depthLeft - 1)
    return this.objects().sift(value as Dictionary, depthLeft - 1)
  }

  #siftScalar(value: unknown): Fit {
    const literal = this.#byLiteral.get(typeof value === 'bigint' ? Number(value) : value)
    if (literal) return literal
    const type = typeOfValue(value)
    const fit =
      this.#byType.get(type) ?? remember(this.#byType, type, () => this.#scalars(type, undefined))
    // A tag of 1 may arrive as '1', from a form or a database.
    return fit === NONE ? (this.#byText.get(String(value)) ?? NONE) : fit
  }

  #scalars(type: JsonType, literal: unknown): Fit {
    const fits = ({ types, literals }: ScalarShape): boolean =>
      admits(types, type) && (!literals || literals.includes(literal))
    return idsOf(
      this.#entries.filter(
        ({ shape }) => shape.kind === 'any' || (shape.kind === 'scalar' && fits(shape))
      )
    )
  }
}

const ABSENT: Fit = []
const PRESENT: Fit = []

/** The objects that a value can still be, and the next question. Built only as values need it. */
export class Stage {
  readonly fit: Fit
  readonly question: Question | undefined
  readonly #entries: readonly Entry[]
  readonly #asked: readonly string[]
  readonly #context: Context
  readonly #sieve: Sieve | undefined
  readonly #values: Elements | undefined
  readonly #next = new Map<Fit, Stage>()
  // A union of many objects asks for dozens of keys, so the usual answers spare the map.
  #ifAbsent: Stage | undefined
  #ifPresent: Stage | undefined

  constructor(entries: readonly Entry[], asked: readonly string[], context: Context) {
    this.#entries = entries
    this.#asked = asked
    this.#context = context
    this.fit = idsOf(entries)
    if (this.fit.length <= 1) return
    this.question = questionsFor(entries, context.lens, asked).next().value
    if (this.question && !this.question.presenceOnly) {
      this.#sieve = new Sieve(this.question.declaring, context)
    }
    if (entries.every(({ shape }) => shape.kind === 'object' && isRecord(shape))) {
      this.#values = new Elements(entries, context)
    }
  }

  sift(value: Dictionary, depthLeft: number): Fit {
    const { question } = this
    if (!question) {
      return this.#values ? this.#values.sift(Object.values(value), depthLeft) : this.fit
    }
    let answer: Fit
    if (this.#sieve) {
      const property = read(value, question)
      answer = property === undefined ? ABSENT : this.#sieve.sift(property, depthLeft)
      // A null where a literal belongs says no more than a missing one.
      if (property === null && answer === NONE) answer = ABSENT
    } else {
      answer = isPresent(value, question) ? PRESENT : ABSENT
    }
    const known =
      answer === ABSENT
        ? this.#ifAbsent
        : answer === PRESENT
          ? this.#ifPresent
          : this.#next.get(answer)
    return (known ?? this.#advance(question, answer)).sift(value, depthLeft)
  }

  #advance(question: Question, answer: Fit): Stage {
    const isRuledOut = (position: number): boolean => {
      if (answer === PRESENT) return false
      if (answer === ABSENT) return question.requiring.includes(position)
      const declared = question.declaring.find(({ id }) => id === position)
      if (!declared) return false
      if (answer.includes(position)) return false
      // A value of another type may still be coerced, unless some branch's field takes it as it is.
      return isLiteral(declared.shape) || answer.some((other) => question.naming.includes(other))
    }
    const left = this.#entries.filter((_, position) => !isRuledOut(position))
    const tellsNothing = left.length === 0 && !(question.isTag && answer === NONE)
    const stage = new Stage(
      tellsNothing ? this.#entries : left,
      [...this.#asked, question.key],
      this.#context
    )
    if (this.#context.memoryLeft-- <= 0) return stage
    if (answer === ABSENT) this.#ifAbsent = stage
    else if (answer === PRESENT) this.#ifPresent = stage
    else this.#next.set(answer, stage)
    return stage
  }
}

/** Tells arrays, or records, apart. Every element counts, since each is written by the result. */
class Elements {
  readonly #entries: readonly Entry[]
  readonly #context: Context
  readonly #longestPrefix: number
  readonly #sieves = new Map<number, { sieve: Sieve | undefined }>()
  readonly #fits = new Map<string, Fit>()

  constructor(entries: readonly Entry[], context: Context) {
    this.#entries = entries
    this.#context = context
    this.#longestPrefix = Math.max(
      0,
      ...entries.map(({ shape }) => (shape.kind === 'array' ? shape.prefix.length : 0))
    )
  }

  sift(elements: readonly unknown[], depthLeft: number): Fit {
    const entries = this.#entries
    let left = entries.map((_, position) => position)
    if (entries.length > 1) {
      const ofLength = left.filter((position) =>
        hasLength(entries[position]?.shape, elements.length)
      )
      if (ofLength.length > 0) left = ofLength
    }
    for (let index = 0; left.length > 0 && index < elements.length; index++) {
      const sieve = this.#sieveAt(Math.min(index, this.#longestPrefix))
      if (!sieve && index >= this.#longestPrefix) break
      const answer = sieve?.sift(elements[index], depthLeft) ?? NONE
      if (answer !== NONE) left = left.filter((position) => answer.includes(position))
    }
    const key = left.join()
    const fit =
      this.#fits.get(key) ?? idsOf(entries.filter((_, position) => left.includes(position)))
    if (!this.#fits.has(key) && this.#context.memoryLeft-- > 0) this.#fits.set(key, fit)
    return fit
  }

  #sieveAt(index: number): Sieve | undefined {
    return remember(this.#sieves, index, () => {
      const items = this.#entries.flatMap(({ shape }, id): Entry[] => {
        const inner = elementShape(shape, index)
        return inner ? [{ id, shape: inner }] : []
      })
      return {
        sieve: allAlike(items.map(({ shape }) => shape))
          ? undefined
          : new Sieve(items, this.#context)
      }
    }).sieve
  }
}

function elementShape(shape: Shape, index: number): Shape | undefined {
  if (shape.kind === 'array') return (shape.prefix[index] ?? shape.items)?.shape
  return shape.kind === 'object' ? shape.catchAlls[0]?.slot.shape : shape
}

function hasLength(shape: Shape | undefined, length: number): boolean {
  if (shape?.kind !== 'array') return true
  return (
    length >= leastLength(shape) && (shape.items !== undefined || length <= shape.prefix.length)
  )
}

function leastLength({ prefix, constraints }: ArrayShape): number {
  return Math.min(
    prefix.length,
    Math.max(0, ...constraints.map(({ minItems }) => Number(minItems ?? 0)))
  )
}
