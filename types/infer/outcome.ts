import type { NamesIn } from '../graph.js'
import type { RegisteredUnmarked } from '../registry.js'
import type { LeafType } from '../typebox.js'
import type { AsJson } from './json.js'
import type { Narrowed } from './narrow.js'
import type { HasMarks, RootNode } from './node.js'
import type { Sendable } from './sendable.js'
import type { StoredAt } from './stored.js'
import type { Holding, Leaves, Setting, Viewer } from './viewer.js'
import type { FollowedZod, Side } from './zod.js'

/** The values as they are in parsed JSON. */
export interface JsonLeaves extends Leaves {
  type: AsJson<LeafType<this['schema']>>
}

/** The values as they are in code. */
export interface StoredLeaves extends Leaves {
  type: LeafType<this['schema']>
}

interface TrueLeaves extends Leaves {
  type: true
}

/** One `[held views]` for each set that `View` can be, or `[string]` where that is not known. */
type Choices<View, Found = never> = View extends string
  ? [Found | View]
  : View extends readonly [infer First, ...infer Rest]
    ? First extends unknown
      ? Choices<Rest, Found | First>
      : never
    : [NamesIn<View>] extends [undefined]
      ? [Found]
      : [string]

/** One kind of value that is made from a model. */
interface Form<
  Direction = unknown,
  Keys = unknown,
  Values extends Leaves = Leaves,
  Of extends Side = Side
> {
  direction: Direction
  keys: Keys
  leaves: Values
  side: Of
}

/** What a caller is sent. */
export type Sent = Form<'read', 'wire', JsonLeaves, 'encoded'>

/** What a caller may send, with the keys on the wire. */
export type Accepted = Form<'write', 'wire', JsonLeaves, 'input'>

/** What a reader keeps of that, with the keys in code. A reader does not run Zod. */
export type Kept = Form<'write', 'code', JsonLeaves, 'input'>

/** What a handler finds in a body or in parameters. */
export type Parsed<Values extends Leaves> = Form<'write', 'code', Values, 'output'>

/** What a handler gives the serializer. */
type Handed<Values extends Leaves> = Form<'return', 'code', Values, 'output'>

/** The stored fields that a reply can read, with `true` for each value. */
export type Selected = Form<'select', 'code', TrueLeaves, 'output'>

type Outcome<Wanted extends Form, Graph, Unmarked, Held, Schema> = Narrowed<
  RootNode<Schema, Wanted['side']>,
  Viewer<
    Setting<Graph, Unmarked, Wanted['direction'], Wanted['keys'], Held, Wanted['leaves'], never>,
    Held,
    never,
    never
  >
>

type ForEach<Choice, Wanted extends Form, Graph, Unmarked, Schema> = Choice extends [infer Names]
  ? string extends Names | Graph[keyof Graph]
    ? unknown
    : Outcome<Wanted, Graph, Unmarked, Holding<Graph, Names>, Schema>
  : never

/** One form of a model, for a view. */
export type ForView<Wanted extends Form, Graph, Unmarked, Schema, View> = ForEach<
  Choices<View>,
  Wanted,
  Graph,
  Unmarked,
  Schema
>

/** One form of a model, as it holds whatever views the caller has. */
export type ForAnyone<Wanted extends Form, Schema> = Outcome<
  Wanted,
  unknown,
  RegisteredUnmarked,
  unknown,
  Schema
>

type OrStream<Value> = Value extends readonly (infer Item)[]
  ? Value | (number extends Value['length'] ? AsyncIterable<Item> : never)
  : Value

/** What a handler may return. */
export type Returned<Values extends Leaves, Schema> = OrStream<
  Sendable<ForAnyone<Handed<Values>, Schema>>
>

/**
 * What a `compute` or a `load` may return for a schema. As in what a handler returns, a field that
 * some view hides may be missing, since a query need not fetch it.
 */
export type Computable<Schema> =
  | Sendable<StoredAt<Schema, unknown>>
  | (true extends (Schema extends FollowedZod ? true : HasMarks<Schema>)
      ? Sendable<Outcome<Handed<StoredLeaves>, unknown, 'include', unknown, Schema>>
      : never)
  | undefined
