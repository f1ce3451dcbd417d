import { getOrCreate } from '../cache.js'
import { tooDeep } from '../depth.js'
import {
  matchingCatchAlls,
  type ArrayShape,
  type ObjectShape,
  type ScalarShape,
  type Shape
} from '../schema/model.js'
import { admits, typeOfValue } from '../schema/types.js'
import { readProperty, type Dictionary } from '../values.js'
import { isPresent, type FieldLookup } from './discriminators.js'
import { matchingLiteral } from './literals.js'
import { valueReaderFor, type ValueReader } from './value-reader.js'

/**
 * Tells whether a value is valid for a shape, without reading the values of hidden fields. It is
 * used only to choose among branches that the value already matches.
 */
export class BranchValidator {
  readonly #lookup: FieldLookup
  readonly #keys = new WeakMap<ObjectShape, ReadonlySet<string>>()
  readonly #readers = new WeakMap<Shape, ValueReader>()

  constructor(lookup: FieldLookup) {
    this.#lookup = lookup
  }

  /**
   * `isShared` names the fields that all the branches have in common. They cannot decide anything,
   * so they are not checked.
   */
  isValid(
    shape: Shape,
    value: unknown,
    depthLeft: number,
    isShared: (key: string, shape: Shape) => boolean
  ): boolean {
    // Unions inside unions would otherwise check one value once for each way down to it.
    const results = new Map<unknown, Map<Shape, boolean>>()
    const check = (inner: Shape, item: unknown, levels: number): boolean => {
      if (typeof item !== 'object' || item === null) return decide(inner, item, levels)
      return getOrCreate(
        getOrCreate(results, item, () => new Map<Shape, boolean>()),
        inner,
        () => decide(inner, item, levels)
      )
    }
    const decide = (inner: Shape, given: unknown, levels: number): boolean => {
      if (inner.kind === 'never') return false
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
      if (levels <= 0) throw tooDeep()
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
    return check(shape, value, depthLeft)
  }

  /** False if the shape is a closed object that does not allow one of `keys`. */
  allowsKeys(shape: Shape, keys: readonly string[]): boolean {
    return (
      shape.kind !== 'object' || !shape.closed || keys.every((key) => this.#allowsKey(shape, key))
    )
  }

  /** How many of a value's keys a shape declares, or matches with a catch-all. */
  countKnownKeys(shape: Shape, value: unknown): number {
    const item = this.#read(shape, value)
    if (shape.kind !== 'object' || typeOfValue(item) !== 'object') return 0
    return Object.keys(item as Dictionary).filter((key) => this.#allowsKey(shape, key)).length
  }

  #read(shape: Shape, value: unknown): unknown {
    if (this.#lookup.isBody || typeof value !== 'object') return value
    return getOrCreate(this.#readers, shape, () => valueReaderFor([shape]))(value)
  }

  #allowsKey(shape: ObjectShape, key: string): boolean {
    return this.#keysOf(shape).has(key) || matchingCatchAlls(shape.catchAlls, key).length > 0
  }

  #keysOf(shape: ObjectShape): ReadonlySet<string> {
    return getOrCreate(this.#keys, shape, () => new Set(shape.fields.map(this.#lookup.keyOf)))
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
      if (lookup.isHidden(field)) {
        return (
          !lookup.isRequired(field) ||
          isPresent(value, { key, isHidden: true, isInherited: key in Object.prototype })
        )
      }
      const property = readProperty(value, key)
      return property === undefined ? !field.required : isValid(key, field.slot.shape, property)
    })
    if (!areFieldsValid || (!shape.closed && shape.catchAlls.length === 0)) return areFieldsValid
    return Object.keys(value).every((key) => {
      if (this.#keysOf(shape).has(key)) return true
      const matches = matchingCatchAlls(shape.catchAlls, key)
      if (matches.length === 0) return !shape.closed
      return matches.every(
        ({ slot }) => slot.shape.kind === 'any' || isValid(key, slot.shape, value[key])
      )
    })
  }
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
