import { getOrCreate } from '../cache.js'
import {
  alternativesOf,
  isLiteral,
  matchingCatchAlls,
  type Field,
  type ObjectShape,
  type Shape
} from '../schema/model.js'
import { readProperty, type Dictionary } from '../values.js'
import { sameShape } from './structural-equality.js'

/**
 * How to find the fields of a model in a value. A request body has wire names and is plain data. A
 * reply has the names used in code, and may have `toJSON` and getters.
 */
export interface FieldLookup {
  isBody: boolean
  keyOf: (field: Field) => string
  /** A hidden field is read last, and only if nothing else tells the branches apart. */
  isHidden: (field: Field) => boolean
  /** A computed field is not in the value. */
  isStored: (field: Field) => boolean
  isRequired: (field: Field) => boolean
}

/** A shape that a value may have. `id` is what a match reports, and candidates may share one. */
export interface Candidate {
  id: number
  shape: Shape
}

interface Key {
  key: string
  isHidden: boolean
  /** Whether every object has a property of this name, such as `constructor`. */
  isInherited: boolean
}

/** A key whose value, or whose presence, rules out some of the candidates. */
export interface Discriminator extends Key {
  /** Whether every candidate has literals here, so that any other value matches none. */
  isTag: boolean
  /** Whether only the presence of the key matters, and not its value. */
  presenceOnly: boolean
  /** The key's shape in each candidate that allows it. Each `id` is that candidate's position. */
  declaring: readonly Candidate[]
  /** The positions of the candidates that require the key. */
  requiring: readonly number[]
  /** The positions of the candidates that declare it as a field, and not through a catch-all. */
  declaringAsField: readonly number[]
}

/** Replaces a candidate that is a union by one for each of its variants, with the same id. */
export function expandUnions({ id, shape }: Candidate): Candidate[] {
  return alternativesOf(shape).map((alternative) => ({ id, shape: alternative }))
}

export function allSameShape(shapes: readonly Shape[]): boolean {
  const [first, ...others] = shapes
  return !first || others.every((other) => sameShape(first, other))
}

export function readKey(value: Dictionary, { key, isInherited }: Key): unknown {
  return isInherited ? readProperty(value, key) : value[key]
}

/** Whether a property is there. The getter of a hidden property is not called. */
export function isPresent(value: Dictionary, property: Key): boolean {
  const { key, isHidden, isInherited } = property
  if (!isHidden || isInherited) return readKey(value, property) !== undefined
  const own = Object.getOwnPropertyDescriptor(value, key)
  return own ? own.value !== undefined || own.get !== undefined : key in value
}

/**
 * The keys that can tell objects apart, best first: tags, then visible keys with literals, then
 * other visible keys, then hidden ones. Keys in `usedKeys` are skipped.
 */
export function* discriminatorsFor(
  candidates: readonly Candidate[],
  lookup: FieldLookup,
  usedKeys: readonly string[]
): Generator<Discriminator, undefined> {
  const fieldsByKey = new Map<string, Map<number, Field>>()
  candidates.forEach(({ shape }, position) => {
    for (const field of shape.kind === 'object' ? shape.fields : []) {
      const key = lookup.keyOf(field)
      if (usedKeys.includes(key) || !lookup.isStored(field)) continue
      getOrCreate(fieldsByKey, key, () => new Map<number, Field>()).set(position, field)
    }
  })
  const keys = [...fieldsByKey].map(([key, fields]) => {
    const declared = [...fields.values()]
    const literals = declared.filter((field) => isLiteral(field.slot.shape)).length
    const isHidden = declared.some(lookup.isHidden)
    const isTag = literals === candidates.length
    const rank = (isTag ? 0 : literals > 0 && !isHidden ? 2 : 3) + (isHidden ? 1 : 0)
    return { key, fields, isHidden, isTag, hasLiterals: literals > 0, rank }
  })
  for (const { key, fields, isHidden, isTag, hasLiterals } of keys.sort(
    (a, b) => a.rank - b.rank || b.fields.size - a.fields.size
  )) {
    const declaring = candidates.flatMap(({ shape }, id): Candidate[] => {
      const slot =
        fields.get(id)?.slot ?? (shape.kind === 'object' ? catchAllSlot(shape, key) : undefined)
      return slot ? [{ id, shape: slot.shape }] : []
    })
    const requiring = [...fields]
      .filter(
        ([, field]) => lookup.isRequired(field) && field.slot.annotations.default === undefined
      )
      .map(([position]) => position)
    const valuesDiffer =
      !allSameShape(declaring.map(({ shape }) => shape)) ||
      (hasLiterals && declaring.length < candidates.length)
    const presenceDiffers = requiring.length > 0 && requiring.length < candidates.length
    if (valuesDiffer || presenceDiffers) {
      yield {
        key,
        isInherited: key in Object.prototype,
        isTag,
        isHidden,
        presenceOnly: !valuesDiffer,
        declaring,
        requiring,
        declaringAsField: [...fields.keys()]
      }
    }
  }
}

function catchAllSlot(shape: ObjectShape, key: string): { shape: Shape } | undefined {
  return matchingCatchAlls(shape.catchAlls, key)[0]?.slot
}
