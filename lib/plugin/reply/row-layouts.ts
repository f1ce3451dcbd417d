import type { FastifyReply } from 'fastify'
import {
  Run,
  spacesOf,
  stringifyExactly,
  type Cell,
  type ViewSerializer
} from '../../core/index.js'
import dependencies from '../../util/dependencies.cjs'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import type { Route } from '../routes/route.js'
import type { TableFormat } from '../routes/table-format.js'
import type { Plan } from './reply-planner.js'
import type { Frame, Layout } from './row-stream.js'
import { tableOf } from './tables.js'

/** Each call of a table's library costs as much as several rows do. */
const TABLE_ROWS_PER_GROUP = 32

/** One row of JSON on each line. */
export function linesLayout(rows: ViewSerializer): Layout<string> {
  const frame = { open: '', between: '\n', close: '\n', empty: '' }
  return textLayout(frame, (run) => rows.toJson(run))
}

export function tableLayout(format: TableFormat, plan: Plan): Layout<Cell[]> {
  const { table, head } = tableOf(format, plan)
  return {
    ...{ open: head, between: '', close: '', empty: head },
    itemOf: ({ data }) => table.cellsOf(data),
    write: (lines) => format.serialize(lines),
    groupSize: TABLE_ROWS_PER_GROUP
  }
}

/** A JSON array. For the text around the rows, a list of one placeholder is written and split. */
export async function arrayLayout(
  route: Route,
  reply: FastifyReply,
  source: unknown,
  plan: Plan,
  rows: ViewSerializer
): Promise<Layout<string>> {
  const { envelope, indent } = route.options
  const spaces = spacesOf(indent, reply.request)
  const placeholder = dependencies.crypto().randomUUID()
  const run = new Run(reply.request, plan.compilerEncodes)
  run.data = run.rowsPlaceholder = [placeholder]
  if (envelope && reply.statusCode < 300) {
    plan.serializer.projectInto(run, synchronous(envelope.wrap(source, reply), 'wrap'), plan.mask)
    await plan.serializer.load([run])
  }
  const [open, close, ...more] = stringifyExactly(run.data, spaces).split(`"${placeholder}"`)
  if (open === undefined || close === undefined || more.length > 0) {
    const problem = 'the envelope must contain the stream of rows exactly once, unchanged'
    throw new errorCodes.FST_VIEWS_WRITE_FAILED(problem)
  }
  const margin = open.slice(open.trimEnd().length)
  const frame = { open, between: `,${margin}`, close, empty: open.trimEnd() + close.trimStart() }
  return textLayout(frame, (row) => {
    const json = rows.toJson(row, spaces)
    return spaces > 0 ? json.replaceAll('\n', margin) : json
  })
}

function textLayout(frame: Frame, itemOf: (run: Run) => string): Layout<string> {
  return { ...frame, itemOf, write: ([text = '']) => text, groupSize: 1 }
}
