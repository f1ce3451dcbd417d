import type { FastifyReply, FastifySchema, RouteOptions } from 'fastify'
import { withoutMarks } from '../core/index.js'
import { serializerCompilerOf, type SchemaCompiler, type Serializer } from '../host/compilers.js'
import type { ReplyClasses } from '../host/reply-class.js'
import type { HostRoute } from '../host/route.js'
import { libraryOf } from '../libraries/index.js'
import { copyOf, type Dictionary } from '../util/values.js'
import { BodyHandler } from './body/body-handler.js'
import { refuseMarkedMessages } from './bypasses.js'
import { deferToFramework } from './framework.js'
import { guardParameters } from './parameters/parameter-guard.js'
import { onSendGuard } from './reply/on-send-guard.js'
import { PreSerialization } from './reply/pre-serialization.js'
import { queryOptionsHook } from './reply/query-options.js'
import { ReplyPlanner } from './reply/reply-planner.js'
import { expandGuard } from './reply/selections.js'
import { adoptTableType } from './reply/tables.js'
import { errorSerializer, noteError } from './reply/thrown-errors.js'
import { Compilers } from './routes/compilers.js'
import { mapStatuses, parametersOf } from './routes/route-schemas.js'
import type { ResponseSchema, Route } from './routes/route.js'

/** Builds the route's schema as other plugins see it. `number` is the index of the route. */
export type Publish = (route: Route, number: number) => FastifySchema

/** What the routes of one application share. */
export interface Services {
  replyClasses: ReplyClasses
  publish: Publish
  /** Runs a task once Fastify has compiled all routes. */
  afterCompiling: (task: () => void) => void
}

/** Returns a function that installs the schemas and hooks. Fastify may add a route twice. */
export function setUpRoute(
  route: Route,
  options: RouteOptions,
  number: number,
  { replyClasses, publish, afterCompiling }: Services
): (host: HostRoute) => void {
  refuseMarkedMessages(route, options)
  const compilers = new Compilers(route, options)
  const planner = new ReplyPlanner(route, compilers)
  const bodies =
    route.bodies.length > 0
      ? new BodyHandler(route, compilers, planner.planAside.bind(planner))
      : undefined
  const ownCompiler = options.serializerCompiler as SchemaCompiler<Serializer> | undefined
  const changes: Dictionary = {
    schema: publish(route, number),
    serializerCompiler(given: Dictionary): Serializer {
      const response = route.responses.find(
        ({ status, mediaType }) => status === given.httpStatus && mediaType === given.contentType
      ) as ResponseSchema
      return response.isForeign
        ? (ownCompiler ?? serializerCompilerOf(route.site.scope))(given)
        : errorSerializer(route, response, replyClasses)
    }
  }
  if (compilers.validator) changes.validatorCompiler = compilers.validator
  const schema = schemaToCompile(route, compilers)
  if (bodies) schema.body = bodies.declaration()

  return (host) => {
    deferToFramework(host)
    host.replaceSchemas(schema, options, changes)
    replyClasses.install(host, route.offersTable ? adoptTableType(route) : undefined)
    if (route.queryParameters.length > 0) {
      host.addHook('preValidation', 'last', queryOptionsHook(route))
    }
    // The body's resolver reads the parameters, and the parameters' check reuses its result.
    const guard = route.parameters.length > 0 && guardParameters(route, host, compilers)
    if (guard) host.addHook('preValidation', 'last', guard.preValidation)
    bodies?.connect(host, afterCompiling)
    if (guard) host.addHook('preHandler', 'last', guard.preHandler)
    if (route.readsExpand) host.addHook('preHandler', 'last', expandGuard(route))

    const { hasScopeSerializer } = host
    const hasOwnSerializer = (reply: FastifyReply): boolean =>
      replyClasses.hasSerializer(reply) || hasScopeSerializer
    host.addHook('preSerialization', 'last', new PreSerialization(planner, hasOwnSerializer).hook)
    host.addHook('onSend', 'first', onSendGuard(planner))
    host.addHook('onError', 'first', noteError)
  }
}

/** The route's schema without the marks in its parameters, which a validator would refuse. */
function schemaToCompile({ site, parameters, hierarchy }: Route, compilers: Compilers): Dictionary {
  const { schema, reader } = site
  // Fastify refuses `query` beside `querystring`, which it may have added for another route.
  const copy = copyOf(schema, ['query'])
  for (const { part, schema: given } of parametersOf(schema)) {
    const optional = parameters.find((marked) => marked.part === part)?.names
    const needsCopy = libraryOf(given).isJsonSchema && (optional ?? reader.reachesMarks(given))
    copy[part] = needsCopy
      ? withoutMarks(given, reader, hierarchy, compilers.extensionFor(given), optional)
      : given
  }
  // Only our serializer compiler reads the responses, so they keep their marks for hooks to see.
  if (schema.response !== undefined) {
    copy.response = mapStatuses(schema, (declaration) => declaration)
  }
  return copy
}
