import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { FastifyViews } from '../../types/plugin.js'
import type { Viewer } from '../../types/viewer.js'
import { getOrCreate } from '../util/cache.js'
import { errorCodes, locateErrors } from '../util/errors.js'
import type { Dictionary } from '../util/values.js'
import { Swagger } from '../openapi/swagger.js'
import { printReport } from '../report/print.js'
import { reportOf } from '../report/report.js'
import {
  Application,
  REGISTRATION,
  registrationOf,
  RESPONSE_VALIDATION,
  routeOf
} from './application.js'
import { stateOf } from './routes/request-state.js'
import { readPluginOptions, readReplyOverride } from './routes/options.js'
import { replyTo } from '../host/reply-class.js'
import { Selections } from './reply/selections.js'
import type { Registration, Route } from './routes/route.js'
import { viewerOf } from './viewer.js'

function useView(this: FastifyReply, view: unknown): FastifyReply {
  const route = routeOf(this.routeOptions.config)
  if (!route) {
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      'reply.useView needs a route that the plugin handles. Give it a response schema with marks, or config.view: true'
    )
  }
  if (route.responses.length === 0) throw new errorCodes.FST_VIEWS_NO_RESPONSE_SCHEMA()
  const state = stateOf(this)
  const override = readReplyOverride(view, route.registration, state.override)
  if (state.isViewFinal) {
    const err = new errorCodes.FST_VIEWS_LATE_VIEW()
    if (!this.raw.writableEnded) throw err
    // Fastify does not log what a handler throws once it has sent its reply.
    this.log.error({ err }, `${route.name}: ${err.message}`)
    // After a timeout the handler goes on, and a throw from one of its callbacks would end the process.
    if (state.hasFailed) return this
    throw err
  }
  if (override.use !== state.override?.use) state.resolved = undefined
  state.override = override
  return this
}

function makeViewerMethod(application: Application): (this: FastifyRequest) => Promise<Viewer> {
  const selections = new WeakMap<Route, Selections>()
  const remember = <Result extends object>(result: Result): Result => {
    application.viewers.add(result)
    return result
  }
  return function viewer() {
    const { server, routeOptions } = this
    const route =
      routeOf(routeOptions.config) ??
      application.bareRoute(server, registrationOf(server) as Registration)
    const promise = viewerOf(
      getOrCreate(selections, route, () => new Selections(route)),
      this,
      replyTo(this)
    ).then(remember)
    return remember(promise)
  }
}

/**
 * An application may keep its signed-in user in `request.viewer` without having declared that, and
 * would take our method for a user. So its first assignment withdraws the method from all requests.
 */
function untilAssigned(viewer: unknown, application: Application): object {
  return {
    getter: () => (application.ownsViewer ? undefined : viewer),
    setter(this: FastifyRequest, value: unknown) {
      Object.defineProperty(this, 'viewer', {
        value,
        writable: true,
        enumerable: true,
        configurable: true
      })
      if (application.ownsViewer || application.viewers.has(value as object)) return
      application.ownsViewer = true
      const err = new errorCodes.FST_VIEWS_VIEWER_ASSIGNED()
      this.log.error({ err }, err.message)
    }
  }
}

function refuseConflicts(scope: FastifyInstance): void {
  if (Object.hasOwn(scope, REGISTRATION)) {
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      'fastify-json-views is registered twice in one scope. Give each registration a scope of its own'
    )
  }
  if (scope.hasPlugin(RESPONSE_VALIDATION) && !registrationOf(scope)) {
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      `${RESPONSE_VALIDATION} cannot read marks. Register it after fastify-json-views, not before`
    )
  }
}

// eslint-disable-next-line @typescript-eslint/require-await -- Fastify reports what an async plugin throws
async function register(scope: FastifyInstance, given: Dictionary): Promise<void> {
  const options = readPluginOptions(given)
  refuseConflicts(scope)
  const application = Application.of(scope)
  const registration: Registration = {
    ...options,
    routes: [],
    enveloped: new WeakMap(),
    validatorSchemas: new WeakMap()
  }
  application.registrations.push(registration)
  const swagger = new Swagger(application, scope)
  let isReady = false
  const whenReady = <Result>(task: () => Result): Result => {
    if (!isReady) {
      throw new errorCodes.FST_VIEWS_NOT_READY('app.views can be used only after app.ready()')
    }
    return task()
  }

  if (!registrationOf(scope)) scope.decorateReply('useView', useView)
  const viewer = makeViewerMethod(application)
  // Fastify skips a request class that has no decorator yet when it compiles the routes.
  scope.decorateRequest(Symbol('fastify-json-views.viewer'), viewer)
  scope.decorate(REGISTRATION, registration)
  scope.decorate('views', {
    openapi: (view?: unknown) =>
      whenReady(() =>
        swagger.documentFor(registration, options.engine.hierarchy.hold(view, 'app.views.openapi'))
      ),
    report: () => whenReady(() => reportOf(application, registration.routes)),
    print: () => whenReady(() => printReport(reportOf(application, registration.routes)))
  })
  scope.addHook('onRoute', function (route) {
    if (registrationOf(this) === registration) application.declare(registration, this, route)
  })
  application.beforeReady(() => {
    // A mixin is checked even where no route has met it. Its target may name a schema of any scope.
    const documents = application.sharedSchemas()
    for (const mixin of options.shared.mixins ?? []) {
      locateErrors('"mixins"', () => options.engine.parsedMixinOf(mixin, documents))
    }
    swagger.install()
    // This comes last, so that an application with a `viewer` of its own still starts, and keeps it.
    if (!scope.hasRequestDecorator('viewer')) {
      scope.decorateRequest('viewer', untilAssigned(viewer, application) as never)
    }
    isReady = true
  })
}

/**
 * The Fastify plugin. Await its registration before declaring routes.
 *
 * @example
 * await app.register(fastifyViews, { views, defaultView: 'public', resolve: fromRoles({ ADMIN: 'admin' }) })
 * app.get('/users/:id', { schema: { response: { 200: User } } }, getUser)
 */
export const fastifyViews = fastifyPlugin(register, {
  name: 'fastify-json-views',
  fastify: '5.x'
}) as unknown as FastifyViews
