// The members that start with `~` exist only in the types. Marks are kept by their position in the
// stack, so that an intersection adds one and never merges two.

import type { OptIns } from './registry.js'
import type { OptionalModifier, UnionSchema } from './typebox.js'
import type { Zod, ZodConfig, ZodDeriving, ZodLayers, ZodOptionalKey, ZodUnion } from './zod.js'

/** The rules that were given: a slot that nothing was inferred for is `never`. */
export type Given<Slots> = {
  [Key in keyof Slots as [Slots[Key]] extends [never] ? never : Key]: Slots[Key]
} & {}

/** What the types keep of a `compute` or a `load`: whether it always gives a value. */
export type ComputeRule<Computed> = [Computed] extends [never]
  ? never
  : undefined extends Computed
    ? 'sometimes'
    : 'always'

type Unstack<Stack, Found extends unknown[] = []> = Found['length'] extends keyof Stack
  ? Unstack<Stack, [Stack[Found['length']], ...Found]>
  : Found

/** The rules that a schema keeps under one key, outermost first. */
export type StackOf<Schema, Key extends string> =
  Schema extends Record<Key, infer Stack> ? Unstack<Stack> : []

type Push<Schema, Key extends string, Rules> = Record<
  Key,
  Record<StackOf<Schema, Key>['length'], Rules>
>

/** A schema that a helper marked, or a property of an object that one marked. */
export type HasOwnMarks =
  | { '~unmarked': unknown }
  | { '~entries': unknown }
  | { '~ownerMarks': unknown }
  | { '~ownerModels': unknown }

/** The schema as it was before its first mark. */
export type Unmarked<Schema> = Schema extends { '~unmarked': infer Original } ? Original : Schema

/** The rules of an object's field mark that its properties keep. */
export type Recorded<Rules> = Rules extends unknown
  ? { [Rule in keyof Rules & ('read' | 'except' | 'write')]: Rules[Rule] }
  : never

// `Partial`, `Pick`, `Omit` and `Composite` keep nothing of an object but its properties.
type RecordOnProperties<Schema, Key extends string, Rules> = Schema extends {
  properties: infer Properties
}
  ? { properties: { [Name in keyof Properties]: Push<Properties[Name], Key, Rules> } }
  : unknown

type RecordOnShape<Shape, Key extends string, Rules> = {
  [Name in keyof Shape]: Shape[Name] & Push<Shape[Name], Key, Rules>
}

type ConfigOf<Schema> = Schema extends { '~config': infer Config } ? Config : ZodConfig<Schema>

type WithDeriving<Schema, Methods extends ZodDeriving, Shape, Config> = {
  shape: Shape
  '~config': Config
} & (Schema extends { pick: unknown }
  ? (Methods & { shape: Shape; config: Config })['methods']
  : unknown)

/**
 * Zod's `pick`, `extend` and the like keep nothing of an object but its shape and its config. So a
 * marked object gets those methods again, for a shape and a config that hold its rules.
 */
type RecordForZod<
  Schema,
  Key extends string,
  Rules,
  FieldKey extends string,
  FieldRules
> = OptIns extends { zod: infer Methods extends ZodDeriving }
  ? Schema extends Zod & { shape: unknown }
    ? WithDeriving<
        Schema,
        Methods,
        RecordOnShape<Schema['shape'], FieldKey, FieldRules>,
        ConfigOf<Schema> & Push<ConfigOf<Schema>, Key, Rules>
      >
    : unknown
  : unknown

type Optional<Schema> = [Schema] extends [Zod] ? ZodOptionalKey : OptionalModifier<Schema>

/**
 * What `views.field` returns: the schema, with its rules. A computed field is optional to
 * TypeBox's `Static` and to `z.infer`, so that a handler can return the stored object.
 */
export type MarkedSchema<Schema, Rules> = RecordForZod<
  Schema,
  '~marks',
  Rules,
  '~ownerMarks',
  Recorded<Rules>
> &
  Schema &
  Push<Schema, '~marks', Rules> & { '~unmarked': Unmarked<Schema> } & RecordOnProperties<
    Schema,
    '~ownerMarks',
    Recorded<Rules>
  > &
  (Rules extends { compute: unknown } ? Optional<Schema> : unknown)

/** What `views.model` returns: the schema, with the defaults for its fields. */
export type ModelSchema<Schema, Rules> = RecordForZod<
  Schema,
  '~models',
  Rules,
  '~ownerModels',
  Rules
> &
  Schema &
  Push<Schema, '~models', Rules> & { '~unmarked': Unmarked<Schema> } & RecordOnProperties<
    Schema,
    '~ownerModels',
    Rules
  >

/** Whether a schema, or any in a union of them, has a `compute` or a `load`. */
export type IsComputed<Schema> = [
  Extract<StackOf<ZodLayers<Schema>, '~marks'>[number], { compute: unknown }>
] extends [never]
  ? false
  : true

type Union<Entries> = [Entries[keyof Entries]] extends [Zod]
  ? ZodUnion<Entries>
  : UnionSchema<Entries[keyof Entries]>

/** What `views.byView` returns: a union of the entries, which remembers the view of each. */
export type ByViewSchema<Entries> = Union<Entries> & {
  '~entries': Entries
} & (IsComputed<Entries[keyof Entries]> extends true ? Optional<Entries[keyof Entries]> : unknown)
