import { errorCodes } from '../../util/errors.js'
import { ignoreRejections } from '../../util/rejections.js'
import { quote } from '../../util/suggest.js'
import { groupBy, isList, isThenable, setOwn } from '../../util/values.js'
import { located, type PendingField, type Run } from './step.js'

// A projection is synchronous. Where it meets a loaded field, it leaves a gap in its data and notes
// it on the run. This file fills the gaps, level by level:
//
//     [{ title, author: ▢ }, { title, author: ▢ }]   one call loads both authors
//     [{ title, author: { name, following: ▢ } }, …]   one call loads every `following`

/** A recursive model can double at each level, and would fill memory long before `maxDepth`. */
const MAX_FIELDS_PER_NESTED_LEVEL = 1_000_000

/** Loads the pending fields of some runs. It returns false as soon as `isWanted` does. */
export async function loadFields(runs: readonly Run[], isWanted: () => boolean): Promise<boolean> {
  let level = takePending(runs)
  while (level.length > 0) {
    if (!isWanted()) return false
    const batches = batchesOf(level)
    const loads = batches.map(load)
    try {
      fillAll(batches, await Promise.all(loads))
    } catch (error) {
      for (const values of loads) values.then(ignoreRejections, () => undefined)
      throw error
    }
    level = takePending(runs)
  }
  return true
}

/** Throws if a run has fields to load, for a caller that is synchronous. */
export function refusePending(run: Run): Run {
  if (run.pending) throw new errorCodes.FST_VIEWS_LOAD_DUE(run.pending[0]?.field.name)
  return run
}

function takePending(runs: readonly Run[]): PendingField[] {
  const level: PendingField[] = []
  for (const run of runs) {
    for (const pending of run.pending ?? []) level.push(pending)
    run.pending = undefined
  }
  return level
}

type Batch = [PendingField, ...PendingField[]]

/** One batch for each field, even if its model is used in several places or views. */
function batchesOf(level: readonly PendingField[]): Batch[] {
  const byCallback = [...groupBy(level, ({ field }) => field.load).values()]
  return byCallback.flatMap(
    (all) => [...groupBy(all, ({ field }) => field.key).values()] as Batch[]
  )
}

async function load(batch: Batch): Promise<readonly unknown[]> {
  const [first] = batch
  // If `load` sorted the list in place, each object would be sent another's value.
  const parents = Object.freeze(batch.map(({ parent }) => parent))
  let values: unknown
  try {
    values = await first.field.load(parents, first.run.context)
    if (isList(values) && values.some(isThenable)) values = await Promise.all(values)
  } catch (cause) {
    ignoreRejections(values)
    throw failure(first, 'failed', cause)
  }
  if (isList(values) && values.length === parents.length) return values
  ignoreRejections(values)
  const result = isList(values) ? `${values.length} values` : 'something other than an array'
  throw failure(first, `returned ${result} for ${parents.length} objects`)
}

function fillAll(batches: readonly Batch[], results: readonly (readonly unknown[])[]): void {
  let nested = 0
  batches.forEach((batch, index) => {
    batch.forEach((pending, position) => {
      nested += fill(pending, results[index]?.[position])
      if (nested > MAX_FIELDS_PER_NESTED_LEVEL) {
        throw failure(pending, `led to over ${MAX_FIELDS_PER_NESTED_LEVEL} more fields to load`)
      }
    })
  })
}

/** Projects a loaded value into its gap, and returns how many new gaps that made. */
function fill({ field, run, data, depthLeft, mask, parent }: PendingField, value: unknown): number {
  const before = run.pending?.length ?? 0
  try {
    setOwn(data, field.name, field.step(value, run, depthLeft, mask, parent))
  } catch (error) {
    throw located(error, field.name)
  }
  return (run.pending?.length ?? 0) - before
}

/** The detail is only in the cause, which is logged and not sent. */
function failure({ field }: PendingField, problem: string, cause?: unknown): Error {
  const detail = new Error(`The load function of ${quote(field.key)} ${problem}`, { cause })
  return new errorCodes.FST_VIEWS_LOAD_FAILED({ cause: detail })
}
