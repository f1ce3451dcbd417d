import type { FastifyReply } from 'fastify'
import {
  bothMasks,
  hidingNames,
  type Caller,
  type CompiledSchema,
  type Mask,
  type ViewSerializer
} from '../../core/index.js'
import type { Serializer } from '../../host/compilers.js'
import { libraryOf, schemaWithCodec } from '../../libraries/index.js'
import { getOrCreate, keeping } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import type { Compilers } from '../routes/compilers.js'
import { RequestState, resolveViews, stateOf } from '../routes/request-state.js'
import { ANY_VALUE, type ResponseSchema, type Route } from '../routes/route.js'
import { addVary } from './negotiation.js'
import { knownCaller } from './reply-view.js'
import { maskFor } from './selections.js'

/** The model, serializer and selection for one reply. */
export interface Plan {
  response: ResponseSchema | undefined
  compiled: CompiledSchema
  serializer: ViewSerializer
  /** The part of the view that `?fields=` and this request's paths select. */
  mask: Mask | undefined
  /** Whether TypeBox's codecs apply. */
  compilerEncodes: boolean
}

type PlanAside = Pick<Plan, 'compiled' | 'mask' | 'compilerEncodes'> & { caller: Caller }

/** Finds the serializer and the selection for each reply of one route. */
export class ReplyPlanner {
  readonly route: Route
  readonly #compilers: Compilers
  #encodesCodecs: boolean | undefined
  #customSerializers: WeakMap<ViewSerializer, Map<ResponseSchema, Serializer>> | undefined

  constructor(route: Route, compilers: Compilers) {
    this.route = route
    this.#compilers = compilers
  }

  plan(reply: FastifyReply, response: ResponseSchema, caller: Caller, hasEnvelope = true): Plan {
    const { route } = this
    const state = stateOf(reply)
    const succeeds = reply.statusCode < 300
    const mixins = state.override?.mixins
    const compiled = succeeds
      ? route.successModel(response, mixins, hasEnvelope)
      : route.bareModel(response, mixins)
    const serializer = compiled.serializer(caller)
    if (serializer.dependsOnCaller || typeof route.view.paths === 'function') {
      addVary(reply, route.vary)
    }
    const mask = succeeds
      ? maskFor(route, reply.request, state, compiled, serializer.root)
      : undefined
    if (mask instanceof Error) throw mask
    const compilerEncodes = this.#compilerEncodes(compiled)
    return { response, compiled, serializer, mask, compilerEncodes }
  }

  /**
   * How a model would be sent to the caller as it is known so far. The resolver gets a separate state,
   * so that this never changes how the reply is written.
   */
  async planAside(reply: FastifyReply, schema: unknown): Promise<PlanAside> {
    const { route } = this
    const { request } = reply
    const { override, queryOptions } = stateOf(reply)
    const state = Object.assign(new RequestState(), { override })
    const source = override?.use ?? route.replyViewSource
    const own = await resolveViews(route.registration, source, request, state)
    const caller = route.readerFrom(own, { override, queryOptions })
    const compiled = route.compile(schema, override?.mixins, { paths: route.view.fixed.paths })
    const chosen = maskFor(route, request, state, compiled, compiled.tracer(caller).root)
    if (chosen instanceof Error) throw chosen
    const compilerEncodes = this.#compilerEncodes(compiled)
    return { compiled, caller, mask: bothMasks(compiled.selection, chosen), compilerEncodes }
  }

  /**
   * Compiles the view's JSON Schema with the application's serializer compiler, if there is one.
   * A selection is never compiled: it may omit required fields, and clients can send any number.
   */
  customSerializer({ response, compiled, serializer, mask }: Plan): Serializer | undefined {
    const compiler = response && this.#compilers.serializer()
    if (!compiler || mask) return undefined
    const { isJsonSchema, validation } = libraryOf(response.schema)
    if (!isJsonSchema) return undefined
    this.#customSerializers ??= new WeakMap()
    const byResponse = getOrCreate(
      this.#customSerializers,
      serializer,
      () => new Map<ResponseSchema, Serializer>()
    )
    return getOrCreate(byResponse, response, () => {
      const dialect = { direction: 'response', extension: validation.extension } as const
      const schema = keeping(compiled.schemaOf(serializer.root, dialect), serializer)
      const { status: httpStatus, mediaType: contentType } = response
      return compiler({ schema, ...this.#compilers.address, httpStatus, contentType })
    })
  }

  #compilerEncodes({ model }: CompiledSchema): boolean {
    return model.hasCodecs && (this.#encodesCodecs ??= encodesCodecs(this.#compilers))
  }

  /** Gives a 304 or a HEAD reply the `Vary` of the 200 that a cache stores. Calls no resolver. */
  varyAsSuccess(reply: FastifyReply): void {
    const { route } = this
    const state = stateOf(reply)
    const dependsOnCaller = (compiled: CompiledSchema): boolean =>
      [route.replyViewSource, route.view.paths].some((option) => typeof option === 'function') ||
      state.override !== undefined ||
      compiled.serializer(knownCaller(route, state)).dependsOnCaller
    if (route.successes.some(dependsOnCaller)) addVary(reply, route.vary)
    if (route.formats.size > 0 && route.responses.length > 0) addVary(reply, 'Accept')
  }

  /** Plans a reply that has no schema. It drops every key whose name the route's models hide. */
  planUndeclared(reply: FastifyReply, caller: Caller): Plan {
    const { route } = this
    const mixins = stateOf(reply).override?.mixins
    const models = [
      ...route.responses.map((response) => route.bareModel(response, mixins)),
      ...route.bodies.map(({ compiled }) => compiled)
    ]
    const tests = models.map((model) => model.hiddenNames(caller))
    const mask = hidingNames((name) => tests.some((isHidden) => isHidden(name)))
    const compiled = route.compile(ANY_VALUE)
    const serializer = compiled.serializer(caller)
    return { response: undefined, compiled, serializer, mask, compilerEncodes: false }
  }

  /** Whether a reply that bypasses the schemas could contain a hidden field. */
  isGuarded(reply: FastifyReply, response?: ResponseSchema): boolean {
    const { override } = stateOf(reply)
    const isOverridden = override?.mixins !== undefined || override?.paths !== undefined
    return (response ?? this.route).isGuarded || isOverridden
  }

  /** The error for a success without a schema. It is logged, as an error handler may hide it. */
  undeclaredError(reply: FastifyReply, mediaType: string): Error {
    const { route } = this
    const status = reply.statusCode
    const hasOtherTypes = route.responsesFor(status).length > 0
    const what = hasOtherTypes ? `status ${status} as ${quote(mediaType)}` : `status ${status}`
    reply.log.error(`${route.name} sent a reply with ${what}, for which it has no response schema`)
    return new errorCodes.FST_VIEWS_UNDECLARED_REPLY(what)
  }
}

/**
 * Tests whether the application's serializer compiler encodes TypeBox's codecs. If it does, the
 * projection must encode them instead, because the compiler only gets projected values.
 */
function encodesCodecs(compilers: Compilers): boolean {
  const compiler = compilers.serializer()
  let hasEncoded = false
  const schema = schemaWithCodec((value) => {
    hasEncoded = true
    return value
  })
  try {
    compiler?.({ schema, ...compilers.address, httpStatus: '200' })('')
  } catch {
    // A compiler may refuse this schema or this value, whether or not it has encoded it.
  }
  return hasEncoded
}
