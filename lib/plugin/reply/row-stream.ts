import { Readable } from 'node:stream'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

const CHUNK_LENGTH = 32 * 1024
const ROWS_PER_BATCH = 500
/** How long a row waits for others before it is sent anyway. */
const MAX_ROW_DELAY_MS = 5

/** The text around the rows. */
export interface Frame {
  open: string
  between: string
  close: string
  /** The whole text if there is no row. */
  empty: string
  /** What starts each line of a row, if the reply is indented. */
  margin: string
}

interface RowSource {
  rows: AsyncIterator<unknown>
  /** Returns a row's text, or undefined to leave it out. */
  write: (row: unknown) => string | undefined
  release: () => void
}

/** Sends rows in chunks, and reads more rows only as fast as the client receives them. */
export class RowStream extends Readable {
  readonly #source: RowSource
  readonly #frame: Frame
  #chunk = ''
  #hasRows = false
  #isWanted = false
  #isPumping = false
  #isExhausted = false
  #timer: NodeJS.Timeout | undefined

  /** The first row is written at once, so that an error in it is thrown to the caller. */
  constructor(source: RowSource, frame: Frame, first: unknown) {
    super()
    this.#source = source
    this.#frame = frame
    this.#add(first)
    this.#flush()
  }

  override _read(): void {
    this.#isWanted = true
    if (this.#isPumping) return
    this.#isPumping = true
    this.#pump().catch(async (error: unknown) => {
      // The rows so far are sent first. The aborted connection then shows that some are missing.
      this.#flush()
      await nextTurn()
      this.destroy(error instanceof Error ? error : new Error('The rows failed', { cause: error }))
    })
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.#timer)
    if (!this.#isExhausted) this.#source.release()
    done(error)
  }

  async #pump(): Promise<void> {
    for (let rows = 1; this.#isWanted && !this.destroyed; rows++) {
      const step = await this.#source.rows.next()
      if (step.done === true) {
        this.#isExhausted = true
        this.#chunk += this.#hasRows ? this.#frame.close : this.#frame.empty
        this.#flush()
        this.push(null)
        return
      }
      this.#add(step.value)
      // A source that never waits would otherwise keep every other request waiting.
      if (this.#chunk.length >= CHUNK_LENGTH || rows % CHUNK_LENGTH === 0) {
        this.#flush()
        await nextTurn()
      } else {
        this.#timer ??= setTimeout(this.#flush, MAX_ROW_DELAY_MS)
      }
    }
    this.#isPumping = false
  }

  #add(row: unknown): void {
    const text = this.#source.write(row)
    if (text === undefined) return
    this.#chunk += (this.#hasRows ? this.#frame.between : this.#frame.open) + text
    this.#hasRows = true
  }

  readonly #flush = (): void => {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const chunk = this.#chunk
    if (chunk === '' || this.destroyed) return
    this.#chunk = ''
    this.#isWanted = false
    if (this.push(chunk)) this.#isWanted = true
  }
}

/**
 * Groups rows, so that a load function is called once for many of them. A batch ends early if the
 * source is slow or fails, so that the rows so far are still sent.
 */
export async function* inBatches(
  first: unknown,
  iterator: AsyncIterator<unknown>
): AsyncGenerator<unknown[]> {
  let next: Promise<IteratorResult<unknown>> = Promise.resolve({ value: first })
  for (let step = await next; step.done !== true; step = await next) {
    const batch = [step.value]
    const deadline = sleep(MAX_ROW_DELAY_MS)
    for (;;) {
      next = iterator.next()
      // The outer loop awaits `next` again, and so gets a late row or throws the error.
      const ready = await Promise.race([next.catch(() => undefined), deadline])
      if (!ready || ready.done === true || batch.length === ROWS_PER_BATCH) break
      batch.push(ready.value)
    }
    yield batch
  }
}
