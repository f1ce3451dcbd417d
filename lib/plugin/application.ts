import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { remember } from '../core/cache.js'
import { storedSchema } from '../core/emit/unmarked.js'
import { errorCodes, isViewsError } from '../core/errors.js'
import { occursIn } from '../core/narrow/mixins.js'
import type { Documents } from '../core/read/references.js'
import { reachesMarks } from '../core/read/scan.js'
import { isDictionary, mapValues, toList } from '../core/values.js'
import { attach } from './attach.js'
import { Internals, rootOf, type RouteContext } from './internals.js'
import { Negotiation } from './negotiation.js'
import { handlesEveryResponse } from './options.js'
import { declaredIn, everySchemaOf, mapDeclared, responsesOf } from './route-schemas.js'
import { nameOfRoute, Route, type Registration } from './route.js'

const APPLICATION = Symbol.for('fastify-json-views.application')
export const REGISTRATION = Symbol.for('fastify-json-views.registration')
/** In a route's config: what was noted when it was declared, and then its `Route`. */
const DECLARATION = Symbol.for('fastify-json-views.declaration')

export const RESPONSE_VALIDATION = '@fastify/response-validation'

interface Declaration {
  registration: Registration
  options: RouteOptions & { view?: unknown }
  /** The responses as declared, where other plugins were shown others. */
  response: unknown
  settled?: { route: Route; connect: (context: RouteContext) => void } | false
}

/** The registration nearest to a scope. */
export function registrationOf(scope: FastifyInstance): Registration | undefined {
  return Reflect.get(scope, REGISTRATION) as Registration | undefined
}

export function routeOf(config: object): Route | undefined {
  const { settled } = (Reflect.get(config, DECLARATION) ?? {}) as Partial<Declaration>
  return settled ? settled.route : undefined
}

/** What all registrations in one Fastify application share. It sees every route, in any scope. */
export class Application {
  readonly internals: Internals
  readonly routes: Route[] = []
  readonly #negotiation = new Negotiation()
  readonly #documents = new WeakMap<FastifyInstance, Documents>()
  readonly #unsettled = new Set<Declaration>()

  private constructor(root: FastifyInstance) {
    this.internals = new Internals(root)
    this.internals.beforeCompiling((scope, context) => {
      this.#settle(scope, context)
    })
  }

  static find(scope: FastifyInstance): Application | undefined {
    return Reflect.get(scope, APPLICATION) as Application | undefined
  }

  static of(scope: FastifyInstance): Application {
    const known = Application.find(scope)
    if (known) return known
    const root = rootOf(scope)
    const application = new Application(root)
    Object.defineProperty(root, APPLICATION, { value: application })
    return application
  }

  /** Notes a route. It is decided on only when all its shared schemas and hooks are known. */
  declare(registration: Registration, scope: FastifyInstance, options: RouteOptions): void {
    const declaration: Declaration = { registration, options, response: undefined }
    options.config = Object.assign({}, options.config, { [DECLARATION]: declaration })
    this.#unsettled.add(declaration)
    const { schema } = options
    if (!scope.hasPlugin(RESPONSE_VALIDATION) || !reachesMarks(schema?.response, new Map())) return
    // That plugin compiles the schemas as soon as it sees the route, and Ajv refuses marks.
    declaration.response = schema?.response
    const response = mapValues(responsesOf(schema), (declared) =>
      mapDeclared(declared, ({ schema: inner }) =>
        isDictionary(inner) ? storedSchema(inner) : inner
      )
    )
    options.schema = { ...schema, response }
  }

