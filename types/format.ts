import type { FastifyReply, FastifyRequest } from 'fastify'

/** What a format may know besides the value. */
export interface FormatContext {
  request: FastifyRequest
  reply: FastifyReply
  /** The value as JSON text. */
  json: string
  /** The spaces for each level that this request asked for, or 0. */
  indent: number
  /** The value of the format's query parameter, where that chose it. */
  argument: string | undefined
}

/** Another form for a reply. It gets the narrowed value and never the source. */
export interface Format {
  /** The media type that it writes, or several that mean the same. */
  mediaType: string | readonly string[]
  /** Turns the narrowed value, plain JSON data, into the reply's body. */
  serialize: (value: unknown, context: FormatContext) => string | Uint8Array
  /** Lets a query parameter choose this format, in place of `Accept`. */
  query?: {
    name: string
    /** Runs before the handler, if the parameter is there. It may throw to refuse the request. */
    accepts: (argument: unknown, request: FastifyRequest) => boolean
  }
}
