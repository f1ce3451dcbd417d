import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Done, RequestHook } from '../../host/route.js'

/** The body of a hook. It returns the new payload, if there is one, or a promise of that. */
export type Work = (request: FastifyRequest, reply: FastifyReply, payload: unknown) => unknown

/** How a hook waits for work that turned out to be async. */
type Wait = (reply: FastifyReply, pending: Promise<unknown>, done: Done) => unknown

/** Runs the work of a hook, and ends the hook with its result or its error. */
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
