import { getOrCreate } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { isAsyncIterable } from '../../util/read-value.js'
import { BranchIntersections } from '../views/intersect-branches.js'
import { codecAt, edgesOf, isSentAsStored, reachable, type Node } from '../views/nodes.js'
import { arrayStep } from './arrays.js'
import { grantStep } from './grants.js'
import { objectStep } from './objects.js'
import { linkEncoded } from './originals.js'
import { scalarFormOf } from './scalar-types.js'
import { scalarStep, type ScalarOptions } from './scalars.js'
import type { Step, Steps } from './step.js'
import { unionStep } from './unions.js'
import { literalStep, untypedStep } from './untyped.js'

/**
 * The code that turns a stored value into the plain data that one view is sent. It applies the
 * rules, picks the branches of unions, and checks the kind of each value. It has a step for each
 * node of the narrowed model, which is made when a value first reaches that node.
 */
export class Projection implements Steps {
  readonly #options: ScalarOptions
  readonly #intersections = new BranchIntersections()
  readonly #steps = new WeakMap<Node, Step>()
  readonly #callsRules = new WeakMap<Node, boolean>()

  constructor(options: ScalarOptions) {
    this.#options = options
  }

  stepOf(node: Node): Step {
    return (
      this.#steps.get(node) ??
      getOrCreate(this.#steps, node, () => withCodec(node, this.#makeStep(node), this))
    )
  }

  callsRules(node: Node): boolean {
    return getOrCreate(this.#callsRules, node, () => {
      const nodes = [...reachable(node)]
      const callsRules = nodes.some(hasRules)
      if (!callsRules) for (const inner of nodes) this.#callsRules.set(inner, false)
      return callsRules
    })
  }

  #makeStep(node: Node): Step {
    const form = scalarFormOf(node)
    if (form) return scalarStep(form, this.#options)
    switch (node.kind) {
      case 'any':
        return node.shape.literals
          ? literalStep(node.shape.literals, node.shape.isConstant)
          : untypedStep
      case 'array':
        return arrayStep(node, this)
      case 'object':
        return node.grant
          ? grantStep(node.grant, this)
          : objectStep(node, this, this.#intersections)
      case 'union':
        return unionStep(node, this, this.#intersections)
      case 'payload':
        return payloadStep(this.stepOf(node.inner))
      default:
        return () => undefined
    }
  }
}

function hasRules(node: Node): boolean {
  return (
    (node.kind === 'object' && node.grant !== undefined) || !edgesOf(node).every(isSentAsStored)
  )
}

function withCodec(node: Node, step: Step, steps: Steps): Step {
  const codec = codecAt(node)
  // An object with a grant goes on to one of its variants, which has the same codec.
  if (!codec || (node.kind === 'object' && node.grant)) return step
  const links = codec.makesCopy === true && steps.callsRules(node)
  return (value, run, depthLeft, mask, parent) => {
    if (codec.isUpToCompiler && !run.compilerEncodes) {
      return step(value, run, depthLeft, mask, parent)
    }
    const encoded = codec.encode(value)
    if (links) linkEncoded(encoded, value, run)
    const isLeftOut = encoded === undefined && (value !== undefined || codec.takesUndefined)
    return isLeftOut && !codec.isUpToCompiler
      ? undefined
      : step(encoded, run, depthLeft, mask, parent)
  }
}

/** The step for the handler's own value inside an envelope, which must not go out empty. */
function payloadStep(step: Step): Step {
  return (value, run, depthLeft, mask, parent) => {
    if (run.rowsPlaceholder !== undefined && isAsyncIterable(value)) return run.rowsPlaceholder
    const data = step(value, run, depthLeft, mask, parent)
    if (data === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    return data
  }
}
