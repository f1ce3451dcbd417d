// Reads TypeBox's spellings: follows references, and finds the marks that govern a field.

import type { StackOf, Unmarked } from '../marks.js'
import type { IsTransform, TagsOf, TypeBox0, TypeBox1, Wrapped } from '../typebox.js'

/** A schema that is no reference, with the marks found on the way to it, outermost first. */
export interface Node<
  Schema = unknown,
  Targets = unknown,
  Marks extends unknown[] = unknown[],
  Models extends unknown[] = unknown[]
> {
  schema: Schema
  /** What references name from here. `'#'` is the root, and `'~this'` a `Type.Recursive`. */
  targets: Targets
  marks: Marks
  models: Models
}

/** A cycle of references or of arrays never reaches an object, so following one has a limit. */
type Exhausted = [0, 0, 0, 0, 0, 0, 0, 0]

type Lookup<Targets, Name> = Name extends keyof Targets ? Targets[Name] : unknown

// `This` names the marked copy, so it has the defaults of a `views.model` around the recursion.
type WithModelsOf<Schema, Inner> = Schema extends { '~models': infer Models }
  ? Inner extends { '~models': unknown }
    ? Inner
    : Inner & { '~models': Models }
  : Inner

/** The schema that this one stands for and the targets there, or `false`. */
type Link<Schema, Targets> = Schema extends { $ref: infer Name }
  ? Schema extends { $defs: infer Definitions }
    ? [Lookup<Definitions, Name>, Definitions]
    : [Lookup<Targets, 'This' extends TagsOf<Schema> ? '~this' : Name>, Targets]
  : 'Recursive' extends TagsOf<Schema>
    ? Wrapped<Unmarked<Schema>> extends infer Inner
      ? [Inner, Omit<Targets, '~this'> & { '~this': WithModelsOf<Schema, Inner> }]
      : never
    : IsTransform<Schema> extends true
      ? [Wrapped<Unmarked<Schema>>, Targets]
      : false

type Follow<
  Schema,
  Targets,
  Marks extends unknown[],
  Models extends unknown[],
  Steps extends 0[]
> = Steps extends Exhausted
  ? Node<unknown, Targets, Marks, Models>
  : Schema extends TypeBox0 | TypeBox1
    ? Link<Schema, Targets> extends [infer Target, infer Next]
      ? Follow<
          Target,
          Next,
          [...Marks, ...StackOf<Target, '~marks'>],
          [...Models, ...StackOf<Target, '~models'>],
          [...Steps, 0]
        >
      : Node<Schema, Targets, Marks, Models>
    : Node<unknown, Targets, Marks, Models>

/** The node of a schema. Its `schema` is `unknown` where the types cannot see it. */
export type NodeOf<Schema, Targets> = unknown extends Schema
  ? Node<unknown, Targets, [], []>
  : Schema extends unknown
    ? Follow<Schema, Targets, StackOf<Schema, '~marks'>, StackOf<Schema, '~models'>, []>
    : never

/** The node of a schema that is inside no other. */
export type RootNode<Schema> = NodeOf<
  Schema,
  Schema extends { properties: unknown } ? { '#': Schema } : unknown
>

/** The schema of a record's values. */
export type ValuesOf<Patterns> = Patterns[keyof Patterns]

type WithoutNull<Variants, Kept extends unknown[] = []> = Variants extends [
  infer First,
  ...infer Rest
]
  ? WithoutNull<Rest, First extends { type: 'null' } ? Kept : [...Kept, First]>
  : Kept

/** `[the non-null half]` of a nullable, else `false`. */
export type NonNullHalf<Schema> = Schema extends { '~entries': unknown }
  ? false
  : Schema extends { anyOf: infer Variants extends [unknown, unknown?, unknown?] }
    ? WithoutNull<Variants> extends [infer Half]
      ? [Half]
      : false
    : false

type HasNoFields<Schema> = Schema extends { anyOf: (infer Variant)[] }
  ? HasNoFields<Variant>
  : Schema extends { type: 'string' | 'number' | 'integer' | 'boolean' | 'null' | 'array' }
    ? true
    : false

/** `[the schema or schemas]` whose marks govern the field that holds this one, else `false`. */
type Contained<Schema> = Schema extends { items: infer Items }
  ? [Items]
  : Schema extends { patternProperties: infer Patterns }
    ? [ValuesOf<Patterns>]
    : Schema extends { allOf: infer Members extends unknown[] }
      ? HasNoFields<Members[number]> extends true
        ? [Members]
        : false
      : NonNullHalf<Schema>

type MarksOfEach<Items, Targets, Marks extends unknown[], Steps extends 0[]> = Items extends [
  infer First,
  ...infer Rest
]
  ? NodeOf<First, Targets> extends infer Item extends Node
    ? Innermost<Item, [...Marks, ...Item['marks']], Steps> extends {
        marks: infer All extends unknown[]
      }
      ? MarksOfEach<Rest, Targets, All, Steps>
      : never
    : never
  : Marks

/** What is left inside arrays, records and nullables, with every mark from `From` down to it. */
export type Innermost<
  From extends Node,
  Marks extends unknown[] = From['marks'],
  Steps extends 0[] = []
> = Steps extends Exhausted
  ? Node<unknown, From['targets'], Marks, []>
  : Contained<From['schema']> extends [infer Inner]
    ? Inner extends unknown[]
      ? Node<
          unknown,
          From['targets'],
          MarksOfEach<Inner, From['targets'], Marks, [...Steps, 0]>,
          []
        >
      : NodeOf<Inner, From['targets']> extends infer Next extends Node
        ? Innermost<Next, [...Marks, ...Next['marks']], [...Steps, 0]>
        : never
    : Node<From['schema'], From['targets'], Marks, From['models']>

type Listed<Schemas> = Schemas extends readonly (infer Schema)[] ? Schema : Schemas

/** The schemas directly inside one. A reference is not followed, so a walk over these ends. */
type Children<Schema> = Schema extends
  { properties: infer Named } | { patternProperties: infer Named } | { $defs: infer Named }
  ? ValuesOf<Named>
  : Schema extends { items: infer Inner } | { anyOf: infer Inner } | { allOf: infer Inner }
    ? Listed<Inner>
    : Wrapped<Schema>

/** `true` if there is a mark anywhere in a schema, else `never`. */
export type HasMarks<Schema> = unknown extends Schema
  ? never
  : Schema extends
        | { '~unmarked': unknown }
        | { '~entries': unknown }
        | { '~ownerMarks': unknown }
        | { '~ownerModels': unknown }
    ? true
    : Schema extends TypeBox0 | TypeBox1
      ? HasMarks<Children<Schema>>
      : never
