import type { FastifyReply } from 'fastify'
import { bothMasks, ReplyTable, type Run } from '../../core/index.js'
import { isResponse, type BeforeSend } from '../../host/reply-class.js'
import { isObject } from '../../util/values.js'
import { stateOf } from '../routes/request-state.js'
import { JSON_TYPE, listedAs, mainTypeOf, mediaTypeOf } from '../routes/route-schemas.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import { isTableFormat, TABLE, type TableFormat } from '../routes/table-format.js'
import type { Plan } from './reply-planner.js'

/** The table format whose media type the handler has set. */
export function tableSetByHandler(route: Route, reply: FastifyReply): TableFormat | undefined {
  const format = route.formats.get(mediaTypeOf(reply.getHeader('content-type')))
  return isTableFormat(format) ? format : undefined
}

/**
 * For a type that is not JSON, Fastify serializes nothing and skips the `preSerialization` hooks. So a
 * table's type is taken off the reply, and the table is then chosen as if the client had asked for it.
 */
export function adoptTableType(route: Route): BeforeSend {
  return (reply, payload) => {
    const state = stateOf(reply)
    state.table = isSerialized(payload) ? tableSetByHandler(route, reply) : undefined
    if (state.table) reply.removeHeader('content-type')
  }
}

/** Whether Fastify would serialize a payload. It passes text, bytes, streams and a `Response` on. */
function isSerialized(payload: unknown): boolean {
  if (!isObject(payload) || payload instanceof Error || ArrayBuffer.isView(payload)) return false
  const isStream = typeof payload.pipe === 'function' || typeof payload.getReader === 'function'
  return !isStream && !isResponse(payload)
}

/** The model of a table: the one that the status lists for its media type, or else the one for JSON. */
export function responseOfTable(
  route: Route,
  status: number,
  mediaType: string
): ResponseSchema | undefined {
  const own = listedAs(route.responsesFor(status), mediaType)
  return own && describesRows(own) ? own : route.responseFor(status, JSON_TYPE)
}

/** A string schema under `text/csv` describes the text, as is usual in OpenAPI, and not its rows. */
export function describesRows({ bare }: ResponseSchema): boolean {
  return bare.model.root.shape.kind !== 'scalar'
}

/** The table of a planned reply, and the text before its first row. */
export function tableOf(
  format: TableFormat,
  { serializer, mask }: Plan
): { table: ReplyTable; head: string } {
  const { rows, start } = format[TABLE]
  const table = new ReplyTable(serializer.root, bothMasks(serializer.mask, mask), rows)
  return { table, head: start + format.serialize([table.header]) }
}

/** Writes a payload that is not a stream. */
export function writeTable(reply: FastifyReply, format: TableFormat, plan: Plan, run: Run): string {
  const text = plan.serializer.safely(() => {
    const { table, head } = tableOf(format, plan)
    return head + format.serialize(table.rowsOf(run.data).map((row) => table.cellsOf(row)))
  })
  reply.type(`${mainTypeOf(format)}; charset=utf-8`)
  return text
}
