import { getOrCreate, once } from '../../util/cache.js'
import { elementAt, readProperty, type Dictionary } from '../../util/values.js'
import { isLiteral, matchingCatchAlls, type Field, type Shape } from '../schema/model.js'
import { firstOfSameShape } from './structural-equality.js'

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

/** How one candidate declares a key. */
export interface KeyDeclaration {
  /** The candidate's position. */
  position: number
  shape: Shape
  /** Two declarations have the same `form` if their shapes have the same structure. */
  form: Shape
  /** False if the key is only allowed by a catch-all. */
  isField: boolean
  isLiteral: boolean
  isRequired: boolean
}

/** A key whose value, or whose presence, may rule out some of the candidates. */
export interface Discriminator {
  key: string
  isHidden: boolean
  /** The positions of the candidates in which it is a field of literals, as a tag is. */
  withLiterals: readonly number[]
  declarations: () => readonly KeyDeclaration[]
}

/** Replaces a candidate that is a union by one for each of its variants, with the same id. */
export function expandUnions({ id, shape }: Candidate): Candidate[] {
  if (shape.kind === 'never') return []
  // The variants of a union with a codec describe the value only after it has been encoded.
  if (shape.kind !== 'union' || shape.codec?.accepts) return [{ id, shape }]
  return shape.variants.flatMap((slot) => expandUnions({ id, shape: slot.shape }))
}

/** Whether a property is there. The getter of a hidden property is not called. */
export function isPresent(value: Dictionary, key: string, isHidden: boolean): boolean {
  if (!isHidden || key in Object.prototype) return readProperty(value, key) !== undefined
  const own = Object.getOwnPropertyDescriptor(value, key)
  return own ? own.value !== undefined || own.get !== undefined : key in value
}

/** The candidates that are being told apart. */
interface Positions {
  count: number
  has: (position: number) => boolean
}

export function allOf({ length }: readonly Candidate[]): Positions {
  return { count: length, has: () => true }
}

/** Whether a key's value or its presence tells some candidates apart, if either does. */
export function differenceIn(
  { declarations }: Discriminator,
  candidates: Positions
): 'value' | 'presence' | undefined {
  let form: Shape | undefined
  let allowing = 0
  let requiring = 0
  let hasField = false
  let hasLiterals = false
  let formsDiffer = false
  for (const declaration of declarations()) {
    if (!candidates.has(declaration.position)) continue
    allowing++
    if (declaration.isRequired) requiring++
    hasField ||= declaration.isField
    hasLiterals ||= declaration.isField && declaration.isLiteral
    formsDiffer ||= declaration.form !== (form ??= declaration.form)
  }
  if (!hasField) return undefined
  if (formsDiffer || (hasLiterals && allowing < candidates.count)) return 'value'
  return requiring > 0 && requiring < candidates.count ? 'presence' : undefined
}

/**
 * The keys of some objects, in the order in which to look at them: tags, then visible keys with
 * literals, then other visible keys, then hidden ones.
 */
export function discriminatorsFor(
  candidates: readonly Candidate[],
  lookup: FieldLookup
): Discriminator[] {
  const fieldsByKey = new Map<string, Map<number, Field>>()
  candidates.forEach(({ shape }, position) => {
    for (const field of shape.kind === 'object' ? shape.fields.filter(lookup.isStored) : []) {
      getOrCreate(fieldsByKey, lookup.keyOf(field), () => new Map()).set(position, field)
    }
  })
  return [...fieldsByKey]
    .map(([key, fields]) => {
      const withLiterals = [...fields].flatMap(([position, { slot }]) =>
        isLiteral(slot.shape) ? position : []
      )
      const isHidden = [...fields.values()].some(lookup.isHidden)
      const isTag = withLiterals.length === candidates.length
      const rank = (isTag ? 0 : withLiterals.length > 0 && !isHidden ? 2 : 3) + (isHidden ? 1 : 0)
      const declarations = once(() => declarationsOf(key, fields, candidates, lookup))
      return { key, isHidden, withLiterals, declarations, rank, count: fields.size }
    })
    .sort((first, second) => first.rank - second.rank || second.count - first.count)
}

function declarationsOf(
  key: string,
  fields: ReadonlyMap<number, Field>,
  candidates: readonly Candidate[],
  lookup: FieldLookup
): KeyDeclaration[] {
  const allowing = candidates.flatMap(({ shape }, position) => {
    const field = fields.get(position)
    const member =
      field ?? matchingCatchAlls(shape.kind === 'object' ? shape.catchAlls : [], key)[0]
    return member ? { position, field, shape: member.slot.shape } : []
  })
  const forms = firstOfSameShape(allowing.map(({ shape }) => shape))
  const isRequired = (field: Field): boolean =>
    lookup.isRequired(field) && field.slot.annotations.default === undefined
  return allowing.map(({ position, field, shape }, index) => ({
    position,
    shape,
    form: elementAt(forms, index),
    isField: field !== undefined,
    isLiteral: isLiteral(shape),
    isRequired: field !== undefined && isRequired(field)
  }))
}
