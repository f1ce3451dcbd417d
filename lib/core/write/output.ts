import { once, remember } from '../cache.js'
import { isTooDeep } from '../depth.js'
import { errorCodes, isViewsError } from '../errors.js'
import type { Narrowed } from '../narrow/narrow.js'
import { nullableInner, reachable, type Node } from '../narrow/nodes.js'
import { bothMasks, type Mask } from '../paths/selection.js'
import { Compiler, type CompilerOptions } from './compiler.js'
import { Copier, favoursCopying } from './copier.js'
import type { Write } from './runtime.js'
import { isLong, writeLong } from './slices.js'
import { writeUntyped } from './untyped.js'

export type Stringify = (value: unknown, context?: unknown) => string

/** The one message of fast-json-stringify that quotes no value. */
const MISSING_FIELD = /^"[^"\\]*" is required!$/

/** What goes wrong in a getter, a `toJSON` or a rule can quote anything, so it is only the cause. */
export function safeError(error: unknown, maxDepth: number): Error {
  if (isTooDeep(error)) return new errorCodes.FST_VIEWS_TOO_DEEP(maxDepth)
  if (isViewsError(error)) return error
  const message =
    error instanceof Error && MISSING_FIELD.test(error.message) ? error.message : undefined
  return new errorCodes.FST_VIEWS_WRITE_FAILED(
    message ?? 'it does not fit its schema, or code that it ran threw',
    { cause: error }
  )
}

/** Writes a value that has no schema, less what `mask` leaves out. */
export function writeWithoutModel(
  value: unknown,
  mask: Mask | undefined,
  maxDepth: number
): string {
  try {
    return writeUntyped(value, maxDepth, mask)
  } catch (error) {
    throw safeError(error, maxDepth)
  }
}

/** The compiled form of one narrowed model, shared by all views that narrow it alike. */
export class Output {
  readonly root: Node
  readonly #mask: Mask | undefined
  readonly #options: CompilerOptions
  readonly #compiler: Compiler
  readonly #maxDepth: number
  /** For the root, and for its rows. */
  readonly #wholeWriters = new Map<Node, Write>()
  #stringify: Stringify | undefined
  #dependsOnCaller: boolean | undefined

  constructor({ root, mask }: Narrowed, options: CompilerOptions, maxDepth: number) {
    this.root = root
    this.#mask = mask
    this.#options = options
    this.#compiler = new Compiler(options)
    this.#maxDepth = maxDepth
  }

  get stringify(): Stringify {
    return (this.#stringify ??=
      this.#direct() ?? ((value, context) => this.write(value, context, undefined)))
  }

  /** Whether a `grant` or a `when` can make the text differ between callers in one view. */
  get dependsOnCaller(): boolean {
    return (this.#dependsOnCaller ??= [...reachable(this.root)].some(
      (node) =>
        node.kind === 'object' &&
        (node.grant ?? node.fields.some((field) => field.conditions.length > 0))
    ))
  }

  write(value: unknown, context: unknown, mask: Mask | undefined): string {
    const json = this.#run(this.root, value, context, mask, this.#maxDepth)
    if (json === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
    return json
  }

  /** Writes one element of a root that is a list, or gives nothing to leave it out. */
  writeRow(
    items: Node,
    row: unknown,
    context: unknown,
    mask: Mask | undefined
  ): string | undefined {
    return this.#run(items, row, context, mask, this.#maxDepth - 1)
  }

  #run(
    node: Node,
    value: unknown,
    context: unknown,
    given: Mask | undefined,
    depth: number
  ): string | undefined {
    const mask = bothMasks(this.#mask, given)
    try {
      const write = mask ? this.#compiler.masked.stepOf(node) : this.#wholeWriterOf(node)
      return write(value, context, depth, mask, undefined)
    } catch (error) {
      throw safeError(error, this.#maxDepth)
    }
  }

  #wholeWriterOf(node: Node): Write {
    return (
      this.#wholeWriters.get(node) ??
      remember(this.#wholeWriters, node, () =>
        !this.#compiler.plainOf(node) && favoursCopying(node)
          ? new Copier(this.#compiler).writerOf(node)
          : this.#compiler.stepOf(node)
      )
    )
  }

  #direct(): Stringify | undefined {
    const plain = this.#mask ? undefined : this.#compiler.plainOf(this.root)
    if (!plain || plain.height > this.#maxDepth) return undefined
    const stringify = this.#options.stringifierOf(plain.schema)
    // Where the stringifier copies for JSON.stringify, or the rows are scalars, it joins few strings.
    const joinsRows = once(
      () => this.root.kind === 'array' && plain.height > 1 && !favoursCopying(this.root)
    )
    return (value) => {
      try {
        return isLong(value) && joinsRows() ? writeLong(value, stringify) : stringify(value)
      } catch (error) {
        throw safeError(error, this.#maxDepth)
      }
    }
  }
}

/** The elements of a root that is a list, inside its envelope if it has one. */
export function rowsOf(root: Node): Node | undefined {
  const isEnvelope = root.kind === 'payload' || (root.kind === 'object' && root.isOutside)
  const payload = isEnvelope
    ? [...reachable(root)].find((node) => node.kind === 'payload')?.inner
    : root
  const node = payload?.kind === 'union' ? nullableInner(payload)?.node : payload
  return node?.kind === 'array' && node.prefix.length === 0 ? node.items?.node : undefined
}
