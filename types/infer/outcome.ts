import type { NamesIn } from '../graph.js'
import type { Narrowed } from './narrow.js'
import type { RootNode } from './node.js'
import type { Holding, Setting, Viewer } from './viewer.js'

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
          Setting<Graph, Unmarked, Direction, Keys, Holding<Graph, Names>>,
          Holding<Graph, Names>,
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
