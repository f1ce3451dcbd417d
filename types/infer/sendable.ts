// What the serializer takes in place of a value. `lib/util/read-value.ts` is the code that it mirrors.

interface HasJson<Json> {
  toJSON(): Json
}

/** MongoDB's `Decimal128`. */
type Decimal128 = HasJson<{ $numberDecimal: string }>

/** A date, a decimal, an ObjectId or a URL is written as its text, and so is a `Buffer`. */
type Text = string | bigint | HasJson<string | null | { type: 'Buffer' }> | Decimal128

type Numeric = number | bigint | { toNumber(): number } | Decimal128

/** The keys of the first objects that a list or a record holds. */
type KeysIn<Value, Depth extends 0[] = []> = Depth['length'] extends 4
  ? never
  : Value extends readonly (infer Item)[]
    ? KeysIn<Item, [...Depth, 0]>
    : Value extends object
      ? string extends keyof Value
        ? KeysIn<Value[keyof Value], [...Depth, 0]>
        : keyof Value
      : never

/** An object that may have any key, and is not known to have one of these. */
type UntypedObject<Keys extends PropertyKey> = {
  readonly [key: string]: UntypedJson<Keys> | undefined
} & { readonly [Key in Keys]?: never }

/**
 * A JSON column, whose content an ORM's types do not know. A value whose type has one of the
 * model's keys is no such column, so that it is still checked against the model.
 */
type UntypedJson<Keys extends PropertyKey> =
  string | number | boolean | null | UntypedObject<Keys> | readonly UntypedJson<Keys>[]

type SendableField<Value> =
  | Sendable<Value>
  | (Value extends Date
      ? never
      : Value extends object
        ? UntypedJson<KeysIn<Value>>
        : Value extends undefined
          ? undefined
          : never)

/** A type that admits all of these stands for any JSON, which an ORM may type as `unknown`. */
type EveryKind = string | number | boolean | null | never[] | Record<string, never>

type SendableObject<Value> = { readonly [Key in keyof Value]: SendableField<Value[Key]> }

/** A value, or what the serializer takes in its place. */
export type Sendable<Value> = EveryKind extends Value
  ? unknown
  : Value extends string
    ? string extends Value
      ? Text
      : Value
    : Value extends number
      ? number extends Value
        ? Numeric
        : Value
      : Value extends Date | bigint | boolean | null | undefined
        ? Value
        : Value extends (infer Item)[]
          ? number extends Value['length']
            ? readonly Sendable<Item>[] | (object & Iterable<Sendable<Item>>)
            : { readonly [Index in keyof Value]: Sendable<Value[Index]> }
          : string extends keyof Value
            ? SendableObject<Value> | ReadonlyMap<string, Sendable<Value[keyof Value]>>
            : SendableObject<Value>
