import type { FastifyReply } from 'fastify'
import type { DeferredHooks, HostRoute, RequestHook } from '../host/route.js'

// A framework such as Nest runs its auth inside Fastify's handler. On its routes, the hooks that
// must follow auth are left to the framework, which runs them through this file.

/** The key of a `FrameworkRoute` in a route's config. */
export const FRAMEWORK = Symbol.for('fastify-json-views.framework')
const DEFERRED = Symbol.for('fastify-json-views.deferred')

/** A route whose handler calls `runFinalStep` before any code of the application gets the request. */
export interface FrameworkRoute {
  /** Whether the plugin handles the route even if nothing in it has a mark. */
  isAlwaysHandled: boolean
  /** Whether the framework writes the route's successes straight to the socket. */
  sendsMessages: boolean
}

export function frameworkRouteOf(config: object = {}): FrameworkRoute | undefined {
  return Reflect.get(config, FRAMEWORK) as FrameworkRoute | undefined
}

/** Call it before any hook is added to the route. */
export function deferToFramework(host: HostRoute): void {
  if (frameworkRouteOf(host.config)) Reflect.set(host.config, DEFERRED, host.deferToHandler())
}

/** Gives the request the body of its current view. Call it between two steps of auth. */
export async function followView(reply: FastifyReply): Promise<void> {
  for (const hook of deferredHooksOf(reply)?.between ?? []) await run(hook, reply)
}

/** Checks the body and the parameters for the request's final view, and throws if they are refused. */
export async function runFinalStep(reply: FastifyReply): Promise<void> {
  const hooks = deferredHooksOf(reply)
  if (!hooks) return
  const { validationError } = reply.request
  if (validationError) throw validationError
  for (const hook of hooks.last) await run(hook, reply)
}

function deferredHooksOf({ request }: FastifyReply): DeferredHooks | undefined {
  return Reflect.get(request.routeOptions.config, DEFERRED) as DeferredHooks | undefined
}

/** A hook either calls `done`, or returns a promise. */
function run(hook: RequestHook, reply: FastifyReply): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const result = hook(reply.request, reply, (error) => {
      if (error) reject(error)
      else resolve(undefined)
    })
    if (result instanceof Promise) resolve(result)
  })
}
