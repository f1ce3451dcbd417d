import { once, type Memo } from '../../util/cache.js'
import { isContainer } from '../../util/read-value.js'
import {
  elementAt,
  isDictionary,
  readProperty,
  unique,
  type Dictionary
} from '../../util/values.js'
import type { BranchTest } from '../schema/codec.js'
import { literalsIn, type ScalarType, type Shape, type UnionShape } from '../schema/model.js'
import { BranchMatcher, InnerMatchers, type BranchIds } from './branch-matcher.js'
import { branchTestsOf } from './branch-tests.js'
import { BranchValidator, type ShapeTest } from './branch-validator.js'
import {
  allOf,
  differenceIn,
  discriminatorsFor,
  expandUnions,
  type Candidate,
  type FieldLookup
} from './discriminators.js'
import { valueReaderFor, type ValueReader } from './value-reader.js'

const THEN: BranchIds = [0]
const ELSE: BranchIds = [1]

/** A key whose value alone names the branch. */
interface Tag {
  key: string
  isHidden: boolean
  branchByValue: ReadonlyMap<unknown, number>
}

/**
 * Finds the branches of a union that a value matches. It uses the model before narrowing, so that
 * hiding a field cannot make a value match another branch.
 *
 *   0: { kind: 'card', last4 }
 *   1: { kind: 'bank', iban }
 *   2: { kind: 'bank', account, note? }
 *
 * 1. `BranchMatcher` rules branches out, one key at a time. `{ kind: 'card' }` gives [0] after one
 *    key. For `{ kind: 'bank', iban }`, `kind` leaves [1, 2], and the missing `account` leaves [1].
 * 2. If several are left, as for `{ kind: 'bank', iban, account }`, the schema library's own tests
 *    or else `BranchValidator` decide which goes first. The caller then intersects them, so that
 *    what any of them hides stays hidden.
 * 3. If none is left, a scalar may still match a branch that it can be coerced to.
 */
