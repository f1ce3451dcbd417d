// Who is looking, and how `as` and `grant` change that on the way down.

import type { Highest, NameOf, NamesIn, WithAncestors } from '../graph.js'

/** A function on types: `type` is the type of the values of `schema`, which holds no other schema. */
export interface Leaves {
  schema: unknown
  type: unknown
}

/** What stays the same through one narrowing. */
export interface Setting<
  Graph = unknown,
  Unmarked = unknown,
  Direction = unknown,
  Keys = unknown,
  Caller = unknown,
  Values extends Leaves = Leaves
> {
  graph: Graph
  unmarked: Unmarked
  /** `'read'` or `'write'`. */
  direction: Direction
  /** `'wire'` where a `name` replaces the key, or `'code'`. */
  keys: Keys
  /** The caller's own views, before any `as` or `grant`. */
  caller: Caller
  leaves: Values
}

/** The views at one place in a model. */
export interface Viewer<Fixed extends Setting = Setting, Held = unknown, Granted = unknown> {
  setting: Fixed
  held: Held
  /** The views that a `grant` may add here. */
  granted: Granted
}

/** Whether the viewer stands for every caller at once, as a handler's types must. */
export type IsAnyone<Who extends Viewer> = unknown extends Who['held'] ? true : false

/** The views that count of those in `Names`. */
export type Holding<Graph, Names> = '*' extends Names ? '*' : Highest<Graph, Names>

/** The views whose fields a holder of `Names` sees. */
export type SeenWith<Who extends Viewer, Names> = '*' extends Names
  ? string
  : WithAncestors<Who['setting']['graph'], Names>

type Replaced<Names, Replacements> = Names extends keyof Replacements
  ? NamesIn<Replacements[Names]>
  : Names

/** For each view: itself if the table has it, or else the highest that it extends and the table has. */
type NearestIn<Table, Graph, Names> = Names extends unknown
  ? Highest<Graph, WithAncestors<Graph, Names> & keyof Table>
  : never

type Switched<Who extends Viewer, As> = As extends string | readonly unknown[]
  ? Viewer<Who['setting'], Holding<Who['setting']['graph'], NamesIn<As>>, never>
  : Viewer<
      Who['setting'],
      Holding<Who['setting']['graph'], Replaced<Who['held'], As>>,
      Replaced<NearestIn<As, Who['setting']['graph'], Who['granted']>, As>
    >

type SwitchedByEach<Who, Marks> = Who extends Viewer
  ? Marks extends [infer Outermost, ...infer Rest]
    ? SwitchedByEach<Outermost extends { as: infer As } ? Switched<Who, As> : Who, Rest>
    : Who
  : never

/** The viewer of what is nested in a field with these marks. */
export type Nested<Who extends Viewer, Marks> = Who['setting']['direction'] extends 'write'
  ? Who
  : IsAnyone<Who> extends true
    ? Who
    : SwitchedByEach<Who, Marks>

/** Grants reach a nested object only through `as`. */
export type WithoutGrants<Who extends Viewer> = Viewer<Who['setting'], Who['held'], never>

type GrantedBy<Model, Name> = Model extends { grants: infer Names } ? Name & Names : never

/** The viewer of the own fields of an object with these model rules. */
export type WithGrants<
  Who extends Viewer,
  Models extends unknown[]
> = Who['setting']['direction'] extends 'write'
  ? Who
  : Viewer<
      Who['setting'],
      Who['held'],
      Who['granted'] | GrantedBy<Models[number], NameOf<Who['setting']['graph']>>
    >
