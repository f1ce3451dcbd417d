import type { FastifyReply } from 'fastify'
import { errorCodes } from '../core/errors.js'
import { exchangeOf, failing } from './exchange.js'
import type { Done } from './internals.js'

function inherited(reply: FastifyReply, key: string): unknown {
  return Reflect.get(Object.getPrototypeOf(reply) as object, key, reply)
}

const WHILE_WAITING: PropertyDescriptorMap = {
  sent: {
    configurable: true,
    get(this: FastifyReply) {
      return exchangeOf(this).isWaiting || inherited(this, 'sent')
    }
  },
  // `return reply` must still wait for the reply's real end.
  then: {
    configurable: true,
    value(this: FastifyReply, ...callbacks: unknown[]) {
      const exchange = exchangeOf(this)
      const { isWaiting } = exchange
      exchange.isWaiting = false
      Reflect.apply(inherited(this, 'then') as () => void, this, callbacks)
      exchange.isWaiting = isWaiting
    }
  }
}

/**
 * Ends a hook once `pending` settles, and has the reply count as sent until then. Without the
 * plugin `reply.send` would have finished at once, and an auth hook that sends a 401 without
 * returning the reply relies on that to keep the handler from running.
 */
export function waitAsSent(reply: FastifyReply, pending: Promise<unknown>, done: Done): void {
  const exchange = exchangeOf(reply)
  Object.defineProperties(reply, WHILE_WAITING)
  exchange.isWaiting = true
  const goOn = (payload: unknown): void => {
    exchange.isWaiting = false
    done(null, payload)
  }
  pending
    .then(goOn)
    .catch((error: unknown) => {
      exchange.isWaiting = false
      done(failing(reply, error))
    })
    .catch((error: unknown) => {
      reply.log.error({ err: error }, 'The error reply could not be sent')
      reply.raw.destroy()
    })
}

/** Fastify's `handlerTimeout` spares a reply that counts as sent, so its resolver is timed here. */
export function inTime<Value>(reply: FastifyReply, pending: Promise<Value>): Promise<Value> {
  const { request } = reply
  const { handlerTimeout = 0 } = request.routeOptions as { handlerTimeout?: number }
  if (handlerTimeout <= 0 || request.signal.aborted) return pending
  return new Promise((resolve, reject) => {
    const expire = (): void => {
      if (exchangeOf(reply).isWaiting) {
        reject(new errorCodes.FST_VIEWS_RESOLVER_TIMEOUT(handlerTimeout))
      }
    }
    const timer = setTimeout(expire, Math.max(1, handlerTimeout - reply.elapsedTime))
    pending.finally(clearTimeout.bind(undefined, timer)).then(resolve, reject)
  })
}
