import type { Below, KeysOfEach, ValuesAt } from './infer/json.js'
import type { ForAnyone, Selected } from './infer/outcome.js'

/** The options of `prismaSelect`. */
export interface PrismaSelectOptions<Json extends string = string> {
  /** The dotted paths of the `Json` columns that the model describes as objects. */
  readonly json?: readonly Json[]
}

type Item<Value> = Value extends readonly (infer Inner)[] ? Item<Inner> : Value

/** The objects among the values of a field. A record is read whole, as a scalar is. */
type ObjectsIn<Value> =
  Item<Value> extends infer Each
    ? Each extends object
      ? string extends keyof Each
        ? never
        : Each
      : never
    : never

type Field<Objects, Json> = [KeysOfEach<Objects>] extends [never]
  ? true
  : { select: Selection<Objects, Json> }

type Selection<Objects, Json> = {
  [Key in KeysOfEach<Objects>]: Key extends Json
    ? true
    : Field<ObjectsIn<ValuesAt<Objects, Key>>, Below<Json, Key>>
}

type Whole<Objects, Json> = [KeysOfEach<Objects>] extends [never] ? null : Selection<Objects, Json>

/** The widest `select` that a model can need, or `null` where the types cannot see its fields. */
export type PrismaSelect<Model, Json> = Whole<ObjectsIn<ForAnyone<Selected, Model>>, Json>
