import type { FastifyInstance } from 'fastify'
import { memoize } from '../util/cache.js'
import dependencies from '../util/dependencies.cjs'
import type { Validator } from '../util/problems.js'
import { isDictionary, toList, type Dictionary } from '../util/values.js'
import type { SchemaCompiler } from './compilers.js'
import { privateValue } from './symbols.js'

interface AjvOptions {
  customOptions?: Dictionary
}

/** `initialConfig` leaves out the server's `ajv` option. */
function ajvOptionsOf(scope: FastifyInstance): AjvOptions {
  return (privateValue(scope, 'fastify.options') as { ajv?: AjvOptions }).ajv ?? {}
}

export function fillsDefaults(scope: FastifyInstance): boolean {
  return ajvOptionsOf(scope).customOptions?.useDefaults !== false
}

/** Fastify's own compiler, which it no longer offers once the application has set another. */
export const defaultValidatorCompilerOf = memoize((scope: FastifyInstance) =>
  createCompiler(scope, scope.getSchemas(), {})
)

/** A compiler with its own Ajv, which is freed along with it. It is for the plugin's own schemas. */
export function disposableCompilerOf(scope: FastifyInstance): SchemaCompiler<Validator> {
  return createCompiler(scope, {}, { validateSchema: false })
}

function createCompiler(
  scope: FastifyInstance,
  shared: object,
  more: object
): SchemaCompiler<Validator> {
  const options = ajvOptionsOf(scope)
  const build = dependencies.ajvCompiler()() as (shared: object, options: object) => unknown
  const customOptions = { ...options.customOptions, ...more }
  return build(shared, { ...options, customOptions }) as SchemaCompiler<Validator>
}

/** Fastify lower-cases the keys in a schema of headers, unless the route has its own compiler. */
export function withLowerCaseKeys(schema: unknown): unknown {
  if (!isDictionary(schema)) return schema
  const { properties, required } = schema
  const lower = (key: unknown): string => String(key).toLowerCase()
  const copy: Dictionary = { ...schema }
  if (isDictionary(properties)) {
    copy.properties = Object.fromEntries(
      Object.entries(properties).map(([key, property]) => [lower(key), property])
    )
  }
  if (required !== undefined) copy.required = toList(required).map(lower)
  for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
    if (keyword in schema) copy[keyword] = toList(schema[keyword]).map(withLowerCaseKeys)
  }
  return copy
}
