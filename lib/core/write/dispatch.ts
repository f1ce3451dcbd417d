import { remember } from '../cache.js'
import type { Fit } from '../choose/sieve.js'
import { errorCodes } from '../errors.js'
import {
  nullableInner,
  type Conditional,
  type Grant,
  type Node,
  type UnionNode
} from '../narrow/nodes.js'
import type { Overlays } from '../narrow/overlay.js'
import { elementAt, isDictionary, isList, unwrap } from '../values.js'
import { literal, StepCode } from './code.js'
import { holds, synchronous, type Step } from './runtime.js'
import { isContainer } from './untyped.js'

/** What picks a step for each value needs of a compiler, whether that makes text or data. */
export interface Steps<Result> {
  stepOf: (node: Node) => Step<Result>
  /** For a branch that a tag leads to, if that has a quicker step of its own. */
  branchOf?: (node: Node) => Step<Result>
  overlays: Overlays
  nothing: { null: Result; object: Result }
}

/** Compiles on the first call, which also ends the cycle in a recursive model. */
export function later<Result>(steps: Steps<Result>, node: Node): Step<Result> {
  let step: Step<Result> | undefined
  return (value, context, depthLeft, mask, parent) =>
    (step ??= steps.stepOf(node))(value, context, depthLeft, mask, parent)
}

function conditional<Result>({ conditions }: Conditional, step: Step<Result>): Step<Result> {
  if (conditions.length === 0) return step
  return (value, context, depthLeft, mask, parent) =>
    holds(conditions, parent, context) ? step(value, context, depthLeft, mask, parent) : undefined
}

export function unionStep<Result>(node: UnionNode, steps: Steps<Result>): Step<Result> {
  const inner = nullableInner(node)
  if (inner) {
    const { null: none } = steps.nothing
    let step: Step<Result> | undefined
    return (value, context, depthLeft, mask, parent) => {
      if (value === null || value === undefined) return none
      step ??= conditional(inner, steps.stepOf(inner.node))
      return step(value, context, depthLeft, mask, parent)
    }
  }
  const chooser = node.chooser()
  // The chooser gives the same list again for the same reason, so this saves all further work.
  const byFit = new WeakMap<Fit, Step<Result>>()
  const stepForFit = (fit: Fit): Step<Result> => {
    if (fit.length === 0) throw new errorCodes.FST_VIEWS_NO_BRANCH()
    const branch = steps.overlays.combine(fit.map((id) => elementAt(node.branches, id)))
    const step = conditional(branch, steps.stepOf(branch.node))
    if (branch.node.kind !== 'array') return step
    return (value, ...rest) => step(isList(value) ? value : unwrap(value), ...rest)
  }
  const choose: Step<Result> = (value, context, depthLeft, mask, parent) => {
    const fit = chooser.choose(value, depthLeft)
    const step = byFit.get(fit) ?? remember(byFit, fit, () => stepForFit(fit))
    return step(value, context, depthLeft, mask, parent)
  }
  const tag = chooser.tag()
  if (!tag) return choose
  const code = new StepCode()
  const call = '(original, context, depthLeft, mask, parent)'
  const cases = [...tag.branchByValue].map(([value, id]) => {
    const label = typeof value === 'string' ? literal(value) : code.bind(value)
    const branch = elementAt(node.branches, id)
    const make = (): Step<Result> =>
      conditional(branch, steps.branchOf?.(branch.node) ?? steps.stepOf(branch.node))
    return `case ${label}: return ${code.lazily(make)}${call}`
  })
  return code.compile(`if (${code.bind(isDictionary)}(original) && original.toJSON === undefined) {
      switch (original[${literal(tag.key)}]) { ${cases.join('\n')} }
    }
    return ${code.bind(choose)}${call}`)
}

export function grantingStep<Result>(
  { callbacks, variant }: Grant,
  steps: Steps<Result>
): Step<Result> {
  const [only] = callbacks.length === 1 ? callbacks : []
  // Keyed by a view's name or by nothing, so it has a bound.
  const bySimpleResult = new Map<unknown, Step<Result>>()
  const stepFor = (results: readonly unknown[]): Step<Result> =>
    steps.stepOf(variant(results.map((result) => synchronous(result, 'grant'))))
  return (value, context, depthLeft, mask, parent) => {
    if (value === null || value === undefined) return steps.nothing.object
    if (!only) {
      return stepFor(callbacks.map((grant) => grant(value, context)))(
        value,
        context,
        depthLeft,
        mask,
        parent
      )
    }
    const given = only(value, context)
    const result = isList(given) && given.length <= 1 ? given[0] : given
    let step = bySimpleResult.get(result)
    if (!step) {
      step = stepFor([result])
      if (!isContainer(result)) bySimpleResult.set(result, step)
    }
    return step(value, context, depthLeft, mask, parent)
  }
}
