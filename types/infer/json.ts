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
