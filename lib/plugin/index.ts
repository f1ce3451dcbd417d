import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { FastifyViews } from '../../types/plugin.js'
import type { Viewer } from '../../types/viewer.js'
import { replyTo } from '../host/reply-class.js'
import { allowLateDecorators } from '../host/request.js'
import { ownDecoratorOf } from '../host/server.js'
import { memoize } from '../util/cache.js'
import { errorCodes, locateErrors } from '../util/errors.js'
import { mapValues, type Dictionary } from '../util/values.js'
import {
  Application,
  REGISTRATION,
  registrationOf,
  RESPONSE_VALIDATION,
  routeOf
} from './application.js'
import { Selections } from './reply/selections.js'
import { readPluginOptions, readReplyOverride } from './routes/options.js'
import { stateOf } from './routes/request-state.js'
import type { Registration, Route } from './routes/route.js'
import type { Publish } from './set-up.js'
import { viewerOf } from './viewer.js'

/** Something that reads the plugin's routes. It returns the methods that it adds to `app.views`. */
export type Feature = (
  application: Application,
  registration: Registration,
  scope: FastifyInstance
) => Record<string, (argument?: unknown) => unknown>

/** What the entry point puts into the plugin, which imports no feature itself. */
export interface Wiring {
  features: readonly Feature[]
  publish: Publish
}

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
  const selectionsOf = memoize((route: Route) => new Selections(route))
  const remember = <Result extends object>(result: Result): Result => {
    application.viewers.add(result)
    return result
  }
  return function viewer() {
    const { server, routeOptions } = this
    const route =
      routeOf(routeOptions.config) ??
      application.bareRoute(server, registrationOf(server) as Registration)
    const promise = viewerOf(selectionsOf(route), this, replyTo(this)).then(remember)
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
  if (ownDecoratorOf(scope, REGISTRATION)) {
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

function register(scope: FastifyInstance, given: Dictionary, { features, publish }: Wiring): void {
  const options = readPluginOptions(given)
  refuseConflicts(scope)
  const application = Application.of(scope, publish)
  const registration: Registration = {
    ...options,
    routes: [],
    enveloped: new WeakMap(),
    validatorSchemas: new WeakMap()
  }
  application.registrations.push(registration)
  let isReady = false
  const methods = features.flatMap((feature) =>
    Object.entries(feature(application, registration, scope))
  )
  const api = mapValues(Object.fromEntries(methods), (method) => (argument?: unknown) => {
    if (isReady) return method(argument)
    throw new errorCodes.FST_VIEWS_NOT_READY('app.views can be used only after app.ready()')
  })

  if (!registrationOf(scope)) scope.decorateReply('useView', useView)
  allowLateDecorators(scope)
  scope.decorate(REGISTRATION, registration)
  scope.decorate('views', api as never)
  scope.addHook('onRoute', function (route) {
    if (registrationOf(this) === registration) application.declare(registration, this, route)
  })
  application.beforeReady(() => {
    // A mixin is checked even where no route has met it. Its target may name a schema of any scope.
    const reader = application.sharedSchemas()
    for (const mixin of options.shared.mixins ?? []) {
      locateErrors('"mixins"', () => options.engine.parsedMixinOf(mixin, reader))
    }
    // This comes last, so that an application with a `viewer` of its own still starts, and keeps it.
    if (!scope.hasRequestDecorator('viewer')) {
      scope.decorateRequest(
        'viewer',
        untilAssigned(makeViewerMethod(application), application) as never
      )
    }
    isReady = true
  })
}

export function createPlugin(wiring: Wiring): FastifyViews {
  // eslint-disable-next-line @typescript-eslint/require-await -- Fastify reports what an async plugin throws
  const plugin = async (scope: FastifyInstance, options: Dictionary): Promise<void> => {
    register(scope, options, wiring)
  }
  return fastifyPlugin(plugin, {
    name: 'fastify-json-views',
    fastify: '5.x'
  }) as unknown as FastifyViews
}