export class BranchPicker {
  /** The tag of the branches that are objects, if they have one. */
  readonly tag = once(() => this.#findTag())
  readonly #shapes: readonly Shape[]
  readonly #candidates: readonly Candidate[]
  readonly #lookup: FieldLookup
  readonly #matcher: BranchMatcher
  readonly #validator: BranchValidator
  readonly #read: ValueReader
  readonly #tests: () => readonly BranchTest[] | undefined
  readonly #condition: UnionShape['condition']

  constructor(union: UnionShape, shapes: readonly Shape[], lookup: FieldLookup) {
    this.#shapes = shapes
    this.#candidates = shapes.flatMap((shape, id) => expandUnions({ id, shape }))
    this.#lookup = lookup
    this.#matcher = new BranchMatcher(shapes, new InnerMatchers(lookup), union.listedFirst)
    const alternatives = this.#candidates.map(({ shape }) => shape)
    this.#read = valueReaderFor(alternatives, union.listedFirst)
    this.#validator = new BranchValidator(lookup)
    this.#condition = union.condition
    this.#tests = once(() => (lookup.isBody ? undefined : branchTestsOf(union, shapes, lookup)))
  }

  /** The branches that `value` matches. The first is the one to write it with. */
  choose(value: unknown, depthLeft: number, memo: Memo): BranchIds {
    const fit = this.matches(value, depthLeft, memo)
    return this.#byTests(fit, value, depthLeft, memo) ?? this.bestFirst(fit, value, depthLeft, memo)
  }

  /** Puts first the branch that the schema library would pick, if it picks one. */
  #byTests(fit: BranchIds, value: unknown, depthLeft: number, memo: Memo): BranchIds | undefined {
    const tests = this.#tests()
    if (!tests) return undefined
    // A scalar's test may accept an object by converting it to text, which could leak fields.
    const isAlsoTaken = ({ isWider, accepts }: BranchTest, id: number): boolean =>
      (isWider || fit.length === 0) &&
      !(isContainer(value) && this.#shapes[id]?.kind === 'scalar') &&
      accepts(value) === true
    const ids = tests.flatMap((test, id) => (fit.includes(id) || isAlsoTaken(test, id) ? id : []))
    if (ids.length <= 1) return ids.length === 1 ? ids : undefined
    const isValid = this.#validator.testFor(value, this.#shapes, depthLeft, memo)
    // An untyped branch sends the whole value, so it needs a clear yes.
    const fits = (shape: Shape): boolean => shape.kind !== 'any' && isValid(shape)
    // The library does not call `toJSON`, which may be all that gives an ORM's object its fields.
    const json = isDictionary(value) && 'toJSON' in value ? this.#read(value) : undefined
    const best = ids.find((id) => {
      const { accepts } = elementAt(tests, id)
      const isTaken = accepts(value) ?? fits(elementAt(this.#shapes, id))
      return isTaken || (isDictionary(json) && accepts(json) === true)
    })
    return best === undefined ? undefined : [best, ...ids.filter((id) => id !== best)]
  }

  /** The branches that `value` matches, in no particular order. */
  matches(value: unknown, depthLeft: number, memo: Memo): BranchIds {
    if (this.#condition) return this.#condition.holds(this.#read(value)) ? THEN : ELSE
    // The serializer has its own `switch` on the tag.
    const tag = this.#lookup.isBody && isDictionary(value) ? this.tag() : undefined
    const id = tag?.branchByValue.get(readProperty(value as Dictionary, tag.key))
    return id === undefined ? this.#matcher.match(value, depthLeft, memo) : [id]
  }

  /** The keys of an object that may be read to choose its branch. */
  discriminatorKeys(): string[] {
    const tag = this.tag()
    if (tag) return [tag.key]
    const objects = this.#candidates.filter(({ shape }) => shape.kind === 'object')
    const keys = objects.length < 2 ? [] : discriminatorsFor(objects, this.#lookup)
    return keys.filter((key) => differenceIn(key, allOf(objects))).map(({ key }) => key)
  }

  /**
   * Moves the best branch to the front. For a reply that is the first valid one, as in Fastify. For
   * a body, or if none is valid, it is the one that keeps the most keys.
   */
  bestFirst(fit: BranchIds, value: unknown, depthLeft: number, memo: Memo): BranchIds {
    if (fit.length <= 1) return fit.length === 1 ? fit : this.#coercible(value)
    const shapes = fit.map((id) => elementAt(this.#shapes, id))
    const isValid = this.#validator.testFor(value, shapes, depthLeft, memo)
    const { isBody } = this.#lookup
    let best = isBody ? -1 : this.#firstValid(shapes, value, isValid)
    if (best < 0) {
      const counts = this.#validator.countKnownKeys(shapes, value)
      const most = Math.max(...counts)
      const isTied = isBody && counts.indexOf(most) !== counts.lastIndexOf(most)
      if (isTied) {
        best = shapes.findIndex((shape, index) => counts[index] === most && isValid(shape))
      }
      if (best < 0) best = counts.indexOf(most)
    }
    return best === 0 ? fit : [elementAt(fit, best), ...fit.toSpliced(best, 1)]
  }

  /**
   * The index of the first valid shape, or -1. If the value's keys leave only one closed object,
   * that one is taken without validating what is inside.
   */
  #firstValid(shapes: readonly Shape[], value: unknown, isValid: ShapeTest): number {
    const source = this.#read(value)
    const keys = isDictionary(source) ? Object.keys(source) : []
    const remaining = shapes.filter((shape) => this.#validator.allowsKeys(shape, keys))
    const valid =
      remaining.length === 1 && remaining[0]?.kind === 'object' && remaining[0].closed
        ? remaining[0]
        : remaining.find(isValid)
    return valid ? shapes.indexOf(valid) : -1
  }

  /** Outside a union a scalar of another type is coerced, so inside one it is too. */
  #coercible(given: unknown): BranchIds {
    const value = this.#read(given)
    if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return []
    const isNumeric = typeof value !== 'boolean' && value !== '' && Number.isFinite(Number(value))
    const order: ScalarType[] = ['string', 'boolean']
    if (isNumeric) order.unshift('number', 'integer')
    const idsWhere = (test: ShapeTest): number[] =>
      this.#candidates.filter(({ shape }) => test(shape)).map(({ id }) => id)
    const converting = order.flatMap((type) =>
      idsWhere((shape) => shape.kind === 'scalar' && !shape.literals && shape.types.includes(type))
    )
    if (converting.length > 0) return unique(converting)
    // A scalar has no fields to leak, so an untyped branch may send one that its own test refused.
    return unique(idsWhere((shape) => shape.kind === 'any' && shape.codec?.isOptional === true))
  }

  #findTag(): Tag | undefined {
    const hasCodecTest = ({ shape }: Candidate): boolean => shape.codec?.accepts !== undefined
    if (this.#condition || this.#candidates.some(hasCodecTest)) return undefined
    const { candidates: objects, keys } = this.#matcher.objects()
    if (objects.every(({ id }) => id === objects[0]?.id)) return undefined
    const discriminator = keys.find(
      (key) => key.withLiterals.length === objects.length && differenceIn(key, allOf(objects))
    )
    if (!discriminator?.declarations().every(({ isRequired }) => isRequired)) return undefined
    const branchByValue = new Map<unknown, number>()
    for (const { position, shape } of discriminator.declarations()) {
      if (expandUnions({ id: 0, shape }).some(hasCodecTest)) return undefined
      const branch = elementAt(objects, position).id
      for (const literal of literalsIn(shape)) {
        if ((branchByValue.get(literal) ?? branch) !== branch) return undefined
        branchByValue.set(literal, branch)
      }
    }
    return { key: discriminator.key, isHidden: discriminator.isHidden, branchByValue }
  }
}
