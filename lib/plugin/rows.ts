import { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors.js'
import { ROWS_GAP } from '../core/write/compiler.js'
import { rowsOf } from '../core/write/output.js'
import { synchronous, writeFailed } from '../core/write/runtime.js'
import { indented, spacesOf } from '../core/write/text.js'
import { addVary } from './exchange.js'
import type { Negotiation } from './negotiation.js'
import type { Replies } from './replies.js'
import { JSON_TYPE, mediaTypeOf } from './route-schemas.js'
import { RowStream, type Frame } from './row-stream.js'
import { DEFAULT_TYPE, hasNoBody } from './serialization.js'

const NDJSON_TYPES = ['application/x-ndjson', 'application/ndjson']
const NDJSON_FRAME: Frame = { open: '', between: '\n', close: '\n', empty: '' }

type Source = AsyncIterable<unknown> & Partial<Pick<Readable, 'readableObjectMode' | 'on' | 'pipe'>>

/** Ends a stream or an iterator that will not be read to its end. */
export function release(source: unknown): void {
  const closable = source as Partial<Record<'destroy' | 'return' | 'cancel', () => unknown>>
  const close = async (): Promise<unknown> =>
    await (closable.destroy ?? closable.return ?? closable.cancel)?.call(source)
  // The reply has failed or its client has left, so there is nobody to tell.
  close().catch(() => undefined)
}

/** Sends an async iterable or an object stream as a list. */
export class Rows {
  readonly #replies: Replies
  readonly #negotiation: Negotiation

  constructor(replies: Replies, negotiation: Negotiation) {
    this.#replies = replies
    this.#negotiation = negotiation
  }

  /** A stream of bytes is no list. Where it is allowed, it must pass untouched. */
  mayBeRows(reply: FastifyReply, source: Source): boolean {
    if (!source.pipe && !('getReader' in source)) return true
    const mediaType = mediaTypeOf(reply.getHeader('content-type'))
    if (source.readableObjectMode === false || !(mediaType === '' || mediaType.includes('json'))) {
      return false
    }
    return this.#replies.responsesFor(reply.statusCode).some(({ bare }) => bare.isList)
  }

  async send(request: FastifyRequest, reply: FastifyReply, source: Source): Promise<unknown> {
    // Until it is read, a stream's error would end the process. Reading throws it again.
    source.on?.('error', () => undefined)
    const iterator = source[Symbol.asyncIterator]()
    const releaseAll = (): void => {
      if ('destroy' in source) release(source)
      else release(iterator)
    }
    reply.raw.once('close', releaseAll)
    try {
      const payload = await this.#start(request, reply, source, iterator, releaseAll)
      if (payload instanceof RowStream) reply.raw.off('close', releaseAll)
      if (payload instanceof RowStream && reply.raw.destroyed) payload.destroy()
      return payload
    } catch (error) {
      reply.raw.off('close', releaseAll)
      releaseAll()
      throw error
    }
  }

  async #start(
    request: FastifyRequest,
    reply: FastifyReply,
    source: Source,
    iterator: AsyncIterator<unknown>,
    releaseAll: () => void
  ): Promise<unknown> {
    const replies = this.#replies
    const { options, view } = replies.route
    const status = reply.statusCode
    if (hasNoBody(status)) return ''
    const mediaType = await this.#mediaType(request, reply)
    const isLines = NDJSON_TYPES.includes(mediaType)
    const listed = isLines ? replies.responseFor(status, JSON_TYPE) : undefined
    const response = listed ?? replies.responseFor(status, mediaType)
    if (!response) throw replies.undeclared(reply, mediaType)
    if (!response.bare.isList) throw writeFailed('rows need a response schema that is an array')

    const caller = await replies.resolve(request, reply)
    const { output, mask } = replies.plan(request, reply, response, caller)
    const items = rowsOf(output.root)
    if (!items) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    const first = await iterator.next()
    const isText = typeof first.value === 'string' || first.value instanceof Uint8Array
    if (
      isText &&
      (typeof first.value !== 'string' || items.kind === 'object' || items.kind === 'array')
    ) {
      if (!view.raw && replies.isGuarded(reply, response)) {
        throw new errorCodes.FST_VIEWS_RAW_REPLY()
      }
      return Readable.from(resumed(first.value, iterator), { objectMode: false })
    }

    const spaces = isLines ? 0 : spacesOf(options.indent, request)
    const { envelope } = options
    const isWrapped = envelope && status < 300 && !isLines
    const outline = isWrapped
      ? output.write(synchronous(envelope.wrap(source, reply), 'wrap'), request, mask)
      : ROWS_GAP
    const { frame, level } = isLines ? { frame: NDJSON_FRAME, level: 0 } : frameOf(outline, spaces)
    const write = (row: unknown): string | undefined => {
      const json = output.writeRow(items, row, request, mask)
      return json && indented(json, spaces, level)
    }
    reply.type(mediaType === JSON_TYPE ? DEFAULT_TYPE : `${mediaType}; charset=utf-8`)
    if (request.method === 'HEAD') return Readable.from([])
    if (first.done === true) return frame.empty
    return new RowStream(
      { next: () => iterator.next(), write, release: releaseAll },
      frame,
      first.value
    )
  }

  async #mediaType(request: FastifyRequest, reply: FastifyReply): Promise<string> {
    const header = reply.getHeader('content-type')
    if (header !== undefined && header !== DEFAULT_TYPE) return mediaTypeOf(header)
    addVary(reply, ['Accept'])
    const { accept } = request.headers
    const picked = /ndjson/i.test(accept ?? '')
      ? await this.#negotiation.pick(accept, NDJSON_TYPES)
      : undefined
    return picked ?? JSON_TYPE
  }
}

/** The text around the rows, given the reply's text with a gap for the list. */
function frameOf(outline: string, spaces: number): { frame: Frame; level: number } {
  const [open, close, ...more] = indented(
    outline.replaceAll(ROWS_GAP, `[${ROWS_GAP}]`),
    spaces
  ).split(ROWS_GAP)
  if (open === undefined || close === undefined || more.length > 0) {
    throw writeFailed('an envelope must hold a stream of rows once, and as it is')
  }
  const margin = spaces > 0 ? open.slice(open.lastIndexOf('\n')) : ''
  const empty = indented(outline.replace(ROWS_GAP, '[]'), spaces)
  return {
    frame: { open, between: `,${margin}`, close, empty },
    level: spaces > 0 ? (margin.length - 1) / spaces : 0
  }
}

async function* resumed(first: unknown, iterator: AsyncIterator<unknown>): AsyncGenerator {
  yield first
  yield* { [Symbol.asyncIterator]: () => iterator }
}
