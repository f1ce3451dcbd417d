import type { FastifyRequest } from 'fastify'
import {
  askAboutStored,
  GrantResults,
  hasScope,
  needsCounterpart,
  type CompiledSchema,
  type SentBody,
  type Stored
} from '../../core/index.js'
import { errorCodes, isClientError } from '../../util/errors.js'
import { elementAt, isList, isObject } from '../../util/values.js'
import type { PendingBody } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import type { BodyModel } from './body-model.js'

/**
 * Calls the route's `stored`, and asks the grants of the body's model about its result. It gives
 * undefined if no grant applies, so that the body stays as it is.
 */
export async function storedFor(
  route: Route,
  { compiled }: BodyModel,
  request: FastifyRequest,
  pending: PendingBody
): Promise<Stored | undefined> {
  const loaded = await loadStored(route, request, pending)
  const sent = { value: pending.sent, indexes: () => sentIndexesOf(request.body, pending) }
  return loaded && (await askGrants(route, compiled, request, loaded.record, sent))
}

/** Gives undefined if `stored` may have tripped over an invalid body, whose errors the client then gets. */
export async function loadStored(
  route: Route,
  request: FastifyRequest,
  { narrowed }: PendingBody
): Promise<{ record: unknown } | undefined> {
  try {
    return { record: await route.view.stored?.(request) }
  } catch (err) {
    if (!narrowed.isMalformed || isClientError(err)) throw err
    // A body that is merged may be valid after all, so any other failure stays the server's.
    if (route.view.merge && !(err instanceof TypeError)) throw err
    request.log.warn({ err }, `${route.name}: "stored" failed for an invalid body`)
    return undefined
  }
}

export async function askGrants(
  route: Route,
  compiled: CompiledSchema,
  request: FastifyRequest,
  record: unknown,
  sent: SentBody
): Promise<Stored | undefined> {
  const { root } = compiled.model
  if (!needsCounterpart(root.shape, 'root') && !hasScope(root)) return undefined
  return await askAboutStored(compiled, record, sent, new GrantResults(request, route.hierarchy))
}

/**
 * `stored` follows the order of `request.body`, in which items may have been removed or moved.
 * This finds where the client put each of them. An item must never get the grant of another.
 */
function sentIndexesOf(items: unknown, { sent, filter, narrowed }: PendingBody): number[] {
  const outline = filter.outline(sent)
  const kept = isList(outline) ? [...outline.keys()].filter((it) => outline[it] !== undefined) : []
  const sources = narrowed.itemsAsSent
  if (!isList(items) || sources?.length !== kept.length) {
    const problem =
      'the schema makes a new list of the body, so its order is unknown. Transform the list in the handler'
    throw new errorCodes.FST_VIEWS_INVALID_STORED(problem)
  }
  const bySource = new Map(sources.map((source, position) => [source, kept[position]]))
  return items.map((item, position) => {
    if (item === sources[position]) return elementAt(kept, position)
    const index = isObject(item) ? bySource.get(item) : undefined
    if (index !== undefined) return index
    const problem =
      'a preHandler hook or the schema has replaced or added an item of the list. Change the items in place, or in the handler'
    throw new errorCodes.FST_VIEWS_INVALID_STORED(problem)
  })
}
