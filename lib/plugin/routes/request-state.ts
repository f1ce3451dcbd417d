import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Format } from '../../../types/format.js'
import type { BodyFilter, ParsedSpec, ViewSet } from '../../core/index.js'
import { ReplyState, STATE } from '../../host/reply-class.js'
import { isThenable, type Dictionary, type MaybePromise } from '../../util/values.js'
import type { PluginOptions, ReplyOverride, Resolve } from './options.js'

/** What the client asked for with `?fields=`, `?view=` or a format's parameter. */
export interface QueryOptions {
  fields?: ParsedSpec
  choice?: ViewSet
  format?: { format: Format; argument: string }
}

/** A body whose view may still change, from its first narrowing until the last `preHandler`. */
export interface PendingBody {
  /** The position of its schema among the route's bodies. */
  index: number
  /** What the client sent. */
  sent: unknown
  held: ViewSet
  filter: BodyFilter
  narrowed: { value: unknown; errors: unknown; strippedField: boolean }
  /** The narrowed value as it was before any hook could change it. */
  snapshot: unknown
  /** Its validation error, unless Fastify was told of it. */
  error: FastifyRequest['validationError']
}

/** One part of a request with marked parameters, as the client sent it. */
export interface SentParameters {
  part: 'params' | 'querystring' | 'headers'
  sent: Dictionary
  /** The same after validation with the widest schema. */
  coerced: Dictionary
  /** Whether the marked ones were invalid, and so were taken off the request. */
  isWithheld: boolean
  /** What the widest schema found wrong. */
  errors?: unknown
}

/** What is known of one request. It lives on the reply, so nothing crosses to another request. */
export class RequestState extends ReplyState {
  /** What `reply.useView` set. */
  override: ReplyOverride | undefined = undefined
  queryOptions: QueryOptions | undefined = undefined
  /** What the reply's resolver last returned. */
  resolved: ViewSet | undefined = undefined
  /** Whether a resolver failed, and so must not be asked again for the error reply. */
  hasBrokenResolver = false
  /** The views under which a declared field was stripped from the body. */
  strippedUnder: ViewSet | undefined = undefined
  pendingBody: PendingBody | undefined = undefined
  /** Whether `request.body` was read since the latest `preHandler` began, where that is watched. */
  wasBodyRead = false
  sentParameters: readonly SentParameters[] | undefined = undefined
}

/** Every reply of a route that the plugin handles has a state. */
export function stateOf(reply: FastifyReply): RequestState {
  return (reply as FastifyReply & { [STATE]: RequestState })[STATE]
}

export function stateIfHandled(reply: FastifyReply): RequestState | undefined {
  return Reflect.get(reply, STATE) as RequestState | undefined
}

/** Asks a resolver for the request's views. */
export function resolveViews(
  plugin: PluginOptions,
  resolver: Resolve,
  request: FastifyRequest,
  state: RequestState
): MaybePromise<ViewSet> {
  // The flag stays set if the resolver throws, rejects or names an unknown view.
  state.hasBrokenResolver = true
  const result = resolver(request)
  return isThenable(result)
    ? Promise.resolve(result).then(toViews.bind(undefined, plugin, state))
    : toViews(plugin, state, result)
}

function toViews(plugin: PluginOptions, state: RequestState, result: unknown): ViewSet {
  const views = plugin.engine.hierarchy.holdAtRunTime(
    result === '' || result === false ? undefined : result,
    'the resolver'
  )
  state.hasBrokenResolver = false
  return views.names.length === 0 ? plugin.defaultView : views
}
