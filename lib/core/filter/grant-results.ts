import { getOrCreate } from '../../util/cache.js'
import { errorCodes, isClientError } from '../../util/errors.js'
import { loadFor } from '../../util/load.js'
import { synchronous } from '../../util/rejections.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import type { Callback } from '../rules/rules.js'
import { grantedBy } from '../views/grants.js'
import type { Granted, GrantRule } from '../views/nodes.js'

/** A stored record, and the grants to ask about it. */
export interface Question {
  record: unknown
  rules: readonly GrantRule[]
}

/** Asks grants about stored records. It asks each once for a record, and a `loadGrant` in one batch. */
export class GrantResults {
  readonly #context: unknown
  readonly #hierarchy: Hierarchy
  readonly #results = new Map<Callback, Map<unknown, unknown>>()

  constructor(context: unknown, hierarchy: Hierarchy) {
    this.#context = context
    this.#hierarchy = hierarchy
  }

  async ask(questions: readonly Question[]): Promise<Granted[]> {
    const batches = new Map<Callback, Set<unknown>>()
    for (const { record, rules } of questions) {
      for (const rule of rules) {
        const { name, callback } = rule
        const known = this.#resultsOf(callback)
        if (known.has(record)) continue
        if (name === 'grant') known.set(record, synchronous(this.#call(rule, record), name))
        else getOrCreate(batches, callback, () => new Set()).add(record)
      }
    }
    await Promise.all([...batches].map(([load, records]) => this.#load(load, [...records])))
    return questions.map(({ record, rules }) =>
      grantedBy(rules, (callback) => this.#resultsOf(callback).get(record), this.#hierarchy)
    )
  }

  #resultsOf(callback: Callback): Map<unknown, unknown> {
    return getOrCreate(this.#results, callback, () => new Map<unknown, unknown>())
  }

  /** The error of a grant may quote the record, so it becomes the cause, which is only logged. */
  #call({ callback, isScoped }: GrantRule, record: unknown): unknown {
    try {
      return callback(record, this.#context)
    } catch (cause) {
      // A grant that is not scoped may refuse a body with a status of its own, as it could in 0.2.0.
      if (!isScoped && isClientError(cause)) {
        throw cause
      }
      throw new errorCodes.FST_VIEWS_GRANT_FAILED({ cause })
    }
  }

  async #load(load: Callback, records: unknown[]): Promise<void> {
    const results = await loadFor({ load, key: undefined }, records, this.#context)
    records.forEach((record, index) => this.#resultsOf(load).set(record, results[index]))
  }
}
