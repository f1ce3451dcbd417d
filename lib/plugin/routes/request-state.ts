import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Format } from '../../../types/format.js'
import type {
  BodyFilter,
  Caller,
  Operation,
  ParsedSpec,
  PathTree,
  ViewSet
} from '../../core/index.js'
import { ReplyState, STATE } from '../../host/reply-class.js'
import type { ValidationResult } from '../../util/problems.js'
import { isThenable, type Dictionary, type MaybePromise } from '../../util/values.js'
import type { PluginOptions, ReplyOverride, ViewSource } from './options.js'
import type { ParameterPart } from './route-schemas.js'
import type { TableFormat } from './table-format.js'

/** What the client asked for with `?fields=`, `?expand=`, `?view=` or a format's parameter. */
export interface QueryOptions {
  fields?: ParsedSpec
  expand?: PathTree
  choice?: ViewSet
  format?: { format: Format; argument: string }
}

export interface NarrowedBody extends ValidationResult {
  /** Whether the fields that the caller may write are invalid, apart from any that were refused. */
  isMalformed: boolean
  strippedField: boolean
  /** For a list body with `stored`: the items of `value` in the client's order, if that is known. */
  itemsAsSent: readonly unknown[] | undefined
}

/** A JSON Patch that waits for its stored record. */
export interface PendingPatch {
  operations: readonly Operation[]
  /** The empty body that the hooks get in its place. */
  standIn: object
}

/** A body whose view may still change, from its first narrowing until the last `preHandler`. */
export interface PendingBody {
  /** The position of its schema among the route's bodies. */
  index: number
  /** What the client sent. */
  sent: unknown
  /** Set for a JSON Patch, for which `sent` is an empty object. */
  patch: PendingPatch | undefined
  caller: Caller
  filter: BodyFilter
  narrowed: NarrowedBody
  /** The narrowed value as it was before any hook could change it. */
  snapshot: unknown
  /** The body's validation error, unless it has already been reported to Fastify. */
  error: FastifyRequest['validationError']
}

/** One part of a request with marked parameters, as the client sent it. */
export interface SentParameters {
  part: ParameterPart
  sent: Dictionary
  /** The values after validation with the schema of the widest view. */
  coerced: Dictionary
  /** Whether the marked parameters were invalid, and so were removed from the request. */
  isWithheld: boolean
  /** The errors from validation with the schema of the widest view. */
  errors?: unknown
}

/** The plugin's state for one request. It lives on the reply, so no other request can see it. */
export class RequestState extends ReplyState {
  /** What `reply.useView` set. */
  override: ReplyOverride | undefined = undefined
  queryOptions: QueryOptions | undefined = undefined
  /** The table whose media type the handler set before it sent its rows. */
  table: TableFormat | undefined = undefined
  /** What the reply's resolver last returned. */
  resolved: ViewSet | undefined = undefined
  /** Whether a resolver failed, and so must not be asked again for the error reply. */
  hasBrokenResolver = false
  /** The views that the caller had when a declared field was stripped from the body. */
  strippedUnder: ViewSet | undefined = undefined
  pendingBody: PendingBody | undefined = undefined
  /** Whether a `preHandler` has read a body that failed its validation. Only `noteReads` tracks this. */
  wasMalformedBodyRead = false
  /** Whether the current `preHandler` has read `request.body`. Only `noteReads` tracks this. */
  wasBodyRead = false
  sentParameters: readonly SentParameters[] | undefined = undefined
}

/** Every reply of a route that the plugin handles has a state. */
export function stateOf(reply: FastifyReply): RequestState {
  return (reply as FastifyReply & { [STATE]: RequestState })[STATE]
}

/** The request's views: the fixed ones, the default ones, or those that a resolver returns. */
export function resolveViews(
  plugin: PluginOptions,
  source: ViewSource | undefined,
  request: FastifyRequest,
  state: RequestState
): MaybePromise<ViewSet> {
  if (typeof source !== 'function') return source ?? plugin.defaultView
  // The flag stays set if the resolver throws, rejects or names an unknown view.
  state.hasBrokenResolver = true
  const result = source(request)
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

/** A resolver that reads `request.user.role` throws a TypeError if auth has not run, or has refused. */
export function unlessSignedOut<Result>(
  resolve: () => MaybePromise<Result>,
  signedOut: () => Result
): MaybePromise<Result> {
  const recover = (error: unknown): Result => {
    if (error instanceof TypeError) return signedOut()
    throw error
  }
  try {
    const result = resolve()
    return result instanceof Promise ? result.catch(recover) : result
  } catch (error) {
    return recover(error)
  }
}
