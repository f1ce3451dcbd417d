// The type of a value in code, before any view. It is TypeBox's `Static`, without the import.

import type { IsOptional, LeafType } from '../typebox.js'
import type { Zod, ZodShapes, ZodValue } from '../zod.js'
import type { Flatten, KeysOfEach, ValuesOf } from './json.js'
import type { Node, NodeOf, RootNode } from './node.js'

/** The stored form of a schema whose references name `Targets`. */
export type StoredAt<Schema, Targets> = Schema extends Zod
  ? ZodValue<Schema, 'output'>
  : StoredNode<NodeOf<Schema, Targets>>

type StoredObject<Properties, Targets> = Flatten<
  {
    -readonly [
      Key in keyof Properties as IsOptional<Properties[Key]> extends true ? never : Key
    ]: StoredAt<Properties[Key], Targets>
  } & {
    -readonly [
      Key in keyof Properties as IsOptional<Properties[Key]> extends true ? Key : never
    ]?: StoredAt<Properties[Key], Targets>
  }
>

type StoredIntersection<Members, Targets> = Members extends [infer First, ...infer Rest]
  ? StoredAt<First, Targets> & StoredIntersection<Rest, Targets>
  : unknown

type StoredNode<At> =
  At extends Node<infer Schema, infer Targets>
    ? Schema extends { properties: infer Properties }
      ? StoredObject<Properties, Targets>
      : Schema extends { items: infer Items }
        ? Items extends unknown[]
          ? { [Index in keyof Items]: StoredAt<Items[Index], Targets> }
          : StoredAt<Items, Targets>[]
        : Schema extends { patternProperties: infer Patterns }
          ? { [key: string]: StoredAt<ValuesOf<Patterns>, Targets> }
          : Schema extends { anyOf: (infer Variant)[] }
            ? StoredAt<Variant, Targets>
            : Schema extends { allOf: infer Members }
              ? StoredIntersection<Members, Targets>
              : LeafType<Schema>
    : never

/** The stored form of a schema's values: every field, the computed ones optional. */
export type Stored<Schema> = Schema extends Zod
  ? ZodValue<Schema, 'output'>
  : StoredNode<RootNode<Schema>>

type KeysOfNode<At> =
  At extends Node<infer Schema, infer Targets>
    ? Schema extends { properties: infer Properties }
      ? keyof Properties & string
      : Schema extends { allOf: (infer Member)[] } | { anyOf: (infer Member)[] }
        ? KeysOfNode<NodeOf<Member, Targets>>
        : string
    : never

/** The keys that an object schema declares, or `string` where the types cannot see them. */
export type DeclaredKey<Schema> = Schema extends Zod
  ? KeysOfEach<ZodShapes<Schema>>
  : KeysOfNode<RootNode<Schema>>
