import type { FastifyInstance, FastifySchema } from 'fastify'
import type { ScalarOptions } from '../core/serialize/scalars.js'
import { isList, type Dictionary } from '../util/values.js'
import type { Validator } from './body-validation.js'
import type { RouteContext, SchemaCompiler, Serializer } from './route-context.js'
import { incompatible, privateValue } from './symbols.js'

interface SchemaController {
  isCustomValidatorCompiler: boolean
  isCustomSerializerCompiler: boolean
  compilersFactory: { buildValidator: unknown; buildSerializer: unknown }
  serializerCompiler: SchemaCompiler<Serializer>
  setupValidator: (serverOptions: unknown) => void
  setupSerializer: (serverOptions: unknown) => void
}

interface SerializerOptions {
  rounding?: ScalarOptions['rounding']
  schema?: Dictionary
}

/** Fastify has no way from a scope to the root, but a scope inherits from its parent. */
export function rootOf(scope: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(scope) as FastifyInstance | null
  return parent && 'register' in parent ? rootOf(parent) : scope
}

/** The root and every scope beneath it. `onRegister` does not see those that came before us. */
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
export function beforeCompiling(
  root: FastifyInstance,
  visit: (scope: FastifyInstance, context: RouteContext) => void
): void {
  const notFound = privateValue(root, 'fastify.404') as { setContext?: typeof visit }
  const { setContext } = notFound
  if (!setContext) throw incompatible('setContext')
  notFound.setContext = (scope, context) => {
    setContext.call(notFound, scope, context)
    visit(scope, context)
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
export function serializerOptionsOf(scope: FastifyInstance): SerializerOptions {
  const options = privateValue(scope, 'fastify.options') as { serializerOpts?: SerializerOptions }
  return options.serializerOpts ?? {}
}

// The getters `validatorCompiler` and `serializerCompiler` do not tell the application's own
// compiler from Fastify's, and are empty until a route has needed them.

export function hasCustomValidator(scope: FastifyInstance): boolean {
  return controllerOf(scope).isCustomValidatorCompiler
}

export function hasStandaloneValidator(scope: FastifyInstance): boolean {
  return isStandalone(controllerOf(scope).compilersFactory.buildValidator)
}

export function validatorCompilerOf(
  scope: FastifyInstance,
  isStarting: boolean
): SchemaCompiler<Validator> {
  if (isStarting) controllerOf(scope).setupValidator(privateValue(scope, 'fastify.options'))
  return scope.validatorCompiler as unknown as SchemaCompiler<Validator>
}

/** A standalone serializer does not count. It is Fastify's own, built ahead for one schema. */
export function customSerializerCompilerOf(
  scope: FastifyInstance
): SchemaCompiler<Serializer> | undefined {
  const { isCustomSerializerCompiler, compilersFactory } = controllerOf(scope)
  if (!isCustomSerializerCompiler || isStandalone(compilersFactory.buildSerializer)) {
    return undefined
  }
  return serializerCompilerOf(scope)
}

export function serializerCompilerOf(scope: FastifyInstance): SchemaCompiler<Serializer> {
  const controller = controllerOf(scope)
  controller.setupSerializer(privateValue(scope, 'fastify.options'))
  return controller.serializerCompiler
}

/** Fastify's standalone compilers have no flag. Only the names of their options give them away. */
function isStandalone(factory: unknown): boolean {
  return /\.(restore|store)Function\(/.test(String(factory))
}

function controllerOf(scope: FastifyInstance): SchemaController {
  return privateValue(scope, 'fastify.schemaController') as SchemaController
}
