// Only the `typebox` entry point reaches this file, so no other program loads TypeBox 1.x's types.
// The directive is a JSDoc comment so that it stays in the published declarations.

import type { FastifyTypeProvider } from 'fastify'
/* eslint-disable @typescript-eslint/ban-ts-comment */
/** @ts-ignore -- the package may be absent */
import type { Static, TSchema } from 'typebox'
/* eslint-enable @typescript-eslint/ban-ts-comment */
import type { HasMarks } from './infer/node.js'
import type { ForAnyone, Parsed, Returned } from './infer/outcome.js'
import type { Leaves } from './infer/viewer.js'
import type { TypeBox0 } from './typebox.js'

/** The type that the stock provider of the schema's own TypeBox gives. */
type StaticOf<Schema> = Schema extends TypeBox0
  ? (Schema & { params: [] })['static']
  : [unknown] extends [TSchema]
    ? unknown
    : Schema extends TSchema
      ? Static<Schema>
      : unknown

interface StaticLeaves extends Leaves {
  type: StaticOf<this['schema']>
}

type Validated<Schema> =
  true extends HasMarks<Schema> ? ForAnyone<Parsed<StaticLeaves>, Schema> : StaticOf<Schema>

type Serialized<Schema> =
  true extends HasMarks<Schema> ? Returned<StaticLeaves, Schema> : StaticOf<Schema>

/**
 * A Fastify type provider for TypeBox 0.34 and 1.x that knows of marks. In a request, a field that
 * some caller may not write is optional, and one that nobody may write is absent. In what a handler
 * returns, a hidden, computed or loaded field is optional, and an async iterable may stand for a list.
 *
 * @example
 * const app = Fastify().withTypeProvider<ViewsTypeProvider>()
 * app.post('/users', { schema: { body: User } }, (request) => request.body.role?.toUpperCase())
 */
export interface ViewsTypeProvider extends FastifyTypeProvider {
  readonly validator: Validated<this['schema']>
  readonly serializer: Serialized<this['schema']>
}
