import type { RouteOptions } from 'fastify'
import type { BodyFilter, SchemaLibrary } from '../../core/index.js'
import {
  defaultValidatorCompilerOf,
  disposableCompilerOf,
  withLowerCaseKeys
} from '../../host/ajv.js'
import {
  hasCustomCompiler,
  hasFactory,
  serializerCompilerOf,
  storesCode,
  validatorCompilerOf,
  type SchemaCompiler,
  type Serializer
} from '../../host/compilers.js'
import { libraryOf } from '../../libraries/index.js'
import { keeping, memoize, once } from '../../util/cache.js'
import type { Validator } from '../../util/problems.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import { probe, PROBE_KEY } from './compiler-probe.js'
import { inputsOf } from './route-schemas.js'
import type { Route } from './route.js'

/** How many views of one body, or of one part's parameters, Fastify's own Ajv is given. */
const VIEWS_IN_SHARED_AJV = 256

export type Compile = (schema: object) => Validator

/** What compiles a route's schemas. A compiler for another library never gets a JSON Schema. */
export class Compilers {
  /** What Fastify is to compile the route's input with, if that is not the scope's compiler. */
  readonly validator: SchemaCompiler<Validator> | undefined
  /** Whether JSON Schema is validated by a compiler of the application's, and not by Fastify's Ajv. */
  readonly isCustom: boolean
  /** Whether the route has one validator that was built ahead, whatever schema it is asked for. */
  readonly isStandalone: boolean
  /** The application's own compiler for replies, if it has one that takes JSON Schema. */
  readonly serializer: () => SchemaCompiler<Serializer> | undefined
  /** How Fastify tells a compiler which route a schema is for. */
  readonly address: Dictionary
  readonly #route: Route

  constructor(route: Route, options: RouteOptions) {
    const { scope, schema, methods, url } = route.site
    this.#route = route
    this.address = { method: methods[0], url }
    const ownSerializer = options.serializerCompiler as SchemaCompiler<Serializer> | undefined
    this.serializer = once(() => this.#findSerializer(ownSerializer))

    const own = options.validatorCompiler as SchemaCompiler<Validator> | undefined
    const inputs = inputsOf(schema)
    const json = inputs.find((input) => libraryOf(input.schema).isJsonSchema)
    const custom =
      own ?? (hasCustomCompiler(scope, 'Validator') ? validatorCompilerOf(scope, true) : undefined)
    const isFromFactory = !own && hasFactory(scope, 'Validator')
    const given = custom &&
      json && { ...this.#place(json.part, json.mediaType), schema: json.schema }
    const probed = custom && given && probe(custom, given, isFromFactory)
    const isForOtherLibrary = probed?.use === 'misreads'
    // A restored validator ignores the schema, and sets `errors` as all of Ajv's do.
    const isRestored = 'errors' in (probed?.compiled ?? {})
    this.isStandalone = isFromFactory && (isRestored || storesCode(scope, 'Validator'))
    this.isCustom = custom !== undefined && !isForOtherLibrary
    const isMixed =
      isForOtherLibrary || inputs.some((input) => libraryOf(input.schema).validation.parser)
    this.validator = isMixed ? (given) => this.#compileMixed(given, custom) : own
  }

  /** What a view's JSON Schema needs for the application's own validator compiler. */
  extensionFor(schema: unknown): SchemaLibrary['validation']['extension'] {
    return this.isCustom && !this.isStandalone ? libraryOf(schema).validation.extension : undefined
  }

  compile(schema: unknown, part: string, mediaType?: string, isStarting = false): Validator {
    const compiler = this.validator ?? validatorCompilerOf(this.#route.site.scope, isStarting)
    return compiler({ schema, ...this.#place(part, mediaType) })
  }

  /**
   * Compiles the validators for the views of one schema. Ajv never lets go of what it has compiled,
   * and callers can hold a great many combinations of views. So past a limit, each further view gets
   * an Ajv of its own, which is freed along with that view's filter.
   */
  byView(part: string, mediaType?: string): (filter: BodyFilter) => Compile {
    let count = 0
    return memoize((filter) => {
      const isPastLimit = !this.isCustom && ++count > VIEWS_IN_SHARED_AJV
      const own = isPastLimit ? disposableCompilerOf(this.#route.site.scope) : undefined
      return memoize((schema) => {
        keeping(schema, filter)
        return own?.({ schema }) ?? this.compile(schema, part, mediaType)
      })
    })
  }

  #place(httpPart: string, contentType: string | undefined): Dictionary {
    return { ...this.address, httpPart, ...(contentType !== undefined && { contentType }) }
  }

  /** Gives each schema to a compiler that can read it. */
  #compileMixed(given: Dictionary, custom: SchemaCompiler<Validator> | undefined): Validator {
    const { schema, httpPart } = given
    const { isJsonSchema, validation } = libraryOf(schema)
    if (validation.parser) {
      // The guard of marked parameters does all their parsing.
      if (this.#route.parameters.some(({ part }) => part === httpPart)) return () => true
      try {
        return custom?.(given) ?? validation.parser.validatorFor(schema)
      } catch {
        return validation.parser.validatorFor(schema)
      }
    }
    if (custom && (this.isCustom || !isJsonSchema)) return custom(given)
    const { scope } = this.#route.site
    const ajv = custom ? defaultValidatorCompilerOf(scope) : validatorCompilerOf(scope, true)
    return ajv(httpPart === 'headers' ? { ...given, schema: withLowerCaseKeys(schema) } : given)
  }

  #findSerializer(
    own: SchemaCompiler<Serializer> | undefined
  ): SchemaCompiler<Serializer> | undefined {
    const { scope } = this.#route.site
    const json = this.#route.responses.find(({ schema }) => libraryOf(schema).isJsonSchema)
    const isCustom =
      own ?? (hasCustomCompiler(scope, 'Serializer') && !storesCode(scope, 'Serializer'))
    if (!json || !isCustom) return undefined
    const compiler = own ?? serializerCompilerOf(scope)
    const given = { ...this.address, httpStatus: json.status, schema: json.schema }
    const isFromFactory = !own && hasFactory(scope, 'Serializer')
    const probed = probe(compiler, given, isFromFactory)
    if (probed.use !== 'ignores') return probed.use === 'reads' ? compiler : undefined
    // A standalone serializer was built ahead for the whole schema, so it writes only that one's keys.
    const { answer } = probed
    const hasFixedKeys =
      typeof answer === 'string'
        ? /^[[{]/.test(answer) && !answer.includes(PROBE_KEY)
        : isDictionary(answer) && 'error' in answer
    return isFromFactory && hasFixedKeys ? undefined : compiler
  }
}
