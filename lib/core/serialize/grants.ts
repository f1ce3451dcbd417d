import { isList } from '../../util/values.js'
import type { Grant } from '../views/nodes.js'
import { originalOf } from './originals.js'
import { StepCode } from './step-code.js'
import { certain, synchronous, type Step, type Steps } from './step.js'

/** Generates the step that asks an object's `grant`, and goes on with the fields that it opens. */
export function grantStep({ callbacks, variant }: Grant, steps: Steps): Step {
  const variantStep = (results: readonly unknown[]): Step =>
    steps.stepOf(variant(results.map((result) => synchronous(result, 'grant'))))

  // A single `grant` mostly returns a view's name or nothing, of which there are only a few.
  const stepsByName = new Map<unknown, Step>()
  const stepFor = (result: unknown): Step => {
    const name = isList(result) && result.length <= 1 ? result[0] : result
    if (typeof name === 'object' && name !== null) return variantStep([result])
    let step = stepsByName.get(name)
    if (!step) stepsByName.set(name, (step = variantStep([name])))
    return step
  }

  const code = new StepCode({ certain, originalOf, stepFor, variantStep })
  const results = callbacks.map((grant) => `${code.bind(grant)}(original, run.context)`).join()
  return code.compile(`
    if (value === null || value === undefined) return {}
    const original = certain(originalOf(value, run))
    const granted = ${callbacks.length === 1 ? results : `[${results}]`}
    if (granted === undefined || granted === null || granted === false) {
      return ${code.lazily(() => stepFor(undefined))}(value, run, depthLeft, mask, parent)
    }
    return ${callbacks.length === 1 ? 'stepFor' : 'variantStep'}(granted)(value, run, depthLeft, mask, parent)`)
}
