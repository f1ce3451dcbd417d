import type { Http2Stream } from 'node:http2'
import { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { Run } from '../../core/index.js'
import { isAwaited } from '../../host/hooks.js'
import { errorCodes } from '../../util/errors.js'
import { stateOf } from '../routes/request-state.js'
import { hasNoBody, JSON_TYPE, mediaTypeOf } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { isTableFormat } from '../routes/table-format.js'
import { chooseStreamType } from './formats.js'
import { NDJSON_TYPES } from './negotiation.js'
import type { ReplyPlanner } from './reply-planner.js'
import { resolveCaller } from './reply-view.js'
import { arrayLayout, linesLayout, tableLayout } from './row-layouts.js'
import { inBatches, RowStream, type Layout } from './row-stream.js'
import { responseOfTable, tableSetByHandler } from './tables.js'

type RowIterable = AsyncIterable<unknown> &
  Partial<Pick<Readable, 'readableObjectMode' | 'on' | 'pipe'>>

/** Ends a stream or an iterator that will not be read to its end. */
export function release(source: unknown): void {
  const closable = source as Partial<Record<'destroy' | 'return' | 'cancel', () => unknown>>
  const close = async (): Promise<unknown> =>
    await (closable.destroy ?? closable.return ?? closable.cancel)?.call(source)
  // The reply has failed or the client has left, so a failure to close is ignored.
  close().catch(() => undefined)
}

/** A stream of bytes is not a list. Where such a stream is allowed, it must pass unread. */
export function mayBeRows(route: Route, reply: FastifyReply, source: RowIterable): boolean {
  if (!source.pipe && !('getReader' in source)) return true
  const mediaType = mediaTypeOf(reply.getHeader('content-type'))
  const isForRows =
    mediaType === '' || mediaType.includes('json') || tableSetByHandler(route, reply)
  if (source.readableObjectMode === false || !isForRows) return false
  return route.responsesFor(reply.statusCode).some(({ bare }) => bare.isList)
}

/** Sends an async iterable or an object stream as a list. */
export async function sendRows(
  planner: ReplyPlanner,
  reply: FastifyReply,
  source: RowIterable
): Promise<unknown> {
  // An unhandled 'error' event would end the process. The first read still throws that error.
  source.on?.('error', () => undefined)
  const iterator = source[Symbol.asyncIterator]()
  const releaseAll = (): void => {
    if ('destroy' in source) release(source)
    else release(iterator)
  }
  reply.raw.once('close', releaseAll)
  try {
    const payload = await startRows(planner, reply, source, iterator, releaseAll)
    if (!(payload instanceof RowStream)) return payload
    reply.raw.off('close', releaseAll)
    if (reply.raw.destroyed) payload.destroy()
    return payload.once('error', (error) => {
      resetHttp2Stream(reply, error)
    })
  } catch (error) {
    reply.raw.off('close', releaseAll)
    releaseAll()
    throw error
  }
}

async function startRows(
  planner: ReplyPlanner,
  reply: FastifyReply,
  source: RowIterable,
  iterator: AsyncIterator<unknown>,
  releaseAll: () => void
): Promise<unknown> {
  const { route } = planner
  if (hasNoBody(reply.statusCode)) return ''
  // A generator's code runs only now, and may sign the caller in, or set the view or the status.
  let first = await iterator.next()
  const { request, statusCode: status } = reply
  if (hasNoBody(status)) return ''
  const mediaType = chooseStreamType(route, reply)
  const isLines = NDJSON_TYPES.includes(mediaType)
  const format = route.formats.get(mediaType)
  const table = isTableFormat(format) ? format : undefined
  const listed = isLines ? route.responseFor(status, JSON_TYPE) : undefined
  const response = table
    ? responseOfTable(route, status, mediaType)
    : (listed ?? route.responseFor(status, mediaType))
  if (!response) throw planner.undeclaredError(reply, mediaType)
  if (!response.bare.isList) {
    const problem = 'a stream of rows needs a response schema that is an array'
    throw new errorCodes.FST_VIEWS_WRITE_FAILED(problem)
  }

  const plan = planner.plan(reply, response, await resolveCaller(route, reply), !table)
  const rows = plan.serializer.rows()
  if (!rows) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
  const expectsContainers = rows.root.kind === 'object' || rows.root.kind === 'array'
  const isText = typeof first.value === 'string' && expectsContainers
  if (isText || first.value instanceof Uint8Array) {
    if (!route.view.raw && planner.isGuarded(reply, response)) {
      throw new errorCodes.FST_VIEWS_RAW_REPLY()
    }
    if (stateOf(reply).table) reply.type(mediaType)
    return Readable.from(resumed([first.value], iterator), { objectMode: false })
  }

  const start = async <Item>(layout: Layout<Item>): Promise<unknown> => {
    reply.type(`${mediaType}; charset=utf-8`)
    if (request.method === 'HEAD') return Readable.from([])
    const { encodeList } = plan.serializer
    if (encodeList) {
      const all: unknown[] = []
      for (; first.done !== true && isAwaited(reply); first = await iterator.next()) {
        all.push(first.value)
      }
      iterator = resumed(encodeList(all))
      first = await iterator.next()
    }
    if (first.done === true) return layout.empty

    const project = (row: unknown): Run =>
      rows.projectInto(new Run(request, plan.compilerEncodes), row, plan.mask)
    const toItem = (run: Run): Item | undefined =>
      run.data === undefined ? undefined : layout.itemOf(run)
    if (!rows.mayLoad) {
      const prepare = (row: unknown): Item | undefined => toItem(project(row))
      return new RowStream({ rows: iterator, prepare, release: releaseAll }, layout, first.value)
    }

    const batches = (async function* () {
      for await (const batch of inBatches(first.value, iterator)) {
        const runs = batch.map(project)
        if (!(await rows.load(runs, () => isAwaited(reply)))) throw new Error('The client has left')
        yield* runs.map(toItem)
      }
    })()
    const prepare = (item: unknown): Item | undefined => item as Item | undefined
    const { value } = await batches.next()
    return new RowStream({ rows: batches, prepare, release: releaseAll }, layout, value)
  }
  if (table) return await start(tableLayout(table, plan))
  return await start(
    isLines ? linesLayout(rows) : await arrayLayout(route, reply, source, plan, rows)
  )
}

/** Fastify ends an HTTP/2 stream without an error code, so a truncated list would look whole. */
function resetHttp2Stream(reply: FastifyReply, error: Error): void {
  const { stream } = reply.raw as { stream?: Http2Stream }
  if (reply.raw.headersSent) stream?.destroy(error)
}

async function* resumed(start: readonly unknown[], rest?: AsyncIterator<unknown>): AsyncGenerator {
  yield* start
  if (rest) yield* { [Symbol.asyncIterator]: () => rest }
}
