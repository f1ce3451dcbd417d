import type { FastifyReply } from 'fastify'
import { getOrCreate, keeping } from '../../util/cache.js'
import { schemaWithCodec } from '../../core/schema/typebox.js'
import type { ViewSerializer } from '../../core/serialize/view-serializer.js'
import type { ReplyClasses } from '../../host/reply-class.js'
import type { SchemaCompiler, Serializer } from '../../host/route-context.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import type { Plan } from './reply-planner.js'
import { isZod } from '../../libraries/zod/internals.js'

/** This serializer takes itself off the reply, so that a later error reply keeps its usual form. */
function passThrough(this: FastifyReply, payload: unknown): unknown {
  this.serializer(null as never)
  return payload
}

/** Keeps Fastify from serializing a payload that is already written. */
export function sendAsItIs(reply: FastifyReply, payload: unknown): unknown {
  reply.serializer(passThrough as never)
  return payload
}

/**
 * Whether a serializer compiler encodes TypeBox's codecs, which only trying it can tell. If so, the
 * projection encodes in its place, because the compiler gets no value before it is projected.
 */
export function encodesCodecs(compiler: SchemaCompiler<Serializer>, { site }: Route): boolean {
  let hasEncoded = false
  const schema = schemaWithCodec((value) => {
    hasEncoded = true
    return value
  })
  try {
    compiler({ schema, method: site.methods[0], url: site.url, httpStatus: '200' })('')
  } catch {
    // A compiler may refuse this schema or this value, whether or not it has encoded it.
  }
  return hasEncoded
}

export interface CustomSerializerOptions {
  replyClasses: ReplyClasses
  hasScopeSerializer: boolean
  /** The application's own serializer compiler, if it has one. */
  compiler: SchemaCompiler<Serializer> | undefined
}

/** The application's own serializers for one route. They get only the projected data. */
export class CustomSerializers {
  readonly #route: Route
  readonly #options: CustomSerializerOptions
  readonly #compiled = new WeakMap<ViewSerializer, Map<ResponseSchema, Serializer>>()

  constructor(route: Route, options: CustomSerializerOptions) {
    this.#route = route
    this.#options = options
  }

  /** Whether Fastify will call a serializer from `reply.serializer` or `setReplySerializer`. */
  isSetFor(reply: FastifyReply): boolean {
    const serializer = this.#options.replyClasses.serializerOf(reply)
    if (serializer === passThrough) reply.serializer(null as never)
    return this.#options.hasScopeSerializer || (Boolean(serializer) && serializer !== passThrough)
  }

  /**
   * What the application's compiler makes of the view's schema. A selection goes without it,
   * because it may leave out what that schema requires, and clients must not cause compilations.
   * So does a Zod schema, for which the compiler would expect Zod.
   */
  compiledFor(plan: Plan, response: ResponseSchema): Serializer | undefined {
    const { compiler } = this.#options
    return compiler && !plan.mask && !isZod(response.schema)
      ? this.#compile(compiler, plan, response)
      : undefined
  }

  #compile(
    compiler: SchemaCompiler<Serializer>,
    { compiled, serializer }: Plan,
    response: ResponseSchema
  ): Serializer {
    const { methods, url } = this.#route.site
    const byResponse = getOrCreate(
      this.#compiled,
      serializer,
      () => new Map<ResponseSchema, Serializer>()
    )
    return getOrCreate(byResponse, response, () =>
      compiler({
        schema: keeping(
          compiled.schemaOf(serializer.root, { direction: 'response', keepsTypeBox: true }),
          serializer
        ),
        method: methods[0],
        url,
        httpStatus: response.status,
        contentType: response.mediaType
      })
    )
  }
}
