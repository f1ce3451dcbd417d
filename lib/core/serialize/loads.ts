import { errorCodes } from '../../util/errors.js'
import { loadFailure, loadFor } from '../../util/load.js'
import { ignoreRejections } from '../../util/rejections.js'
import { quote } from '../../util/suggest.js'
import { groupBy } from '../../util/values.js'
import { removeOmitted } from './omitted.js'
import { located, type Gap, type Run } from './step.js'

// A projection is synchronous. Where it meets a loaded field or a `loadGrant`, it leaves a gap in its
// data and notes it on the run. This file fills the gaps, level by level:
//
//     [{ title, author: ▢ }, { title, author: ▢ }]   one call loads both authors
//     [{ title, author: { name, following: ▢ } }, …]   one call loads every `following`

/** A recursive model can double at each level, and would fill memory long before `maxDepth`. */
const MAX_FIELDS_PER_NESTED_LEVEL = 1_000_000

/** Fills the gaps of some runs. It returns false as soon as `isWanted` does. */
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
  runs.forEach(removeOmitted)
  return true
}

/** Throws if a run has gaps, for a caller that is synchronous. */
export function refusePending(run: Run): Run {
  if (!run.pending) return run
  const name = run.pending[0]?.kind.name
  throw new errorCodes.FST_VIEWS_LOAD_DUE(
    name === undefined ? 'A model has a loadGrant' : `The field ${quote(name)} has a load`
  )
}

function takePending(runs: readonly Run[]): Gap[] {
  const level: Gap[] = []
  for (const run of runs) {
    for (const gap of run.pending ?? []) {
      const { name, load } = gap.kind
      if (name === undefined || run.onlyLoads?.has(load) !== false) level.push(gap)
    }
    run.pending = undefined
  }
  return level
}

type Batch = [Gap, ...Gap[]]

/** One batch for each field or grant, even if its model is used in several places or views. */
function batchesOf(level: readonly Gap[]): Batch[] {
  const byCallback = [...groupBy(level, ({ kind }) => kind.load).values()]
  return byCallback.flatMap(
    (all) => [...groupBy(all, ({ kind }) => kind.key ?? null).values()] as Batch[]
  )
}

function load(batch: Batch): Promise<readonly unknown[]> {
  const [{ kind, run }] = batch
  const parents = batch.map(({ parent }) => parent)
  return loadFor(kind, parents, run.context)
}

function fillAll(batches: readonly Batch[], results: readonly (readonly unknown[])[]): void {
  let nested = 0
  batches.forEach((batch, index) => {
    batch.forEach((gap, position) => {
      nested += fill(gap, results[index]?.[position])
      if (nested > MAX_FIELDS_PER_NESTED_LEVEL) {
        const problem = `led to over ${MAX_FIELDS_PER_NESTED_LEVEL} more fields to load`
        throw loadFailure(gap.kind, problem)
      }
    })
  })
}

/** Fills one gap, and returns how many new gaps that made. */
function fill(gap: Gap, loaded: unknown): number {
  const { kind, run } = gap
  const before = run.pending?.length ?? 0
  try {
    kind.fill(gap, loaded)
  } catch (error) {
    throw located(error, kind.name)
  }
  return (run.pending?.length ?? 0) - before
}
