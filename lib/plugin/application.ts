import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import type { Warning } from '../../types/report.js'
import { getOrCreate } from '../util/cache.js'
import { StoredSchemas } from '../core/schema/stored-schema.js'
import { errorCodes } from '../util/errors.js'
import type { Documents } from '../core/schema/references.js'
import { reachesMarks } from '../core/schema/scan.js'
import { isDictionary, mapValues, toList, type Dictionary } from '../util/values.js'
import {
  beforeCompiling,
  beforeReady,
  rootOf,
  scopesOf,
  serializerOptionsOf
} from '../host/internals.js'
import { ReplyClasses } from '../host/reply-class.js'
import type { RouteContext } from '../host/route-context.js'
import { refuseMarkedNotFoundSchema } from './bypasses.js'
import { setUpRoute, type Services } from './set-up.js'
import { Negotiation } from './reply/negotiation.js'
import { checkAllowed, handlesEveryResponse, splitAllowed } from './routes/options.js'
import { raiseWarnings } from './warnings/index.js'
import { hasMixinTarget } from './routes/mixin-targets.js'
import { Inventory } from './routes/inventory.js'
import {
  declaredIn,
  everySchemaOf,
  inputSchemasOf,
  mapDeclared,
  responsesOf
} from './routes/route-schemas.js'
import { nameOfRoute, Route, type Registration } from './routes/route.js'
import { isForAnotherLibrary } from '../libraries/unsupported/index.js'
import { plainSchema } from '../core/schema/subschemas.js'
import { isZod } from '../libraries/zod/internals.js'

const APPLICATION = Symbol.for('fastify-json-views.application')
export const REGISTRATION = Symbol.for('fastify-json-views.registration')
/** The key of a route's `Declaration` in its config. */
const DECLARATION = Symbol.for('fastify-json-views.declaration')

export const RESPONSE_VALIDATION = '@fastify/response-validation'

interface Declaration {
  registration: Registration
  options: RouteOptions & { view?: unknown }
  /** Whether other plugins were shown the responses without their marks. */
  lacksMarks: boolean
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
  /** The routes that the plugin handles. */
  readonly routes: Route[] = []
  readonly inventory = new Inventory()
  readonly registrations: Registration[] = []
  warnings: readonly Warning[] = []
  /** Whether the application has assigned `request.viewer` a value of its own. */
  ownsViewer = false
  /** What `request.viewer()` has given. To keep that in `request.viewer` is not to own it. */
  readonly viewers = new WeakSet<object>()
  readonly #root: FastifyInstance
  readonly #services: Services
  readonly #readyTasks: (() => void)[] = []
  readonly #documents = new WeakMap<FastifyInstance, Documents>()
  readonly #bareRoutes = new WeakMap<FastifyInstance, Route>()
  readonly #storedSchemas = new StoredSchemas()
  readonly #unsettled = new Set<Declaration>()

