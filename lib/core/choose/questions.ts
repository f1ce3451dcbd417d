import { remember } from '../cache.js'
import {
  isNull,
  matchingCatchAlls,
  type Field,
  type ObjectShape,
  type Shape
} from '../read/model.js'
import { readProperty, type Dictionary } from '../values.js'
import { sameShape } from './likeness.js'

/** How the fields of a model appear in the values at hand. */
export interface Lens {
  isBody: boolean
  keyOf: (field: Field) => string
  /** A hidden field is read last, and only if nothing else tells the branches apart. */
  isHidden: (field: Field) => boolean
  /** A computed field is not in the value. */
  isStored: (field: Field) => boolean
  isRequired: (field: Field) => boolean
}

/** A shape that a value may have. Several can stand for one numbered candidate. */
export interface Entry<Form extends Shape = Shape> {
  id: number
  shape: Form
}

interface Key {
  key: string
  isHidden: boolean
  /** Whether every object has a property of this name, such as `constructor`. */
  isInherited: boolean
}

/** One look at a key, whose answer rules some objects out. */
export interface Question extends Key {
  /** Whether every object has literals here, so that a value with another fits none. */
  isTag: boolean
  /** Whether being there is all that counts. */
  presenceOnly: boolean
  /** By position among the stage's entries. */
  declaring: readonly Entry[]
  requiring: readonly number[]
  /** Those that declare it as a field, and not through a catch-all. */
  naming: readonly number[]
}

export function expand({ id, shape }: Entry): Entry[] {
  if (shape.kind === 'never') return []
  if (shape.kind !== 'union') return [{ id, shape }]
  return shape.variants.flatMap((slot) => expand({ id, shape: slot.shape }))
}

/** Whether a shape is a set of literals, as a tag is. */
export function isLiteral(shape: Shape): boolean {
  const leaves = expand({ id: 0, shape }).map((entry) => entry.shape)
  const hasLiterals = (leaf: Shape): boolean =>
    leaf.kind === 'scalar' && leaf.literals !== undefined

  return leaves.some(hasLiterals) && leaves.every((leaf) => hasLiterals(leaf) || isNull(leaf))
}

export function literalsIn(shape: Shape): unknown[] {
  return expand({ id: 0, shape }).flatMap(({ shape: leaf }) =>
    leaf.kind === 'scalar' ? (leaf.literals ?? [null]) : []
  )
}

export function allAlike(shapes: readonly Shape[]): boolean {
  const [first, ...others] = shapes
  return !first || others.every((other) => sameShape(first, other))
}

export function read(value: Dictionary, { key, isInherited }: Key): unknown {
  return isInherited ? readProperty(value, key) : value[key]
}

/** Tells whether a hidden property is there without reading it. */
export function isPresent(value: Dictionary, property: Key): boolean {
  const { key, isHidden, isInherited } = property
  if (!isHidden || isInherited) return read(value, property) !== undefined
  const own = Object.getOwnPropertyDescriptor(value, key)
  return own ? own.value !== undefined || own.get !== undefined : key in value
}

/** The keys that can tell objects apart: tags, then visible keys, then hidden ones. */
export function* questionsFor(
  entries: readonly Entry[],
  lens: Lens,
  asked: readonly string[]
): Generator<Question, undefined> {
  const fieldsByKey = new Map<string, Map<number, Field>>()
  entries.forEach(({ shape }, position) => {
    for (const field of shape.kind === 'object' ? shape.fields : []) {
      const key = lens.keyOf(field)
      if (asked.includes(key) || !lens.isStored(field)) continue
      remember(fieldsByKey, key, () => new Map<number, Field>()).set(position, field)
    }
  })
  const candidates = [...fieldsByKey].map(([key, fields]) => {
    const declared = [...fields.values()]
    const literals = declared.filter((field) => isLiteral(field.slot.shape)).length
    const isHidden = declared.some(lens.isHidden)
    const isTag = literals === entries.length
    const rank = (isTag ? 0 : literals > 0 && !isHidden ? 2 : 3) + (isHidden ? 1 : 0)
    return { key, fields, isHidden, isTag, hasLiterals: literals > 0, rank }
  })
  for (const { key, fields, isHidden, isTag, hasLiterals } of candidates.sort(
    (a, b) => a.rank - b.rank || b.fields.size - a.fields.size
  )) {
    const declaring = entries.flatMap(({ shape }, id): Entry[] => {
      const slot =
        fields.get(id)?.slot ?? (shape.kind === 'object' ? catchAllSlot(shape, key) : undefined)
      return slot ? [{ id, shape: slot.shape }] : []
    })
    const requiring = [...fields]
      .filter(([, field]) => lens.isRequired(field) && field.slot.notes.default === undefined)
      .map(([position]) => position)
    const valuesDiffer =
      !allAlike(declaring.map(({ shape }) => shape)) ||
      (hasLiterals && declaring.length < entries.length)
    const presenceDiffers = requiring.length > 0 && requiring.length < entries.length
    if (valuesDiffer || presenceDiffers) {
      yield {
        key,
        isInherited: key in Object.prototype,
        isTag,
        isHidden,
        presenceOnly: !valuesDiffer,
        declaring,
        requiring,
        naming: [...fields.keys()]
      }
    }
  }
}

function catchAllSlot(shape: ObjectShape, key: string): { shape: Shape } | undefined {
  return matchingCatchAlls(shape.catchAlls, key)[0]?.slot
}
