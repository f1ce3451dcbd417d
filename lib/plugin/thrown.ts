import type { FastifyReply } from 'fastify'
import { addVary, exchangeOf } from './exchange.js'
import type { PayloadHook, Serializer } from './internals.js'
import type { Replies } from './replies.js'
import type { Response } from './route.js'

/**
 * Writes thrown errors. Fastify skips `preSerialization` for them, and gives the serializer no
 * request. It does call it from within `reply.send`, so that call tells whose error it is.
 */
export class ThrownErrors {
  readonly #replies: Replies
  #sending: FastifyReply | undefined

  constructor(replies: Replies) {
    this.#replies = replies
  }

  readonly hook: PayloadHook = (_request, reply, _error, done) => {
    const send = reply.send.bind(reply)
    reply.send = (payload?: unknown) => {
      const outer = this.#sending
      this.#sending = reply
      exchangeOf(reply).isNarrowed = payload instanceof Error
      try {
        return send(payload)
      } finally {
        this.#sending = outer
      }
    }
    done()
  }

  /** Outside an error reply, as for `reply.serialize`, it writes in no view. */
  serializerFor(response: Response): Serializer {
    return (value) => {
      const reply = this.#sending
      const exchange = reply && exchangeOf(reply)
      const output = this.#replies
        .preparedFor(response, false, exchange)
        .output(this.#replies.known(exchange))
      if (reply && exchange?.resolved) addVary(reply, this.#replies.route.vary)
      return output.stringify(value, reply?.request)
    }
  }
}
