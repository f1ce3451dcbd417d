import type { Dictionary } from '../../util/values.js'
import type { Defaults, Mark } from '../rules/rules.js'
import type { Codec, MakeBranchTest } from './codec.js'
import type { Test } from './validator.js'

/**
 * A copy of an object's mark, which `views.field` and `views.model` leave on each of its
 * properties. `Type.Pick` and the like keep the properties but drop the object's own keywords. A
 * backup applies only when the mark that it copies is gone.
 */
export interface MarkBackup {
  /** A `part` was taken out of a marked value. Its backup hides, and never opens. */
  of: 'field' | 'model' | 'part'
  mark: Mark
  fingerprint: string
}

/** One use of a shape, such as a property or the items of an array, with its own marks. */
export interface Slot {
  shape: Shape
  /** The outermost mark comes first. */
  marks: readonly Mark[]
  backups: readonly MarkBackup[]
  /** Annotations, such as `description` and `default`. */
  annotations: Dictionary
  /** Whether this is the reply's own schema, inside an envelope. */
  isPayload: boolean
  /** If this is an entry of `views.byView`, the view that it is for. */
  entryView: string | undefined
  /** If this is a branch of a union, the schema library's own test for it. */
  makeTest?: MakeBranchTest | undefined
  path: string
}

interface Common {
  /** The schema's `$id`, or its key under `$defs`. */
  name: string | undefined
  /** The keywords that only constrain, such as `minLength`. Each member of an `allOf` has a set. */
  constraints: readonly Dictionary[]
  /** The schemas that were merged into this shape. Only this folder reads them. */
  sources: readonly Dictionary[]
  /** The title, description and examples of the model itself, and not of one use of it. */
  annotations: Dictionary
  codec: Codec | undefined
}

export type ScalarType = 'string' | 'integer' | 'number' | 'boolean' | 'null'

export interface ScalarShape extends Common {
  kind: 'scalar'
  types: readonly ScalarType[]
  /** From `const` or `enum`. */
  literals: readonly unknown[] | undefined
  isConstant: boolean
  /** False where the types were inferred, as for a bare `enum`. */
  hasStatedType: boolean
  /** Whether a string or a number has the right format, length, range and so on. */
  meetsConstraints: Test
  format: string | undefined
  /** For `views.keyOf`: the model of whose fields it names one. */
  keysOf?: Model | undefined
}

export interface AnyShape extends Common {
  kind: 'any'
  /** From a `const` or an `enum` that has an object or an array. Only these values are sent. */
  literals: readonly unknown[] | undefined
  isConstant: boolean
}

export interface NeverShape extends Common {
  kind: 'never'
}

export interface ArrayShape extends Common {
  kind: 'array'
  /** A tuple's positions. */
  prefix: Slot[]
  /** All further elements. A closed tuple has none. */
  items: Slot | undefined
  /** The further elements of a tuple that does not forbid them. A reply never has any. */
  unlistedItems: Slot | undefined
  /** Whether the schema has `prefixItems`, which only a validator of draft 2020-12 knows. */
  hasPrefixItems: boolean
  /** From `minItems` and `maxItems`. */
  minLength: number
  maxLength: number
}

/** One schema that a mixin could take as its target. */
export interface Origin {
  schema: Dictionary
  /** Whether it is inside a schema with an `$id`, which Fastify and TypeBox may have cloned. */
  mayBeClone: boolean
}

/** What one member of an `allOf` says about a key. */
export interface Declaration {
  slot: Slot
  /** The marks on the `allOf` member as a whole, which apply to each of its fields. */
  memberMarks: readonly Mark[]
  /** The `views.model` rules of each enclosing schema, innermost first. */
  defaults: readonly (readonly Defaults[])[]
  /** The schemas around the declaration, innermost first. */
  origins: readonly Origin[]
  /** The fingerprints of the marks that those schemas still have, whose backups are ignored. */
  intactMarks: readonly string[]
}

/** A declared key, or a catch-all. */
export interface Member {
  slot: Slot
  declarations: readonly Declaration[]
  owner: ObjectShape
}

export interface Field extends Member {
  key: string
  required: boolean
}

/** An `additionalProperties`, or one entry of `patternProperties`. */
export interface CatchAll extends Member {
  /** Absent for `additionalProperties`. */
  pattern: Pattern | undefined
}

export interface Pattern {
  source: string
  expression: Pick<RegExp, 'test'>
  /** Whether it tests the keys of a record that lets all other keys through as they are. */
  isOfRecord?: boolean
}

export interface ObjectShape extends Common {
  kind: 'object'
  fields: Field[]
  /** The patterns come before `additionalProperties`. */
  catchAlls: CatchAll[]
  /**
   * The keys that only a keyword for validators describes, such as `dependencies` or
   * `propertyNames`. A body keeps them, and a reply never has them.
   */
  bodyOnly: { fields: Field[]; catchAlls: CatchAll[] }
  /** Every required key, declared or not. */
  required: readonly string[]
  /** Whether it has `additionalProperties: false`. */
  closed: boolean
  defaults: readonly Defaults[]
  path: string
}

