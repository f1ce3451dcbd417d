import type { FastifyRequest } from 'fastify'
import {
  bothMasks,
  Selection,
  selectionFor,
  unexpandableInView,
  unknownPathInView,
  type CompiledSchema,
  type Mask,
  type Node,
  type PathTree
} from '../../core/index.js'
import { requestHook } from '../../host/hooks.js'
import type { RequestHook } from '../../host/route.js'
import { boundedCache, getOrCreate, identityOf, memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import { quote } from '../../util/suggest.js'
import { andThen, isTextOrTexts } from '../../util/values.js'
import type { PathSource } from '../routes/options.js'
import { stateOf, type RequestState } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { invalidExpand, invalidFields } from './query-options.js'
import { resolveCaller } from './reply-view.js'

const SPECS_PER_ROUTE = 512
const masksOf = memoize(() => boundedCache<{ mask: Mask | undefined }>(SPECS_PER_ROUTE))

/**
 * The part of a view that a request's paths, its `?fields=` and its `?expand=` select. The result is
 * an error if the client names a field that the view does not have.
 */
export function maskFor(
  route: Route,
  request: FastifyRequest,
  { override, queryOptions }: RequestState,
  compiled: CompiledSchema,
  root: Node
): Mask | Error | undefined {
  const { paths } = route.view
  let mask = typeof paths === 'function' ? maskOf(route, paths, request, compiled) : undefined
  if (override?.paths) {
    for (const source of override.paths) {
      mask = bothMasks(mask, maskOf(route, source, request, compiled))
    }
  }
  if (!queryOptions?.fields && !queryOptions?.expand) return mask

  const { fields, expand } = queryOptions
  const unknown = fields && unknownPathInView(fields, root, mask)
  if (unknown) return invalidFields(`has the unknown field ${quote(unknown.path)}`)
  // The client cannot know which of the route's statuses it will get.
  const isDue = expand && isRead(request) && compiled.hasExpansions()
  const refusal = isDue ? refusalOf(expand, root, mask) : undefined
  return refusal ?? bothMasks(mask, Selection.of(fields, expand))
}

/** The handler of such a request may still choose a wider view, so `?expand=` is checked with its reply. */
function isRead({ method }: FastifyRequest): boolean {
  return method === 'GET' || method === 'HEAD'
}

function refusalOf(expand: PathTree, root: Node, mask?: Mask): Error | undefined {
  const path = unexpandableInView(expand, root, mask)
  if (path === undefined) return undefined
  return invalidExpand(`names ${quote(path)}, which is not a field that can be expanded`)
}

/** The `preHandler` that refuses a bad `?expand=` before a handler can change anything. */
export function expandGuard(route: Route): RequestHook {
  const models = route.successes.filter((compiled) => compiled.hasExpansions())
  return requestHook((request, reply) => {
    const expand = stateOf(reply).queryOptions?.expand
    if (!expand || isRead(request)) return undefined
    return andThen(resolveCaller(route, reply, false), (caller) => {
      const refusals = models.map((it) => refusalOf(expand, it.serializer(caller).root))
      if (refusals[0] && refusals.every(Boolean)) throw refusals[0]
    })
  })
}

function maskOf(
  route: Route,
  source: PathSource,
  request: FastifyRequest,
  compiled: CompiledSchema
): Mask | undefined {
  const spec = typeof source === 'function' ? synchronous(source(request), 'paths') : source
  if (spec === undefined || spec === null) return undefined
  const key = `${identityOf(compiled)} ${JSON.stringify(spec)}`
  return getOrCreate(masksOf(route), key, () => {
    try {
      if (!isTextOrTexts(spec)) throw new TypeError('A path spec is a string or a list of strings')
      const others = route.successes.filter((other) => other.model !== compiled.model)
      return { mask: selectionFor(spec, [compiled, ...others]) }
    } catch (cause) {
      // The message of the cause may suggest a hidden field's name, so it is only logged.
      const problem = 'the spec for this request cannot be used'
      throw new errorCodes.FST_VIEWS_INVALID_PATHS(problem, { cause })
    }
  }).mask
}
