import type { FastifyInstance, FastifyReply } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { FastifyViews } from '../../types/plugin.js'
import { errorCodes, locateErrors } from '../core/errors.js'
import type { Dictionary } from '../core/values.js'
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
import { exchangeOf } from './exchange.js'
import { readPluginOptions, readReplyOverride } from './options.js'
import type { Registration } from './route.js'

function useView(this: FastifyReply, view: unknown): FastifyReply {
  const route = routeOf(this.routeOptions.config)
  if (!route) {
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      'reply.useView needs a route that the plugin handles. Give it a response schema with marks, or config.view: true'
    )
  }
  if (route.responses.length === 0) throw new errorCodes.FST_VIEWS_NO_RESPONSE_SCHEMA()
  const exchange = exchangeOf(this)
  const override = readReplyOverride(view, route.registration, exchange.override)
  if (override.use !== exchange.override?.use) exchange.resolved = undefined
  exchange.override = override
  return this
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
    internals: application.internals,
    routes: [],
    enveloped: new WeakMap()
  }
  const swagger = new Swagger(application, scope)
  let isReady = false
  const whenReady = <Result>(task: () => Result): Result => {
    if (!isReady) {
      throw new errorCodes.FST_VIEWS_NOT_READY('app.views can be used only after app.ready()')
    }
    return task()
  }

  if (!registrationOf(scope)) scope.decorateReply('useView', useView)
  scope.decorate(REGISTRATION, registration)
  scope.decorate('views', {
    openapi: (view?: unknown) =>
      whenReady(() =>
        swagger.documentFor(registration, options.engine.hierarchy.hold(view, 'app.views.openapi'))
      ),
    report: () => whenReady(() => reportOf(registration.routes)),
    print: () => whenReady(() => printReport(reportOf(registration.routes)))
  })
  scope.addHook('onRoute', function (route) {
    if (registrationOf(this) === registration) application.declare(registration, this, route)
  })
  scope.addHook('onReady', (done) => {
    application.checkSettled()
    // A mixin is checked even where no route has met it. Its target may name a schema of any scope.
    const documents = new Map(
      application.internals.scopes().flatMap((inner) => Object.entries(inner.getSchemas()))
    )
    for (const mixin of options.shared.mixins ?? []) {
      locateErrors('"mixins"', () => options.engine.overridesOf(mixin, documents))
    }
    swagger.install()
    isReady = true
    done()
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
