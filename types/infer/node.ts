// Reads a schema's spellings: follows references, and finds the marks that govern a field.

import type { HasOwnMarks, StackOf, Unmarked } from '../marks.js'
import type { IsOptional, IsTransform, TagsOf, TypeBox0, TypeBox1, Wrapped } from '../typebox.js'
import type { ValuesOf } from './json.js'
import type {
  Described,
  Description,
  FollowedZod,
  IsOptionalZod,
  PipeEnds,
  Side,
  ZodPipe
} from './zod.js'

/** A schema that is no reference, with the marks found on the way to it, outermost first. */
export interface Node<
  Schema = unknown,
  Targets = unknown,
  Marks extends unknown[] = unknown[],
  Models extends unknown[] = unknown[]
> {
  schema: Schema
  /**
   * What references name from here. `'#'` is the root, and `'~this'` a `Type.Recursive`. Zod has no
   * references, and keeps the `Side` here.
   */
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

/** Goes on to the schema that another stands for, and takes its marks along. */
type Enter<
  Target,
  Targets,
  Marks extends unknown[],
  Models extends unknown[],
  Steps extends 0[]
> = Steps extends Exhausted
  ? Node<unknown, Targets, Marks, Models>
  : Target extends { '~marks': unknown } | { '~models': unknown }
    ? Follow<
        Target,
        Targets,
        [...Marks, ...StackOf<Target, '~marks'>],
        [...Models, ...StackOf<Target, '~models'>],
        Steps
      >
    : Follow<Target, Targets, Marks, Models, Steps>

type Follow<
  Schema,
  Targets,
  Marks extends unknown[],
  Models extends unknown[],
  Steps extends 0[]
> = Schema extends TypeBox0 | TypeBox1
  ? Schema extends { type: string } | { anyOf: unknown }
    ? Node<Schema, Targets, Marks, Models>
    : Link<Schema, Targets> extends [infer Target, infer Next]
      ? Enter<Target, Next, Marks, Models, [...Steps, 0]>
      : Node<Schema, Targets, Marks, Models>
  : Schema extends FollowedZod
    ? Schema extends ZodPipe
      ? NodeOf<PipeEnds<Schema, Targets>[1], Targets> extends infer Other extends Node
        ? Enter<
            PipeEnds<Schema, Targets>[0],
            Targets,
            [...Marks, ...MarksOf<Other>],
            Models,
            [...Steps, 0]
          >
        : never
      : Enter<Described<Schema, Targets>, Targets, Marks, Models, [...Steps, 0]>
    : Schema extends Description
      ? Node<Schema, Targets, Marks, Models>
      : Node<unknown, Targets, Marks, Models>

/** The node of a schema. Its `schema` is `unknown` where the types cannot see it. */
export type NodeOf<Schema, Targets> = unknown extends Schema
  ? Node<unknown, Targets, [], []>
  : Enter<Schema, Targets, [], [], []> extends infer Found extends Node
    ? Found
    : never

/**
 * The node of a schema that is inside no other. The root is a target only if something refers to it,
 * so that the compiler can reuse what it worked out for the same field of another model.
 */
export type RootNode<Schema, Of extends Side = 'output'> = NodeOf<
  Schema,
  Schema extends FollowedZod
    ? Of
    : Schema extends { properties: unknown }
      ? 'root reference' extends Contents<Schema>
        ? { '#': Schema }
        : unknown
      : unknown
>

/** Whether the key that holds a schema may be missing. */
export type IsOptionalAt<Schema, Targets> = Schema extends FollowedZod
  ? IsOptionalZod<Schema, Targets>
  : IsOptional<Schema>

/** A union of literals without marks, of which every viewer gets the same. */
export interface Enumeration {
  anyOf: { const: unknown; '~unmarked'?: undefined }[]
}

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
type Contained<Schema> = Schema extends { properties: unknown } | Enumeration
  ? false
  : Schema extends { items: infer Items }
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
  : Items extends [unknown?]
    ? Marks
    : MarksOfEach<Items extends (infer Item)[] ? [Item] : [], Targets, Marks, Steps>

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

/** The marks that govern the field that holds a node. */
export type MarksOf<At extends Node> = Innermost<At>['marks']

type ContentsOfEach<Schemas> = Schemas extends unknown ? Contents<Schemas> : never

/** A reference is not followed, so this ends. */
type ContentsInside<Schema> = Schema extends { properties: unknown }
  ? ContentsOfEach<ValuesOf<Schema['properties']>>
  : Schema extends Enumeration
    ? never
    : Schema extends { items: infer Inner } | { anyOf: infer Inner } | { allOf: infer Inner }
      ? ContentsOfEach<Inner extends readonly unknown[] ? Inner[number] : Inner>
      : Schema extends { patternProperties: infer Named } | { $defs: infer Named }
        ? ContentsOfEach<ValuesOf<Named>>
        : Schema extends { $ref: '#' }
          ? 'root reference'
          : Contents<Wrapped<Schema>>

/** Which of two things a TypeBox schema has at any depth: a `'mark'` and a `'root reference'`. */
type Contents<Schema> = unknown extends Schema
  ? never
  : | (Schema extends HasOwnMarks ? 'mark' : never)
    | (Schema extends TypeBox0 | TypeBox1 ? ContentsInside<Schema> : never)

/** Whether there is a mark anywhere in a TypeBox schema. */
export type HasMarks<Schema> = 'mark' extends Contents<Schema> ? true : false
