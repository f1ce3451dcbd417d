// Zod is never imported: it may be absent, or be another version that some other package needs.
// Its schemas are recognised by structure, and new ones are derived from those at hand.

/** A schema of Zod 4. It does not name `output`, which a recursive schema lacks while it is declared. */
export interface Zod {
  _zod: object
}

/** What `z.infer` gives for `'output'`, and `z.input` for `'input'`. */
export type ZodValue<Schema, Side extends 'output' | 'input'> = Schema extends Zod
  ? Schema['_zod'][Side & keyof Schema['_zod']]
  : never

/** What a schema was built from. The type of a `ZodString` has the definition of another schema. */
export type ZodDefinition<Schema> = Schema extends { '~string': true }
  ? { type: 'string' }
  : Schema extends { _zod: { def: unknown } }
    ? Schema['_zod']['def']
    : never

/** What an object's type says of its undeclared keys. `pick`, `extend` and the like keep it. */
export type ZodConfig<Schema> = Schema extends { _zod: { config: unknown } }
  ? Schema['_zod']['config']
  : never

/** The same type without its alias, which the declarations of a user's models could not import. */
type Nameless<Type> = Type extends unknown ? Type : never

/** What makes a key optional in the `z.infer` of the object that holds the schema. */
export type ZodOptionalKey = Nameless<{ _zod: { optout: 'optional' } }>

/**
 * What a method returns. `object` matches first, so the signatures are never compared: on a
 * recursive schema, comparing them overflows the compiler's stack.
 */
type Call<Schema, Method> = Schema[Method & keyof Schema] extends
  object | ((...args: never) => infer Result)
  ? Result
  : never

/**
 * A schema with Zod's methods that says nothing of its values, which is what `or` returns for an
 * unknown option. The schemas of `zod/mini` have no such methods.
 */
type Blank<Like> = Like extends { or: unknown }
  ? Call<Call<Like, 'nonoptional'>, 'or'>
  : Like extends Zod
    ? Pick<Like, '~standard' & keyof Like> & {
        _zod: Omit<Like['_zod'], 'output' | 'input' | 'optin' | 'optout'>
      }
    : never

/** Some one member of a union. */
type OneOf<Union> = (Union extends unknown ? (get: () => Union) => void : never) extends (
  get: infer Overloads
) => void
  ? Overloads extends () => infer Last
    ? Last
    : never
  : never

/** A string schema of the same Zod as `Like`, which parses to `Value`. */
export type ZodString<Like, Value> = Nameless<
  Blank<Like> & {
    _zod: { output: Value; input: string }
    '~string': true
  }
>

/** A union of the Zod schemas in a table. As in Zod's own, one optional variant makes the key optional. */
export type ZodUnion<Entries, Variant = Entries[keyof Entries]> = Blank<
  Entries[OneOf<keyof Entries> & keyof Entries]
> & {
  _zod: { output: ZodValue<Variant, 'output'>; input: ZodValue<Variant, 'input'> }
} & ([Extract<Variant, ZodOptionalKey>] extends [never] ? unknown : ZodOptionalKey)

/** A schema, and each one inside its `optional`, `nullable`, `default` and the like. */
export type ZodLayers<Schema> =
  Schema | (Schema extends { _zod: { def: { innerType: infer Inner } } } ? ZodLayers<Inner> : never)

/** The schemas of the fields of an object, or of each object that a union or an intersection has. */
export type ZodShapes<Schema> = Schema extends { _zod: { def: infer Definition } }
  ? Definition extends { shape: infer Shape }
    ? Shape
    : Definition extends { options: readonly (infer Option)[] }
      ? ZodShapes<Option>
      : Definition extends { left: infer Left; right: infer Right }
        ? ZodShapes<Left | Right>
        : Definition extends { innerType: infer Inner }
          ? ZodShapes<Inner>
          : Record<string, unknown>
  : never

/** A function on types: `methods` are those that derive from an object of this shape and config. */
export interface ZodDeriving {
  shape: unknown
  config: unknown
  methods: unknown
}
