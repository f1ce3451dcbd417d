import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Format } from '../../types/format.js'
import { remember } from '../core/cache.js'
import type { Caller } from '../core/narrow/visibility.js'
import { toList } from '../core/values.js'
import { safeError, writeWithoutModel, type Output } from '../core/write/output.js'
import { isAsyncIterable, synchronous } from '../core/write/runtime.js'
import { indented, parseExactly, spacesOf } from '../core/write/text.js'
import { addVary, andThen, exchangeOf, finishHook, type Eventually } from './exchange.js'
import type { PayloadHook, SchemaCompiler, Serializer } from './internals.js'
import type { Negotiation } from './negotiation.js'
import type { Plan, Replies } from './replies.js'
import { JSON_TYPE, mediaTypeOf } from './route-schemas.js'
import type { Response } from './route.js'
import { waitAsSent } from './waiting.js'

/** What Fastify sets where the handler named no type. */
export const DEFAULT_TYPE = 'application/json; charset=utf-8'
const ACCEPT = ['Accept']

/** Hands on what is already written. It takes itself off, so that an error reply keeps its form. */
function written(this: FastifyReply, payload: unknown): unknown {
  this.serializer(null as never)
  return payload
}

export function sendAsItIs(reply: FastifyReply, payload: unknown): unknown {
  reply.serializer(written as never)
  return payload
}

export function hasNoBody(status: number): boolean {
  return status < 200 || status === 204 || status === 304
}

interface Chosen {
  format: Format
  mediaType: string
  argument?: string
}

/** Writes the objects that one route sends, in the last `preSerialization` hook. */
export class Serialization {
  readonly #replies: Replies
  readonly #negotiation: Negotiation
  readonly #compiler: SchemaCompiler<Serializer> | undefined
  readonly #compiled = new WeakMap<Output, Map<Response, Serializer>>()
  readonly #formatsByType: ReadonlyMap<string, Format>
  readonly #offers: readonly string[]
  readonly #hasScopeSerializer: boolean

