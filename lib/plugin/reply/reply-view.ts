import type { FastifyReply } from 'fastify'
import type { Caller, ViewSet } from '../../core/index.js'
import { errorCodes } from '../../util/errors.js'
import type { MaybePromise } from '../../util/values.js'
import type { Resolve } from '../routes/options.js'
import { resolveViews, stateOf, type RequestState } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { addVary } from './negotiation.js'
import { withinHandlerTimeout } from './pending-reply.js'
import { queryOptionsOf } from './query-options.js'

/**
 * The views that a reply is written in. The resolver is asked anew, since auth may run late. Unless
 * the reply is still to come, this is the last moment at which `reply.useView` counts.
 */
export function resolveCaller(
  route: Route,
  reply: FastifyReply,
  isFinal = true
): MaybePromise<Caller> {
  const state = stateOf(reply)
  const source = state.override?.use ?? route.replyViewSource
  if (route.queryParameters.length > 0) queryOptionsOf(route, reply)
  // A handler that picks the view mostly does so by who is calling.
  if (state.override) addVary(reply, route.vary)
  if (typeof source !== 'function' || state.hasBrokenResolver) {
    state.isViewFinal = isFinal
    return knownCaller(route, state)
  }

  addVary(reply, route.vary)
  state.resolved = undefined
  const views = resolveViews(route.registration, source, reply.request, state)
  return views instanceof Promise
    ? withinHandlerTimeout(reply, views).then(
        resolvedCaller.bind(undefined, route, reply, source, isFinal)
      )
    : resolvedCaller(route, reply, source, isFinal, views)
}

/** The views that are fixed or already resolved. A request whose views are not known holds none. */
export function knownCaller(route: Route, state: RequestState | undefined): Caller {
  const { defaultView } = route.registration
  const source = state?.override?.use ?? route.replyViewSource ?? defaultView
  const own = typeof source === 'function' ? state?.resolved : source
  return own && state ? callerOf(route, own, state) : route.hierarchy.callerOf(route.hierarchy.none)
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
    // The handler has run by now, so all that is left to do is to tell its developer.
    if (state.strippedUnder.key !== views.key) {
      const err = new errorCodes.FST_VIEWS_LATE_AUTH()
      reply.log.error({ err }, `${route.name}: ${err.message}`)
    }
    state.strippedUnder = undefined
  }
  return callerOf(route, views, state)
}

function callerOf(route: Route, own: ViewSet, { override, queryOptions }: RequestState): Caller {
  return route.hierarchy.callerOf(own, override?.add ?? route.view.add, queryOptions?.choice)
}
