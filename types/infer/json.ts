/** A value as it is after being written as JSON and parsed. */
export type AsJson<Value> = unknown extends Value
  ? unknown
  : Value extends bigint
    ? number
    : Value extends string | number | boolean | null | undefined
      ? Value
      : Value extends { toJSON: () => infer Json }
        ? Json
        : Value extends ArrayBufferView
          ? unknown
          : { [Key in keyof Value]: AsJson<Value[Key]> }

/** An intersection of objects as one object. */
export type Flatten<Value> = { [Key in keyof Value]: Value[Key] } & {}

/** The union of an object's values. */
export type ValuesOf<Table> = Table[keyof Table]

/** The keys of any of some objects. */
export type KeysOfEach<Objects> = Objects extends unknown ? keyof Objects & string : never

/** What any of some objects has under a key. */
export type ValuesAt<Objects, Key> = Objects extends unknown ? Objects[Key & keyof Objects] : never

/** What is left of the dotted paths that start with a key. */
export type Below<Path, Key extends string> = Path extends `${Key}.${infer Rest}` ? Rest : never
