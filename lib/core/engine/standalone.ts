import type { OnForbidden, ReaderOptions, WriterOptions } from '../../../types/options.js'
import type { Reader } from '../../../types/views.js'
import { boundedCache, cacheKey, getOrCreate, memoize, once } from '../../util/cache.js'
import { invalidSchema } from '../../util/errors.js'
import { toPlainData } from '../../util/instances.js'
import { checkOptions, DEFAULT_MAX_DEPTH } from '../../util/options.js'
import type { Dictionary } from '../../util/values.js'
import type { BodyFilter } from '../filter/body-filter.js'
import { convert } from '../schema/library.js'
import { SchemaReader } from '../schema/schema-reader.js'
import { refusePending } from '../serialize/loads.js'
import { sourcePathsOf } from '../serialize/source-paths.js'
import { Run } from '../serialize/step.js'
import type { ViewSerializer } from '../serialize/view-serializer.js'
import { checkExpansion, selectionFor, type CompiledSchema } from './compiled-schema.js'
import type { Engine } from './engine.js'
import { checks, spacesOf } from './options.js'
import type { SchemaLibrary } from './schema-library.js'

const INDENTS_PER_SERIALIZER = 16

const { references, mixins, naming, maxDepth, paths, indent, onForbidden } = checks
const SHARED = { references, mixins, naming, maxDepth }
const WRITER_OPTIONS = { ...SHARED, paths, expand: paths, indent, formatDate: checks.function }
const READER_OPTIONS = { ...SHARED, onForbidden }

/** Makes `views.writer` and `views.reader`, which are for use outside HTTP. */
export function standaloneMethods(engine: Engine, libraries: readonly SchemaLibrary[]): object {
  const { hierarchy } = engine
  const writersOf = memoize(() => boundedCache<Writer>(INDENTS_PER_SERIALIZER))
  const readersOf = memoize(() => new Map<OnForbidden, Reader>())

  function compile(schema: unknown, options: WriterOptions): CompiledSchema {
    if (schema === undefined) throw invalidSchema('', 'it is undefined')
    const { mixins = [], naming, paths, expand, formatDate, maxDepth = DEFAULT_MAX_DEPTH } = options
    const reader = new SchemaReader(libraries, options.references)
    return engine.compile(schema, { reader, mixins, naming, paths, expand, formatDate, maxDepth })
  }

  return {
    writer(schema: unknown, view: unknown, options: WriterOptions = {}): Writer {
      checkOptions('views.writer', options, WRITER_OPTIONS)
      const compiled = compile(schema, options)
      const serializer = compiled.serializer(
        hierarchy.callerOf(hierarchy.hold(view, 'views.writer'))
      )
      return getOrCreate(writersOf(serializer), cacheKey([options.indent]), () => {
        if (options.paths !== undefined) selectionFor(options.paths, [compiled])
        if (options.expand !== undefined) checkExpansion(options.expand, [compiled])
        return new Writer(compiled, serializer, options.indent)
      })
    },
    reader(schema: unknown, view: unknown, options: ReaderOptions = {}): Reader {
      checkOptions('views.reader', options, READER_OPTIONS)
      const compiled = compile(convert(libraries, schema, 'request'), options)
      const filter = compiled.filter(hierarchy.callerOf(hierarchy.hold(view, 'views.reader')))
      const mode = options.onForbidden ?? 'strip'
      return getOrCreate(readersOf(filter), mode, () => makeReader(compiled, filter, mode))
    }
  }
}

export function makeReader(
  compiled: CompiledSchema,
  filter: BodyFilter,
  mode: OnForbidden
): Reader {
  const schemaOnce = once(() =>
    structuredClone(compiled.schemaOf(filter.root, { direction: 'request' }))
  )
  return Object.freeze({
    parse: (value: unknown) => filter.parse(value, mode),
    get schema() {
      return schemaOnce()
    }
  })
}

/** This is a class because V8 reads `stringify` slowly from an object literal with getters. */
export class Writer {
  readonly stringify: (value: unknown, context?: unknown) => string
  readonly project: (value: unknown, context?: unknown) => unknown
  readonly stringifyAsync: (value: unknown, context?: unknown) => Promise<string>
  readonly projectAsync: (value: unknown, context?: unknown) => Promise<unknown>
  readonly #schema: () => Dictionary
  readonly #sourcePaths: () => readonly string[]

  constructor(
    compiled: CompiledSchema,
    serializer: ViewSerializer,
    indent: unknown,
    defaultContext?: unknown
  ) {
    const project = (value: unknown, context = defaultContext): Run =>
      serializer.project(value, new Run(context))
    const load = async (value: unknown, context: unknown): Promise<Run> => {
      const run = project(value, context)
      await serializer.load([run])
      return run
    }
    const spacesFor = ({ context }: Run): number =>
      indent === undefined ? 0 : serializer.safely(() => spacesOf(indent, context))
    const toJson = (run: Run): string => serializer.toJson(run, spacesFor(run))

    this.stringify = (value, context) => toJson(refusePending(project(value, context)))
    this.project = (value, context) => toPlainData(refusePending(project(value, context)).data)
    this.stringifyAsync = async (value, context) => toJson(await load(value, context))
    this.projectAsync = async (value, context) => toPlainData((await load(value, context)).data)
    this.#schema = once(() =>
      structuredClone(compiled.schemaOf(serializer.root, { direction: 'response' }))
    )
    this.#sourcePaths = once(() => Object.freeze(sourcePathsOf(serializer.root, serializer.mask)))
    Object.freeze(this)
  }

  get schema(): Dictionary {
    return this.#schema()
  }

  get sourcePaths(): readonly string[] {
    return this.#sourcePaths()
  }
}
