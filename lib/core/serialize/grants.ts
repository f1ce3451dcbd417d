import { synchronous } from '../../util/rejections.js'
import { isList, setOwn, type Dictionary } from '../../util/values.js'
import type { Callback } from '../rules/rules.js'
import type { Grant } from '../views/nodes.js'
import { originalOf } from './originals.js'
import { StepCode } from './step-code.js'
import {
  certain,
  traceOf,
  type Gap,
  type GapKind,
  type Run,
  type Step,
  type Steps
} from './step.js'

type StepFor = (results: readonly unknown[]) => Step

/** Generates the step that calls an object's grants, and continues with the granted fields. */
export function grantStep(grant: Grant, steps: Steps): Step {
  const { callbacks, rules, variant } = grant
  const variantStep: StepFor = (results) => steps.stepOf(variant(results))

  // A single grant usually returns a view's name or nothing, so this cache stays small.
  const stepsByName = new Map<unknown, Step>()
  const stepFor = (result: unknown): Step => {
    const name = isList(result) && result.length <= 1 ? result[0] : result
    if (typeof name === 'object' && name !== null) return variantStep([result])
    let step = stepsByName.get(name)
    if (!step) stepsByName.set(name, (step = variantStep([name])))
    return step
  }
  const isSingle = callbacks.length === 1
  if (rules.some(({ name }) => name === 'loadGrant')) {
    return loadingStep(grant, isSingle ? ([result]) => stepFor(result) : variantStep)
  }

  const code = new StepCode({ certain, originalOf, stepFor, variantStep })
  const results = callbacks
    .map((callback) => `${code.bind(callback)}(original, run.context)`)
    .join()
  return code.compile(`
    if (value === null || value === undefined) return {}
    const original = certain(originalOf(value, run))
    const granted = ${isSingle ? results : `[${results}]`}
    if (granted === undefined || granted === null || granted === false) {
      return ${code.lazily(() => stepFor(undefined))}(value, run, depthLeft, mask, parent)
    }
    return ${isSingle ? 'stepFor' : 'variantStep'}(granted)(value, run, depthLeft, mask, parent)`)
}

/** An object that waits for its grants, with the results that are known so far. */
interface GrantGap extends Gap {
  value: unknown
  results: unknown[]
}

/** The step for an object with a `loadGrant`. It leaves an empty object, which is filled later. */
function loadingStep({ callbacks, rules }: Grant, stepFor: StepFor): Step {
  const fill: GapKind['fill'] = (gap, loaded) => {
    ;(gap as GrantGap).results.push(loaded)
    proceed(gap as GrantGap)
  }
  const isLoaded = (callback: Callback): boolean =>
    rules.some((rule) => rule.callback === callback && rule.name === 'loadGrant')
  const kinds = callbacks.map(
    (load) => isLoaded(load) && { load, key: undefined, name: undefined, fill }
  )

  /** Asks the grants in turn, until one has to be loaded or all results are known. */
  const proceed = (gap: GrantGap): void => {
    const { value, run, results, parent, depthLeft, mask } = gap
    for (const callback of callbacks.slice(results.length)) {
      const kind = kinds[results.length]
      if (kind) {
        gap.kind = kind
        ;(run.pending ??= []).push(gap)
        return
      }
      results.push(synchronous(callback(parent, run.context), 'grant'))
    }
    const firstNew = run.pending?.length ?? 0
    const data = stepFor(results)(value, run, depthLeft, mask, undefined) as Dictionary | undefined
    moveInto(gap.data, data, run, firstNew)
  }

  return (value, run, depthLeft, mask) => {
    const data = {}
    if (value === null || value === undefined) return data
    const parent = certain(originalOf(value, run))
    const kind = kinds.find(Boolean) as GapKind
    proceed({ kind, run, data, parent, depthLeft, mask, value, results: [] })
    return data
  }
}

/** Moves an object's data to its gap. The gaps of its own loaded fields move along. */
function moveInto(
  target: Dictionary,
  data: Dictionary | undefined,
  run: Run,
  firstNew: number
): void {
  if (data === undefined) {
    ;(run.omitted ??= new Set()).add(target)
    return
  }
  for (const key of Object.keys(data)) setOwn(target, key, data[key])
  if (run.traces) Object.assign(traceOf(target, run), run.traces.get(data))
  for (const gap of run.pending?.slice(firstNew) ?? []) if (gap.data === data) gap.data = target
}
