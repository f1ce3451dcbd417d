// Only the `zod` entry point reaches this file, so no other program loads Zod's types.

import type { ZodObject } from 'zod/v4'
import type { ForAnyone, Parsed, Returned, StoredLeaves } from './infer/outcome.js'
import type { HasZodMarks, IsOptionalZod } from './infer/zod.js'
import type { Zod, ZodDeriving, ZodValue } from './zod.js'

type DerivingMethod =
  | 'catchall'
  | 'extend'
  | 'loose'
  | 'merge'
  | 'omit'
  | 'partial'
  | 'passthrough'
  | 'pick'
  | 'required'
  | 'safeExtend'
  | 'strict'
  | 'strip'

// A test of `Shape` would read its fields, which a recursive schema does not survive while it is
// being declared.
// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore -- these are the shape and the config of a Zod object */
type MethodsOf<Shape, Config> = Pick<ZodObject<Shape, Config>, DerivingMethod & keyof ZodObject>

interface ObjectMethods extends ZodDeriving {
  methods: MethodsOf<this['shape'], this['config']>
}

declare module './registry.js' {
  interface OptIns {
    zod: ObjectMethods
  }
}

type OrUndefined<Schema> = IsOptionalZod<Schema, 'output'> extends true ? undefined : never

type Validated<Schema> = Schema extends Zod
  ? true extends HasZodMarks<Schema>
    ? ForAnyone<Parsed<StoredLeaves>, Schema> | OrUndefined<Schema>
    : ZodValue<Schema, 'output'>
  : unknown

type Serialized<Schema> = Schema extends Zod
  ? true extends HasZodMarks<Schema>
    ? Returned<StoredLeaves, Schema> | OrUndefined<Schema>
    : ZodValue<Schema, 'output'>
  : unknown

/**
 * A Fastify type provider for Zod 4 that knows of the helpers' marks. In a request, a field that
 * some caller may not write is optional, and one that nobody may write is absent. In what a handler
 * returns, a hidden, computed or loaded field is optional, and an async iterable may stand for a list.
 *
 * @example
 * const app = Fastify().withTypeProvider<ViewsTypeProvider>()
 * app.post('/users', { schema: { body: User } }, (request) => request.body.role?.toUpperCase())
 */
export interface ViewsTypeProvider {
  readonly schema: unknown
  readonly validator: Validated<this['schema']>
  readonly serializer: Serialized<this['schema']>
}
