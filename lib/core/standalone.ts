import type { ReaderOptions, WriterOptions } from '../../types/options.js'
import { boundedCache, once, remember, type Store } from './cache.js'
import type { Engine } from './engine.js'
import { errorCodes } from './errors.js'
import type { Caller } from './narrow/visibility.js'
import { checkOptions, checks, DEFAULT_MAX_DEPTH } from './options.js'
import { checkServerSpec, parseServerSpec, type Prepared } from './prepared.js'
import { toDocuments } from './read/references.js'
import type { Dictionary } from './values.js'
import { safeError, type Output, type Stringify } from './write/output.js'
import { sourcePathsOf } from './write/source-paths.js'
import { indented, spacesOf } from './write/text.js'

const INDENTS_PER_OUTPUT = 16

const { references, mixins, naming, maxDepth, paths, indent, onForbidden } = checks
const SHARED = { references, mixins, naming, maxDepth }
const WRITER_OPTIONS = { ...SHARED, paths, indent, formatDate: checks.function }
const READER_OPTIONS = { ...SHARED, onForbidden }

export interface UntypedReader {
  readonly parse: (input: unknown) => unknown
  readonly schema: Dictionary
}

/** Writers and readers for use outside HTTP. */
export class Standalone {
  readonly #engine: Engine
  readonly #writers = new WeakMap<Output, Store<string, Writer>>()
  readonly #readers = new WeakMap<object, Map<string, UntypedReader>>()

  constructor(engine: Engine) {
    this.#engine = engine
  }

  writer(schema: unknown, view: unknown, options: WriterOptions = {}): Writer {
    checkOptions('views.writer', options, WRITER_OPTIONS)
    const prepared = this.#prepare(schema, options)
    const output = prepared.output(this.#callerOf(view, 'views.writer'))
    const writers = remember(this.#writers, output, () => boundedCache<Writer>(INDENTS_PER_OUTPUT))
    return remember(writers, this.#engine.identities.key([options.indent]), () => {
      if (options.paths !== undefined) checkServerSpec(parseServerSpec(options.paths), [prepared])
      return new Writer(prepared, output, options)
    })
  }

  reader(schema: unknown, view: unknown, options: ReaderOptions = {}): UntypedReader {
    checkOptions('views.reader', options, READER_OPTIONS)
    const prepared = this.#prepare(schema, options)
    const input = prepared.input(this.#callerOf(view, 'views.reader'))
    const mode = options.onForbidden ?? 'strip'
    return remember(
      remember(this.#readers, input, () => new Map<string, UntypedReader>()),
      mode,
      () => {
        const schemaOnce = once(() =>
          structuredClone(prepared.schemaOf(input.root, { direction: 'write' }))
        )
        return Object.freeze({
          parse: (value: unknown) => input.parse(value, mode),
          get schema() {
            return schemaOnce()
          }
        })
      }
    )
  }

  #callerOf(view: unknown, place: string): Caller {
    const held = this.#engine.hierarchy.hold(view, place)
    return { own: held, held }
  }

  #prepare(schema: unknown, options: WriterOptions): Prepared {
    if (schema === undefined) {
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA('the root', 'it is undefined')
    }
    return this.#engine.prepare(schema, {
      documents: toDocuments(options.references),
      mixins: options.mixins ?? [],
      naming: options.naming,
      paths: options.paths,
      formatDate: options.formatDate,
      maxDepth: options.maxDepth ?? DEFAULT_MAX_DEPTH,
      rounding: undefined,
      grantable: undefined
    })
  }
}

/** A class, because an object literal with getters is slow to read `stringify` from. */
export class Writer {
  readonly stringify: Stringify
  readonly project: (value: unknown, context?: unknown) => unknown
  readonly #schema: () => Dictionary
  readonly #sourcePaths: () => readonly string[]

  constructor(prepared: Prepared, output: Output, options: WriterOptions) {
    const compact = output.stringify
    const withIndent: Stringify = (value, context) => {
      try {
        return indented(compact(value, context), spacesOf(options.indent, context))
      } catch (error) {
        throw safeError(error, options.maxDepth ?? DEFAULT_MAX_DEPTH)
      }
    }
    this.stringify = options.indent ? withIndent : compact
    this.project = (value, context): unknown => JSON.parse(compact(value, context))
    this.#schema = once(() =>
      structuredClone(prepared.schemaOf(output.root, { direction: 'read' }))
    )
    this.#sourcePaths = once(() => Object.freeze(sourcePathsOf(output.root)))
    Object.freeze(this)
  }

  get schema(): Dictionary {
    return this.#schema()
  }

  get sourcePaths(): readonly string[] {
    return this.#sourcePaths()
  }
}
