// Who is looking, and how `as`, `grant` and `scoped` change that on the way down.

import type { Highest, NameOf, NamesIn, WithAncestors } from '../graph.js'

/** A function on types: `type` is the type of the values of `schema`, which holds no other schema. */
export interface Leaves {
  schema: unknown
  type: unknown
}

/** What stays the same through one narrowing, except that a scope changes the caller's views. */
export interface Setting<
  Graph = unknown,
  Unmarked = unknown,
  Direction = unknown,
  Keys = unknown,
  Caller = unknown,
  Values extends Leaves = Leaves,
  CallerScoped = unknown
> {
  graph: Graph
  unmarked: Unmarked
  /** `'read'`, `'write'`, `'return'` for what a handler gives, or `'select'` for what it queries. */
  direction: Direction
  /** `'wire'` where a `name` replaces the key, or `'code'`. */
  keys: Keys
  /** The caller's own views, before any `as` or `grant`. */
  caller: Caller
  /** The views that the scopes around this place may add to the caller's own. */
  callerScoped: CallerScoped
  leaves: Values
}

/** The views at one place in a model. */
export interface Viewer<
  Fixed extends Setting = Setting,
  Held = unknown,
  Granted = unknown,
  Scoped = unknown
> {
  setting: Fixed
  held: Held
  /** The views that a `grant` may add here. */
  granted: Granted
  /** The views that the scopes around this place may add. They reach every depth. */
  scoped: Scoped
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

/** The views in `Seen` that are lost if one of `Higher`, which extends `Held`, is replaced instead. */
type LostTo<Higher, Held, Seen, Table, Graph> = Higher extends unknown
  ? Held extends WithAncestors<Graph, Higher>
    ? Exclude<Seen, WithAncestors<Graph, Replaced<Higher, Table>>>
    : never
  : never

/**
 * What a table is certain to make of held views. It replaces only the highest views, so a view that
 * a scope grants takes the place of a held one that it extends.
 */
type Certain<Held, Scoped, Table, Graph> = Held extends unknown
  ? WithAncestors<Graph, Replaced<Held, Table>> extends infer Seen
    ? Exclude<Seen, LostTo<Scoped, Held, Seen, Table, Graph>>
    : never
  : never

type Switched<Who extends Viewer, As, Graph = Who['setting']['graph']> = As extends
  string | readonly unknown[]
  ? Viewer<Who['setting'], Holding<Graph, NamesIn<As>>, never, never>
  : Viewer<
      Who['setting'],
      Holding<Graph, Certain<Who['held'], Who['scoped'], As, Graph>>,
      Replaced<NearestIn<As, Graph, Who['granted']>, As>,
      Replaced<Who['scoped'] | (Who['held'] & WithAncestors<Graph, Who['scoped']>), As>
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

/** Grants that are not scoped reach a nested object only through `as`. */
export type WithoutGrants<Who extends Viewer> = Viewer<
  Who['setting'],
  Who['held'],
  never,
  Who['scoped']
>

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
      Who['granted'] | GrantedBy<Models[number], NameOf<Who['setting']['graph']>>,
      Who['scoped']
    >

/** The views that the scoped models among these decide. */
export type ListedBy<Model> = Model extends { scope: infer Names } ? Names : never

/** `Names` without the listed views, each of which leaves behind the unlisted ones that it extends. */
type Dropped<Graph, Names, Listed> = Names extends Listed
  ? Highest<Graph, Exclude<WithAncestors<Graph, Names>, Listed>>
  : Names

/** The viewer inside a scope that lists these views. With none listed, there is no scope. */
export type InScope<Who extends Viewer, Listed> = [Listed] extends [never]
  ? Who
  : IsAnyone<Who> extends true
    ? Who
    : Who['setting'] extends Setting<
          infer Graph,
          infer Unmarked,
          infer Direction,
          infer Keys,
          infer Caller,
          infer Values,
          infer CallerScoped
        >
      ? Viewer<
          Setting<
            Graph,
            Unmarked,
            Direction,
            Keys,
            Holding<Graph, Dropped<Graph, Caller, Listed>>,
            Values,
            Listed | Dropped<Graph, CallerScoped, Listed>
          >,
          Holding<Graph, Dropped<Graph, Who['held'], Listed>>,
          Dropped<Graph, Who['granted'], Listed>,
          Listed | Dropped<Graph, Who['scoped'], Listed>
        >
      : never
