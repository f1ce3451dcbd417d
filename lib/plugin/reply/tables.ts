import type { FastifyReply } from 'fastify'
import { bothMasks, ReplyTable, Run, type Caller } from '../../core/index.js'
import { isAwaited, withinHandlerTimeout } from '../../host/hooks.js'
import { toList } from '../../util/values.js'
import { JSON_TYPE, listedAs, mediaTypeOf } from '../routes/route-schemas.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import { isTableFormat, TABLE, type TableFormat } from '../routes/table-format.js'
import type { Plan, ReplyPlanner } from './reply-planner.js'

/** The table format whose media type the handler has set, if the reply is a success. */
export function tableSetByHandler(route: Route, reply: FastifyReply): TableFormat | undefined {
  const format = route.formats.get(mediaTypeOf(reply.getHeader('content-type')))
  return isTableFormat(format) && reply.statusCode < 300 ? format : undefined
}

export function mediaTypeOfTable(format: TableFormat): string {
  return toList(format.mediaType)[0] ?? ''
}

/** The schema that the status lists for a media type, or else the one for JSON. */
export function responseOrJson(
  route: Route,
  status: number,
  mediaType: string
): ResponseSchema | undefined {
  return listedAs(route.responsesFor(status), mediaType) ?? route.responseFor(status, JSON_TYPE)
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

/** Writes a payload that is not a stream. The text is empty if the client has left. */
export async function writeTable(
  planner: ReplyPlanner,
  reply: FastifyReply,
  payload: unknown,
  caller: Caller,
  format: TableFormat
): Promise<string> {
  const mediaType = mediaTypeOfTable(format)
  const response = responseOrJson(planner.route, reply.statusCode, mediaType)
  if (!response) throw planner.undeclaredError(reply, mediaType)
  const plan = planner.plan(reply, response, caller, false)
  const { serializer, mask, compilerEncodes } = plan
  const run = serializer.project(payload, new Run(reply.request, compilerEncodes), mask)
  const loading = serializer.load([run], () => isAwaited(reply))
  if (!(await withinHandlerTimeout(reply, loading))) return ''

  const text = serializer.safely(() => {
    const { table, head } = tableOf(format, plan)
    return head + format.serialize(table.rowsOf(run.data).map((row) => table.cellsOf(row)))
  })
  reply.type(`${mediaType}; charset=utf-8`)
  return text
}