  /** Stops start-up if Fastify did not show a route, which would then be served unchecked. */
  checkSettled(): void {
    const [unsettled] = this.#unsettled
    if (unsettled) {
      const { options } = unsettled

      const problem =
        'another plugin replaced its config, or this version of Fastify is not supported'
      throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
        `${nameOfRoute(options.method, options.url)}: ${problem}`
      )
    }
  }

  #settle(scope: FastifyInstance, context: RouteContext): void {
    const declaration = Reflect.get(context.config, DECLARATION) as Declaration | undefined
    if (!declaration) {
      this.#refuseIfMeantForViews(scope, context)
      return
    }
    this.#unsettled.delete(declaration)
    declaration.settled ??= this.#decide(declaration, scope, context)
    if (declaration.settled) declaration.settled.connect(context)
    else Reflect.deleteProperty(context.config, DECLARATION)
  }

  #decide(
    { registration, options, response }: Declaration,
    scope: FastifyInstance,
    context: RouteContext
  ): NonNullable<Declaration['settled']> {
    const name = nameOfRoute(options.method, options.url)
    const schema: FastifySchema =
      response === undefined ? (context.schema ?? {}) : { ...context.schema, response }
    const documents = this.#documentsOf(scope)
    if (
      context.config.view !== undefined &&
      options.view !== undefined &&
      context.config.view !== options.view
    ) {
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(
        name,
        'give "view" as a route option or in "config", not both'
      )
    }
    const view = context.config.view === undefined ? options.view : context.config.view
    if (view === false && hasMarks(schema, documents)) {
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(
        name,
        '"view" is false, but its schemas have marks. Remove one or the other'
      )
    }
    const isHandled =
      view === undefined ? isMeantForViews(registration, schema, documents) : view !== false
    if (!isHandled) return false
    const route = new Route(
      registration,
      { scope, methods: toList(options.method), url: options.url, schema, documents },
      view
    )
    const connect = attach(route, options, this.routes.length, this.#negotiation)
    this.routes.push(route)
    registration.routes.push(route)
    return { route, connect }
  }

  #refuseIfMeantForViews(scope: FastifyInstance, { config, schema }: RouteContext): void {
    const registration = registrationOf(scope)
    const documents = this.#documentsOf(scope)
    const hasView = registration !== undefined && config.view !== undefined
    const isMeant = hasView
      ? config.view !== false || hasMarks(schema, documents)
      : isMeantForViews(registration, schema, documents)
    if (!isMeant) return
    const cure = registration
      ? 'it was declared before fastify-json-views had loaded. Use await app.register(fastifyViews, …) before the route, or set config.view to false'
      : 'its schemas have marks, but fastify-json-views is not registered in its scope. Register it in this scope or in one above'
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      `${nameOfRoute(config.method, config.url)}: ${cure}`
    )
  }

  #documentsOf(scope: FastifyInstance): Documents {
    return remember(
      this.#documents,
      scope,
      () =>
        new Map(
          Object.entries({ ...this.internals.serializerOptions.schema, ...scope.getSchemas() })
        )
    )
  }
}

function hasMarks(schema: FastifySchema | undefined, documents: Documents): boolean {
  return everySchemaOf(schema).some((part) => reachesMarks(part, documents))
}

/** Whether a route without a `view` is one that the plugin handles. */
function isMeantForViews(
  registration: Registration | undefined,
  schema: FastifySchema | undefined,
  documents: Documents
): boolean {
  if (registration && schema?.response !== undefined && handlesEveryResponse(registration)) {
    return true
  }
  return (
    hasMarks(schema, documents) ||
    (registration !== undefined && hasMixinTarget(registration, schema?.body, documents))
  )
}

/** A mixin marks its target, in a body as anywhere else. */
function hasMixinTarget(
  { engine, shared }: Registration,
  body: unknown,
  documents: Documents
): boolean {
  const { mixins = [] } = shared
  return (
    mixins.length > 0 &&
    declaredIn(body).some(({ schema }) => {
      try {
        const { objects } = engine.modelOf(schema, documents)
        return mixins.some((mixin) =>
          objects.some((shape) => occursIn(engine.overridesOf(mixin, documents), shape))
        )
      } catch (error) {
        // It is written for another validator, and so holds no target.
        if (isViewsError(error) && error.code === 'FST_VIEWS_INVALID_SCHEMA') return false
        throw error
      }
    })
  )
}
