import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import type { Warning } from '../../types/report.js'
import { SchemaReader, StoredSchemas } from '../core/index.js'
import { ReplyClasses } from '../host/reply-class.js'
import type { HostRoute } from '../host/route.js'
import {
  beforeCompiling,
  beforeReady,
  rootOf,
  scopesOf,
  serializerOptionsOf,
  setDecorator
} from '../host/server.js'
import { LIBRARIES, libraryOf } from '../libraries/index.js'
import { getOrCreate, memoize } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import { concat, isDictionary, toList, type Dictionary } from '../util/values.js'
import { refuseMarkedNotFoundSchema } from './bypasses.js'
import { frameworkRouteOf } from './framework.js'
import { checkAllowed, handlesEveryResponse, splitAllowed } from './routes/options.js'
import { RequestState } from './routes/request-state.js'
import { hasMarks, inputsOf, mapDeclared, mapStatuses, repliesOf } from './routes/route-schemas.js'
import {
  auditedMethods,
  nameOfRoute,
  Route,
  type ListedRoute,
  type Registration,
  type RouteSite
} from './routes/route.js'
import { setUpRoute, type Publish, type Services } from './set-up.js'
import { raiseWarnings } from './warnings/index.js'

const APPLICATION = Symbol.for('fastify-json-views.application')
export const REGISTRATION = Symbol.for('fastify-json-views.registration')
/** The key of a route's `DeclaredRoute` in its config. */
const DECLARATION = Symbol.for('fastify-json-views.declaration')

export const RESPONSE_VALIDATION = '@fastify/response-validation'

interface DeclaredRoute {
  registration: Registration
  options: RouteOptions & { view?: unknown }
  /** Whether the marks were removed from the response schemas that other plugins see. */
  lacksMarks: boolean
  /** Set once it is known whether the plugin handles the route, and false if it does not. */
  settled?: { route: Route; connect: (host: HostRoute) => void } | false
}

/** The registration nearest to a scope. */
export function registrationOf(scope: FastifyInstance): Registration | undefined {
  return Reflect.get(scope, REGISTRATION) as Registration | undefined
}

export function routeOf(config: object): Route | undefined {
  const { settled } = (Reflect.get(config, DECLARATION) ?? {}) as Partial<DeclaredRoute>
  return settled ? settled.route : undefined
}

/** The state that all registrations in a Fastify application share. It sees every route. */
export class Application {
  /** The routes that the plugin handles. */
  readonly routes: Route[] = []
  /** Every route of the application, listed once. Routes that only answer HEAD are left out. */
  readonly inventory: ListedRoute[] = []
  readonly registrations: Registration[] = []
  warnings: readonly Warning[] = []
  /** Whether all routes have been compiled. */
  isReady = false
  /** Whether the application has assigned `request.viewer` a value of its own. */
  ownsViewer = false
  /** The results of `request.viewer()`. Assigning one of these does not set `ownsViewer`. */
  readonly viewers = new WeakSet<object>()
  readonly #root: FastifyInstance
  readonly #services: Services
  readonly #readyTasks: (() => void)[] = []
  readonly #readerOf = memoize(createReader)
  readonly #bareRoutes = new WeakMap<FastifyInstance, Route>()
  readonly #storedSchemas = new StoredSchemas()
  readonly #unsettled = new Set<DeclaredRoute>()

  private constructor(root: FastifyInstance, publish: Publish) {
    this.#root = root
    const replyClasses = new ReplyClasses(root, RequestState)
    this.#services = { replyClasses, publish, afterCompiling: this.beforeReady.bind(this) }
    beforeCompiling(root, this.#settle.bind(this))
    beforeReady(root, () => {
      for (const scope of this.scopes()) refuseMarkedNotFoundSchema(scope, this.#readerOf(scope))
      this.#refuseUnseenRoutes()
      for (const task of this.#readyTasks.splice(0)) task()
      this.isReady = true
      this.warnings = raiseWarnings(this.inventory, this.registrations, this.sharedSchemas())
    })
    setDecorator(root, APPLICATION, this)
  }

  static find(scope: FastifyInstance): Application | undefined {
    return Reflect.get(scope, APPLICATION) as Application | undefined
  }

  static of(scope: FastifyInstance, publish: Publish): Application {
    return Application.find(scope) ?? new Application(rootOf(scope), publish)
  }

  scopes(): FastifyInstance[] {
    return scopesOf(this.#root)
  }

  /** The shared schemas of every scope. */
  sharedSchemas(): SchemaReader {
    const entries = this.scopes().flatMap((scope) => Object.entries(scope.getSchemas()))
    return new SchemaReader(LIBRARIES, Object.fromEntries(entries))
  }

  /** A route without schemas or options, for `request.viewer()` on an unhandled route. */
  bareRoute(scope: FastifyInstance, registration: Registration): Route {
    return getOrCreate(this.#bareRoutes, scope, () => {
      const reader = this.#readerOf(scope)
      const site = { scope, methods: [], url: scope.prefix, schema: {}, reader }
      return new Route(registration, site, undefined)
    })
  }

  /** Runs a task once all routes are compiled, and before the application's `onReady` hooks. */
  beforeReady(task: () => void): void {
    this.#readyTasks.push(task)
  }

  /** Records a route. Whether to handle it is decided once all its schemas and hooks are known. */
  declare(registration: Registration, scope: FastifyInstance, options: RouteOptions): void {
    const declaration: DeclaredRoute = { registration, options, lacksMarks: false }
    options.config = Object.assign({}, options.config, { [DECLARATION]: declaration })
    this.#unsettled.add(declaration)
    const { schema } = options
    if (!scope.hasPlugin(RESPONSE_VALIDATION)) return
    if (!new SchemaReader(LIBRARIES).reachesMarks(schema?.response)) return
    // That plugin compiles the schemas as soon as it sees the route, and Ajv refuses marks.
    declaration.lacksMarks = true
    options.schema = mapResponses(schema, (inner) => this.#storedSchemas.withoutMarks(inner))
  }

  /** Stops start-up if a route never reached `#settle`, since it would be served unchecked. */
  #refuseUnseenRoutes(): void {
    const [unsettled] = this.#unsettled
    if (!unsettled) return
    const { method, url } = unsettled.options
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      `${nameOfRoute(method, url)}: another plugin replaced its config, or this version of Fastify is not supported`
    )
  }

  #settle(host: HostRoute): void {
    const declaration = Reflect.get(host.config, DECLARATION) as DeclaredRoute | undefined
    if (declaration) {
      this.#unsettled.delete(declaration)
      declaration.settled ??= this.#decide(declaration, host)
    } else this.#listUndeclared(host)

    if (declaration?.settled) declaration.settled.connect(host)
    else if (registrationOf(host.scope)) {
      Reflect.deleteProperty(host.config, DECLARATION)
      this.#services.replyClasses.link(host)
    }
  }

  #list(route: ListedRoute): void {
    if (auditedMethods(route.site).length > 0) this.inventory.push(route)
  }

