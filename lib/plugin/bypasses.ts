import type { FastifyInstance, RouteOptions } from 'fastify'
import type { SchemaReader } from '../core/index.js'
import { notFoundSchemaOf } from '../host/server.js'
import { errorCodes } from '../util/errors.js'
import { frameworkRouteOf } from './framework.js'
import { hasMarks } from './routes/route-schemas.js'
import { isSuccess, type Route } from './routes/route.js'

// Some replies bypass Fastify's serialization. Nothing would enforce the marks on their schemas, so
// such marks stop start-up.

const EVENT_STREAM = 'text/event-stream'

/** Refuses a marked schema for the messages of an event stream or of a WebSocket. */
export function refuseMarkedMessages(route: Route, options: RouteOptions): void {
  if (route.view.raw) return
  const { sse, websocket } = options as { sse?: unknown; websocket?: unknown }
  const framework = frameworkRouteOf(options.config)
  const sendsMessages = Boolean(sse ?? websocket ?? framework?.sendsMessages)
  for (const { status, mediaType, isGuarded } of route.responses) {
    const isEventStream = mediaType?.toLowerCase().startsWith(EVENT_STREAM) === true
    const isForMessages = mediaType === undefined && isSuccess(status) && sendsMessages
    // A model in a framework's decorator is also there to keep undeclared fields out.
    if (!(isGuarded || framework?.isAlwaysHandled) || !(isEventStream || isForMessages)) continue
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      `${route.name}, response ${status}: messages go to the socket without this schema, so its marks would be ignored. Write each message with the writer of request.viewer(), and set view.raw to true. A schema for a JSON reply of the same route goes under content['application/json']`
    )
  }
}

export function refuseMarkedNotFoundSchema(scope: FastifyInstance, reader: SchemaReader): void {
  if (!hasMarks(notFoundSchemaOf(scope), reader)) return
  throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
    `The not-found handler of "${scope.prefix || '/'}": Fastify does not apply its schema, so its marks would be ignored. Remove the schema, and write the reply with the writer of request.viewer()`
  )
}
