import fastJson from 'fast-json-stringify'
import { once, remember } from '../cache.js'
import { tooDeep } from '../depth.js'
import {
  matchingCatchAlls,
  type ArrayShape,
  type ObjectShape,
  type ScalarShape,
  type Shape
} from '../read/model.js'
import { admits, typeOfValue } from '../read/types.js'
import { fingerprint, isList, readProperty, unwrap, type Dictionary } from '../values.js'
import { isPresent, type Lens } from './questions.js'

export type Test = (value: unknown) => boolean

/** Asks the validator that fast-json-stringify uses, so that the answer is Fastify's. */
export function validatorOf(schema: unknown): Test {
  const compiled = once(() =>
    fastJson({ if: schema, then: { const: 1 }, else: { const: 0 } } as object, {
      ajv: { logger: false }
    })
  )
  return (value) => compiled()(value) === '1'
}

const SCALAR_CONSTRAINTS = [
  ...['format', 'pattern', 'minLength', 'maxLength', 'multipleOf'],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum']
]

/**
 * Tells whether a value is valid for a shape, hidden fields aside. It only picks among branches
 * that the value already fits, so that the one which Fastify would pick is written.
 */
export class Conformance {
  readonly #lens: Lens
  readonly #tests = new WeakMap<ScalarShape, Test>()
  readonly #validators = new Map<string, Test>()
  readonly #keys = new WeakMap<ObjectShape, ReadonlySet<string>>()

  constructor(lens: Lens) {
    this.#lens = lens
  }

  /** `skipped` are shapes that every rival has at the same key, and that so decide nothing. */
  holds(
    shape: Shape,
    value: unknown,
    depthLeft: number,
    skipped: (key: string, shape: Shape) => boolean
  ): boolean {
    // Unions inside unions would otherwise check one value once for each way down to it.
    const results = new Map<unknown, Map<Shape, boolean>>()
    const check = (inner: Shape, item: unknown, levels: number): boolean => {
      if (typeof item !== 'object' || item === null) return decide(inner, item, levels)
      return remember(
        remember(results, item, () => new Map<Shape, boolean>()),
        inner,
        () => decide(inner, item, levels)
      )
    }
    const decide = (inner: Shape, given: unknown, levels: number): boolean => {
      if (inner.kind === 'any' || inner.kind === 'never') return inner.kind === 'any'
      if (inner.kind === 'union') {
        return inner.variants.some((slot) => check(slot.shape, given, levels))
      }
      const item = this.#lens.isBody || isList(given) ? given : unwrap(given)
      if (inner.kind === 'scalar') {
        return this.#scalar(inner, typeof item === 'bigint' ? Number(item) : item)
      }
      if (typeOfValue(item) !== inner.kind) return false
      if (levels <= 0) throw tooDeep()
      const deeper = (child: Shape, childValue: unknown): boolean =>
        check(child, childValue, levels - 1)
      if (inner.kind === 'array') return holdsArray(inner, item as unknown[], deeper)
      return this.#object(
        inner,
        item as Dictionary,
        (key, child, childValue) =>
          (given === value && skipped(key, child)) || deeper(child, childValue)
      )
    }
    return check(shape, value, depthLeft)
  }

  /** Whether a shape is no closed object that lacks a place for one of `keys`. */
  admitsKeys(shape: Shape, keys: readonly string[]): boolean {
    return (
      shape.kind !== 'object' || !shape.closed || keys.every((key) => this.#hasPlace(shape, key))
    )
  }

  /** How many of a value's keys a shape has a place for. */
  coverage(shape: Shape, value: unknown): number {
    const item = this.#lens.isBody ? value : unwrap(value)
    if (shape.kind !== 'object' || typeOfValue(item) !== 'object') return 0
    return Object.keys(item as Dictionary).filter((key) => this.#hasPlace(shape, key)).length
  }

  #hasPlace(shape: ObjectShape, key: string): boolean {
    return this.#keysOf(shape).has(key) || matchingCatchAlls(shape.catchAlls, key).length > 0
  }

  #keysOf(shape: ObjectShape): ReadonlySet<string> {
    return remember(this.#keys, shape, () => new Set(shape.fields.map(this.#lens.keyOf)))
  }

  #object(
    shape: ObjectShape,
    value: Dictionary,
    holds: (key: string, shape: Shape, value: unknown) => boolean
  ): boolean {
    const lens = this.#lens
    const fieldsHold = shape.fields.every((field) => {
      if (!lens.isStored(field)) return true
      const key = lens.keyOf(field)
      if (lens.isHidden(field)) {
        return (
          !lens.isRequired(field) ||
          isPresent(value, { key, isHidden: true, isInherited: key in Object.prototype })
        )
      }
      const property = readProperty(value, key)
      return property === undefined ? !field.required : holds(key, field.slot.shape, property)
    })
    if (!fieldsHold || (!shape.closed && shape.catchAlls.length === 0)) return fieldsHold
    return Object.keys(value).every((key) => {
      if (this.#keysOf(shape).has(key)) return true
      const matches = matchingCatchAlls(shape.catchAlls, key)
      if (matches.length === 0) return !shape.closed
      return matches.every(
        ({ slot }) => slot.shape.kind === 'any' || holds(key, slot.shape, value[key])
      )
    })
  }

  #scalar(shape: ScalarShape, value: unknown): boolean {
    if (!admits(shape.types, typeOfValue(value)) || shape.literals?.includes(value) === false) {
      return false
    }
    return value === null || remember(this.#tests, shape, () => this.#constraintTest(shape))(value)
  }

  #constraintTest({ constraints }: ScalarShape): Test {
    const tests = constraints.flatMap((keywords) => {
      const entries = Object.entries(keywords)
        .filter(([keyword]) => SCALAR_CONSTRAINTS.includes(keyword))
        .map(([keyword, bound]) => [keyword, typeof bound === 'bigint' ? Number(bound) : bound])
      if (entries.length === 0) return []
      return [
        remember(this.#validators, fingerprint(entries), () =>
          validatorOf(Object.fromEntries(entries))
        )
      ]
    })
    return (value) => tests.every((test) => test(value))
  }
}

function holdsArray(
  shape: ArrayShape,
  items: readonly unknown[],
  holds: (shape: Shape, value: unknown) => boolean
): boolean {
  const isOfLength = shape.constraints.every(
    ({ minItems = 0, maxItems = Infinity }) =>
      items.length >= Number(minItems) && items.length <= Number(maxItems)
  )
  return (
    isOfLength &&
    items.every((item, index) => {
      const slot = shape.prefix[index] ?? shape.items
      return slot !== undefined && holds(slot.shape, item)
    })
  )
}
