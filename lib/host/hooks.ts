import type { FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../util/errors.js'
import { STATE, type ReplyState } from './reply-class.js'
import type { Done, RequestHook } from './route.js'

/** The body of a hook. It returns the new payload, if there is one, or a promise of that. */
export type Work = (request: FastifyRequest, reply: FastifyReply, payload: unknown) => unknown

/** How a hook waits for work that turned out to be async. */
type Wait = (reply: FastifyReply, pending: Promise<unknown>, done: Done) => unknown

/**
 * Runs the work of a hook, and ends the hook with its result or its error. Fastify documents hooks
 * that call `done` and hooks that return a promise. This one returns a promise only if it must.
 */
export function runHook(
  work: Work,
  reply: FastifyReply,
  payload: unknown,
  done: Done,
  wait: Wait = waitAsAsyncHook
): unknown {
  let result: unknown
  try {
    result = work(reply.request, reply, payload)
  } catch (error) {
    done(asFailure(reply, error))
    return undefined
  }
  if (result instanceof Promise) return wait(reply, result, done)
  done(null, result)
  return undefined
}

export function requestHook(work: Work): RequestHook {
  return (_request, reply, done) => runHook(work, reply, undefined, done)
}

function waitAsAsyncHook(reply: FastifyReply, pending: Promise<unknown>): Promise<unknown> {
  return pending.catch((error: unknown) => Promise.reject(asFailure(reply, error)))
}

/** Turns a thrown value into an error, and sets the reply's status to that error's. */
export function asFailure(reply: FastifyReply, thrown: unknown): Error {
  // Fastify would send a thrown object as the reply, and treat a thrown `undefined` as success.
  const error =
    thrown instanceof Error ? thrown : new Error('Internal Server Error', { cause: thrown })
  const { statusCode } = error as { statusCode?: unknown }
  const isErrorStatus = typeof statusCode === 'number' && statusCode >= 400 && statusCode <= 599
  reply.code(isErrorStatus ? statusCode : 500)
  return error
}

const replyStateOf = (reply: FastifyReply): ReplyState => Reflect.get(reply, STATE) as ReplyState

/** Ends a hook once `pending` settles. Until then, `reply.sent` is true. */
export function waitAsSent(reply: FastifyReply, pending: Promise<unknown>, done: Done): void {
  const state = replyStateOf(reply)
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
      if (!replyStateOf(reply).isPending) return
      reject(new errorCodes.FST_VIEWS_RESOLVER_TIMEOUT(handlerTimeout))
    }
    const timer = setTimeout(expire, Math.max(1, handlerTimeout - reply.elapsedTime))
    pending.finally(clearTimeout.bind(undefined, timer)).then(resolve, reject)
  })
}
