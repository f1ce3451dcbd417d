import fastJson from 'fast-json-stringify'
import type { Mixin, Naming } from '../../types/options.js'
import { boundedCache, Identities, remember } from './cache.js'
import type { Hierarchy } from './hierarchy.js'
import { readMixin, type Overrides } from './narrow/mixins.js'
import { Visibility, type Unmarked } from './narrow/visibility.js'
import { Prepared, type Settings } from './prepared.js'
import type { Model } from './read/model.js'
import { readModel } from './read/read.js'
import { References, type Documents } from './read/references.js'
import type { Dictionary } from './values.js'
import type { Stringifier } from './write/scalars.js'

const STRINGIFIERS = 256
const SETTINGS_PER_MODEL = 256
const READINGS_PER_SCHEMA = 16

/** On the result of `defineViews`: its engine, for the plugin of either build. */
export const ENGINE = Symbol.for('fastify-json-views.engine')

export interface PrepareOptions extends Settings {
  documents: Documents
  mixins: readonly Mixin[]
  naming: Naming | undefined
}

/** A model, and the documents that it was read with. */
interface Reading {
  model: Model
  used: Documents
  prepared: ReturnType<typeof boundedCache<Prepared>>
}

/** Reads each schema once, and compiles each plain schema once, for one set of views. */
export class Engine {
  readonly hierarchy: Hierarchy
  readonly unmarked: Unmarked
  readonly identities = new Identities()
  readonly #readings = new WeakMap<object, Reading[]>()
  readonly #mixins = new WeakMap<Mixin, Overrides>()
  readonly #stringifiers = boundedCache<Stringifier>(STRINGIFIERS)

  constructor(hierarchy: Hierarchy, unmarked: Unmarked) {
    this.hierarchy = hierarchy
    this.unmarked = unmarked
  }

  /** Checks a schema, and readies it for every view. */
  prepare(schema: unknown, options: PrepareOptions): Prepared {
    const { documents, mixins, naming, paths, formatDate, maxDepth, rounding, grantable } = options
    const { model, prepared } = this.#read(schema, documents)
    const key = this.identities.key([
      naming,
      JSON.stringify([paths, grantable]),
      formatDate,
      maxDepth,
      rounding,
      ...mixins
    ])
    return remember(prepared, key, () => {
      const overrides = mixins.map((mixin) => this.overridesOf(mixin, documents))
      const visibility = new Visibility(this.hierarchy, this.unmarked, overrides, naming)
      return new Prepared(model, visibility, options, (plain) =>
        this.#stringifierOf(plain, rounding)
      )
    })
  }

  modelOf(schema: unknown, documents: Documents): Model {
    return this.#read(schema, documents).model
  }

  overridesOf(mixin: Mixin, documents: Documents): Overrides {
    return remember(this.#mixins, mixin, () => readMixin(mixin, documents, this.hierarchy))
  }

  #read(schema: unknown, documents: Documents): Reading {
    const readings =
      typeof schema === 'object' && schema !== null
        ? remember(this.#readings, schema, () => [])
        : []
    const known = readings.find(({ used }) =>
      [...used].every(([id, document]) => documents.get(id) === document)
    )
    if (known) return known
    const references = new References(schema, documents)
    const model = readModel(schema, references, this.hierarchy)
    const reading = {
      model,
      used: references.used,
      prepared: boundedCache<Prepared>(SETTINGS_PER_MODEL)
    }
    if (readings.unshift(reading) > READINGS_PER_SCHEMA) readings.pop()
    return reading
  }

  #stringifierOf(schema: Dictionary, rounding: Settings['rounding']): Stringifier {
    return remember(this.#stringifiers, JSON.stringify([schema, rounding]), () =>
      fastJson(schema, rounding ? { rounding } : {})
    )
  }
}
