import type { Memo } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { UnwritableValue } from '../../util/read-value.js'
import { ignoreRejections } from '../../util/rejections.js'
import { isThenable, type Dictionary } from '../../util/values.js'
import type { Mask } from '../paths/selection.js'
import type { Callback, RunTimeRule } from '../rules/rules.js'
import type { Node } from '../views/nodes.js'

/** One run of a projection over one value. */
export class Run {
  /** What the rules get as their second argument: the request, or what a writer was given. */
  readonly context: unknown
  /** What is sent. A field that is left out may still be there, with the value undefined. */
  data: unknown = undefined
  /** Whether `data` holds an integer that a number cannot hold. */
  hasBigInt = false
  /** The objects that the handler gave, by the copies that a `toJSON` made of them. */
  originals: Map<unknown, unknown> | undefined = undefined
  /** What choosing branches and finding originals have found out so far. */
  memo: Memo | undefined = undefined
  /** Whether TypeBox's codecs apply, because the application's serializer compiler applies them. */
  readonly compilerEncodes: boolean
  /** The fields that `data` still lacks, because they have to be loaded. */
  pending: PendingField[] | undefined = undefined
  /** What stands for a stream of rows inside an envelope. */
  rowsPlaceholder: unknown = undefined

  constructor(context: unknown, compilerEncodes = false) {
    this.context = context
    this.compilerEncodes = compilerEncodes
  }
}

/**
 * Turns one value into the data that is sent of it, or returns undefined to leave it out.
 * `parent` is the object that holds the value, for a rule on a variant of a union.
 */
export type Step = (
  value: unknown,
  run: Run,
  depthLeft: number,
  mask: Mask | undefined,
  parent: unknown
) => unknown

/** What Fastify writes for an object that is null, or whose `toJSON` is, unless it is nullable. */
export const NO_OBJECT = Object.freeze({})

/** A field with a `load` rule. Its `step` projects a loaded value. */
export interface LoadedField {
  key: string
  name: string
  load: Callback
  step: Step
}

/** The gap that a loaded field has left in the data of one object. */
export interface PendingField {
  field: LoadedField
  run: Run
  data: Dictionary
  parent: unknown
  depthLeft: number
  mask: Mask | undefined
}

/** What the step of one node needs from the projection that it is part of. */
export interface Steps {
  stepOf: (node: Node) => Step
  /** Whether a function of the user's is called at this node or beneath it. */
  callsRules: (node: Node) => boolean
}

/** Refuses a promise from a user's function, as it would pass for true or be written as `{}`. */
export function synchronous(result: unknown, functionName: string): unknown {
  if (!isThenable(result)) return result
  ignoreRejections(result)
  throw new errorCodes.FST_VIEWS_ASYNC_RULE(functionName)
}

/** Stands for the original of a copy, where nothing proves which object that is. */
export const UNKNOWN = Symbol('unknown')

/** The object to give to a rule. A copy could lack what the rule asks about, so it will not do. */
export function certain(original: unknown): unknown {
  if (original !== UNKNOWN) return original
  throw new UnwritableValue(
    'was copied by a toJSON, and it is not certain from which object, so its rules cannot be asked. Have toJSON return that object itself, or keep its key and give it an id'
  )
}

/** Whether every rule lets the value through. A rule that is no condition never does. */
export function holds(rules: readonly RunTimeRule[], parent: unknown, run: Run): boolean {
  return rules.every(
    ({ name, effect, callback }) =>
      effect === 'condition' && Boolean(synchronous(callback(certain(parent), run.context), name))
  )
}

/** Adds a key to the path of an error that is on its way out of an object. */
export function located(error: unknown, name: string | undefined): unknown {
  if (error instanceof UnwritableValue && name !== undefined) error.path.unshift(name)
  return error
}
