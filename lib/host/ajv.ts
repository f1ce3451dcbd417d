import { Ajv, type AnySchema, type Options } from 'ajv'
import ajvFormats from 'ajv-formats'
import type { FastifyInstance } from 'fastify'
import { getOrCreate } from '../util/cache.js'
import type { Validator } from '../util/validation.js'
import { isDictionary, toList, type Dictionary } from '../util/values.js'
import type { SchemaCompiler } from './compilers.js'
import { privateValue } from './symbols.js'

type AjvPlugin = (ajv: Ajv, options?: unknown) => unknown

interface AjvOptions {
  customOptions?: Options
  plugins?: (AjvPlugin | [AjvPlugin, unknown])[]
  onCreate?: (ajv: Ajv) => void
}

/** The options that Fastify gives Ajv. */
const DEFAULTS: Options = {
  coerceTypes: 'array',
  useDefaults: true,
  removeAdditional: true,
  addUsedSchema: false
}

/** `initialConfig` leaves out the server's `ajv` option. */
function ajvOptionsOf(scope: FastifyInstance): AjvOptions {
  return (privateValue(scope, 'fastify.options') as { ajv?: AjvOptions }).ajv ?? {}
}

export function fillsDefaults(scope: FastifyInstance): boolean {
  return ajvOptionsOf(scope).customOptions?.useDefaults !== false
}

const instances = new WeakMap<object, Ajv>()

/** A compiler like Fastify's own, which cannot be had once the application has set another. */
export function defaultValidatorCompilerOf(
  scope: FastifyInstance,
  documents: ReadonlyMap<string, unknown>
): SchemaCompiler<Validator> {
  const ajv = getOrCreate(instances, documents, () => {
    const made = createAjv(scope, {})
    for (const [id, document] of documents) made.addSchema(document as AnySchema, id)
    return made
  })
  return ({ schema }) => ajv.compile(schema as AnySchema) as Validator
}

/** A compiler like Fastify's own that nothing else holds on to, for schemas that the plugin wrote. */
export function disposableCompilerOf(scope: FastifyInstance): (schema: object) => Validator {
  const ajv = createAjv(scope, { validateSchema: false })
  return (schema) => ajv.compile(schema) as Validator
}

function createAjv(scope: FastifyInstance, options: Options): Ajv {
  const { customOptions, plugins = [], onCreate } = ajvOptionsOf(scope)
  const ajv = new Ajv({ ...DEFAULTS, ...customOptions, ...options })
  const pairs = plugins.map((plugin) => toList<unknown>(plugin) as [AjvPlugin, unknown?])
  const addFormats = ajvFormats as unknown as AjvPlugin
  // Fastify also goes by the name, since the application may have another copy of ajv-formats.
  if (!pairs.some(([{ name }]) => name === addFormats.name)) pairs.push([addFormats])
  for (const [plugin, given] of pairs) plugin(ajv, given)
  onCreate?.(ajv)
  return ajv
}

/** Fastify does this to a schema of headers, but not on a route that has a compiler of its own. */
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
