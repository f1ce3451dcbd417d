import type { FastifyReply } from 'fastify'
import type { Done } from '../../host/route.js'
import { errorCodes } from '../../util/errors.js'
import { asFailure } from '../routes/hooks.js'
import { stateOf } from '../routes/request-state.js'

/** Ends a hook once `pending` settles. Until then, `reply.sent` is true. */
export function waitAsSent(reply: FastifyReply, pending: Promise<unknown>, done: Done): void {
  const state = stateOf(reply)
  state.isPending = true
  pending
    .then((payload) => {
      state.isPending = false
      done(null, payload)
    })
    .catch((error: unknown) => {
      state.isPending = false
      done(asFailure(reply, error))
    })
    .catch((error: unknown) => {
      reply.log.error({ err: error }, 'The error reply could not be sent')
      reply.raw.destroy()
    })
}

/** Whether the client is still connected, and has not been sent a timeout error. */
export function isAwaited({ raw, request }: FastifyReply): boolean {
  return !(raw.destroyed || raw.writableEnded || request.raw.socket.destroyed)
}

/** Fastify's `handlerTimeout` ignores a reply that counts as sent, so the wait is timed here. */
export function withinHandlerTimeout<Value>(
  reply: FastifyReply,
  pending: Promise<Value>
): Promise<Value> {
  const { request } = reply
  const { handlerTimeout = 0 } = request.routeOptions as { handlerTimeout?: number }
  if (handlerTimeout <= 0 || request.signal.aborted) return pending
  return new Promise((resolve, reject) => {
    const expire = (): void => {
      if (!stateOf(reply).isPending) return
      reject(new errorCodes.FST_VIEWS_RESOLVER_TIMEOUT(handlerTimeout))
    }
    const timer = setTimeout(expire, Math.max(1, handlerTimeout - reply.elapsedTime))
    pending.finally(clearTimeout.bind(undefined, timer)).then(resolve, reject)
  })
}
