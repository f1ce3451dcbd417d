import { randomUUID } from 'node:crypto'
import type { Http2Stream } from 'node:http2'
import { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { Run, spacesOf, stringifyExactly } from '../../core/index.js'
import { isAwaited } from '../../host/hooks.js'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import { hasNoBody, JSON_TYPE, mediaTypeOf } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { isNegotiable, mediaTypeOfReply, NDJSON_TYPES, pickMediaType } from './negotiation.js'
import type { Plan, ReplyPlanner } from './reply-planner.js'
import { resolveCaller } from './reply-view.js'
import { inBatches, RowStream, type Frame } from './row-stream.js'

const NDJSON_FRAME: Frame = { open: '', between: '\n', close: '\n', empty: '', margin: '' }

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
  if (source.readableObjectMode === false || !(mediaType === '' || mediaType.includes('json'))) {
    return false
  }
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
  const mediaType = isNegotiable(reply)
    ? await pickMediaType(reply, NDJSON_TYPES)
    : mediaTypeOfReply(reply)
  const isLines = NDJSON_TYPES.includes(mediaType)
  const listed = isLines ? route.responseFor(status, JSON_TYPE) : undefined
  const response = listed ?? route.responseFor(status, mediaType)
  if (!response) throw planner.undeclaredError(reply, mediaType)
  if (!response.bare.isList) {
    const problem = 'a stream of rows needs a response schema that is an array'
    throw new errorCodes.FST_VIEWS_WRITE_FAILED(problem)
  }

  const plan = planner.plan(reply, response, await resolveCaller(route, reply))
  const rows = plan.serializer.rows()
  if (!rows) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
  const expectsContainers = rows.root.kind === 'object' || rows.root.kind === 'array'
  const isText = typeof first.value === 'string' && expectsContainers
  if (isText || first.value instanceof Uint8Array) {
    if (!route.view.raw && planner.isGuarded(reply, response)) {
      throw new errorCodes.FST_VIEWS_RAW_REPLY()
    }
    return Readable.from(resumed([first.value], iterator), { objectMode: false })
  }

  const spaces = isLines ? 0 : spacesOf(route.options.indent, request)
  const frame = isLines ? NDJSON_FRAME : await frameOf(route, reply, source, plan, spaces)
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
  if (first.done === true) return frame.empty

  const project = (row: unknown): Run =>
    rows.projectInto(new Run(request, plan.compilerEncodes), row, plan.mask)
  const toText = (run: Run): string | undefined => {
    if (run.data === undefined) return undefined
    const json = rows.toJson(run, spaces)
    return spaces > 0 ? json.replaceAll('\n', frame.margin) : json
  }
  if (!rows.mayLoad) {
    const write = (row: unknown): string | undefined => toText(project(row))
    return new RowStream({ rows: iterator, write, release: releaseAll }, frame, first.value)
  }

  const batches = (async function* () {
    for await (const batch of inBatches(first.value, iterator)) {
      const runs = batch.map(project)
      if (!(await rows.load(runs, () => isAwaited(reply)))) throw new Error('The client has left')
      yield* runs.map(toText)
    }
  })()
  const write = (text: unknown): string | undefined => text as string | undefined
  const { value } = await batches.next()
  return new RowStream({ rows: batches, write, release: releaseAll }, frame, value)
}

/** The text around the rows. A list of one placeholder is written, and split at the placeholder. */
async function frameOf(
  route: Route,
  reply: FastifyReply,
  source: RowIterable,
  plan: Plan,
  spaces: number
): Promise<Frame> {
  const { envelope } = route.options
  const placeholder = randomUUID()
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
  return { open, between: `,${margin}`, close, empty: open.trimEnd() + close.trimStart(), margin }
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
