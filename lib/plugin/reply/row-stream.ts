import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'

const BATCH_LENGTH = 32 * 1024
/** How long a row waits for others before it is sent anyway. */
export const MAX_ROW_DELAY_MS = 5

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

export interface RowSource {
  rows: AsyncIterator<unknown>
  /** Returns a row's text, or undefined to leave it out. */
  write: (row: unknown) => string | undefined
  release: () => void
}

/** Sends rows in batches, and asks for more only as the client takes them. */
export class RowStream extends Readable {
  readonly #source: RowSource
  readonly #frame: Frame
  #batch = ''
  #hasRows = false
  #isWanted = false
  #isPumping = false
  #isExhausted = false
  #timer: NodeJS.Timeout | undefined

  /** It writes the first row at once, so an error in that one is thrown to the caller. */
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
      // The rows so far are sent first. The aborted connection then tells that they are not all.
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
        this.#batch += this.#hasRows ? this.#frame.close : this.#frame.empty
        this.#flush()
        this.push(null)
        return
      }
      this.#add(step.value)
      // A source that never waits would otherwise keep every other request waiting.
      if (this.#batch.length >= BATCH_LENGTH || rows % BATCH_LENGTH === 0) {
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
    this.#batch += (this.#hasRows ? this.#frame.between : this.#frame.open) + text
    this.#hasRows = true
  }

  readonly #flush = (): void => {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const batch = this.#batch
    if (batch === '' || this.destroyed) return
    this.#batch = ''
    this.#isWanted = false
    if (this.push(batch)) this.#isWanted = true
  }
}
