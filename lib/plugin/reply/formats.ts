import type { FastifyReply } from 'fastify'
import type { Format } from '../../../types/format.js'
import {
  safeError,
  synchronous,
  toPlainData,
  type Run,
  type ViewSerializer
} from '../../core/index.js'
import { once } from '../../util/cache.js'
import { andThen, toList, type MaybePromise } from '../../util/values.js'
import { stateOf } from '../routes/request-state.js'
import { JSON_TYPE } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { addVary, isNegotiable, type Negotiation } from './negotiation.js'

export interface ChosenFormat {
  format: Format
  mediaType: string
  /** The value of the query parameter that chose the format. */
  argument?: string
}

/** The formats other than JSON that one route offers. */
export class Formats {
  readonly #route: Route
  readonly #negotiation: Negotiation
  readonly #byMediaType: ReadonlyMap<string, Format>
  readonly #offers: readonly string[]

  constructor(route: Route, negotiation: Negotiation) {
    const negotiable = (route.options.formats ?? []).filter((format) => !format.query)
    this.#route = route
    this.#negotiation = negotiation
    this.#byMediaType = new Map(
      negotiable.flatMap((format) => toList(format.mediaType).map((type) => [type, format]))
    )
    this.#offers = [...this.#byMediaType.keys()]
  }

  /** Whether the status has a schema under `content` for one of the formats. */
  areListedFor(status: number): boolean {
    return this.#route
      .responsesFor(status)
      .some(({ mediaType = '' }) => this.#byMediaType.has(mediaType))
  }

  /** The format that the client asks for, or nothing for JSON. */
  choose(reply: FastifyReply): MaybePromise<ChosenFormat | undefined> {
    if (!this.#route.options.formats || !isNegotiable(reply)) return undefined
    const asked = stateOf(reply).queryOptions?.format
    if (asked) return { ...asked, mediaType: toList(asked.format.mediaType)[0] ?? JSON_TYPE }
    if (this.#offers.length === 0) return undefined
    return andThen(this.#negotiation.pick(reply, this.#offers), this.#formatFor)
  }

  /** For a reply without a body, says that the one with a body depends on `Accept`. */
  vary(reply: FastifyReply): void {
    if (this.#offers.length > 0 && this.#route.responses.length > 0) addVary(reply, 'Accept')
  }

  write(
    { format, mediaType, argument }: ChosenFormat,
    reply: FastifyReply,
    serializer: ViewSerializer,
    run: Run,
    indent: number
  ): string | Buffer {
    const json = once(() => serializer.toJson(run))
    const context = {
      ...{ request: reply.request, reply, indent, argument },
      get json() {
        return json()
      }
    }
    let body: string | Uint8Array
    try {
      body = format.serialize(toPlainData(run.data), context)
      synchronous(body, 'serialize')
    } catch (error) {
      throw safeError(error, this.#route.maxDepth)
    }
    reply.type(typeof body === 'string' ? `${mediaType}; charset=utf-8` : mediaType)
    return typeof body === 'string'
      ? body
      : Buffer.from(body.buffer, body.byteOffset, body.byteLength)
  }

  readonly #formatFor = (mediaType: string): ChosenFormat | undefined => {
    const format = this.#byMediaType.get(mediaType)
    return format && { format, mediaType }
  }
}
