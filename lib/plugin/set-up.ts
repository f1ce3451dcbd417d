import type { RouteOptions } from 'fastify'
import { once } from '../util/cache.js'
import { withoutMarks } from '../core/json-schema/unmarked.js'
import { OPERATION_KEY, publishedSchema } from '../openapi/published-schema.js'
import { BodyHandler } from './body/body-handler.js'
import { serializerCompilerOf, validatorCompilerOf } from '../host/internals.js'
import type { ReplyClasses } from '../host/reply-class.js'
import {
  addHook,
  hasScopeSerializer,
  replaceSchemas,
  type RouteContext,
  type SchemaCompiler,
  type Serializer
} from '../host/route-context.js'
import { PARAMETER_PARTS, schemaOfPart, type ParameterPart } from './routes/marked-parameters.js'
import { guardParameters } from './parameters/parameter-guard.js'
import { CustomSerializers, encodesCodecs } from './reply/custom-serializers.js'
import { Formats } from './reply/formats.js'
import type { Negotiation } from './reply/negotiation.js'
import { onSendGuard } from './reply/on-send-guard.js'
import { PreSerialization } from './reply/pre-serialization.js'
import { queryOptionsHook } from './reply/query-options.js'
import { ReplyPlanner } from './reply/reply-planner.js'
import { Rows } from './reply/rows.js'
import { errorSerializer, noteError } from './reply/thrown-errors.js'
import { refuseMarkedMessages } from './bypasses.js'
import { responsesOf } from './routes/route-schemas.js'
import type { ResponseSchema, Route } from './routes/route.js'
import { reachesMarks } from '../core/schema/scan.js'
import { isZod } from '../libraries/zod/internals.js'
import { compilersOf } from './routes/compilers.js'

/** What the routes of one application share. */
export interface Services {
  negotiation: Negotiation
  replyClasses: ReplyClasses
  /** Runs a task once Fastify has compiled all routes. */
  afterCompiling: (task: () => void) => void
}

/** Returns the function that gives each of a route's contexts the plugin's schemas and hooks. */
export function setUpRoute(
  route: Route,
  options: RouteOptions,
  number: number,
  { negotiation, replyClasses, afterCompiling }: Services
): (context: RouteContext) => void {
  refuseMarkedMessages(route, options)
  const { scope, schema, documents } = route.site
  const { hierarchy } = route.registration.engine
  const formats = new Formats(route, negotiation)
  const compilers = compilersOf(route, options)
  const { serializer: compiler, validator, isCustom: isCustomValidator, isStandalone } = compilers
  const planner = new ReplyPlanner(
    route,
    once(() => compiler !== undefined && encodesCodecs(compiler, route))
  )
  const bodies = route.bodies.length > 0 ? new BodyHandler(route, compilers) : undefined
  const validatorOptions = {
    compiler: isStandalone ? undefined : () => validator ?? validatorCompilerOf(scope, false),
    makeDisposable: compilers.makeDisposable,
    keepsTypeBox: isCustomValidator
  }

  const published = publishedSchema(route, isCustomValidator)
  const forValidator = (part: ParameterPart): unknown => {
    const given = schemaOfPart(schema, part)
    if (isZod(given)) return given
    const marked = route.parameters.find((candidate) => candidate.part === part)
    if (marked) return withoutMarks(given, documents, hierarchy, isCustomValidator, marked.names)
    return reachesMarks(given, documents) ? published[part] : given
  }
  const parts = PARAMETER_PARTS.filter((part) => published[part] !== undefined)
  const compiled = {
    ...published,
    ...Object.fromEntries(parts.map((part) => [part, forValidator(part)])),
    ...(schema.body !== undefined && { body: schema.body }),
    ...(bodies && { body: bodies.declaration() }),
    // Only our own serializer compiler gets these, so hooks can see them as they were declared.
    ...(schema.response !== undefined && { response: { ...responsesOf(schema) } })
  }
  const ownCompiler = options.serializerCompiler as SchemaCompiler<Serializer> | undefined
  const serializerCompiler: SchemaCompiler<Serializer> = (given) => {
    const response = route.responses.find(
      ({ status, mediaType }) => status === given.httpStatus && mediaType === given.contentType
    ) as ResponseSchema
    return response.isForeign
      ? (ownCompiler ?? serializerCompilerOf(scope))(given)
      : errorSerializer(route, response, replyClasses)
  }
  Object.assign(published, { [OPERATION_KEY]: number })
  if (validator) Object.assign(options, { validatorCompiler: validator })

  return (context) => {
    replaceSchemas(context, options, { compiled, published, serializerCompiler })
    replyClasses.install(context)
    if (route.queryParameters.length > 0) {
      addHook(context, 'preValidation', 'last', queryOptionsHook(route))
    }
    // The body's resolver reads the parameters, and their check reuses its answer.
    const guard = route.parameters.length > 0 && guardParameters(route, context, validatorOptions)
    if (guard) addHook(context, 'preValidation', 'last', guard.preValidation)
    bodies?.connect(context, afterCompiling)
    if (guard) addHook(context, 'preHandler', 'last', guard.preHandler)
    const custom = new CustomSerializers(route, {
      replyClasses,
      compiler,
      hasScopeSerializer: hasScopeSerializer(context)
    })
    addHook(
      context,
      'preSerialization',
      'last',
      new PreSerialization(planner, formats, custom).hook
    )
    addHook(
      context,
      'onSend',
      'first',
      onSendGuard(planner, new Rows(planner, negotiation), formats)
    )
    addHook(context, 'onError', 'first', noteError)
  }
}
