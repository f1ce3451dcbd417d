import { getOrCreate, memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { isAsyncIterable } from '../../util/read-value.js'
import { isObject } from '../../util/values.js'
import { changesOf } from '../schema/codec.js'
import { isRecord } from '../schema/model.js'
import { BranchIntersections } from '../views/intersect-branches.js'
import {
  anyReachable,
  codecAt,
  fieldsByKey,
  hasRules,
  isLoosenedObject,
  isSentAsStored,
  reachable,
  type Node
} from '../views/nodes.js'
import { arrayStep } from './arrays.js'
import { grantStep } from './grants.js'
import { objectStep } from './objects.js'
import { linkEncoded, originalOf } from './originals.js'
import { scalarFormOf } from './scalar-types.js'
import { scalarStep, type ScalarOptions } from './scalars.js'
import { NO_OBJECT, traceOf, type Step, type Steps } from './step.js'
import { unionStep } from './unions.js'
import { literalStep, untypedStep } from './untyped.js'

/**
 * The code that turns a stored value into the plain data that one view is sent. It applies the
 * rules, picks the branches of unions, and checks the kind of each value. It has a step for each
 * node of the narrowed model, which is made when a value first reaches that node.
 */
export class Projection implements Steps {
  readonly intersections = new BranchIntersections()
  readonly traces: boolean
  readonly stepOf = memoize((node: Node): Step => {
    const step = withCodec(node, this.#makeStep(node), this)
    return this.traces ? withTrace(node, step) : step
  })

  readonly #options: ScalarOptions
  readonly #callsRules = new WeakMap<Node, boolean>()

  constructor(options: ScalarOptions, traces = false) {
    this.#options = options
    this.traces = traces
  }

  callsRules(node: Node): boolean {
    // A trace needs the originals of copies, as a rule does.
    if (this.traces) return true
    return getOrCreate(this.#callsRules, node, () => {
      const nodes = reachable(node)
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
        if (!node.shape.literals) return untypedStep
        return literalStep(node.shape.literals, node.shape.isConstant)
      case 'array':
        return arrayStep(node, this)
      case 'object':
        return node.grant ? grantStep(node.grant, this) : objectStep(node, this)
      case 'union':
        return unionStep(node, this)
      case 'payload':
        return payloadStep(this.stepOf(node.inner))
      default:
        return () => undefined
    }
  }
}

const hidesAnything = anyReachable((node) => hasRules(node) || isLoosenedObject(node))

function withCodec(node: Node, step: Step, steps: Steps): Step {
  const codec = codecAt(node)
  // An object with a grant delegates to one of its variants, which applies the same codec.
  if (!codec || (node.kind === 'object' && node.grant)) return step
  const links = codec.makesCopy === true && steps.callsRules(node)
  const isGuarded = (key: unknown): boolean => {
    if (node.kind !== 'object') return false
    const field = fieldsByKey(node).get(key)
    return field
      ? !isSentAsStored(field) || hidesAnything(field.node)
      : node.hidden.has(key as string)
  }
  return (value, run, depthLeft, mask, parent) => {
    if (codec.isUpToCompiler && !run.compilerEncodes) {
      return step(value, run, depthLeft, mask, parent)
    }
    const encoded = codec.encode(value, isGuarded)
    if (links) linkEncoded(encoded, value, run)
    const isLeftOut = encoded === undefined && (value !== undefined || codec.takesUndefined)
    return isLeftOut && !codec.isUpToCompiler
      ? undefined
      : step(encoded, run, depthLeft, mask, parent)
  }
}

function withTrace(node: Node, step: Step): Step {
  const codec = codecAt(node)
  // The codec of a record may rename its keys, even where it makes a copy.
  const mayRename = node.kind === 'object' && isRecord(node.shape) && changesOf(codec) > 0
  const isEncoded = codec && (!codec.makesCopy || mayRename)
  const isWritten = node.kind === 'array' || (node.kind === 'object' && !node.grant)
  return (value, run, depthLeft, mask, parent) => {
    const data = step(value, run, depthLeft, mask, parent)
    if (!isObject(data) || data === NO_OBJECT) return data
    const trace = Object.assign(traceOf(data, run), { source: originalOf(value, run) })
    trace.mask = mask?.isNarrowing ? mask : undefined
    if (isWritten) trace.node = node
    if (isEncoded) trace.isEncoded ||= !codec.isUpToCompiler || run.compilerEncodes
    return data
  }
}

/** The step for the handler's value inside an envelope. It throws if the value is hidden. */
function payloadStep(step: Step): Step {
  return (value, run, depthLeft, mask, parent) => {
    if (run.rowsPlaceholder !== undefined && isAsyncIterable(value)) return run.rowsPlaceholder
    const data = step(value, run, depthLeft, mask, parent)
    if (data === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    return (run.payload = data)
  }
}