  #decide(declaration: DeclaredRoute, host: HostRoute): NonNullable<DeclaredRoute['settled']> {
    const { registration, options, lacksMarks } = declaration
    const { scope } = host
    const name = nameOfRoute(options.method, options.url)
    const schema = lacksMarks
      ? mapResponses(host.schema, (inner) => this.#storedSchemas.withMarks(inner))
      : host.schema
    const reader = this.#readerOf(scope)
    const { url, constraints } = options
    const site = { scope, methods: toList(options.method), url, constraints, schema, reader }
    const inConfig = splitAllowed(host.config.view)
    const inOptions = splitAllowed(options.view)
    const view = inConfig.view === undefined ? inOptions.view : inConfig.view
    if (inOptions.view !== undefined && inOptions.view !== view) {
      const problem = 'give "view" as a route option or in "config", not both'
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, problem)
    }
    const allowed = concat(inConfig.allowed, inOptions.allowed)
    checkAllowed(name, allowed)
    const isHandled =
      frameworkRouteOf(host.config)?.isAlwaysHandled || needsPlugin(site, registration, view)
    if (isHandled && view === false) {
      const problem = '"view" is false, but its schemas have marks. Remove one or the other'
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, problem)
    }
    const route = isHandled ? new Route(registration, site, view) : undefined
    this.#list({ site, registration, handled: route, allowed })
    if (!route) return false
    const connect = setUpRoute(route, options, this.routes.length, this.#services)
    this.routes.push(route)
    registration.routes.push(route)
    return { route, connect }
  }

  /** Lists a route that `onRoute` never saw, or stops start-up if the route needs the plugin. */
  #listUndeclared({ scope, config, schema, isRepeat }: HostRoute): void {
    const name = nameOfRoute(config.method, config.url)
    const { view, allowed } = splitAllowed(config.view)
    const registration = registrationOf(scope)
    const reader = this.#readerOf(scope)
    const site = { scope, methods: toList(config.method), url: config.url, schema, reader }
    // Outside every registration, `config.view` may belong to another plugin.
    if (registration) checkAllowed(name, allowed)
    if (!needsPlugin(site, registration, view)) {
      if (!isRepeat) this.#list({ site, registration, handled: undefined, allowed })
      return
    }
    const problem = registration
      ? 'it was declared before fastify-json-views had loaded. Use await app.register(fastifyViews, …) before the route, or set config.view to false'
      : 'its schemas have marks, but fastify-json-views is not registered in its scope. Register it in this scope or in one above'
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(`${name}: ${problem}`)
  }
}

function createReader(scope: FastifyInstance): SchemaReader {
  const shared = { ...serializerOptionsOf(scope).schema, ...scope.getSchemas() }
  return new SchemaReader(LIBRARIES, shared)
}

function mapResponses(
  schema: FastifySchema | undefined,
  change: (response: Dictionary) => Dictionary
): FastifySchema {
  const response = mapStatuses(schema, (declared) =>
    mapDeclared(declared, ({ schema: inner }) =>
      isDictionary(inner) && libraryOf(inner).isJsonSchema ? change(inner) : inner
    )
  )
  return { ...schema, response }
}

/** Whether the route's `view`, its schemas or the plugin's options ask for it to be handled. */
function needsPlugin(
  { schema, reader }: RouteSite,
  registration: Registration | undefined,
  view: unknown
): boolean {
  if (!registration || view === false) return hasMarks(schema, reader)
  if (view !== undefined || hasMarks(schema, reader)) return true
  const { engine, shared } = registration
  const replies = repliesOf(schema)
  // Options that only format replies do not take a route away from another library's compiler.
  const isLeftAlone =
    engine.unmarked === 'include' && replies.some((reply) => !libraryOf(reply).isJsonSchema)
  const isCandidate = schema.response !== undefined && !isLeftAlone
  if (isCandidate && handlesEveryResponse(engine, shared)) return true
  const { mixins = [] } = shared
  const hasTarget = (part: unknown): boolean =>
    engine.hasMixinTarget(mixins, reader.toJsonSchema(part, 'request'), reader) ||
    engine.hasMixinTarget(mixins, part, reader)
  const inputs = inputsOf(schema).map((input) => input.schema)
  return mixins.length > 0 && [...inputs, ...replies].some(hasTarget)
}
