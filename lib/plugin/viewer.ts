import type { FastifyReply, FastifyRequest } from 'fastify'
import type { WriterOptions } from '../../types/options.js'
import type { Viewer } from '../../types/viewer.js'
import {
  allowsPath,
  bothMasks,
  keysOfPath,
  makeReader,
  sourcePathsWithin,
  Writer,
  type Caller,
  type CompiledSchema,
  type Node,
  type Selected,
  type ViewSet
} from '../core/index.js'
import { errorCodes } from '../util/errors.js'
import { addVary } from './reply/negotiation.js'
import { queryOptionsOf } from './reply/query-options.js'
import type { Selections } from './reply/selections.js'
import type { ViewSource } from './routes/options.js'
import { RequestState, resolveViews, stateIfHandled } from './routes/request-state.js'
import type { Route } from './routes/route.js'

/** What a request may read and write, by the views that it holds now. */
export async function viewerOf(
  selections: Selections,
  request: FastifyRequest,
  reply: FastifyReply | undefined
): Promise<Viewer> {
  const { route } = selections
  const state = (reply && stateIfHandled(reply)) ?? new RequestState()
  const { override } = state
  const queryOptions = reply && route.queryParameters.length > 0 ? queryOptionsOf(route, reply) : {}
  // Whatever the handler makes of the answer depends on the caller.
  if (reply) addVary(reply, route.vary)

  const source = override?.use ?? route.replyViewSource
  const own = await viewsFrom(route, source, request)
  const writing =
    route.bodyViewSource === source ? own : await viewsFrom(route, route.bodyViewSource, request)
  const reader = route.hierarchy.callerOf(own, override?.add ?? route.view.add, queryOptions.choice)
  const writer = route.hierarchy.callerOf(writing)

  const forReply = (model: object): CompiledSchema => route.compile(model, override?.mixins)
  const forBody = (model: object): CompiledSchema =>
    route.compile(route.site.reader.toJsonSchema(model, 'request'))
  const allows = (root: Node, path: unknown): boolean => {
    const keys = typeof path === 'string' ? keysOfPath(path) : []
    return keys.length > 0 && keys.length <= route.maxDepth && allowsPath(root, keys)
  }

  return Object.freeze<Viewer>({
    views: Object.freeze([...reader.held.names]),
    canRead: (model, path) => allows(forReply(model).serializer(reader).root, path),
    canWrite: (model, path) => allows(forBody(model).filter(writer).root, path),
    writer(model) {
      const compiled = forReply(model)
      return new Writer(
        compiled,
        compiled.serializer(reader),
        route.options as WriterOptions,
        request
      )
    },
    reader(model) {
      const compiled = forBody(model)
      return makeReader(compiled, compiled.filter(writer), route.options.onForbidden ?? 'strip')
    },
    sourcePaths: (model) => sourcePathsOf(model, selections, request, state, reader)
  })
}

/** The resolver gets a state of its own, so that a viewer never changes how the reply is written. */
async function viewsFrom(
  { registration }: Route,
  source: ViewSource | undefined,
  request: FastifyRequest
): Promise<ViewSet> {
  if (typeof source !== 'function') return source ?? registration.defaultView
  return await resolveViews(registration, source, request, new RequestState())
}

function sourcePathsOf(
  model: object,
  selections: Selections,
  request: FastifyRequest,
  state: RequestState,
  caller: Caller
): string[] {
  const { route } = selections
  const isModel = route.registration.engine.testForModel(model, route.site.reader)
  const replies = route.successResponses
    .map((response) => route.compiledFor(response, true, state.override?.mixins))
    .filter((compiled) => compiled.model.objects.some(isModel))
    .map((compiled) => {
      const serializer = compiled.serializer(caller)
      const mask = selections.maskFor(request, state, compiled, serializer.root)
      return mask instanceof Error
        ? mask
        : { node: serializer.root, mask: bothMasks(serializer.mask, mask) }
    })
  const [first] = replies
  if (!first) {
    const problem =
      "the model is in none of the route's success schemas. Pass the object schema that is there, and not one that it was derived from"
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('viewer.sourcePaths', problem)
  }
  const selected = replies.filter((reply): reply is Selected => !(reply instanceof Error))
  // The reply would be refused, so there is no point in a query.
  if (first instanceof Error && selected.length === 0) throw first
  return sourcePathsWithin(selected, isModel)
}
