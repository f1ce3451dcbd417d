import { Memo, memoize } from '../../util/cache.js'
import { readValue, UnwritableValue } from '../../util/read-value.js'
import { elementAt } from '../../util/values.js'
import { nullableInner, type RuledEdge, type UnionNode } from '../views/nodes.js'
import { literal, StepCode } from './step-code.js'
import { holds, NO_OBJECT, type Step, type Steps } from './step.js'

/** The error for a value that matches no branch of its union. */
export class NoBranch extends UnwritableValue {}

const ARGUMENTS = '(value, run, depthLeft, mask, parent)'

/** Generates the step that picks a union's branch for each value, and goes on with that branch. */
export function unionStep(node: UnionNode, steps: Steps): Step {
  const code = new StepCode({ NO_OBJECT })
  const callBranch = (branch: RuledEdge): string =>
    code.lazily(() => branchStep(branch, steps)) + ARGUMENTS

  const inner = nullableInner(node)
  if (inner) {
    return code.compile(`
      const data = value === null || value === undefined ? null : ${callBranch(inner)}
      return data === NO_OBJECT ? null : data`)
  }

  const picker = node.picker()
  const { intersections } = steps
  const stepOfBranch = memoize((branch: RuledEdge) => branchStep(branch, steps))
  const pick: Step = (value, run, depthLeft, mask, parent) => {
    const ids = picker.choose(value, depthLeft, (run.memo ??= new Memo()))
    if (ids.length === 0) {
      // For a value such as a promise, this throws a more specific error.
      readValue(value)
      throw new NoBranch('does not match any branch of its union')
    }
    const branch = intersections.combine(ids.map((id) => elementAt(node.branches, id)))
    return stepOfBranch(branch)(value, run, depthLeft, mask, parent)
  }
  const tag = picker.tag()
  if (!tag) return pick

  const cases = [...tag.branchByValue].map(([tagValue, id]) => {
    const label = typeof tagValue === 'string' ? literal(tagValue) : code.bind(tagValue)
    return `case ${label}: return ${callBranch(elementAt(node.branches, id))}`
  })
  return code.compile(`
    if (typeof value === 'object' && value !== null && !Array.isArray(value) && value.toJSON === undefined) {
      switch (value[${literal(tag.key)}]) { ${cases.join('\n')} }
    }
    return ${code.bind(pick)}${ARGUMENTS}`)
}

function branchStep({ node, rules }: RuledEdge, steps: Steps): Step {
  const step = steps.stepOf(node)
  if (rules.length === 0) return step
  return (value, run, depthLeft, mask, parent) =>
    holds(rules, parent, run) ? step(value, run, depthLeft, mask, parent) : undefined
}
