import { once, remember } from '../cache.js'
import type { Shape, UnionShape } from '../read/model.js'
import { elementAt, isDictionary, unique, unwrap } from '../values.js'
import { Conformance, validatorOf, type Test } from './conformance.js'
import { expand, literalsIn, questionsFor, type Entry, type Lens } from './questions.js'
import { Sieve, type Fit } from './sieve.js'

const REMEMBERED_STEPS = 4096
const THEN: Fit = [0]
const ELSE: Fit = [1]

/** A key whose value alone names the branch. */
export interface Tag {
  key: string
  isHidden: boolean
  branchByValue: ReadonlyMap<unknown, number>
}

/** Finds the branches of a union that a value fits, by the whole model and whatever the view. */
export class Chooser {
  /** The tag of the branches that are objects, if they have one. */
  readonly tag: () => Tag | undefined
  readonly #shapes: readonly Shape[]
  readonly #entries: readonly Entry[]
  readonly #lens: Lens
  readonly #sieve: Sieve
  readonly #conformance: Conformance
  readonly #condition: Test | undefined
  readonly #orders = new WeakMap<Fit, Map<number, Fit>>()

  constructor(union: UnionShape, shapes: readonly Shape[], lens: Lens) {
    this.#shapes = shapes
    this.#entries = shapes.flatMap((shape, id) => expand({ id, shape }))
    this.#lens = lens
    this.#sieve = new Sieve(this.#entries, { lens, memoryLeft: REMEMBERED_STEPS })
    this.#conformance = new Conformance(lens)
    this.#condition = union.spelling === 'if' ? validatorOf(union.condition) : undefined
    this.tag = once(() => this.#findTag())
  }

  /** The branches that `value` fits. The first is the one to write it by. */
  choose(value: unknown, depthLeft: number): Fit {
    if (this.#condition) return this.#condition(unwrap(value)) ? THEN : ELSE
    const fit = this.#sieve.sift(value, depthLeft)
    if (fit.length === 0) return this.#coercible(value)
    return fit.length === 1 ? fit : this.#ranked(fit, value, depthLeft)
  }

  /** The keys of an object that choosing may read. */
  telltales(): string[] {
    const objects = this.#entries.filter(({ shape }) => shape.kind === 'object')
    const tag = this.tag()
    if (tag) return [tag.key]
    return objects.length < 2
      ? []
      : [...questionsFor(objects, this.#lens, [])].map(({ key }) => key)
  }

  /** Valid branches first, as Fastify picks them. A body, or an invalid value, keeps the most keys. */
  #ranked(fit: Fit, value: unknown, depthLeft: number): Fit {
    const rivals = fit.map((id) => elementAt(this.#shapes, id))
    const isShared = (key: string, inner: Shape): boolean =>
      rivals.every(
        (rival) =>
          rival.kind === 'object' &&
          rival.fields.some(
            (field) => field.slot.shape === inner && this.#lens.keyOf(field) === key
          )
      )
    const holds = (shape: Shape): boolean =>
      this.#conformance.holds(shape, value, depthLeft, isShared)
    const valid = this.#lens.isBody ? -1 : this.#firstValid(rivals, value, holds)
    if (valid === 0) return fit
    const scores = rivals.map((shape, index) => {
      if (valid >= 0) return index === valid ? 1 : 0
      const coverage = this.#conformance.coverage(shape, value)
      return this.#lens.isBody && holds(shape) ? coverage + 0.5 : coverage
    })
    const best = elementAt(fit, scores.indexOf(Math.max(...scores)))
    const orders = remember(this.#orders, fit, () => new Map<number, Fit>())
    return remember(orders, best, () => [best, ...fit.filter((id) => id !== best)])
  }

  /** Keys alone mostly leave one rival, and then nothing inside the value needs a look. */
  #firstValid(rivals: readonly Shape[], value: unknown, holds: (shape: Shape) => boolean): number {
    const source = unwrap(value)
    const keys = isDictionary(source) ? Object.keys(source) : []
    const left = rivals.filter((shape) => this.#conformance.admitsKeys(shape, keys))
    const valid =
      left.length === 1 && left[0]?.kind === 'object' && left[0].closed ? left[0] : left.find(holds)
    return valid ? rivals.indexOf(valid) : -1
  }

  /** Outside a union a scalar of another type is coerced, so inside one it is too. */
  #coercible(given: unknown): Fit {
    const value = unwrap(given)
    const isText =
      isDictionary(value) && value.toString !== Object.prototype.toString && 'toString' in value
    if (value === null || value === undefined || (typeof value === 'object' && !isText)) return []
    const isNumeric =
      !isText && typeof value !== 'boolean' && value !== '' && Number.isFinite(Number(value))
    const order = isText
      ? ['string']
      : [...(isNumeric ? ['number', 'integer'] : []), 'string', 'boolean']
    return unique(
      order.flatMap((type) =>
        this.#entries
          .filter(
            ({ shape }) =>
              shape.kind === 'scalar' && !shape.literals && shape.types.some((own) => own === type)
          )
          .map(({ id }) => id)
      )
    )
  }

  #findTag(): Tag | undefined {
    if (this.#condition) return undefined
    const objects = this.#entries.filter(
      ({ shape }) => shape.kind === 'object' || shape.kind === 'any'
    )
    const question = this.#sieve.objects().question
    if (!question?.isTag || question.requiring.length < objects.length) return undefined
    const branchByValue = new Map<unknown, number>()
    for (const { id: position, shape } of question.declaring) {
      const branch = elementAt(objects, position).id
      for (const literal of literalsIn(shape)) {
        if ((branchByValue.get(literal) ?? branch) !== branch) return undefined
        branchByValue.set(literal, branch)
      }
    }
    return { key: question.key, isHidden: question.isHidden, branchByValue }
  }
}
