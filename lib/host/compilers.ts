import type { FastifyInstance } from 'fastify'
import { memoize } from '../util/cache.js'
import type { Validator } from '../util/problems.js'
import type { Dictionary } from '../util/values.js'
import { privateValue } from './symbols.js'

export type SchemaCompiler<Compiled> = (route: Dictionary) => Compiled
type Kind = 'Validator' | 'Serializer'
export type Serializer = (payload: unknown) => unknown

interface SchemaController {
  isCustomValidatorCompiler: boolean
  isCustomSerializerCompiler: boolean
  /** Here, the same two flags say whether the server was given a `compilersFactory`. */
  opts: Omit<SchemaController, 'opts'>
  compilersFactory: Record<
    'buildValidator' | 'buildSerializer',
    (schemas: object, options: Dictionary) => unknown
  >
  validatorCompiler: SchemaCompiler<Validator>
  serializerCompiler: SchemaCompiler<Serializer>
  setupValidator: (serverOptions: unknown) => void
  setupSerializer: (serverOptions: unknown) => void
}

// The getters `validatorCompiler` and `serializerCompiler` do not tell the application's own
// compiler from Fastify's, and are empty until a route has needed them.

export function hasCustomCompiler(scope: FastifyInstance, kind: Kind): boolean {
  return controllerOf(scope)[`isCustom${kind}Compiler`]
}

export function validatorCompilerOf(
  scope: FastifyInstance,
  isStarting: boolean
): SchemaCompiler<Validator> {
  const controller = controllerOf(scope)
  if (isStarting) controller.setupValidator(privateValue(scope, 'fastify.options'))
  return controller.validatorCompiler
}

export function serializerCompilerOf(scope: FastifyInstance): SchemaCompiler<Serializer> {
  const controller = controllerOf(scope)
  controller.setupSerializer(privateValue(scope, 'fastify.options'))
  return controller.serializerCompiler
}

/** Fastify's standalone compilers can only be set through the option `compilersFactory`. */
export function hasFactory(scope: FastifyInstance, kind: Kind): boolean {
  return controllerOf(scope).opts[`isCustom${kind}Compiler`]
}

/** A standalone factory that stores code has no flag, but it switches on the option for source code. */
export function storesCode(scope: FastifyInstance, kind: Kind): boolean {
  return (
    hasFactory(scope, kind) && asksForCode(controllerOf(scope).compilersFactory[`build${kind}`])
  )
}

const asksForCode = memoize((build: SchemaController['compilersFactory']['buildValidator']) => {
  const options: { mode?: unknown; customOptions?: { code?: { source?: unknown } } } = {}
  try {
    build({}, options)
  } catch {
    // A factory that throws without the server's options is not one of Fastify's standalone ones.
  }
  return options.mode === 'standalone' || options.customOptions?.code?.source === true
})

function controllerOf(scope: FastifyInstance): SchemaController {
  return privateValue(scope, 'fastify.schemaController') as SchemaController
}