  /** `compiler` is the application's own serializer compiler, if it has one. */
  constructor(
    replies: Replies,
    negotiation: Negotiation,
    compiler: SchemaCompiler<Serializer> | undefined
  ) {
    const { options, registration, site } = replies.route
    this.#replies = replies
    this.#negotiation = negotiation
    this.#compiler = compiler
    const negotiable = (options.formats ?? []).filter((format) => !format.query)
    this.#formatsByType = new Map(
      negotiable.flatMap((format) => toList(format.mediaType).map((type) => [type, format]))
    )
    this.#offers = [...this.#formatsByType.keys()]
    this.#hasScopeSerializer = Boolean(registration.internals.scopeSerializer(site.scope))
  }

  /** Whether the stringifier's text goes out as it is, unless a reply asks for something else. */
  get sendsBareJson(): boolean {
    const { envelope, indent, formats = [] } = this.#replies.route.options
    return !(envelope || indent || formats.length > 0 || this.#hasScopeSerializer || this.#compiler)
  }

  readonly hook: PayloadHook = (_request, reply, payload, done) =>
    finishHook(this.serialize, reply, payload, done, waitAsSent)

  readonly serialize = (
    request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown
  ): unknown => {
    const replies = this.#replies
    const status = reply.statusCode
    const header = reply.getHeader('content-type')
    const mediaType =
      header === DEFAULT_TYPE || header === undefined ? JSON_TYPE : mediaTypeOf(header)
    const declared = replies.responseFor(status, mediaType)
    const isDescribed = declared !== undefined || this.#listsFormat(status)
    // Rows are written in the onSend hook, where Fastify also sends streams.
    if (isAsyncIterable(payload) && (isDescribed || replies.isGuarded(reply))) {
      return sendAsItIs(reply, payload)
    }
    if (hasNoBody(status)) return sendAsItIs(reply, '')
    if (!isDescribed) return this.#undeclared(request, reply, payload, mediaType)
    const negotiates = header === DEFAULT_TYPE
    return andThen(replies.resolve(request, reply), (caller) =>
      andThen(negotiates ? this.#chooseFormat(request, reply) : undefined, (chosen) => {
        const listed =
          chosen &&
          replies.responsesFor(status).find((other) => other.mediaType === chosen.mediaType)
        const used = listed ?? declared
        if (!used) return this.#undeclared(request, reply, payload, mediaType, caller)
        return this.#write(request, reply, payload, used, caller, chosen)
      })
    )
  }

  #listsFormat(status: number): boolean {
    return this.#replies
      .responsesFor(status)
      .some(({ mediaType = '' }) => this.#formatsByType.has(mediaType))
  }

  #chooseFormat(request: FastifyRequest, reply: FastifyReply): Eventually<Chosen | undefined> {
    const asked = exchangeOf(reply).wishes?.format
    if (asked) return { ...asked, mediaType: toList(asked.format.mediaType)[0] ?? JSON_TYPE }
    if (this.#offers.length === 0) return undefined
    addVary(reply, ACCEPT)
    return andThen(
      this.#negotiation.pick(request.headers.accept, this.#offers),
      (mediaType = JSON_TYPE) => {
        const format = this.#formatsByType.get(mediaType)
        return format && { format, mediaType }
      }
    )
  }

  #write(
    request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown,
    response: Response,
    caller: Caller,
    chosen: Chosen | undefined
  ): unknown {
    const { envelope, indent } = this.#replies.route.options
    const plan = this.#replies.plan(request, reply, response, caller)
    const value =
      envelope && reply.statusCode < 300
        ? synchronous(envelope.wrap(payload, reply), 'wrap')
        : payload
    const json = plan.mask
      ? plan.output.write(value, request, plan.mask)
      : plan.output.stringify(value, request)
    const spaces = indent === undefined ? 0 : spacesOf(indent, request)
    let result: unknown
    if (chosen) result = sendAsItIs(reply, this.#format(chosen, json, spaces, reply))
    else if (this.#hasCustomSerializer(reply)) result = parseExactly(json)
    else if (this.#compiler) {
      result = sendAsItIs(
        reply,
        this.#customFor(this.#compiler, plan, response)(parseExactly(json))
      )
    } else result = sendAsItIs(reply, indented(json, spaces))
    exchangeOf(reply).isNarrowed = true
    return result
  }

  #format(
    { format, mediaType, argument }: Chosen,
    json: string,
    indent: number,
    reply: FastifyReply
  ): string | Buffer {
    let body: string | Uint8Array
    try {
      body = format.serialize(parseExactly(json), {
        request: reply.request,
        reply,
        json,
        indent,
        argument
      })
      synchronous(body, 'serialize')
    } catch (error) {
      throw safeError(error, this.#replies.route.maxDepth)
    }
    reply.type(typeof body === 'string' ? `${mediaType}; charset=utf-8` : mediaType)
    return typeof body === 'string'
      ? body
      : Buffer.from(body.buffer, body.byteOffset, body.byteLength)
  }

  #hasCustomSerializer(reply: FastifyReply): boolean {
    const serializer = this.#replies.route.registration.internals.replySerializer(reply)
    if (serializer === written) reply.serializer(null as never)
    return this.#hasScopeSerializer || (Boolean(serializer) && serializer !== written)
  }

  #customFor(
    compiler: SchemaCompiler<Serializer>,
    { prepared, output, mask }: Plan,
    response: Response
  ): Serializer {
    // A selection may leave out what the schema requires, and must not cause a compilation.
    if (mask) return (value) => writeWithoutModel(value, undefined, this.#replies.route.maxDepth)
    return remember(
      remember(this.#compiled, output, () => new Map<Response, Serializer>()),
      response,
      () => {
        const { methods, url } = this.#replies.route.site
        const schema = prepared.schemaOf(output.root, { direction: 'read' })
        return compiler({
          schema,
          method: methods[0],
          url,
          httpStatus: response.status,
          contentType: response.mediaType
        })
      }
    )
  }

  #undeclared(
    request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown,
    mediaType: string,
    resolved?: Caller
  ): unknown {
    const replies = this.#replies
    const { route } = replies
    const exchange = exchangeOf(reply)
    const hasOnlyBodyModel = route.responses.length === 0 && typeof route.view.use === 'function'
    if (
      typeof payload !== 'object' ||
      payload === null ||
      !(replies.isGuarded(reply) || hasOnlyBodyModel)
    ) {
      exchange.isNarrowed = true
      return payload
    }
    if (reply.statusCode < 400 && !hasOnlyBodyModel) throw replies.undeclared(reply, mediaType)
    return andThen(resolved ?? replies.resolve(request, reply), (caller) => {
      const json = writeWithoutModel(payload, replies.scrubber(caller, exchange), route.maxDepth)
      exchange.isNarrowed = true
      return this.#hasCustomSerializer(reply) ? parseExactly(json) : sendAsItIs(reply, json)
    })
  }
}
