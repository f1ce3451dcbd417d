// Whether the rules of one field let a viewer read or write it.

import type { NamesIn } from '../graph.js'
import type { And, Or, Overlaps } from './verdict.js'
import type { Holding, IsAnyone, SeenWith, Setting, Viewer } from './viewer.js'

/** Whether any mark in a stack has one of these rules. */
export type Has<Marks extends unknown[], Rule extends string> = Rule extends unknown
  ? Overlaps<Marks[number], Record<Rule, unknown>>
  : never

type MeetsAll<Names, Seen> = Names extends readonly [infer First, ...infer Rest]
  ? And<Meets<First, Seen>, MeetsAll<Rest, Seen>>
  : Names extends readonly []
    ? true
    : boolean

type MeetsAny<Rules, Seen> = Rules extends readonly [infer First, ...infer Rest]
  ? Or<Meets<First, Seen>, MeetsAny<Rest, Seen>>
  : Rules extends readonly []
    ? false
    : boolean

type Meets<Rule, Seen> = Rule extends boolean
  ? Rule
  : string extends Seen
    ? true
    : Rule extends string
      ? string extends Rule
        ? boolean
        : Overlaps<Rule, Seen>
      : Rule extends { all: infer Names }
        ? MeetsAll<Names, Seen>
        : MeetsAny<Rule, Seen>

/** A rule that names a view admits some callers and not others. */
type AdmitsAnyone<Rule> = Rule extends boolean ? Rule : Rule extends readonly [] ? false : boolean

/** Whether a `read` or `write` rule admits the viewer: in doubt where that takes a grant. */
export type Admits<Rule, Who extends Viewer> =
  IsAnyone<Who> extends true
    ? AdmitsAnyone<Rule>
    : | Meets<Rule, SeenWith<Who, Who['held']>>
      | Meets<Rule, SeenWith<Who, Who['held'] | Who['granted'] | Who['scoped']>>

type Spares<Except, Held> = [Held] extends [never]
  ? false
  : '*' extends Held
    ? true
    : Overlaps<Held, NamesIn<Except>> extends false
      ? true
      : Except extends readonly unknown[]
        ? number extends Except['length']
          ? boolean
          : false
        : false

type SparesWithEach<Except, Graph, Held, Granted> = Granted extends unknown
  ? Spares<Except, Holding<Graph, Held | Granted>>
  : never

/** The verdicts with no grant, with each view granted alone, and with a scope's best case. */
type SparesWithGrants<Except, Graph, Held, Granted, Scoped> =
  | Spares<Except, Held>
  | SparesWithEach<Except, Graph, Held, Granted | Scoped>
  | ([Scoped] extends [never]
      ? never
      : Spares<Except, Holding<Graph, Held | Exclude<Granted | Scoped, NamesIn<Except>>>>)

type EscapesExcept<
  Except,
  Who extends Viewer,
  Fixed extends Setting = Who['setting']
> = Except extends unknown
  ? And<
      SparesWithGrants<Except, Fixed['graph'], Fixed['caller'], never, Fixed['callerScoped']>,
      SparesWithGrants<Except, Fixed['graph'], Who['held'], Who['granted'], Who['scoped']>
    >
  : never

/** Whether one rule admits the viewer in every mark that has it. */
type EveryMark<Marks, Rule extends string, Who extends Viewer> = Marks extends [
  infer First,
  ...infer Rest
]
  ? And<
      First extends Record<Rule, infer Value>
        ? Rule extends 'except'
          ? IsAnyone<Who> extends true
            ? boolean
            : EscapesExcept<Value, Who>
          : Admits<Value, Who>
        : true,
      EveryMark<Rest, Rule, Who>
    >
  : true

type OwnReadAdmits<Marks, Who extends Viewer> = And<
  EveryMark<Marks, 'read', Who>,
  EveryMark<Marks, 'except', Who>
>

/** The model that stands in for a field's missing one under `unmarked: 'exclude'`. */
export type UnmarkedDefault<
  Marks extends unknown[],
  Models extends unknown[],
  Who extends Viewer
> = true extends Has<Marks, 'read' | 'except'> | Has<Models, 'read'>
  ? []
  : 'exclude' extends Who['setting']['unmarked']
    ? [{ read: [] | ([Who['setting']['unmarked']] extends ['exclude'] ? never : true) }]
    : []

type ReadAdmits<Marks extends unknown[], Models, Who extends Viewer> = And<
  OwnReadAdmits<Marks, Who>,
  Has<Marks, 'read'> extends true ? true : EveryMark<Models, 'read', Who>
>

/** A `write` replaces the `read` and `except` of its own mark, and of the marks inside it. */
type OwnWriteAdmits<Marks, Who extends Viewer> = Marks extends [infer First, ...infer Rest]
  ? First extends { write: unknown }
    ? EveryMark<Marks, 'write', Who>
    : And<OwnReadAdmits<[First], Who>, OwnWriteAdmits<Rest, Who>>
  : true

type WriteAdmits<Marks extends unknown[], Models extends unknown[], Who extends Viewer> =
  Has<Marks, 'write'> extends true
    ? OwnWriteAdmits<Marks, Who>
    : Has<Marks, 'compute'> extends true
      ? false
      : Has<Models, 'write'> extends true
        ? And<EveryMark<Models, 'write', Who>, OwnReadAdmits<Marks, Who>>
        : ReadAdmits<Marks, Models, Who>

/**
 * Whether a field with these marks, in an object with these model rules, is sent or accepted. A
 * handler may return even a field that nobody is sent.
 */
export type Allows<
  Marks extends unknown[],
  Models extends unknown[],
  Who extends Viewer
> = Who['setting']['direction'] extends 'write'
  ? WriteAdmits<Marks, Models, Who>
  : | And<ReadAdmits<Marks, Models, Who>, Has<Marks, 'when'> extends true ? boolean : true>
    | (Who['setting']['direction'] extends 'return' ? true : never)
