import type { FastifyRequest } from 'fastify'
import type { ViewSet } from '../../core/index.js'
import { isThenable, type MaybePromise } from '../../util/values.js'
import type { PluginOptions, Resolve } from './options.js'
import type { RequestState } from './request-state.js'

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
