// Schemas are recognised by structure, so neither TypeBox has to be installed. Only what 0.34 keeps
// behind symbols and type arguments needs its own types, and those are reached for its schemas alone.
// The directive is a JSDoc comment so that it stays in the published declarations.

/* eslint-disable @typescript-eslint/ban-ts-comment */
// prettier-ignore
/** @ts-ignore -- the package may be absent */
import type { OptionalKind, TOptional, TReadonly, TRecursive, TSchema, TTransform, TUnion, TUnsafe } from '@sinclair/typebox'
/* eslint-enable @typescript-eslint/ban-ts-comment */

/** A schema of `@sinclair/typebox` 0.34. */
export interface TypeBox0 {
  static: unknown
  params: unknown[]
}

/** A schema of `typebox` 1.x. */
export type TypeBox1 = { '~kind': string } | { '~unsafe': unknown }

/** `Schema` where it is of 0.34 and that package can be found from here, else `never`. */
type Importable<Schema> = Schema extends TypeBox0
  ? [unknown] extends [TSchema]
    ? never
    : Schema
  : never

/** The kind and the modifiers of a 0.34 schema, such as `'This'` and `'Optional'`. */
export type TagsOf<Schema> = Schema extends TypeBox0
  ? Literals<Schema, keyof Schema & symbol>
  : never

type Literals<Schema, Key extends keyof Schema> = Key extends unknown
  ? Specific<Schema[Key]>
  : never

type Specific<Tag> = string extends Tag ? never : Tag

/** Whether a schema went through `Type.Optional`. */
export type IsOptional<Schema> = Schema extends { '~optional': true }
  ? true
  : 'Optional' extends TagsOf<Schema>
    ? true
    : false

/** What `Type.Optional` would add to `Schema`. */
export type OptionalModifier<Schema> = Schema extends TypeBox1
  ? { '~optional': true }
  : [Importable<Schema>] extends [never]
    ? unknown
    : Record<typeof OptionalKind, 'Optional'>

/** A union of the same TypeBox as `Variant`. */
export type UnionSchema<Variant> = [Variant] extends [TypeBox1]
  ? { '~kind': 'Union'; anyOf: [Variant] }
  : [Importable<Variant>] extends [never]
    ? { anyOf: Variant[] }
    : [Variant] extends [infer Schema extends TSchema]
      ? TUnion<[Schema]>
      : { anyOf: Variant[] }

/** A string schema of the same TypeBox as `Like`, whose static type is `Value`. */
export type StringSchema<Like, Value> = Like extends TypeBox1
  ? { '~unsafe': Value }
  : [Importable<Like>] extends [never]
    ? { type: 'string' }
    : TUnsafe<Value>

// A type argument cannot be inferred through an intersection, so the modifiers go first.
type WithoutModifiers<Schema> =
  Schema extends TOptional<infer Inner>
    ? Inner extends TReadonly<infer Innermost>
      ? Innermost
      : Inner
    : Schema extends TReadonly<infer Inner>
      ? Inner
      : Schema

/** The schema inside a `Type.Recursive` or a `Type.Transform` of 0.34, else `unknown`. */
export type Wrapped<Schema> = [Importable<Schema>] extends [never]
  ? unknown
  : // eslint-disable-next-line @typescript-eslint/no-unused-vars -- no fixed type matches every decoded type
    WithoutModifiers<Schema> extends TTransform<infer Inner, infer Decoded>
    ? Inner
    : WithoutModifiers<Schema> extends TRecursive<infer Inner>
      ? Inner
      : unknown

/** Whether a schema is a `Type.Transform` of 0.34. */
export type IsTransform<Schema> = HasDecoder<TagsOf<Schema>>

type HasDecoder<Tags> = [Extract<Tags, { Decode: unknown }>] extends [never] ? false : true

/** The static type of a schema with no schemas inside it. */
export type LeafType<Schema> = Schema extends TypeBox0
  ? unknown extends Schema['static']
    ? unknown
    : Schema['static']
  : Schema extends { '~unsafe': infer Value }
    ? Value
    : Schema extends { '~kind': 'Literal'; const: infer Value }
      ? Value
      : Schema extends { '~kind': 'Enum'; enum: (infer Value)[] }
        ? Value
        : Schema extends { '~kind': infer Kind extends keyof TypeByKind }
          ? TypeByKind[Kind]
          : unknown

interface TypeByKind {
  String: string
  TemplateLiteral: string
  Number: number
  Integer: number
  BigInt: bigint
  Boolean: boolean
  Null: null
  Undefined: undefined
  Never: never
}

/** Some schema, in a form that the builders of either TypeBox take. */
export type EmbeddableSchema = [unknown] extends [TSchema] ? Record<string, unknown> : TSchema
