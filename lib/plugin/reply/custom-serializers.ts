import type { FastifyReply } from 'fastify'
import type { ViewSerializer } from '../../core/index.js'
import type { SchemaCompiler, Serializer } from '../../host/compilers.js'
import type { ReplyClasses } from '../../host/reply-class.js'
import type { HostRoute } from '../../host/route.js'
import { libraryOf, schemaWithCodec } from '../../libraries/index.js'
import { getOrCreate, keeping, memoize } from '../../util/cache.js'
import type { Compilers } from '../routes/compilers.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import type { Plan } from './reply-planner.js'

/**
 * Whether a serializer compiler encodes TypeBox's codecs, which only trying it can tell. If so, the
 * projection encodes in its place, because the compiler gets no value before it is projected.
 */
export function encodesCodecs(
  compiler: SchemaCompiler<Serializer> | undefined,
  { site }: Route
): boolean {
  let hasEncoded = false
  const schema = schemaWithCodec((value) => {
    hasEncoded = true
    return value
  })
  try {
    compiler?.({ schema, method: site.methods[0], url: site.url, httpStatus: '200' })('')
  } catch {
    // A compiler may refuse this schema or this value, whether or not it has encoded it.
  }
  return hasEncoded
}

/** The application's own serializers for one route. They get only the projected data. */
export class CustomSerializers {
  readonly #route: Route
  readonly #hasScopeSerializer: boolean
  readonly #replyClasses: ReplyClasses
  readonly #compilers: Compilers
  readonly #compiled = memoize<ViewSerializer, Map<ResponseSchema, Serializer>>(() => new Map())

  constructor(route: Route, host: HostRoute, replyClasses: ReplyClasses, compilers: Compilers) {
    this.#route = route
    this.#hasScopeSerializer = host.hasScopeSerializer
    this.#replyClasses = replyClasses
    this.#compilers = compilers
  }

  /** Whether Fastify will call a serializer from `reply.serializer` or `setReplySerializer`. */
  isSetFor(reply: FastifyReply): boolean {
    return this.#replyClasses.hasSerializer(reply) || this.#hasScopeSerializer
  }

  /**
   * What the application's compiler makes of the view's JSON Schema. It is not used with a selection,
   * which may leave out what that schema requires, and with which clients could cause compilations.
   */
  compiledFor(
    { compiled, serializer, mask }: Plan,
    response: ResponseSchema
  ): Serializer | undefined {
    const compiler = this.#compilers.serializer()
    if (!compiler || mask) return undefined
    const { isJsonSchema, validation } = libraryOf(response.schema)
    if (!isJsonSchema) return undefined
    return getOrCreate(this.#compiled(serializer), response, () => {
      const { methods, url } = this.#route.site
      const dialect = { direction: 'response', extension: validation.extension } as const
      const schema = keeping(compiled.schemaOf(serializer.root, dialect), serializer)
      const { status: httpStatus, mediaType: contentType } = response
      return compiler({ schema, method: methods[0], url, httpStatus, contentType })
    })
  }
}
