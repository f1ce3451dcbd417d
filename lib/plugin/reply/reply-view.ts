import type { FastifyReply } from 'fastify'
import type { Caller, ViewSet } from '../../core/index.js'
import { withinHandlerTimeout } from '../../host/hooks.js'
import { errorCodes } from '../../util/errors.js'
import type { MaybePromise } from '../../util/values.js'
import type { Resolve } from '../routes/options.js'
import {
  resolveViews,
  stateOf,
  unlessSignedOut,
  type RequestState
} from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { addVary } from './negotiation.js'
import { queryOptionsOf } from './query-options.js'

/**
 * Resolves the views for a reply. The resolver is called again, since auth may have run late. With
 * `isFinal`, a later `reply.useView` is an error.
 */
export function resolveCaller(
  route: Route,
  reply: FastifyReply,
  isFinal = true
): MaybePromise<Caller> {
  const state = stateOf(reply)
  const source = state.override?.use ?? route.replyViewSource
  if (route.queryParameters.length > 0) queryOptionsOf(route, reply)
  // A handler that calls `reply.useView` usually picks the view by who is calling.
  if (state.override) addVary(reply, route.vary)
  if (typeof source !== 'function' || state.hasBrokenResolver) {
    state.isViewFinal = isFinal
    return knownCaller(route, state)
  }

  addVary(reply, route.vary)
  state.resolved = undefined
  const views =
    reply.statusCode < 400
      ? resolveViews(route.registration, source, reply.request, state)
      : resolveForError(route, source, reply)
  return views instanceof Promise
    ? withinHandlerTimeout(reply, views).then(
        resolvedCaller.bind(undefined, route, reply, source, isFinal)
      )
    : resolvedCaller(route, reply, source, isFinal, views)
}

/** A 401 that is sent as an object must not turn into a 500, just because there is no user. */
function resolveForError(
  route: Route,
  resolver: Resolve,
  reply: FastifyReply
): MaybePromise<ViewSet> {
  return unlessSignedOut(
    () => resolveViews(route.registration, resolver, reply.request, stateOf(reply)),
    () => route.hierarchy.none
  )
}

/** The views that are fixed or already resolved. If they are not known, the caller has none. */
export function knownCaller(route: Route, state: RequestState | undefined): Caller {
  const { defaultView } = route.registration
  const source = state?.override?.use ?? route.replyViewSource ?? defaultView
  const own = typeof source === 'function' ? state?.resolved : source
  return own && state ? route.readerFrom(own, state) : route.hierarchy.anonymous
}

function resolvedCaller(
  route: Route,
  reply: FastifyReply,
  resolver: Resolve,
  isFinal: boolean,
  views: ViewSet
): MaybePromise<Caller> {
  const state = stateOf(reply)
  // `reply.useView` may have replaced the resolver while it ran.
  if ((state.override?.use ?? resolver) !== resolver) return resolveCaller(route, reply, isFinal)
  state.isViewFinal = isFinal
  state.resolved = views
  if (state.strippedUnder && resolver === route.bodyViewSource) {
    // The handler has already run with the stripped body, so the mistake can only be logged.
    if (state.strippedUnder.key !== views.key) {
      const err = new errorCodes.FST_VIEWS_LATE_AUTH()
      reply.log.error({ err }, `${route.name}: ${err.message}`)
    }
    state.strippedUnder = undefined
  }
  return route.readerFrom(views, state)
}
