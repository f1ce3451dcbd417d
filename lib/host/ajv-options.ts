import { Ajv, type AnySchema, type Options } from 'ajv'
import ajvFormats from 'ajv-formats'
import type { FastifyInstance } from 'fastify'
import { getOrCreate } from '../util/cache.js'
import type { Documents } from '../core/schema/references.js'
import { toList } from '../util/values.js'
import type { Validator } from './body-validation.js'
import type { SchemaCompiler } from './route-context.js'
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

const instances = new WeakMap<Documents, Ajv>()

/** A compiler like Fastify's own, which cannot be had once the application has set another. */
export function defaultValidatorCompilerOf(
  scope: FastifyInstance,
  documents: Documents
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
  if (!pairs.some(([{ name }]) => name === addFormats.name)) pairs.push([addFormats])
  for (const [plugin, given] of pairs) plugin(ajv, given)
  onCreate?.(ajv)
  return ajv
}
