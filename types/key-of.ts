import type { Node, NodeOf, RootNode } from './infer/node.js'
import type { StoredAt } from './infer/stored.js'
import type { IsComputed } from './marks.js'
import type { StringSchema } from './typebox.js'
import type { Zod, ZodShapes, ZodString } from './zod.js'

type Scalar = string | number | bigint | boolean | Date | null | undefined

/** A schema that the types cannot see into may be a scalar. */
type IsStoredScalar<Schema, Value> =
  IsComputed<Schema> extends true
    ? false
    : unknown extends Value
      ? true
      : [Value] extends [Scalar]
        ? true
        : false

type ScalarKeysIn<Fields, Targets> = Fields extends unknown
  ? {
      [Key in keyof Fields & string]: IsStoredScalar<
        Fields[Key],
        StoredAt<Fields[Key], Targets>
      > extends true
        ? Key
        : never
    }[keyof Fields & string]
  : never

type ScalarKeysAt<At> =
  At extends Node<infer Schema, infer Targets>
    ? Schema extends { properties: infer Properties }
      ? ScalarKeysIn<Properties, Targets>
      : Schema extends { allOf: (infer Member)[] } | { anyOf: (infer Member)[] }
        ? ScalarKeysAt<NodeOf<Member, Targets>>
        : Schema extends { type: 'null' }
          ? never
          : string
    : never

/** The names in code of a model's own stored scalar fields, or `string` where those are not known. */
type ScalarKey<Model> = Model extends Zod
  ? ScalarKeysIn<ZodShapes<Model>, unknown>
  : ScalarKeysAt<RootNode<Model>>

/** The annotations that `views.keyOf` takes. */
export interface KeyOptions<Model> {
  /** The field to use when the client names none, by its name in code. */
  readonly default?: ScalarKey<Model>
  /** What the parameter means, for OpenAPI documents. */
  readonly description?: string
  readonly [annotation: string]: unknown
}

/** What `views.keyOf` returns: a schema of the model's own library, for the names of its scalars. */
export type KeySchema<Model> = Model extends Zod
  ? ZodString<Model, ScalarKey<Model>>
  : StringSchema<Model, ScalarKey<Model>>
