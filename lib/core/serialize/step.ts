import { getOrCreate, type Memo } from '../../util/cache.js'
import type { Loader } from '../../util/load.js'
import { UnwritableValue } from '../../util/read-value.js'
import { synchronous } from '../../util/rejections.js'
import type { Dictionary } from '../../util/values.js'
import type { Mask } from '../paths/selection.js'
import type { RunTimeRule } from '../rules/rules.js'
import type { BranchIntersections } from '../views/intersect-branches.js'
import type { Node } from '../views/nodes.js'

/** One run of a projection over one value. */
export class Run {
  /** What the rules get as their second argument: the request, or what a writer was given. */
  readonly context: unknown
  /** What is sent. A field that is left out may still be there, with the value undefined. */
  data: unknown = undefined
  /** Whether `data` contains an integer that is too large for a number. */
  hasBigInt = false
  /** Maps each copy that a `toJSON` made to the object that the handler returned. */
  originals: Map<unknown, unknown> | undefined = undefined
  /** The cached results of choosing branches and of finding originals. */
  memo: Memo | undefined = undefined
  /** Whether TypeBox's codecs apply, because the application's serializer compiler applies them. */
  readonly compilerEncodes: boolean
  /** What `data` still lacks, because it has to be loaded. */
  pending: Gap[] | undefined = undefined
  /** The objects in `data` that a loaded grant has hidden since. */
  omitted: Set<unknown> | undefined = undefined
  /** The length of each tuple that was projected while there were gaps. */
  tuples: Map<unknown, number> | undefined = undefined
  /** The data of the handler's own value, if that must not be left out. */
  payload: unknown = undefined
  /** The placeholder for a stream of rows inside an envelope. */
  rowsPlaceholder: unknown = undefined
  /** Where each object and list in `data` came from. Only a projection that traces fills it. */
  traces: Map<unknown, Trace> | undefined = undefined
  /** If set, only the fields with one of these `load` functions are loaded. */
  onlyLoads: ReadonlySet<unknown> | undefined = undefined

  constructor(context: unknown, compilerEncodes = false) {
    this.context = context
    this.compilerEncodes = compilerEncodes
  }
}

/** How an object or a list of projected data was made. */
export interface Trace {
  /** The object or the list that it was written as. An untyped value has none. */
  node?: Node
  /** The value that the handler gave for it, or `UNKNOWN`. */
  source?: unknown
  /** Set if a mask may have left out a part of it. */
  mask?: Mask | undefined
  /** Whether a codec made it, so that the value may have another structure. */
  isEncoded?: boolean
  /** For a list: the item that the handler gave for each item of the data. */
  items?: unknown[]
}

export function traceOf(data: unknown, run: Run): Trace {
  return getOrCreate((run.traces ??= new Map<unknown, Trace>()), data, () => ({}))
}

/**
 * Turns one value into the data to send, or returns undefined to leave it out.
 * `parent` is the object that contains the value, for a rule on a variant of a union.
 */
export type Step = (
  value: unknown,
  run: Run,
  depthLeft: number,
  mask: Mask | undefined,
  parent: unknown
) => unknown

/** What Fastify writes when a non-nullable object, or the result of its `toJSON`, is null. */
export const NO_OBJECT = Object.freeze({})

/** A field with a `load`, or a model with a `loadGrant`. */
export interface GapKind extends Loader {
  /** The field's name on the wire. A `loadGrant` has none. */
  name: string | undefined
  /** Projects a loaded value into its gap. */
  fill: (gap: Gap, loaded: unknown) => void
}

/** The gap that a loaded field has left in an object's data, or an object that waits for its grant. */
export interface Gap {
  kind: GapKind
  run: Run
  data: Dictionary
  /** The object that the loader is given. */
  parent: unknown
  depthLeft: number
  mask: Mask | undefined
}

/** What the step of one node needs from the projection that it is part of. */
export interface Steps {
  intersections: BranchIntersections
  /** Whether the steps fill in the `traces` of a run. */
  traces: boolean
  stepOf: (node: Node) => Step
  /** Whether a user's function is called at this node or beneath it. */
  callsRules: (node: Node) => boolean
}

/** Takes the place of a copy's original when that object cannot be identified. */
export const UNKNOWN = Symbol('unknown')

/** Returns the object to pass to a rule. It throws for a copy, which may lack what a rule reads. */
export function certain(original: unknown): unknown {
  if (original !== UNKNOWN) return original
  throw new UnwritableValue(
    'is a copy made by toJSON, an overwrite or a codec, and its rules cannot run because the original object is unknown. Return that object itself, or keep its key and give it an id'
  )
}

/** Whether every rule is a condition that allows the value to be sent. */
export function holds(rules: readonly RunTimeRule[], parent: unknown, run: Run): boolean {
  return rules.every(
    ({ name, effect, callback }) =>
      effect === 'condition' && Boolean(synchronous(callback(certain(parent), run.context), name))
  )
}

/** Adds a key to the path of an error as it propagates out of an object. */
export function located(error: unknown, name: string | undefined): unknown {
  if (error instanceof UnwritableValue && name !== undefined) error.path.unshift(name)
  return error
}
