import { memoize } from '../../util/cache.js'
import { concat, EMPTY, flatMap, toList, type Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { Defaults, Mark } from '../rules/rules.js'
import type { Codec, MakeBranchTest } from './codec.js'
import type { Test } from './validator.js'

/**
 * A copy of an object's mark, which `views.field` and `views.model` leave on each of its
 * properties. `Type.Pick` and the like keep the properties but drop the object's own keywords. A
 * backup applies only when the mark that it copies is gone.
 */
export interface MarkBackup {
  /** `part` is for a schema taken out of a marked value. Such a backup can only hide. */
  of: 'field' | 'model' | 'part'
  mark: Mark
  /** If the model was `scoped`, the views that its grant decided. */
  scope: readonly string[]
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

export interface BaseShape {
  /** The schema's `$id`, or its key under `$defs`. */
  name: string | undefined
  /** The keywords that only validate, such as `minLength`, with one set per `allOf` member. */
  constraints: readonly Dictionary[]
  /** The schemas that were merged into this shape. */
  sources: readonly Dictionary[]
  /** The title, description and examples of the model itself, and not of one use of it. */
  annotations: Dictionary
  codec: Codec | undefined
  /** Other descriptions of the value, which replies do not follow. See the keyword `BYPASSED`. */
  bypassed: readonly Shape[]
}

export type ScalarType = 'string' | 'integer' | 'number' | 'boolean' | 'null'

export interface ScalarShape extends BaseShape {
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
  /** For `views.keyOf`: the model whose field names are the allowed values. */
  keysOf?: Model | undefined
}

export interface AnyShape extends BaseShape {
  kind: 'any'
  /** From a `const` or an `enum` that has an object or an array. Only these values are sent. */
  literals: readonly unknown[] | undefined
  isConstant: boolean
}

interface NeverShape extends BaseShape {
  kind: 'never'
}

export interface ArrayShape extends BaseShape {
  kind: 'array'
  /** The elements of a tuple. */
  prefix: Slot[]
  /** All further elements. A closed tuple has none. */
  items: Slot | undefined
  /** The extra elements of a tuple that does not forbid them. They are never sent in a reply. */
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
  /** Whether the schema is inside one with an `$id`, which Fastify or TypeBox may have cloned. */
  mayBeClone: boolean
}

/** What a field inherits from the schemas around it. */
export interface Inherited {
  /** The marks on the `allOf` member as a whole, which apply to each of its fields. */
  memberMarks: readonly Mark[]
  /** The `views.model` rules of each enclosing schema, innermost first. */
  defaults: readonly (readonly Defaults[])[]
  /** The schemas around the declaration, innermost first. */
  origins: readonly Origin[]
  /** The fingerprints of the marks still on those schemas. Their backups are ignored. */
  intactMarks: readonly string[]
}

/** One declaration of a key. A key has several if several `allOf` members declare it. */
export interface Declaration extends Inherited {
  slot: Slot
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

export interface ObjectShape extends BaseShape {
  kind: 'object'
  fields: Field[]
  /** The patterns come before `additionalProperties`. */
  catchAlls: CatchAll[]
  /**
   * The keys that appear only in a validation keyword, such as `dependencies` or `propertyNames`.
   * They are kept in a request body, and never sent in a reply.
   */
  bodyOnly: { fields: Field[]; catchAlls: CatchAll[] }
  /** Every required key, declared or not. */
  required: readonly string[]
  /** Whether the object has `additionalProperties: false`. */
  closed: boolean
  defaults: readonly Defaults[]
  path: string
}

export interface UnionShape extends BaseShape {
  kind: 'union'
  /** How the union was written. `type` means a list of types that includes object or array. */
  spelling: 'anyOf' | 'oneOf' | 'type' | 'if' | 'byView'
  variants: Slot[]
  /** For `if`. The first variant applies where the condition holds, and otherwise the second. */
  condition: { schema: unknown; holds: Test } | undefined
  /** Whether the schema has OpenAPI's `discriminator` keyword. */
  hasDiscriminator: boolean
  /** Which is first in `type`. That decides how Fastify writes an object with a `toString`. */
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
  /** Whether any schema in the model has a mark. */
  marked: boolean
  hasWriteOnly: boolean
  /** Whether any mark has `expand`. A mixin may still add or lift it. */
  hasExpand: boolean
  /** Whether any mark has no rule, which the audit warns of. */
  hasEmptyMark: boolean
  hasCodecs: boolean
  /** Whether the model is an envelope around a reply's own schema. */
  hasPayload: boolean
}

type OwnProperties<Full> = Full extends Shape ? Omit<Full, keyof BaseShape> : never

/** Adds what all shapes have to a shape's own properties. V8 is slow to build one with a spread. */
export function shapeOf<Full extends Shape>(base: BaseShape, own: OwnProperties<Full>): Full {
  const shape = own as unknown as Full
  shape.name = base.name
  shape.constraints = base.constraints
  shape.sources = base.sources
  shape.annotations = base.annotations
  shape.codec = base.codec
  shape.bypassed = base.bypassed
  return shape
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

/** The values that a literal shape allows. A scalar without literals counts as null. */
export function literalsIn(shape: Shape): unknown[] {
  return alternativesOf(shape).flatMap((inner) =>
    inner.kind === 'scalar' ? (inner.literals ?? [null]) : []
  )
}

/** Whether a value can only be a scalar, whichever variant of a union it has. */
export function isScalar(shape: Shape): boolean {
  return alternativesOf(shape).every(({ kind }) => kind === 'scalar')
}

export function isNull(shape: Shape): boolean {
  return shape.kind === 'scalar' && shape.types.length === 1 && shape.types[0] === 'null'
}

/** Whether an object has one catch-all and no fields, like `Type.Record`. */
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
  // A fast path: this runs for each key of each matched branch, and most objects have no rules.
  if (rules.length === 0) return rules
  const matches = rules.filter((rule) => rule.pattern?.expression.test(key))
  return matches.length > 0 ? matches : rules.filter((rule) => !rule.pattern)
}

/** The declared fields of all objects in a model. */
export function fieldsOf({ objects }: Model): readonly Field[] {
  return flatMap(objects, ({ fields }) => fields)
}

export const fieldsByKeyOf = memoize(
  ({ fields }: ObjectShape): ReadonlyMap<string, Field> =>
    new Map(fields.map((field) => [field.key, field]))
)

export function membersOf({ fields, catchAlls }: ObjectShape): readonly Member[] {
  return concat<Member>(fields, catchAlls)
}

export function childSlots(shape: Shape): readonly Slot[] {
  if (shape.kind === 'object') return membersOf(shape).map(({ slot }) => slot)
  if (shape.kind === 'array') return concat(shape.prefix, toList(shape.items))
  return shape.kind === 'union' ? shape.variants : EMPTY
}

export function childShapes(shape: Shape): Shape[] {
  return childSlots(shape).map((slot) => slot.shape)
}

/** The given shapes, and every shape inside them. */
export function reachableShapes(roots: readonly Shape[]): Shape[] {
  return reach(roots, childShapes)
}

/** The given shapes and the shapes inside their arrays and unions, but not inside objects. */
export function shapesUpToObjects(roots: readonly Shape[]): Shape[] {
  return reach(roots, (shape) => (shape.kind === 'object' ? [] : childShapes(shape)))
}

export function joinPath(path: string, key: string): string {
  return path === '' ? key : `${path}.${key}`
}

/** Whether a path can lead into values of this shape. */
export function hasInside(shape: Shape): boolean {
  if (shape.kind === 'scalar') return false
  return shapesUpToObjects([shape]).some(({ kind }) => kind === 'object' || kind === 'any')
}

/** The fields that an object, or any variant of a union, declares. */
export function declaredFields(shape: Shape): Field[] {
  return alternativesOf(shape).flatMap((inner) => (inner.kind === 'object' ? inner.fields : []))
}

export function declaredKeys(shape: Shape): string[] {
  return declaredFields(shape).map(({ key }) => key)
}

/** Whether a value is a `views.keyOf`, or a list or a union with one. */
export function hasKeyOf(shape: Shape): boolean {
  return shapesUpToObjects([shape]).some((leaf) => leaf.kind === 'scalar' && leaf.keysOf)
}
