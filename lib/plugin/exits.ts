import type { FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors.js'
import { hasInside } from '../core/read/model.js'
import { isDictionary } from '../core/values.js'
import { isAsyncIterable } from '../core/write/runtime.js'
import { writeWithoutModel } from '../core/write/output.js'
import { andThen, exchangeOf, finishHook } from './exchange.js'
import type { PayloadHook } from './internals.js'
import type { Replies } from './replies.js'
import { mediaTypeOf } from './route-schemas.js'
import { release, type Rows } from './rows.js'
import { hasNoBody } from './serialization.js'
import { waitAsSent } from './waiting.js'

/** The first `onSend` hook: it stops, or narrows, what reached it without being serialized. */
export function exitHook(replies: Replies, rows: Rows): PayloadHook {
  const check = (request: FastifyRequest, reply: FastifyReply, payload: unknown): unknown => {
    if (isAsyncIterable(payload) && rows.mayBeRows(reply, payload)) {
      return rows.send(request, reply, payload)
    }
    const isResponse = Object.prototype.toString.call(payload) === '[object Response]'
    const { status, body, headers } = isResponse
      ? (payload as Response)
      : { status: reply.statusCode, body: payload, headers: undefined }
    const mediaType = mediaTypeOf(headers?.get('content-type') ?? reply.getHeader('content-type'))
    const response = replies.responseFor(status, mediaType)
    const isText = typeof body === 'string' || Buffer.isBuffer(body)
    const isEmpty = body === null || (isText && body.length === 0) || (isText && hasNoBody(status))
    if (isEmpty || replies.route.view.raw || !replies.isGuarded(reply, response)) return payload

    // A message in words holds no record, and is a usual way to answer with an error or a redirect.
    const mayBeWords = status >= 300 && (!response || hasInside(response.bare.model.root.shape))
    const data = isText && mayBeWords ? parseContainer(body.toString()) : body
    if (data === undefined || (mayBeWords && !isText && mediaType === 'text/html')) return payload
    if (isText && status >= 400 && !response) {
      return andThen(replies.resolve(request, reply), (caller) =>
        writeWithoutModel(data, replies.scrubber(caller, exchangeOf(reply)), replies.route.maxDepth)
      )
    }
    release(body)
    reply.removeHeader('content-encoding').removeHeader('content-disposition')
    reply.log.error(
      `${replies.route.name} sent text or bytes with status ${status}, where its schema has marks`
    )
    throw new errorCodes.FST_VIEWS_RAW_REPLY()
  }

  return (_request, reply, payload, done) => {
    const exchange = exchangeOf(reply)
    const { isNarrowed } = exchange
    exchange.isNarrowed = false
    if (!isNarrowed && payload !== undefined) {
      // Fastify does not count a stream as sent either, and its timeout must reach a slow first row.
      const wait = isAsyncIterable(payload) ? undefined : waitAsSent
      return finishHook(check, reply, payload, done, wait)
    }
    done()
    return undefined
  }
}

function parseContainer(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text)
    return isDictionary(value) || Array.isArray(value) ? value : undefined
  } catch {
    return undefined
  }
}
