import type { NamesIn } from '../graph.js'
import type { LeafType } from '../typebox.js'
import type { AsJson } from './json.js'
import type { Narrowed } from './narrow.js'
import type { HasMarks, RootNode } from './node.js'
import type { Sendable, StoredAt } from './stored.js'
import type { Holding, Leaves, Setting, Viewer } from './viewer.js'

interface JsonLeaves extends Leaves {
  type: AsJson<LeafType<this['schema']>>
}

interface StoredLeaves extends Leaves {
  type: LeafType<this['schema']>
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

type ForEach<Choice, Graph, Unmarked, Direction, Keys, Schema> = Choice extends [infer Names]
  ? string extends Names | Graph[keyof Graph]
    ? unknown
    : Narrowed<
        RootNode<Schema>,
        Viewer<
          Setting<Graph, Unmarked, Direction, Keys, Holding<Graph, Names>, JsonLeaves, never>,
          Holding<Graph, Names>,
          never,
          never
        >
      >
  : never

/** What a view is sent. */
export type Sent<Graph, Unmarked, Schema, View> = ForEach<
  Choices<View>,
  Graph,
  Unmarked,
  'read',
  'wire',
  Schema
>

/** What a view may send, with the keys on the wire. */
export type Accepted<Graph, Unmarked, Schema, View> = ForEach<
  Choices<View>,
  Graph,
  Unmarked,
  'write',
  'wire',
  Schema
>

/** What a view may send, with the keys in code. */
export type Parsed<Graph, Unmarked, Schema, View> = ForEach<
  Choices<View>,
  Graph,
  Unmarked,
  'write',
  'code',
  Schema
>

/** What holds whatever views the caller has, with the keys in code. */
export type ForAnyone<Unmarked, Direction, Values extends Leaves, Schema> = Narrowed<
  RootNode<Schema>,
  Viewer<
    Setting<unknown, Unmarked, Direction, 'code', unknown, Values, never>,
    unknown,
    never,
    never
  >
>

/**
 * What a `compute` or a `load` may return for a schema. As in what a handler returns, a field that
 * some view hides may be missing, since a query need not fetch it.
 */
export type Computable<Schema> =
  | Sendable<StoredAt<Schema, unknown>>
  | (true extends HasMarks<Schema>
      ? Sendable<ForAnyone<'include', 'read', StoredLeaves, Schema>>
      : never)
  | undefined
