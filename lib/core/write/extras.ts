import { restricts, type ObjectNode } from '../narrow/nodes.js'
import type { Mask } from '../paths/selection.js'
import { isDictionary, type Dictionary } from '../values.js'
import type { Steps } from './dispatch.js'
import { holds, writeFailed } from './runtime.js'
import { hasJsonForm, isContainer } from './untyped.js'

/** Gathers the undeclared keys of an object that are sent, beginning with `start`. */
export type ExtrasStep<Gathered> = (
  start: Gathered,
  source: Dictionary,
  original: unknown,
  context: unknown,
  depthLeft: number,
  mask: Mask | undefined
) => Gathered

export function extrasStep<Result, Gathered>(
  node: ObjectNode,
  steps: Steps<Result>,
  add: (gathered: Gathered, key: string, result: Result) => Gathered
): ExtrasStep<Gathered> {
  const hidesSomething = restricts(node)
  return (start, source, original, context, depthLeft, mask) => {
    // The elements of an array, or the characters of JSON text, would go out as extra keys.
    if (hidesSomething && !isDictionary(source)) throw writeFailed('a value is no object')
    let gathered = start
    for (const key of Object.keys(source)) {
      const rule = node.reserved.has(key) ? undefined : steps.overlays.catchAll(node, key)
      if (!rule || rule.node.kind === 'hidden') continue
      const inner = node.isOutside ? mask : mask?.child(key)
      if (inner === false || !holds(rule.conditions, original, context)) continue
      const value = source[key]
      if (
        !hasJsonForm(value) ||
        (inner?.isPartial && !node.isOutside && (rule.isLeaf || !isContainer(value)))
      ) {
        continue
      }
      const result = steps.stepOf(rule.node)(value, context, depthLeft, inner, original)
      if (result !== undefined) gathered = add(gathered, key, result)
    }
    return gathered
  }
}