export interface UnionShape extends Common {
  kind: 'union'
  /** How the schema wrote the union. `type` is a list of types that includes an object or array. */
  spelling: 'anyOf' | 'oneOf' | 'type' | 'if' | 'byView'
  variants: Slot[]
  /** For `if`. The first variant applies where the condition holds, and otherwise the second. */
  condition: { schema: unknown; holds: Test } | undefined
  /** Whether the schema has OpenAPI's `discriminator` keyword. */
  hasDiscriminator: boolean
  /** Which of the two comes first in `type`. Fastify writes an object with a `toString` as that. */
  listedFirst: 'string' | 'object' | undefined
}

export type Shape = ScalarShape | AnyShape | NeverShape | ArrayShape | ObjectShape | UnionShape

/**
 * A parsed schema, with its references followed and each `allOf` merged. The graph has a cycle
 * where the schema is recursive.
 */
export interface Model {
  root: Slot
  objects: readonly ObjectShape[]
  /** Whether any schema in it has a mark. */
  marked: boolean
  hasWriteOnly: boolean
  hasCodecs: boolean
  /** Whether it is an envelope around a reply's own schema. */
  hasPayload: boolean
}

/** The shapes that a value may have, with unions at any depth replaced by their variants. */
export function alternativesOf(shape: Shape): Shape[] {
  if (shape.kind === 'union') return shape.variants.flatMap((slot) => alternativesOf(slot.shape))
  return shape.kind === 'never' ? [] : [shape]
}

/** Whether a shape allows only a list of literals, and perhaps null, as a union's tag does. */
export function isLiteral(shape: Shape): boolean {
  const alternatives = alternativesOf(shape)
  const hasLiterals = (inner: Shape): boolean =>
    inner.kind === 'scalar' && inner.literals !== undefined
  return (
    alternatives.some(hasLiterals) &&
    alternatives.every((inner) => hasLiterals(inner) || isNull(inner))
  )
}

/** The values that such a shape allows. A scalar without literals counts as null. */
export function literalsIn(shape: Shape): unknown[] {
  return alternativesOf(shape).flatMap((inner) =>
    inner.kind === 'scalar' ? (inner.literals ?? [null]) : []
  )
}

export function isNull(shape: Shape): boolean {
  return shape.kind === 'scalar' && shape.types.length === 1 && shape.types[0] === 'null'
}

/** Whether an object is only its catch-all, as `Type.Record` is. */
export function isRecord(shape: ObjectShape): boolean {
  return (
    shape.fields.length === 0 &&
    shape.catchAlls.length === (shape.catchAlls[0]?.pattern?.isOfRecord ? 2 : 1)
  )
}

/** The catch-alls that apply to an undeclared key. */
export function matchingCatchAlls<Rule extends { pattern: Pattern | undefined }>(
  rules: readonly Rule[],
  key: string
): readonly Rule[] {
  // Most objects have none, and this is asked for each key of each branch that a value matches.
  if (rules.length === 0) return rules
  const matches = rules.filter((rule) => rule.pattern?.expression.test(key))
  return matches.length > 0 ? matches : rules.filter((rule) => !rule.pattern)
}

export function childSlots(shape: Shape): readonly Slot[] {
  switch (shape.kind) {
    case 'object':
      return [...shape.fields, ...shape.catchAlls].map((member) => member.slot)
    case 'array':
      return shape.items ? [...shape.prefix, shape.items] : shape.prefix
    case 'union':
      return shape.variants
    default:
      return []
  }
}

/** The given shapes, and every shape inside them. */
export function reachableShapes(roots: readonly Shape[]): Shape[] {
  const shapes = new Set(roots)
  for (const shape of shapes) for (const slot of childSlots(shape)) shapes.add(slot.shape)
  return [...shapes]
}

/** The given shapes, and those inside their arrays and unions. It does not enter an object. */
export function shapesUpToObjects(roots: readonly Shape[]): Shape[] {
  const shapes = new Set(roots)
  for (const shape of shapes) {
    if (shape.kind !== 'object') for (const slot of childSlots(shape)) shapes.add(slot.shape)
  }
  return [...shapes]
}

/** A path as an error message names it. */
export function placeOf(path: string): string {
  return path === '' ? 'the root' : `"${path}"`
}

export function joinPath(path: string, key: string): string {
  return path === '' ? key : `${path}.${key}`
}

/** Whether a path can lead into values of this shape. */
export function hasInside(shape: Shape, ancestors: readonly Shape[] = []): boolean {
  if (shape.kind === 'object' || shape.kind === 'any') return true
  if (ancestors.includes(shape)) return false
  return childSlots(shape).some((slot) => hasInside(slot.shape, [...ancestors, shape]))
}

/** The keys that an object, or any variant of a union, declares. */
export function declaredKeys(shape: Shape): string[] {
  return alternativesOf(shape).flatMap((inner) =>
    inner.kind === 'object' ? inner.fields.map(({ key }) => key) : []
  )
}
