import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { RecordViewer, UntypedViewer, Viewer } from '../../types/viewer.js'
import {
  allowsPath,
  askAboutStored,
  bothMasks,
  checkExpansion,
  checks,
  GrantResults,
  keysForNames,
  keysOfPath,
  makeReader,
  pathOfKeys,
  sourcePathsWithin,
  viewOfRecord,
  Writer,
  type Caller,
  type CompiledSchema,
  type Node,
  type ViewSet
} from '../core/index.js'
import { replyTo, STATE } from '../host/reply-class.js'
import { errorCodes } from '../util/errors.js'
import { checkOptions } from '../util/options.js'
import { ignoreRejections } from '../util/rejections.js'
import { isDictionary, isThenable } from '../util/values.js'
import { registrationOf, routeOf, type Application } from './application.js'
import { addVary } from './reply/negotiation.js'
import { queryOptionsOf } from './reply/query-options.js'
import { maskFor } from './reply/selections.js'
import type { ViewSource } from './routes/options.js'
import { RequestState, resolveViews, stateOf } from './routes/request-state.js'
import type { Registration, Route } from './routes/route.js'

/**
 * Adds `request.viewer()`. An application may store its user in `request.viewer` without declaring
 * a decorator, and would mistake our method for a user. So the first such assignment removes the
 * method from all requests.
 */
export function decorateViewer(scope: FastifyInstance, application: Application): void {
  const remember = <Result extends object>(result: Result): Result => {
    application.viewers.add(result)
    return result
  }
  function viewer(this: FastifyRequest): Promise<Viewer> {
    const { server, routeOptions } = this
    const route =
      routeOf(routeOptions.config) ??
      application.bareRoute(server, registrationOf(server) as Registration)
    return remember(viewerOf(route, this).then(remember))
  }
  function setter(this: FastifyRequest, value: unknown): void {
    const descriptor = { value, writable: true, enumerable: true, configurable: true }
    Object.defineProperty(this, 'viewer', descriptor)
    if (application.ownsViewer || application.viewers.has(value as object)) return
    application.ownsViewer = true
    const err = new errorCodes.FST_VIEWS_VIEWER_ASSIGNED()
    this.log.error({ err }, err.message)
  }
  const getter = (): unknown => (application.ownsViewer ? undefined : viewer)
  scope.decorateRequest('viewer', { getter, setter } as never)
}

/** Describes what a request may read and write with its current views. */
async function viewerOf(route: Route, request: FastifyRequest): Promise<Viewer> {
  const reply = replyTo(request)
  const state = reply && STATE in reply ? stateOf(reply) : new RequestState()
  const { override } = state
  const queryOptions = reply && route.queryParameters.length > 0 ? queryOptionsOf(route, reply) : {}
  // Any reply that the handler builds from the viewer depends on the caller.
  if (reply) addVary(reply, route.vary)

  // The resolver gets a separate state, so that a viewer never changes how the reply is written.
  const viewsFrom = async (from: ViewSource | undefined): Promise<ViewSet> =>
    await resolveViews(route.registration, from, request, new RequestState())
  const source = override?.use ?? route.replyViewSource
  const own = await viewsFrom(source)
  const writing = route.bodyViewSource === source ? own : await viewsFrom(route.bodyViewSource)
  const reader = route.readerFrom(own, { override, queryOptions })
  const writer = route.callerFrom(route.ownBodySource, writing)
  const onForbidden = route.options.onForbidden ?? 'strip'

  const forReply = (model: object): CompiledSchema => route.compile(model, override?.mixins)
  const stepsOf = (path: unknown): string[] | undefined => {
    const steps = typeof path === 'string' ? keysOfPath(path) : undefined
    return steps && steps.length <= route.maxDepth ? steps : undefined
  }
  const allows = (root: Node, path: unknown): boolean => {
    const keys = stepsOf(path)
    return keys !== undefined && allowsPath(root, keys)
  }

  const of = async (model: object, record: unknown): Promise<RecordViewer> => {
    if (record !== undefined && record !== null && (!isDictionary(record) || isThenable(record))) {
      ignoreRejections(record)
      const problem = 'the second argument must be one record, and not a list or a promise'
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('viewer.of', problem)
    }
    const [replyModel, bodyModel] = [forReply(model), route.compileInput(model)]
    const results = new GrantResults(request, route.hierarchy)
    const { root: read } = await askAboutStored(replyModel, record, undefined, results)
    const { root: written } = await askAboutStored(bodyModel, record, undefined, results)
    const { root, views } = viewOfRecord(replyModel, reader, read, record)
    const filter = bodyModel.filter(writer, false, written)
    return Object.freeze<RecordViewer>({
      views: Object.freeze([...views.names]),
      canRead: (path) => allows(root, path),
      canWrite: (path) => allows(filter.root, path),
      reader: makeReader(bodyModel, filter, onForbidden)
    })
  }

  // The public type says what each model gives, which only the compiler works out.
  return Object.freeze<UntypedViewer>({
    of,
    views: Object.freeze([...reader.held.names]),
    canRead: (model, path) => allows(forReply(model).query(reader), path),
    canWrite: (model, path) => allows(route.compileInput(model).filter(writer).root, path),
    pathOf(model, text) {
      const root = forReply(model).query(reader)
      const names = stepsOf(text)
      const keys = names && keysForNames(root, names)
      return keys && allowsPath(root, keys) ? pathOfKeys(keys) : undefined
    },
    writer(model, options = {}) {
      checkOptions('viewer.writer', options, { expand: checks.paths })
      const { expand } = options
      const compiled = route.compile(model, override?.mixins, { expand })
      if (expand !== undefined) checkExpansion(expand, [compiled])
      return new Writer(compiled, compiled.serializer(reader), route.options.indent, request)
    },
    reader(model) {
      const compiled = route.compileInput(model)
      return makeReader(compiled, compiled.filter(writer), onForbidden)
    },
    sourcePaths: (model) => sourcePathsOf(model, route, request, state, reader)
  }) as Viewer
}

function sourcePathsOf(
  model: object,
  route: Route,
  request: FastifyRequest,
  state: RequestState,
  caller: Caller
): string[] {
  const isModel = route.registration.engine.testForModel(model, route.site.reader)
  const replies = route.successResponses
    .map((response) => route.successModel(response, state.override?.mixins))
    .filter((compiled) => compiled.model.objects.some(isModel))
    .map((compiled) => {
      const { root, mask } = compiled.serializer(caller)
      const chosen = maskFor(route, request, state, compiled, root)
      return chosen instanceof Error ? chosen : { node: root, mask: bothMasks(mask, chosen) }
    })
  const [first] = replies
  if (!first) {
    const problem =
      "the model is in none of the route's success schemas. Pass the object schema that is there, and not one that it was derived from"
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('viewer.sourcePaths', problem)
  }
  const selected = replies.flatMap((reply) => (reply instanceof Error ? [] : reply))
  // The reply would be refused anyway, so the handler is spared its database query.
  if (first instanceof Error && selected.length === 0) throw first
  return sourcePathsWithin(selected, isModel)
}
