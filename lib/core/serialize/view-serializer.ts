import { once } from '../../util/cache.js'
import { isTooDeep } from '../../util/depth.js'
import { errorCodes, isViewsError } from '../../util/errors.js'
import { readList, UnwritableValue } from '../../util/read-value.js'
import { ignoreRejections } from '../../util/rejections.js'
import { quote } from '../../util/suggest.js'
import { bothMasks, type Mask } from '../paths/selection.js'
import type { Narrowed } from '../views/narrow.js'
import {
  anyReachable,
  codecAt,
  edgesOf,
  hasGrant,
  loadOf,
  nullableInner,
  reachable,
  type ArrayNode,
  type Node
} from '../views/nodes.js'
import { loadFields } from './loads.js'
import { MissingField } from './objects.js'
import { Projection } from './projection.js'
import type { ScalarOptions } from './scalars.js'
import type { Run, Step } from './step.js'
import { stringifierOf, stringifyExactly, type Stringifier } from './stringifier.js'
import { NoBranch } from './unions.js'

export interface SerializerOptions extends ScalarOptions {
  maxDepth: number
  /** Whether each run notes where its data came from. */
  traces?: boolean
}

const hasLoadOrGrant = anyReachable((node) => hasGrant(node) || edgesOf(node).some(loadOf))

/**
 * Writes values for one narrowed model. All views that narrow the model alike share it.
 *
 *     value ──projection──▶ plain data ──the stringifier──▶ JSON text
 */
export class ViewSerializer {
  readonly root: Node
  /** Whether the output depends on a user's function, which gets the request. */
  readonly dependsOnCaller: boolean
  /** The serializer of one row, if the value is a list. */
  readonly rows = once((): ViewSerializer | undefined => {
    const root = listOf(this.root)?.list.items?.node
    const options = { ...this.#options, maxDepth: this.#options.maxDepth - 1 }
    return root && new ViewSerializer({ root, mask: this.mask }, options)
  })

  /** The part of a fixed path spec that applies to keys known only at run time. */
  readonly mask: Narrowed['mask']
  readonly #options: SerializerOptions
  readonly #projection: Projection
  #step: Step | undefined
  #stringifier: Stringifier | undefined

  constructor({ root, mask }: Narrowed, options: SerializerOptions) {
    this.root = root
    this.mask = mask
    this.#options = options
    this.#projection = new Projection(options, options.traces)
    this.dependsOnCaller = this.#projection.callsRules(root)
  }

  /** If the value is a list with a codec of its own, a function that encodes the whole list. */
  get encodeList(): ((rows: unknown[]) => readonly unknown[]) | undefined {
    const codecs = (listOf(this.root)?.nodes ?? [])
      .flatMap((node) => codecAt(node) ?? [])
      .filter(({ isUpToCompiler, isOptional }) => !isUpToCompiler && !isOptional)
    if (codecs.length === 0) return undefined
    const encodeAll = (rows: unknown): unknown => codecs.reduce((list, it) => it.encode(list), rows)
    return (rows) => this.safely(() => readList(encodeAll(rows)) ?? [])
  }

  /** Whether a value may have a field to load, perhaps one that a `grant` makes visible. */
  get mayLoad(): boolean {
    return this.dependsOnCaller && hasLoadOrGrant(this.root)
  }

  /** Projects a value, and fails if the view sees none of it. */
  project(value: unknown, run: Run, mask?: Mask): Run {
    this.projectInto(run, value, mask)
    if (run.data === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    run.payload ??= run.data
    return run
  }

  /** Sets the run's `data`, which stays undefined if the view sees none of the value. */
  projectInto(run: Run, value: unknown, mask: Mask | undefined): Run {
    const { maxDepth } = this.#options
    try {
      this.#step ??= this.#projection.stepOf(this.root)
      run.data = this.#step(value, run, maxDepth, bothMasks(this.mask, mask), undefined)
      return run
    } catch (error) {
      ignoreRejections(value)
      throw safeError(error, maxDepth)
    }
  }

  /** Fills in the loaded fields of some runs. The result is false if `isWanted` stopped it. */
  async load(runs: readonly Run[], isWanted = (): boolean => true): Promise<boolean> {
    try {
      return await loadFields(runs, isWanted)
    } catch (error) {
      throw safeError(error, this.#options.maxDepth)
    }
  }

  /** Runs a user's function. An error from it may quote a secret, so that becomes the cause. */
  safely<Result>(task: () => Result): Result {
    try {
      return task()
    } catch (error) {
      throw safeError(error, this.#options.maxDepth)
    }
  }

  toJson({ data, hasBigInt }: Run, spaces = 0): string {
    try {
      if (hasBigInt || spaces > 0) return stringifyExactly(data, spaces)
      return (this.#stringifier ??= stringifierOf(this.root))(data)
    } catch (error) {
      throw safeError(error, this.#options.maxDepth)
    }
  }
}

/** An error from a getter, a `toJSON` or a rule may quote a secret, so it becomes the cause. */
function safeError(error: unknown, maxDepth: number): Error {
  if (isTooDeep(error)) return new errorCodes.FST_VIEWS_TOO_DEEP(maxDepth)
  if (isViewsError(error)) return error
  if (!(error instanceof UnwritableValue)) {
    const problem = 'it does not fit its schema, or a function such as a getter or a rule threw'
    return new errorCodes.FST_VIEWS_WRITE_FAILED(problem, { cause: error })
  }

  // The path contains only names that were about to be sent.
  const { path, message } = error
  error.message = `${path.length > 0 ? quote(path.join('.')) : 'it'} ${message}`
  if (error instanceof NoBranch) return new errorCodes.FST_VIEWS_NO_BRANCH({ cause: error })
  const problem = error instanceof MissingField ? `${quote(path.at(-1))} ${message}` : error.message
  return new errorCodes.FST_VIEWS_WRITE_FAILED(problem, { cause: error })
}

/** The list at the root, or in the root's envelope. `nodes` includes a nullable around it. */
function listOf(root: Node): { list: ArrayNode; nodes: Node[] } | undefined {
  const isEnvelope = root.kind === 'payload' || (root.kind === 'object' && root.inEnvelope)
  const payload = isEnvelope ? reachable(root).find((node) => node.kind === 'payload')?.inner : root
  const node = payload?.kind === 'union' ? nullableInner(payload)?.node : payload
  if (!payload || node?.kind !== 'array' || node.prefix.length > 0) return undefined
  return { list: node, nodes: payload === node ? [node] : [payload, node] }
}
