import type { FastifyRequest } from 'fastify'
import {
  askAboutStored,
  GrantResults,
  hasScope,
  needsCounterpart,
  type Stored
} from '../../core/index.js'
import { errorCodes } from '../../util/errors.js'
import { elementAt, isList, isObject } from '../../util/values.js'
import type { PendingBody } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import type { BodyModel } from './body-model.js'
import { Snapshot } from './snapshot.js'

/** Calls the route's `stored`, and asks the grants of the body's model about its result. */
export async function storedFor(
  { view, hierarchy }: Route,
  body: BodyModel,
  request: FastifyRequest,
  pending: PendingBody
): Promise<Stored | undefined> {
  const record: unknown = await view.stored?.(request)
  const { compiled } = body
  const { root } = compiled.model
  if (!needsCounterpart(root.shape, 'root') && !hasScope(root)) return undefined
  const indexes = (): number[] => sentIndexesOf(request.body, pending, body)
  const sent = { value: pending.sent, indexes }
  return await askAboutStored(compiled, record, sent, new GrantResults(request, hierarchy))
}

/**
 * `stored` follows the order of `request.body`, from which the filter or a hook may have removed items.
 * This finds where the client put each of them. An item must never get the grant of another.
 */
function sentIndexesOf(
  items: unknown,
  { sent, filter, snapshot }: PendingBody,
  { keepsOrder }: BodyModel
): number[] {
  const outline = filter.outline(sent)
  const kept = isList(outline) ? [...outline.keys()].filter((it) => outline[it] !== undefined) : []
  const before = snapshot instanceof Snapshot ? snapshot.content : undefined
  if (!keepsOrder || !isList(items) || !isList(before) || before.length !== kept.length) {
    const problem =
      'the schema transforms the list as a whole, so its order is unknown. Transform the list in the handler'
    throw new errorCodes.FST_VIEWS_INVALID_STORED(problem)
  }
  const sources = before.map((item) => (item instanceof Snapshot ? item.source : item))
  const bySource = new Map(sources.map((source, position) => [source, kept[position]]))
  return items.map((item, position) => {
    if (item === sources[position]) return elementAt(kept, position)
    const index = isObject(item) ? bySource.get(item) : undefined
    if (index !== undefined) return index
    const problem =
      'a preHandler hook has replaced or added an item of the list. Change the items in place, or in the handler'
    throw new errorCodes.FST_VIEWS_INVALID_STORED(problem)
  })
}
