import type { Mixin, Naming } from '../../../types/options.js'
import { boundedCache, getOrCreate, Identities, memoize } from '../../util/cache.js'
import { isUnreadableSchemaError } from '../../util/errors.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import type { Environment } from '../schema/library.js'
import { containsTarget, parseTarget } from '../schema/mixin-target.js'
import type { Model, Shape } from '../schema/model.js'
import { parseSchema } from '../schema/parse.js'
import { LenientReferences, References } from '../schema/references.js'
import type { SchemaReader } from '../schema/schema-reader.js'
import { Stringifiers } from '../serialize/stringifier.js'
import { parseMixin, type ParsedMixin } from '../views/mixins.js'
import { ParameterVisibility } from '../views/parameter-visibility.js'
import { Visibility, type Unmarked } from '../views/visibility.js'
import { CompiledSchema, type Settings } from './compiled-schema.js'

const SETTINGS_PER_MODEL = 256
const READINGS_PER_SCHEMA = 16

/** The key of the engine on the result of `defineViews`. The ESM and CommonJS builds share it. */
export const ENGINE = Symbol.for('fastify-json-views.engine')

export interface CompileOptions extends Omit<Settings, 'stringifiers'> {
  reader: SchemaReader
  mixins: readonly Mixin[]
  naming: Naming | undefined
  /** Whether a `$ref` that cannot be resolved is left to the validator. */
  allowsUnknownReferences?: boolean
  /** Whether the schema is that of a querystring, of params or of headers. */
  isForParameters?: boolean
}

/** A parsed schema. It is valid only where its references lead to the same documents. */
interface Reading {
  model: Model
  used: Environment['documents']
  allowsUnknownReferences: boolean
  compiled: ReturnType<typeof boundedCache<CompiledSchema>>
}

/** The caches of one `defineViews`, so that each schema is parsed and compiled only once. */
export class Engine {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly identities = new Identities()
  readonly #readings = new WeakMap<object, Reading[]>()
  readonly #mixins = new WeakMap<Mixin, ParsedMixin>()
  readonly #modelTests = new WeakMap<object, (shape: Shape) => boolean>()
  readonly #stringifiers = new Stringifiers()

  constructor(hierarchy: Hierarchy, unmarked: Unmarked) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked
  }

  /** Parses and checks a schema, so that it can be narrowed for any view. */
  compile(schema: unknown, options: CompileOptions): CompiledSchema {
    const { reader, mixins, naming, paths, formatDate, maxDepth, rounding, grantable } = options
    const { model, compiled } = this.#read(schema, reader, options.allowsUnknownReferences)
    const key = this.identities.key([
      naming,
      JSON.stringify([paths, grantable]),
      formatDate,
      maxDepth,
      rounding,
      options.isForParameters,
      ...mixins
    ])
    return getOrCreate(compiled, key, () => {
      const parsed = mixins.map((mixin) => this.parsedMixinOf(mixin, reader))
      const usual = new Visibility(this.hierarchy, this.unmarked, parsed, naming)
      const visibility = options.isForParameters
        ? new ParameterVisibility(this.hierarchy, parsed, usual)
        : usual
      const settings = {
        paths,
        formatDate,
        maxDepth,
        rounding,
        grantable,
        stringifiers: this.#stringifiers
      }
      return new CompiledSchema(model, visibility, settings)
    })
  }

  /** Whether a mixin applies somewhere in a schema. One that cannot be read holds no target. */
  hasMixinTarget(mixins: readonly Mixin[], schema: unknown, reader: SchemaReader): boolean {
    if (mixins.length === 0 || schema === undefined) return false
    try {
      const { objects } = this.#read(schema, reader, true).model
      return mixins.some((mixin) =>
        objects.some((shape) => containsTarget(shape, this.parsedMixinOf(mixin, reader).target))
      )
    } catch (error) {
      if (isUnreadableSchemaError(error)) return false
      throw error
    }
  }

  /** Returns a test for the objects that are `model`, or its items if it is a list. */
  testForModel(model: object, reader: SchemaReader): (shape: Shape) => boolean {
    return getOrCreate(this.#modelTests, model, () => {
      const target = parseTarget(model, reader, this.hierarchy, true)
      return memoize((shape: Shape) => shape.kind === 'object' && containsTarget(shape, target))
    })
  }

  parsedMixinOf(mixin: Mixin, reader: SchemaReader): ParsedMixin {
    return getOrCreate(this.#mixins, mixin, () => parseMixin(mixin, reader, this.hierarchy))
  }

  #read(schema: unknown, reader: SchemaReader, allowsUnknownReferences = false): Reading {
    const readings =
      typeof schema === 'object' && schema !== null
        ? getOrCreate(this.#readings, schema, () => [])
        : []
    const known = readings.find(
      (reading) =>
        reading.allowsUnknownReferences === allowsUnknownReferences &&
        [...reading.used].every(([id, document]) => reader.documents.get(id) === document)
    )
    if (known) return known
    const references = new (allowsUnknownReferences ? LenientReferences : References)(
      schema,
      reader
    )
    const model = parseSchema(schema, references, this.hierarchy)
    const reading = {
      model,
      used: references.used,
      allowsUnknownReferences,
      compiled: boundedCache<CompiledSchema>(SETTINGS_PER_MODEL)
    }
    if (readings.unshift(reading) > READINGS_PER_SCHEMA) readings.pop()
    return reading
  }
}
