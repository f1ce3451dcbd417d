import type { FastifyReply } from 'fastify'
import type { Format } from '../../../types/format.js'
import type { Run } from '../../core/index.js'
import { once } from '../../util/cache.js'
import { toPlainData } from '../../util/instances.js'
import { synchronous } from '../../util/rejections.js'
import { stateOf } from '../routes/request-state.js'
import { mainTypeOf } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { isTableFormat } from '../routes/table-format.js'
import { isNegotiable, mediaTypeOfReply, NDJSON_TYPES, pickMediaType } from './negotiation.js'
import { queryOptionsOf } from './query-options.js'
import type { Plan } from './reply-planner.js'

export interface ChosenFormat {
  format: Format
  mediaType: string
  /** The value of the query parameter that chose the format. */
  argument?: string
}

/** Whether the status has a schema under `content` for one of the route's formats. */
export function hasFormatSchema(route: Route, status: number): boolean {
  return route.responsesFor(status).some(({ mediaType = '' }) => route.formats.has(mediaType))
}

/** The format that the client asks for, or undefined for JSON. Only a success can be a table. */
export function chooseFormat(route: Route, reply: FastifyReply): ChosenFormat | undefined {
  if (!isNegotiable(reply)) return undefined
  const fits = (format: Format | undefined): boolean =>
    reply.statusCode < 300 || !isTableFormat(format)
  const { table, queryOptions } = stateOf(reply)
  const asked = table ? { format: table } : queryOptions?.format
  if (asked && fits(asked.format)) return { ...asked, mediaType: mainTypeOf(asked.format) }
  if (route.formats.size === 0) return undefined
  const offers = [...route.formats.keys()].filter((type) => fits(route.formats.get(type)))
  const mediaType = pickMediaType(reply, offers)
  const format = route.formats.get(mediaType)
  return format && { format, mediaType }
}

/** The media type for a stream of rows. Of the route's formats, only a table can stream. */
export function chooseStreamType(route: Route, reply: FastifyReply): string {
  if (!isNegotiable(reply)) return mediaTypeOfReply(reply)
  // A stream always offers NDJSON, but only a client that asks for it by name gets it.
  const lines = /ndjson/i.test(reply.request.headers.accept ?? '') ? NDJSON_TYPES : []
  if (!route.offersTable || reply.statusCode >= 300) return pickMediaType(reply, lines)
  const asked = stateOf(reply).table ?? queryOptionsOf(route, reply).format?.format
  if (isTableFormat(asked)) return mainTypeOf(asked)
  const tables = [...route.formats.keys()].filter((type) => isTableFormat(route.formats.get(type)))
  return pickMediaType(reply, [...lines, ...tables])
}

export function writeFormat(
  reply: FastifyReply,
  { format, mediaType, argument }: ChosenFormat,
  { serializer }: Plan,
  run: Run,
  indent: number
): string | Buffer {
  const json = once(() => serializer.toJson(run))
  const context = {
    ...{ request: reply.request, reply, indent, argument },
    get json() {
      return json()
    }
  }
  const body = serializer.safely(() =>
    synchronous(format.serialize(toPlainData(run.data), context), 'serialize')
  )
  reply.type(typeof body === 'string' ? `${mediaType}; charset=utf-8` : mediaType)
  return typeof body === 'string'
    ? body
    : Buffer.from(body.buffer, body.byteOffset, body.byteLength)
}
