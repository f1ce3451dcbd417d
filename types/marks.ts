// The members that start with `~` exist only in the types. Marks are kept by their position in the
// stack, so that an intersection adds one and never merges two.

import type { OptionalModifier, UnionSchema } from './typebox.js'

/** The rules that were given: a slot that nothing was inferred for is `never`. */
export type Given<Slots> = {
  [Key in keyof Slots as [Slots[Key]] extends [never] ? never : Key]: Slots[Key]
} & {}

/** What the types keep of a `compute`: whether it always gives a value. */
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

/**
 * What `views.field` returns: the schema, with its rules. A computed field is optional to
 * TypeBox's `Static`, so that a handler can return the stored object.
 */
export type MarkedSchema<Schema, Rules> = Schema &
  Push<Schema, '~marks', Rules> & { '~unmarked': Unmarked<Schema> } & RecordOnProperties<
    Schema,
    '~ownerMarks',
    Recorded<Rules>
  > &
  (Rules extends { compute: unknown } ? OptionalModifier<Schema> : unknown)

/** What `views.model` returns: the schema, with the defaults for its fields. */
export type ModelSchema<Schema, Rules> = Schema &
  Push<Schema, '~models', Rules> & { '~unmarked': Unmarked<Schema> } & RecordOnProperties<
    Schema,
    '~ownerModels',
    Rules
  >

type IsComputed<Schema> = Schema extends unknown
  ? [Extract<StackOf<Schema, '~marks'>[number], { compute: unknown }>] extends [never]
    ? false
    : true
  : never

/** What `views.byView` returns: a union of the entries, which remembers the view of each. */
export type ByViewSchema<Entries> = UnionSchema<Entries[keyof Entries]> & {
  '~entries': Entries
} & (IsComputed<Entries[keyof Entries]> extends true
    ? OptionalModifier<Entries[keyof Entries]>
    : unknown)
