import type { RouteOptions } from 'fastify'
import { isForAnotherLibrary } from '../../libraries/unsupported/index.js'
import { isDictionary, toList, type Dictionary } from '../../util/values.js'
import { isZod, type ZodSchema } from '../../libraries/zod/internals.js'
import { defaultValidatorCompilerOf, disposableCompilerOf } from '../../host/ajv-options.js'
import type { Validator } from '../../host/body-validation.js'
import {
  customSerializerCompilerOf,
  hasCustomValidator,
  hasStandaloneValidator,
  validatorCompilerOf
} from '../../host/internals.js'
import type { SchemaCompiler, Serializer } from '../../host/route-context.js'
import { errorsOf } from '../../libraries/zod/errors.js'
import { inputSchemasOf } from './route-schemas.js'
import type { Route } from './route.js'
import type { Compile } from './view-validators.js'

/** What compiles a route's schemas. A Zod provider's compilers never get a JSON Schema. */
export interface Compilers {
  /** The application's own compiler for replies, if it takes JSON Schema. */
  serializer: SchemaCompiler<Serializer> | undefined
  /** The compiler for requests, if it is not the scope's. */
  validator: SchemaCompiler<Validator> | undefined
  /** Whether JSON Schema is validated by a compiler of the application's, and not by Ajv. */
  isCustom: boolean
  isStandalone: boolean
  /** Makes another compiler like the route's. Only Fastify's own can be made again. */
  makeDisposable: (() => Compile) | undefined
}

export function compilersOf(route: Route, options: RouteOptions): Compilers {
  const { scope, schema, documents } = route.site
  const own = options.validatorCompiler as SchemaCompiler<Validator> | undefined
  const custom = own ?? (hasCustomValidator(scope) ? validatorCompilerOf(scope, true) : undefined)
  const serializer =
    (options.serializerCompiler as SchemaCompiler<Serializer> | undefined) ??
    customSerializerCompilerOf(scope)
  const [validatesZod, serializesZod] = [custom, serializer].map(takesOnlyZod)
  const isCustom = custom !== undefined && !validatesZod
  const compilers = {
    serializer: serializesZod ? undefined : serializer,
    validator: own,
    isCustom,
    isStandalone: !own && hasStandaloneValidator(scope),
    makeDisposable: isCustom ? undefined : () => disposableCompilerOf(scope)
  }
  if (!validatesZod && !inputSchemasOf(schema).some(isZod)) return compilers

  const validator: SchemaCompiler<Validator> = (given) => {
    const { schema: part, httpPart } = given
    // The guard of marked parameters does all their parsing.
    if (isZod(part) && route.parameters.some((marked) => marked.part === httpPart)) {
      return () => true
    }
    if (isZod(part)) return zodValidator(part, () => custom?.(given))
    if (custom && (!validatesZod || isForAnotherLibrary(part))) return custom(given)
    const ajv = custom
      ? defaultValidatorCompilerOf(scope, documents)
      : validatorCompilerOf(scope, true)
    return ajv(httpPart === 'headers' ? { ...given, schema: withLowerCaseKeys(part) } : given)
  }
  return { ...compilers, validator }
}

/** Only a compiler that looks like Zod's is tried, so that no other gets a schema that is no route's. */
function takesOnlyZod(compiler: SchemaCompiler<(data: unknown) => unknown> | undefined): boolean {
  if (!compiler || !/safe(Parse|Decode|Encode)|\.parse\(|zod/i.test(String(compiler))) return false
  try {
    compiler({ schema: { type: 'string' }, method: 'GET', url: '/', httpPart: 'body' })('')
    return false
  } catch {
    return true
  }
}

/** The application's validator for a Zod schema, or else one that does what a provider's does. */
function zodValidator(schema: ZodSchema, compile: () => Validator | undefined): Validator {
  const parse: Validator = (input) => {
    const { data, error } = schema.safeParse(input)
    return error ? { error: errorsOf(error.issues) } : { value: data }
  }
  try {
    return compile() ?? parse
  } catch {
    return parse
  }
}

/** Fastify does this to a schema of headers, but not on a route that has a compiler of its own. */
function withLowerCaseKeys(schema: unknown): unknown {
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
