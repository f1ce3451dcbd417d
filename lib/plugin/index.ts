import type { FastifyInstance, FastifyReply } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { FastifyViews } from '../../types/plugin.js'
import { allowLateDecorators } from '../host/request.js'
import { ownDecoratorOf } from '../host/server.js'
import { errorCodes, locateErrors } from '../util/errors.js'
import { mapValues, type Dictionary } from '../util/values.js'
import {
  Application,
  REGISTRATION,
  registrationOf,
  RESPONSE_VALIDATION,
  routeOf
} from './application.js'
import { readPluginOptions, readReplyOverride } from './routes/options.js'
import { stateOf } from './routes/request-state.js'
import { makeRegistration, type Registration } from './routes/route.js'
import type { Publish } from './set-up.js'
import { decorateViewer } from './viewer.js'

/** A feature reads the plugin's routes, and returns the methods that it adds to `app.views`. */
export type Feature = (
  application: Application,
  registration: Registration,
  scope: FastifyInstance
) => Record<string, (argument?: unknown) => unknown>

/** The entry point passes these in, so that the plugin imports no feature itself. */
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
    // A handler keeps running after a timeout, and a throw in its callbacks would end the process.
    if (state.hasFailed) return this
    throw err
  }
  if (override.use !== state.override?.use) state.resolved = undefined
  state.override = override
  return this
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
  const registration = makeRegistration(options)
  application.registrations.push(registration)
  const methods = features.flatMap((feature) =>
    Object.entries(feature(application, registration, scope))
  )
  const api = mapValues(Object.fromEntries(methods), (method) => (argument?: unknown) => {
    if (application.isReady) return method(argument)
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
    // A mixin is checked even if no route uses it. Its target may be a schema of any scope.
    const reader = application.sharedSchemas()
    for (const mixin of options.shared.mixins ?? []) {
      locateErrors('"mixins"', () => options.engine.parsedMixinOf(mixin, reader))
    }
    // This comes last, so that an application that has its own `viewer` decorator keeps it.
    if (!scope.hasRequestDecorator('viewer')) decorateViewer(scope, application)
  })
}

export function createPlugin(wiring: Wiring): FastifyViews {
  // The plugin is async so that Fastify reports what it throws.
  // eslint-disable-next-line @typescript-eslint/require-await
  const plugin = async (scope: FastifyInstance, options: Dictionary): Promise<void> => {
    register(scope, options, wiring)
  }
  const metadata = { name: 'fastify-json-views', fastify: '5.x' }
  return fastifyPlugin(plugin, metadata) as unknown as FastifyViews
}