  private constructor(root: FastifyInstance) {
    this.#root = root
    this.#services = {
      negotiation: new Negotiation(),
      replyClasses: new ReplyClasses(root),
      afterCompiling: this.beforeReady.bind(this)
    }
    beforeCompiling(root, this.#settle.bind(this))
    beforeReady(root, () => {
      for (const scope of this.scopes()) refuseMarkedNotFoundSchema(scope, this.#documentsOf(scope))
      this.#refuseUnseenRoutes()
      for (const task of this.#readyTasks.splice(0)) task()
      const { inventory, registrations } = this
      const documents = this.sharedSchemas()
      this.warnings = raiseWarnings({ routes: inventory.routes, registrations, documents })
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

  scopes(): FastifyInstance[] {
    return scopesOf(this.#root)
  }

  /** The shared schemas of every scope. */
  sharedSchemas(): Documents {
    return new Map(this.scopes().flatMap((scope) => Object.entries(scope.getSchemas())))
  }

  /** A route with no schemas and no options of its own, for the viewer of an unhandled route. */
  bareRoute(scope: FastifyInstance, registration: Registration): Route {
    return getOrCreate(this.#bareRoutes, scope, () => {
      const documents = this.#documentsOf(scope)
      const site = { scope, methods: [], url: scope.prefix, schema: {}, documents }
      return new Route(registration, site, undefined)
    })
  }

  /** Runs a task once all routes are compiled, and before the application's `onReady` hooks. */
  beforeReady(task: () => void): void {
    this.#readyTasks.push(task)
  }

  /** Notes a route. Whether it is handled is decided when all its schemas and hooks are known. */
  declare(registration: Registration, scope: FastifyInstance, options: RouteOptions): void {
    const declaration: Declaration = { registration, options, lacksMarks: false }
    options.config = Object.assign({}, options.config, { [DECLARATION]: declaration })
    this.#unsettled.add(declaration)
    const { schema } = options
    if (!scope.hasPlugin(RESPONSE_VALIDATION) || !reachesMarks(schema?.response, new Map())) return
    // That plugin compiles the schemas as soon as it sees the route, and Ajv refuses marks.
    declaration.lacksMarks = true
    options.schema = mapResponses(schema, (inner) => this.#storedSchemas.withoutMarks(inner))
  }

  /** Stops start-up if Fastify did not show a route, which would then be served unchecked. */
  #refuseUnseenRoutes(): void {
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
      this.#listUndeclared(scope, context)
      if (registrationOf(scope)) this.#services.replyClasses.link(context)
      return
    }
    this.#unsettled.delete(declaration)
    declaration.settled ??= this.#decide(declaration, scope, context)
    if (declaration.settled) {
      declaration.settled.connect(context)
      return
    }
    Reflect.deleteProperty(context.config, DECLARATION)
    this.#services.replyClasses.link(context)
  }

  #decide(
    { registration, options, lacksMarks }: Declaration,
    scope: FastifyInstance,
    context: RouteContext
  ): NonNullable<Declaration['settled']> {
    const name = nameOfRoute(options.method, options.url)
    const schema = lacksMarks
      ? mapResponses(context.schema, (inner) => this.#storedSchemas.withMarks(inner))
      : (context.schema ?? {})
    const documents = this.#documentsOf(scope)
    const inConfig = splitAllowed(context.config.view)
    const inOptions = splitAllowed(options.view)
    const view = inConfig.view === undefined ? inOptions.view : inConfig.view
    if (inOptions.view !== undefined && inOptions.view !== view) {
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(
        name,
        'give "view" as a route option or in "config", not both'
      )
    }
    const allowed = [...inConfig.allowed, ...inOptions.allowed]
    checkAllowed(name, allowed)
    if (view === false && hasMarks(schema, documents)) {
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(
        name,
        '"view" is false, but its schemas have marks. Remove one or the other'
      )
    }
    const isHandled =
      view === undefined ? isMeantForViews(registration, schema, documents) : view !== false
    const site = { scope, methods: toList(options.method), url: options.url, schema, documents }
    const route = isHandled ? new Route(registration, site, view) : undefined
    this.inventory.add({ site, registration, handled: route, allowed })
    if (!route) return false
    const connect = setUpRoute(route, options, this.routes.length, this.#services)
    this.routes.push(route)
    registration.routes.push(route)
    return { route, connect }
  }

  /** Lists a route that the plugin cannot reach, or stops start-up if it was meant to be handled. */
  #listUndeclared(scope: FastifyInstance, context: RouteContext): void {
    const { config } = context
    const schema = context.schema ?? {}
    const name = nameOfRoute(config.method, config.url)
    const { view, allowed } = splitAllowed(config.view)
    const registration = registrationOf(scope)
    const documents = this.#documentsOf(scope)
    // Outside every registration, `config.view` may belong to another plugin.
    if (registration) checkAllowed(name, allowed)
    const hasView = registration !== undefined && view !== undefined
    const isMeant = hasView
      ? view !== false || hasMarks(schema, documents)
      : isMeantForViews(registration, schema, documents)
    if (!isMeant) {
      const site = { scope, methods: toList(config.method), url: config.url, schema, documents }
      this.inventory.addUndeclared({ site, registration, handled: undefined, allowed }, context)
      return
    }
    const cure = registration
      ? 'it was declared before fastify-json-views had loaded. Use await app.register(fastifyViews, …) before the route, or set config.view to false'
      : 'its schemas have marks, but fastify-json-views is not registered in its scope. Register it in this scope or in one above'
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(`${name}: ${cure}`)
  }

  #documentsOf(scope: FastifyInstance): Documents {
    return getOrCreate(
      this.#documents,
      scope,
      () => new Map(Object.entries({ ...serializerOptionsOf(scope).schema, ...scope.getSchemas() }))
    )
  }
}

function mapResponses(
  schema: FastifySchema | undefined,
  change: (response: Dictionary) => Dictionary
): FastifySchema {
  const response = mapValues(responsesOf(schema), (declared) =>
    mapDeclared(declared, ({ schema: inner }) =>
      isDictionary(inner) && !isForeignSchema(inner) ? change(inner) : inner
    )
  )
  return { ...schema, response }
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
  if (hasMarks(schema, documents)) return true
  if (!registration || !schema) return false
  const { engine, shared } = registration
  const replies = Object.values(responsesOf(schema))
    .flatMap(declaredIn)
    .map((reply) => reply.schema)
  // Options for the form of replies leave a route of Zod or of another library to its own compiler.
  const isForeign = engine.unmarked === 'include' && replies.some(isForeignSchema)
  if (schema.response !== undefined && handlesEveryResponse(registration) && !isForeign) return true
  const mixins = shared.mixins ?? []
  return [...inputSchemasOf(schema), ...replies].some(
    (part) =>
      hasMixinTarget(engine, mixins, part, documents) ||
      hasMixinTarget(
        engine,
        mixins,
        isForeignSchema(part) ? plainSchema(part) : undefined,
        documents
      )
  )
}

function isForeignSchema(schema: unknown): boolean {
  return (
    isZod(schema) ||
    isForAnotherLibrary(schema) ||
    (isDictionary(schema) && isZod(schema.properties))
  )
}
