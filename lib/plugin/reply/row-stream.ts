import { Readable } from 'node:stream'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Run } from '../../core/index.js'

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
}

/** How a list is written. An item is what `itemOf` makes of one projected row. */
export interface Layout<Item> extends Frame {
  itemOf: (run: Run) => Item
  /** The text of some items that follow each other. */
  write: (items: Item[]) => string
  /** How many items are written in one call, if they are ready. */
  groupSize: number
}

interface RowSource<Item> {
  rows: AsyncIterator<unknown>
  /** Returns a row's item, or undefined to leave it out. */
  prepare: (row: unknown) => Item | undefined
  release: () => void
}

/** Sends rows in chunks, and reads more rows only as fast as the client receives them. */
export class RowStream<Item> extends Readable {
  readonly #source: RowSource<Item>
  readonly #layout: Layout<Item>
  #group: Item[] = []
  #chunk = ''
  #hasRows = false
  #isWanted = false
  #isPumping = false
  #isExhausted = false
  #timer: NodeJS.Timeout | undefined

  /** The first row is written at once, so that an error in it is thrown to the caller. */
  constructor(source: RowSource<Item>, layout: Layout<Item>, first: unknown) {
    super()
    this.#source = source
    this.#layout = layout
    this.#add(first)
    this.#flush()
  }

  override _read(): void {
    this.#isWanted = true
    if (this.#isPumping) return
    this.#isPumping = true
    this.#pump().catch(async (error: unknown) => {
      // The rows so far are sent first. The aborted connection then shows that some are missing.
      this.#flushOrFail()
      await nextTurn()
      this.#fail(error)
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
        this.#writeGroup()
        this.#chunk += this.#hasRows ? this.#layout.close : this.#layout.empty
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
        this.#timer ??= setTimeout(this.#flushOrFail, MAX_ROW_DELAY_MS)
      }
    }
    this.#isPumping = false
  }

  #add(row: unknown): void {
    const item = this.#source.prepare(row)
    if (item !== undefined && this.#group.push(item) >= this.#layout.groupSize) this.#writeGroup()
  }

  #writeGroup(): void {
    const group = this.#group
    if (group.length === 0) return
    this.#group = []
    const { open, between, write } = this.#layout
    this.#chunk += (this.#hasRows ? between : open) + write(group)
    this.#hasRows = true
  }

  /** For a caller that cannot pass an error on, such as a timer. */
  readonly #flushOrFail = (): void => {
    try {
      this.#flush()
    } catch (error) {
      this.#fail(error)
    }
  }

  #fail(error: unknown): void {
    this.destroy(error instanceof Error ? error : new Error('The rows failed', { cause: error }))
  }

  #flush(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#writeGroup()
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
