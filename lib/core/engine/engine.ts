import type { Mixin, Naming } from '../../../types/options.js'
import { boundedCache, cacheKey, getOrCreate, memoize, type Store } from '../../util/cache.js'
import { isUnreadableSchemaError } from '../../util/errors.js'
import { isObject } from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import type { Environment } from '../schema/library.js'
import { containsTarget, parseTarget, type MixinTarget } from '../schema/mixin-target.js'
import type { Model, Shape } from '../schema/model.js'
import { parseSchema } from '../schema/parse.js'
import { extendRecursiveScopes } from '../schema/recursive-scopes.js'
import { References } from '../schema/references.js'
import type { SchemaReader } from '../schema/schema-reader.js'
import { parseMixin, type ParsedMixin } from '../views/mixins.js'
import {
  FilterVisibility,
  ParameterVisibility,
  Visibility,
  type Unmarked
} from '../views/visibility.js'
import { CompiledSchema, type Settings } from './compiled-schema.js'

const SETTINGS_PER_MODEL = 256
const PARSES_PER_SCHEMA = 16
const QUERY_RULES = { parameters: ParameterVisibility, filter: FilterVisibility }

/** The key of the engine on the result of `defineViews`. The ESM and CommonJS builds share it. */
export const ENGINE = Symbol.for('fastify-json-views.engine')

export interface CompileOptions extends Settings {
  reader: SchemaReader
  mixins: readonly Mixin[]
  naming?: Naming | undefined
  /** Whether a `$ref` that cannot be resolved is left to the validator. */
  allowsUnknownReferences?: boolean
  /** Set if the schema describes a querystring, params or headers, or a body with `filter`. */
  query?: keyof typeof QUERY_RULES | undefined
}

/** A parsed schema. It can be reused only where its references resolve to the same documents. */
interface ParsedSchema {
  model: Model
  used: Environment['documents']
  allowsUnknownReferences: boolean
  compiled: Store<string, CompiledSchema>
}

/** The caches of one `defineViews`, so that each schema is parsed and compiled only once. */
export class Engine {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly #parses = new WeakMap<object, ParsedSchema[]>()
  readonly #mixins = new WeakMap<Mixin, ParsedMixin>()
  readonly #modelTests = new WeakMap<object, (shape: Shape) => boolean>()

  constructor(hierarchy: Hierarchy, unmarked: Unmarked) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked
  }

  /** Parses and checks a schema, so that it can be narrowed for any view. */
  compile(schema: unknown, options: CompileOptions): CompiledSchema {
    const { reader, mixins, naming, formatDate, maxDepth, rounding, grantable } = options
    const { paths, expand, allowsUnknownReferences, query } = options
    const { model, compiled } = this.#parse(schema, reader, allowsUnknownReferences)
    const lists = JSON.stringify([paths, expand, grantable])
    const parts = [naming, lists, formatDate, maxDepth, rounding, query, ...mixins]
    return getOrCreate(compiled, cacheKey(parts), () => {
      const parsed = mixins.map((mixin) => this.parsedMixinOf(mixin, reader))
      const usual = new Visibility(this.hierarchy, parsed, this.unmarked, naming)
      const visibility = query ? new QUERY_RULES[query](usual, naming) : usual
      const settings = { paths, expand, formatDate, maxDepth, rounding, grantable }
      return new CompiledSchema(model, visibility, settings)
    })
  }

  /** Whether a mixin applies anywhere in a schema. It is false for an unreadable schema. */
  hasMixinTarget(mixins: readonly Mixin[], schema: unknown, reader: SchemaReader): boolean {
    if (mixins.length === 0 || schema === undefined) return false
    try {
      const { objects } = this.#parse(schema, reader, true).model
      const targetOf = (mixin: Mixin): MixinTarget => this.parsedMixinOf(mixin, reader).target
      return mixins.some((mixin) => objects.some((shape) => containsTarget(shape, targetOf(mixin))))
    } catch (error) {
      if (isUnreadableSchemaError(error)) return false
      throw error
    }
  }

  /** Returns a test for whether a shape is `model`, or the item of `model` if that is an array. */
  testForModel(model: object, reader: SchemaReader): (shape: Shape) => boolean {
    return getOrCreate(this.#modelTests, model, () => {
      const target = parseTarget(model, reader, this.hierarchy, true)
      return memoize((shape: Shape) => shape.kind === 'object' && containsTarget(shape, target))
    })
  }

  parsedMixinOf(mixin: Mixin, reader: SchemaReader): ParsedMixin {
    return getOrCreate(this.#mixins, mixin, () => parseMixin(mixin, reader, this.hierarchy))
  }

  #parse(schema: unknown, reader: SchemaReader, allowsUnknownReferences = false): ParsedSchema {
    const parses = isObject(schema) ? getOrCreate(this.#parses, schema, () => []) : []
    const known = parses.find(
      (parsed) =>
        parsed.allowsUnknownReferences === allowsUnknownReferences &&
        [...parsed.used].every(([id, document]) => reader.documents.get(id) === document)
    )
    if (known) return known
    const references = new References(schema, reader, allowsUnknownReferences ? 'keep' : 'refuse')
    const model = parseSchema(schema, references, this.hierarchy)
    extendRecursiveScopes(model, reader.libraries)
    const compiled = boundedCache<CompiledSchema>(SETTINGS_PER_MODEL)
    const parsed = { model, used: references.used, allowsUnknownReferences, compiled }
    if (parses.unshift(parsed) > PARSES_PER_SCHEMA) parses.pop()
    return parsed
  }
}
