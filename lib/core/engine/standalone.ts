import type { OnForbidden, ReaderOptions, WriterOptions } from '../../../types/options.js'
import type { Reader } from '../../../types/views.js'
import { boundedCache, getOrCreate, once, type Store } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { checkOptions, DEFAULT_MAX_DEPTH } from '../../util/options.js'
import type { BodyFilter } from '../filter/body-filter.js'
import type { Caller } from '../rules/hierarchy.js'
import { convert } from '../schema/library.js'
import { SchemaReader } from '../schema/schema-reader.js'
import type { ViewSerializer } from '../serialize/view-serializer.js'
import { selectionFor, type CompiledSchema } from './compiled-schema.js'
import type { Engine } from './engine.js'
import { checks } from './options.js'
import type { SchemaLibrary } from './schema-library.js'
import { Writer } from './writer.js'

const INDENTS_PER_SERIALIZER = 16

const { references, mixins, naming, maxDepth, paths, indent, onForbidden } = checks
const SHARED = { references, mixins, naming, maxDepth }
const WRITER_OPTIONS = { ...SHARED, paths, indent, formatDate: checks.function }
const READER_OPTIONS = { ...SHARED, onForbidden }

/** Writers and readers for use outside HTTP. */
export class Standalone {
  readonly #engine: Engine
  readonly #libraries: readonly SchemaLibrary[]
  readonly #writers = new WeakMap<ViewSerializer, Store<string, Writer>>()
  readonly #readers = new WeakMap<object, Map<string, Reader>>()

  constructor(engine: Engine, libraries: readonly SchemaLibrary[]) {
    this.#libraries = libraries
    this.#engine = engine
  }

  writer(schema: unknown, view: unknown, options: WriterOptions = {}): Writer {
    checkOptions('views.writer', options, WRITER_OPTIONS)
    const compiled = this.#compile(schema, options)
    const serializer = compiled.serializer(this.#callerOf(view, 'views.writer'))
    const writers = getOrCreate(this.#writers, serializer, () =>
      boundedCache<Writer>(INDENTS_PER_SERIALIZER)
    )
    return getOrCreate(writers, this.#engine.identities.key([options.indent]), () => {
      if (options.paths !== undefined) selectionFor(options.paths, [compiled])
      return new Writer(compiled, serializer, options)
    })
  }

  reader(schema: unknown, view: unknown, options: ReaderOptions = {}): Reader {
    checkOptions('views.reader', options, READER_OPTIONS)
    const compiled = this.#compile(convert(this.#libraries, schema, 'request'), options)
    const filter = compiled.filter(this.#callerOf(view, 'views.reader'))
    const mode = options.onForbidden ?? 'strip'
    const readers = getOrCreate(this.#readers, filter, () => new Map<string, Reader>())
    return getOrCreate(readers, mode, () => makeReader(compiled, filter, mode))
  }

  #callerOf(view: unknown, place: string): Caller {
    const { hierarchy } = this.#engine
    return hierarchy.callerOf(hierarchy.hold(view, place))
  }

  #compile(schema: unknown, options: WriterOptions): CompiledSchema {
    if (schema === undefined) {
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA('the root', 'it is undefined')
    }
    return this.#engine.compile(schema, {
      reader: new SchemaReader(this.#libraries, options.references),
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
