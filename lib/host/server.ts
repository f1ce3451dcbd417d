import type { FastifyInstance, FastifySchema } from 'fastify'
import { memoize } from '../util/cache.js'
import { isList, type Dictionary } from '../util/values.js'
import { HostRoute, type RouteContext } from './route.js'
import { incompatible, privateValue } from './symbols.js'

interface ServerSerializerOptions {
  rounding?: 'floor' | 'ceil' | 'round' | 'trunc'
  schema?: Dictionary
}

/** Fastify has no getter for the root, but the prototype of each scope is its parent. */
export function rootOf(scope: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(scope) as FastifyInstance | null
  return parent && 'register' in parent ? rootOf(parent) : scope
}

/** The root and every scope beneath it. `onRegister` misses scopes made before the plugin. */
export function scopesOf(root: FastifyInstance): FastifyInstance[] {
  const children = privateValue(root, 'fastify.children') as FastifyInstance[]
  return [root, ...children.flatMap(scopesOf)]
}

/**
 * Calls `visit` for every route, once its hooks are known and before its schemas are compiled.
 * `onRoute` misses a route in another scope and one declared before the plugin loaded, and those
 * would send their marked fields. Linking a route to its 404 handler is the one step that Fastify
 * takes for every route at that moment.
 */
export function beforeCompiling(root: FastifyInstance, visit: (route: HostRoute) => void): void {
  const notFound = privateValue(root, 'fastify.404') as {
    setContext?: (scope: FastifyInstance, context: RouteContext) => void
  }
  const { setContext } = notFound
  if (!setContext) throw incompatible('setContext')
  const awaitingRepeat = memoize<FastifyInstance, Set<string>>(() => new Set())
  notFound.setContext = (scope, context) => {
    setContext.call(notFound, scope, context)
    const { method, url } = context.config
    const mayRepeat = url === scope.prefix && context.prefixTrailingSlash === 'both'
    const isRepeat = mayRepeat && awaitingRepeat(scope).delete(String(method))
    if (mayRepeat && !isRepeat) awaitingRepeat(scope).add(String(method))
    visit(new HostRoute(scope, context, isRepeat))
  }
}

/**
 * Runs `task` once all routes are compiled, and before any `onReady` hook. `addHook` would put it
 * after the hooks that are already there, and one of those may call `app.swagger()`.
 */
export function beforeReady(root: FastifyInstance, task: () => void): void {
  const { onReady } = privateValue(root, 'fastify.hooks') as { onReady?: unknown[] }
  if (!isList(onReady)) throw incompatible('list of onReady hooks')
  onReady.unshift(task)
}

/** The schema given to `setNotFoundHandler`. No hook sees it, and Fastify never applies it. */
export function notFoundSchemaOf(scope: FastifyInstance): FastifySchema | undefined {
  const context = privateValue(scope, 'fastify.404ContextKey') as RouteContext | null
  return context?.schema
}

/** The server's `serializerOpts`, which `initialConfig` leaves out. */
export function serializerOptionsOf(scope: FastifyInstance): ServerSerializerOptions {
  const options = privateValue(scope, 'fastify.options') as {
    serializerOpts?: ServerSerializerOptions
  }
  return options.serializerOpts ?? {}
}

/** A decorator that was added in this very scope. `hasDecorator` also finds an inherited one. */
export function ownDecoratorOf(scope: FastifyInstance, name: string | symbol): unknown {
  return Object.getOwnPropertyDescriptor(scope, name)?.value
}

/** `decorate` refuses a name that is taken, and any name once the server has started to compile. */
export function setDecorator(scope: FastifyInstance, name: string | symbol, value: unknown): void {
  Reflect.set(scope, name, value)
}
