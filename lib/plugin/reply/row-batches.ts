import { setTimeout as sleep } from 'node:timers/promises'
import { MAX_ROW_DELAY_MS } from './row-stream.js'

const ROWS_PER_BATCH = 500

/**
 * Groups rows, so that a load is called once for many of them. A batch ends early when its source
 * keeps it waiting, and before an error, so that the rows so far are still sent.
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
      // The outer loop waits for a late row, and throws an error.
      const ready = await Promise.race([next.catch(() => undefined), deadline])
      if (!ready || ready.done === true || batch.length === ROWS_PER_BATCH) break
      batch.push(ready.value)
    }
    yield batch
  }
}
