import type { FastifyReply, FastifyRequest, FastifySchema, RouteOptions } from 'fastify'
import type { Dictionary } from '../util/values.js'
import type { PayloadHook, RequestHook } from '../plugin/routes/hooks.js'
import { incompatible, privateValue } from './symbols.js'

export type SchemaCompiler<Compiled> = (route: Dictionary) => Compiled
export type Serializer = (payload: unknown) => unknown
export type ReplyClass = new (...given: unknown[]) => FastifyReply

interface Hooks {
  preValidation: RequestHook
  preHandler: RequestHook
  preSerialization: PayloadHook
  onSend: PayloadHook
  onError: PayloadHook
}

/** What Fastify keeps of one route. A route at the root of a prefix has two of these. */
export type RouteContext = { [Name in keyof Hooks]: Hooks[Name][] | null } & {
  schema: FastifySchema | undefined
  config: FastifyRequest['routeOptions']['config'] & Dictionary
  Reply: ReplyClass
  attachValidation: boolean
  schemaErrorFormatter: (errors: unknown, part: string) => Error
  prefixTrailingSlash: string
}

// An `onRoute` hook comes too early to change a route. Its shared schemas and the scope's hooks
// may still be added, later `onRoute` hooks may change it, and nothing added there can run before
// the scope's own hooks. So these functions change the context, just before Fastify compiles it.

export function addHook<Name extends keyof Hooks>(
  context: RouteContext,
  name: Name,
  position: 'first' | 'last',
  hook: Hooks[Name]
): void {
  const others = hooksOf(context, name)
  Object.assign(context, { [name]: position === 'first' ? [hook, ...others] : [...others, hook] })
}

export function addBetweenHooks(
  context: RouteContext,
  name: 'preHandler',
  hook: RequestHook
): void {
  const hooks = hooksOf(context, name).flatMap((other, index) =>
    index > 0 ? [hook, other] : other
  )
  Object.assign(context, { [name]: hooks })
}

export function hooksOf(context: RouteContext, name: keyof Hooks): readonly unknown[] {
  if (!(name in context)) throw incompatible(`list of ${name} hooks`)
  return context[name] ?? []
}

export interface RouteSchemas {
  /** What Fastify compiles, and what `request.routeOptions.schema` shows. */
  compiled: FastifySchema
  /** What other plugins find in the options that their `onRoute` hooks were given. */
  published: FastifySchema
  serializerCompiler: SchemaCompiler<Serializer>
}

export function replaceSchemas(
  context: RouteContext,
  options: RouteOptions,
  { compiled, published, serializerCompiler }: RouteSchemas
): void {
  context.schema = compiled
  Object.assign(options, { schema: published, serializerCompiler })
}

/**
 * Whether a serializer from `setReplySerializer` applies to the route, and so skips its schema.
 * Fastify has no getter for it, and ignores one that was set after the route.
 */
export function hasScopeSerializer(context: RouteContext): boolean {
  return Boolean(privateValue(context, 'fastify.replySerializerDefault'))
}
