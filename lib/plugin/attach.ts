import type { FastifyReply, FastifyRequest, FastifySchema, RouteOptions } from 'fastify'
import { withoutMarks } from '../core/emit/unmarked.js'
import { locateErrors } from '../core/errors.js'
import { reachesMarks } from '../core/read/scan.js'
import { isDictionary, mapValues, type Dictionary } from '../core/values.js'
import { Bodies } from './bodies.js'
import { exchangeOf, finishHook } from './exchange.js'
import { exitHook } from './exits.js'
import type {
  RequestHook,
  RouteContext,
  SchemaCompiler,
  Serializer,
  Validator
} from './internals.js'
import type { Negotiation } from './negotiation.js'
import { Replies } from './replies.js'
import { mapDeclared, REQUEST_PARTS, responsesOf } from './route-schemas.js'
import type { Response, Route } from './route.js'
import { Rows } from './rows.js'
import { Serialization } from './serialization.js'
import { ThrownErrors } from './thrown.js'
import { serializationHook } from './usual-replies.js'

/** In a route's schema, from where @fastify/swagger copies it to the operation: the route's number. */
export const OPERATION_KEY = 'x-views-route'

/** What a response says of itself rather than of its body. */
const RESPONSE_KEYS = ['description', 'headers', 'x-response-description']

/**
 * Gives Fastify mark-free schemas for a route, and returns what adds the hooks. Under a prefix,
 * one route can have two contexts.
 */
export function attach(
  route: Route,
  options: RouteOptions,
  number: number,
  negotiation: Negotiation
): (context: RouteContext) => void {
  const { site, registration } = route
  const { internals } = registration
  const replies = new Replies(route)
  const thrown = new ThrownErrors(replies)
  const ownSerializerCompiler = options.serializerCompiler as SchemaCompiler<Serializer> | undefined
  const serialization = new Serialization(
    replies,
    negotiation,
    ownSerializerCompiler ?? internals.customSerializerCompiler(site.scope)
  )
  const preSerialization = serializationHook(replies, serialization)
  const onSend = exitHook(replies, new Rows(replies, negotiation))
  const hasCustomValidator =
    options.validatorCompiler !== undefined || internals.hasCustomValidator(site.scope)
  const validatorCompiler = (): SchemaCompiler<Validator> =>
    (options.validatorCompiler ??
      site.scope.validatorCompiler) as unknown as SchemaCompiler<Validator>
  const bodies =
    route.bodies.length > 0 ? new Bodies(route, validatorCompiler, hasCustomValidator) : undefined
  const readQuery = (request: FastifyRequest, reply: FastifyReply): void => {
    replies.query.take(request, exchangeOf(reply))
  }
  const takeQuery: RequestHook = (_request, reply, done) =>
    finishHook(readQuery, reply, undefined, done)

  const published = publishedSchema(route, hasCustomValidator)
  const compiled = bodies ? { ...published, body: bodies.widestDeclaration() } : { ...published }
  options.schema = Object.assign(published, { [OPERATION_KEY]: number })
  options.serializerCompiler = ({ httpStatus, contentType }) => {
    const isIt = ({ status, mediaType }: Response): boolean =>
      status === httpStatus && mediaType === contentType
    return thrown.serializerFor(route.responses.find(isIt) as Response) as (
      value: unknown
    ) => string
  }

  return (context) => {
    context.schema = compiled
    if (replies.query.names.length > 0) {
      context.preValidation = [...(context.preValidation ?? []), takeQuery]
    }
    bodies?.connect(context)
    context.preSerialization = [...(context.preSerialization ?? []), preSerialization]
    context.onSend = [onSend, ...(context.onSend ?? [])]
    context.onError = [thrown.hook, ...(context.onError ?? [])]
  }
}

/** The schema that other plugins see. Bodies and responses are blank: each view has its own. */
function publishedSchema({ site, registration }: Route, keepsTypeBox: boolean): FastifySchema {
  const { schema, documents } = site
  const published: Dictionary = { ...schema }
  for (const part of REQUEST_PARTS) {
    const given = published[part]
    if (given === undefined || !reachesMarks(given, documents)) continue
    published[part] = locateErrors(`${site.methods.join()} ${site.url}, ${part}`, () =>
      withoutMarks(given, documents, registration.engine.hierarchy, keepsTypeBox)
    )
  }
  // Fastify refuses both spellings, and may have added the second itself for another route.
  if (published.query !== undefined && published.querystring !== undefined) delete published.query
  if (schema.body !== undefined) {
    published.body = mapDeclared(schema.body, () => ({ type: 'object', properties: {} }))
  }
  if (schema.response !== undefined) {
    published.response = mapValues(responsesOf(schema), (declaration) =>
      mapDeclared(declaration, blank)
    )
  }
  return published
}

function blank({ schema }: { schema: unknown }): Dictionary {
  const entries = isDictionary(schema) ? Object.entries(schema) : []
  return Object.fromEntries(
    entries.filter(
      ([key, value]) => RESPONSE_KEYS.includes(key) || (key === 'type' && value === 'null')
    )
  )
}
