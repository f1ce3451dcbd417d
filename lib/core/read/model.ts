import type { Dictionary } from '../values.js'

/** Everyone, nobody, or alternatives that each list the views to be held at once. */
export type Audience = boolean | readonly (readonly string[])[]

export type Callback = (parent: unknown, context: unknown) => unknown

/** The checked rules of one mark. */
export interface Mark {
  read?: Audience
  except?: readonly string[]
  write?: Audience
  as?: readonly string[] | ReadonlyMap<string, readonly string[]>
  name?: string
  compute?: Callback
  when?: Callback
  /** From `writeOnly` and `readOnly`. */
  never?: 'read' | 'write'
  /** It comes from an enclosing schema: it must allow, but replaces no default. */
  inherited?: true
  /** It is a recursive model's own mark, met again at a self-reference: it leaves that unmarked. */
  isEcho?: true
}

/** The checked rules of one `x-view-model`. */
export interface Defaults {
  read?: Audience
  write?: Audience
  grant?: Callback
  grants?: readonly string[]
}

/** An object's mark, as a helper recorded it on a property. */
export interface Recorded {
  of: 'field' | 'model'
  mark: Mark
  fingerprint: string
}

/** A place for a value: its shape, and what this one place says about it. */
export interface Slot {
  shape: Shape
  /** Outermost first. */
  marks: readonly Mark[]
  records: readonly Recorded[]
  /** Annotations, such as `description` and `default`. */
  notes: Dictionary
  /** Whether this is the reply's own schema, inside an envelope. */
  isPayload: boolean
  /** For an entry of `views.byView`: its view. */
  entry: string | undefined
  path: string
}

interface Common {
  /** From `$id`, or from the key under `$defs`. */
  name: string | undefined
  /** The keywords that only constrain, such as `minLength`: a set for each member of an `allOf`. */
  constraints: readonly Dictionary[]
  /** The schemas that were merged into this shape. */
  sources: readonly Dictionary[]
}

export type ScalarType = 'string' | 'integer' | 'number' | 'boolean' | 'null'

export interface ScalarShape extends Common {
  kind: 'scalar'
  types: readonly ScalarType[]
  /** From `const` or `enum`. */
  literals: readonly unknown[] | undefined
  isConstant: boolean
  format: string | undefined
}

export interface AnyShape extends Common {
  kind: 'any'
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
}

/** One schema that a mixin could take as its target. */
export interface Origin {
  schema: Dictionary
  /** Whether it lies where Fastify or TypeBox clone schemas, so that identity is lost. */
  mayBeClone: boolean
}

/** What one member of an `allOf` says about a key. */
export interface Declaration {
  slot: Slot
  /** Marks on the member itself. */
  memberMarks: readonly Mark[]
  /** Innermost first. The defaults of one level all apply. */
  defaults: readonly (readonly Defaults[])[]
  /** The schemas around the declaration, innermost first. */
  origins: readonly Origin[]
  /** The fingerprints of the marks that those still have. Each makes one record needless. */
  kept: readonly string[]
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

export interface CatchAll extends Member {
  /** Absent for `additionalProperties`. */
  pattern: Pattern | undefined
}

export interface Pattern {
  source: string
  expression: RegExp
}

export interface ObjectShape extends Common {
  kind: 'object'
  fields: Field[]
  /** Patterns first. */
  catchAlls: CatchAll[]
  /** Every required key, declared or not. */
  required: readonly string[]
  closed: boolean
  defaults: readonly Defaults[]

  path: string
}

export interface UnionShape extends Common {
  kind: 'union'
  spelling: 'anyOf' | 'oneOf' | 'type' | 'if' | 'byView'
  variants: Slot[]
  /** For `if`: the first variant applies where this schema holds, else the second. */
  condition: unknown
}

export type Shape = ScalarShape | AnyShape | NeverShape | ArrayShape | ObjectShape | UnionShape

/** A schema with its spellings resolved. The graph has a cycle where the schema is recursive. */
export interface Model {
  root: Slot
  objects: readonly ObjectShape[]
  /** Whether it has a mark of ours. */
  marked: boolean
  hasWriteOnly: boolean
  /** Whether it is an envelope around a reply's own schema. */
  hasPayload: boolean
}

export function isNull(shape: Shape): boolean {
  return shape.kind === 'scalar' && shape.types.length === 1 && shape.types[0] === 'null'
}

/** Whether an object is only its catch-all, as `Type.Record` is. */
export function isRecord(shape: ObjectShape): boolean {
  return shape.fields.length === 0 && shape.catchAlls.length === 1
}

/** The catch-alls that apply to an undeclared key. */
export function matchingCatchAlls<Rule extends { pattern: Pattern | undefined }>(
  rules: readonly Rule[],
  key: string
): Rule[] {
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

export function placeOf(path: string): string {
  return path === '' ? 'the root' : `"${path}"`
}

export function joinPath(path: string, key: string): string {
  return path === '' ? key : `${path}.${key}`
}

/** Whether a path can lead into values of this shape. */
export function hasInside(shape: Shape, trail: readonly Shape[] = []): boolean {
  if (shape.kind === 'object' || shape.kind === 'any') return true
  if (trail.includes(shape)) return false
  return childSlots(shape).some((slot) => hasInside(slot.shape, [...trail, shape]))
}

/** The keys that an object, or any variant of a union, declares. */
export function declaredKeys(shape: Shape): string[] {
  if (shape.kind === 'union') return shape.variants.flatMap((slot) => declaredKeys(slot.shape))
  return shape.kind === 'object' ? shape.fields.map(({ key }) => key) : []
}
