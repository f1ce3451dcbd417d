import type { FastifyInstance, FastifyRequest } from 'fastify'

const watchers = new WeakMap<FastifyRequest, () => void>()

/**
 * Calls `onRead` whenever `request.body` is read, until it is called again without one. Fastify keeps
 * the body in a plain property of the request, and has no event for this.
 */
export function watchBody(request: FastifyRequest, onRead?: () => void): void {
  if (watchers.delete(request)) {
    Object.defineProperty(request, 'body', { value: request.body, writable: true })
  }
  if (!onRead) return
  let { body } = request
  watchers.set(request, onRead)
  Object.defineProperty(request, 'body', {
    configurable: true,
    enumerable: true,
    get() {
      watchers.get(request)?.()
      return body
    },
    set(value: unknown) {
      body = value
    }
  })
}

/** Fastify lays assigned headers over Node's own, and assigning undefined takes them off again. */
export function setPart(
  request: FastifyRequest,
  property: 'params' | 'query' | 'headers',
  value: unknown
): void {
  Reflect.set(request, property, value === request.raw.headers ? undefined : value)
}

/**
 * Lets `decorateRequest` take effect in a scope after its routes have been compiled. Fastify gives
 * the routes of a scope without any decorator a request class that later ones do not reach.
 */
export function allowLateDecorators(scope: FastifyInstance): void {
  scope.decorateRequest(Symbol('fastify-json-views.placeholder'), () => undefined)
}
