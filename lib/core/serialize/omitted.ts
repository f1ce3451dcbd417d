import { errorCodes } from '../../util/errors.js'
import { isList, isObject, setOwn } from '../../util/values.js'
import type { Run } from './step.js'

// A `loadGrant` can hide a whole branch of a union. By then the object's gap is already in its list or
// field, so it is taken out afterwards, just as the projection would have left it out.

export function noteTuple(data: unknown, length: number, run: Run): void {
  if (run.pending) (run.tuples ??= new Map()).set(data, length)
}

export function removeOmitted(run: Run): void {
  const { omitted, tuples, payload } = run
  if (!omitted) return
  const visit = (data: unknown): unknown => {
    if (!isObject(data)) return data
    const kept = omitted.has(data) ? undefined : visitInside(data)
    if (kept === undefined && data === payload) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    return kept
  }
  const visitInside = (data: Record<string, unknown>): unknown => {
    if (!isList(data)) {
      for (const key of Object.keys(data)) setOwn(data, key, visit(data[key]))
      return data
    }
    const items = data.map(visit)
    const positions = items.slice(0, tuples?.get(data) ?? 0)
    if (positions.includes(undefined)) return undefined
    const kept = items.filter((item) => item !== undefined)
    const trace = run.traces?.get(data)
    if (trace?.items) {
      const traced = trace.items.filter((_, index) => items[index] !== undefined)
      run.traces?.set(kept, { ...trace, items: traced })
    }
    return kept
  }
  run.data = visit(run.data)
}
