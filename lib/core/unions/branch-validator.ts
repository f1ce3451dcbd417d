import { getOrCreate, memoize, type Memo } from '../../util/cache.js'
import { TooDeep } from '../../util/depth.js'
import { readProperty, type Dictionary } from '../../util/values.js'
import {
  matchingCatchAlls,
  type ArrayShape,
  type ObjectShape,
  type ScalarShape,
  type Shape
} from '../schema/model.js'
import { admits, typeOfValue } from '../schema/types.js'
import { isPresent, type FieldLookup } from './discriminators.js'
import { matchingLiteral, valueReaderFor } from './value-reader.js'

export type ShapeTest = (shape: Shape) => boolean

/** Whether each object that was checked is valid for one shape. */
type Verdicts = Map<unknown, boolean>

const readerOf = memoize((shape: Shape) => valueReaderFor([shape]))

/**
 * Tells whether a value is valid for a shape, without reading the values of hidden fields. It is
 * used only to choose among branches that the value already matches.
 */
export class BranchValidator {
  readonly #lookup: FieldLookup
  readonly #fieldsOf = memoize(
    ({ fields }: ObjectShape) => new Map(fields.map((field) => [this.#lookup.keyOf(field), field]))
  )

  constructor(lookup: FieldLookup) {
    this.#lookup = lookup
  }

  /**
   * Returns a test of `value` for each of `shapes`. A field that all of them have in common cannot
   * decide anything, so it is not checked.
   */
  testFor(value: unknown, shapes: readonly Shape[], depthLeft: number, memo: Memo): ShapeTest {
    let shared: Map<string, boolean> | undefined
    const isShared = (key: string, inner: Shape): boolean =>
      getOrCreate((shared ??= new Map<string, boolean>()), key, () =>
        shapes.every(
          (shape) => shape.kind === 'object' && this.#fieldsOf(shape).get(key)?.slot.shape === inner
        )
      )
    const check = (inner: Shape, item: unknown, levels: number): boolean => {
      if (item === value || typeof item !== 'object' || item === null) {
        return decide(inner, item, levels)
      }
      const answers = getOrCreate(memo.of<Verdicts>(this), inner, (): Verdicts => new Map())
      return getOrCreate(answers, item, () => decide(inner, item, levels))
    }
    const decide = (inner: Shape, given: unknown, levels: number): boolean => {
      if (inner.kind === 'never') return false
      if (inner.codec?.accepts) return inner.codec.accepts(given)
      if (inner.kind === 'any') {
        return !inner.literals || matchingLiteral(inner.literals, given) !== undefined
      }
      if (inner.kind === 'union') {
        return inner.variants.some((slot) => check(slot.shape, given, levels))
      }
      const item = this.#read(inner, given)
      if (inner.kind === 'scalar') {
        return isValidScalar(inner, typeof item === 'bigint' ? Number(item) : item)
      }
      if (typeOfValue(item) !== inner.kind) return false
      if (levels <= 0) throw new TooDeep()
      const deeper = (child: Shape, childValue: unknown): boolean =>
        check(child, childValue, levels - 1)
      if (inner.kind === 'array') return isValidArray(inner, item as unknown[], deeper)
      return this.#object(
        inner,
        item as Dictionary,
        (key, child, childValue) =>
          (given === value && isShared(key, child)) || deeper(child, childValue)
      )
    }
    return (shape) => decide(shape, value, depthLeft)
  }

  /** False if the shape is a closed object that does not allow one of `keys`. */
  allowsKeys(shape: Shape, keys: readonly string[]): boolean {
    if (shape.kind !== 'object' || !shape.closed) return true
    return keys.every((key) => this.#fieldsOf(shape).has(key) || hasCatchAll(shape, key))
  }

  /** For each of `shapes`, how many of a value's keys it declares, or matches with a catch-all. */
  countKnownKeys(shapes: readonly Shape[], value: unknown): number[] {
    let [source, keys]: [unknown, readonly string[]] = [undefined, []]
    return shapes.map((shape) => {
      const item = this.#read(shape, value)
      if (shape.kind !== 'object' || typeOfValue(item) !== 'object') return 0
      if (item !== source) [source, keys] = [item, Object.keys(item as Dictionary)]
      const fields = this.#fieldsOf(shape)
      let count = 0
      for (const key of keys) if (fields.has(key) || hasCatchAll(shape, key)) count++
      return count
    })
  }

  #read(shape: Shape, value: unknown): unknown {
    if (this.#lookup.isBody || typeof value !== 'object') return value
    return readerOf(shape)(value)
  }

  #object(
    shape: ObjectShape,
    value: Dictionary,
    isValid: (key: string, shape: Shape, value: unknown) => boolean
  ): boolean {
    const lookup = this.#lookup
    const areFieldsValid = shape.fields.every((field) => {
      if (!lookup.isStored(field)) return true
      const key = lookup.keyOf(field)
      if (lookup.isHidden(field)) return !lookup.isRequired(field) || isPresent(value, key, true)
      const property = readProperty(value, key)
      return property === undefined ? !field.required : isValid(key, field.slot.shape, property)
    })
    if (!areFieldsValid || (!shape.closed && shape.catchAlls.length === 0)) return areFieldsValid
    return Object.keys(value).every((key) => {
      if (this.#fieldsOf(shape).has(key)) return true
      const matches = matchingCatchAlls(shape.catchAlls, key)
      if (matches.length === 0) return !shape.closed
      return matches.every(
        ({ slot }) => slot.shape.kind === 'any' || isValid(key, slot.shape, value[key])
      )
    })
  }
}

function hasCatchAll({ catchAlls }: ObjectShape, key: string): boolean {
  return matchingCatchAlls(catchAlls, key).length > 0
}

function isValidScalar(shape: ScalarShape, value: unknown): boolean {
  if (!admits(shape.types, typeOfValue(value)) || shape.literals?.includes(value) === false) {
    return false
  }
  return value === null || shape.meetsConstraints(value)
}

function isValidArray(
  shape: ArrayShape,
  items: readonly unknown[],
  isValid: (shape: Shape, value: unknown) => boolean
): boolean {
  return (
    items.length >= shape.minLength &&
    items.length <= shape.maxLength &&
    items.every((item, index) => {
      const slot = shape.prefix[index] ?? shape.items
      return slot !== undefined && isValid(slot.shape, item)
    })
  )
}
