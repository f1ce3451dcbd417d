import type { FastifyReply, FastifyRequest } from 'fastify'
import { stateOf } from '../routes/request-state.js'

/** From now on, notes whether a hook reads a body from which a field is still kept back. */
export function watchBody(request: FastifyRequest, reply: FastifyReply): void {
  const state = stateOf(reply)
  unwatchBody(request)
  state.wasBodyRead = false
  if (!state.pendingBody?.narrowed.strippedField) return
  let { body } = request
  Object.defineProperty(request, 'body', {
    configurable: true,
    enumerable: true,
    get() {
      state.wasBodyRead = true
      return body
    },
    set(value: unknown) {
      body = value
    }
  })
}

export function unwatchBody(request: FastifyRequest): void {
  if (!('get' in (Object.getOwnPropertyDescriptor(request, 'body') ?? {}))) return
  Object.defineProperty(request, 'body', { value: request.body, writable: true })
}
