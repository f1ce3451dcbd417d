import type { FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors.js'
import { parseSpec } from '../core/paths/parse.js'
import { readModel } from '../core/read/read.js'
import { declaredKeys } from '../core/read/model.js'
import { References } from '../core/read/references.js'
import { quote } from '../core/suggest.js'
import { isDictionary, isTextOrTexts, type Dictionary } from '../core/values.js'
import type { Exchange, Wishes } from './exchange.js'
import type { Route } from './route.js'

export const FIELDS = 'fields'
export const VIEW = 'view'
const MAX_CLIENT_SPEC_BYTES = 4096

export function invalidQuery(parameter: string, problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_QUERY(parameter, problem)
}

/** The query parameters with which a client shapes the reply. */
export class QueryParameters {
  readonly names: readonly string[]
  readonly #route: Route
  /** Ours, and not in the route's own schema, which might refuse or remove them. */
  readonly #foreign: readonly string[]

  constructor(route: Route) {
    const { options, view, site, responses } = route
    this.#route = route
    const names = [
      ...(options.fields ? [FIELDS] : []),
      ...(view.choose.size > 0 ? [VIEW] : []),
      ...(options.formats ?? []).flatMap(({ query }) => query?.name ?? [])
    ]
    this.names = responses.length > 0 ? names : []
    const schema = site.schema.querystring ?? (site.schema as Dictionary).query
    const isValidated = schema !== undefined && this.names.length > 0
    const declared = isValidated
      ? declaredKeys(
          readModel(schema, new References(schema, site.documents), undefined).root.shape
        )
      : this.names
    this.#foreign = this.names.filter((name) => !declared.includes(name))
  }

  /** Reads them before validation, and takes them out of its way. */
  take(request: FastifyRequest, exchange: Exchange): void {
    this.wishesOf(request, exchange)
    const { query } = request
    if (isDictionary(query)) for (const name of this.#foreign) Reflect.deleteProperty(query, name)
  }

  wishesOf(request: FastifyRequest, exchange: Exchange): Wishes {
    if (exchange.wishes) return exchange.wishes
    // If they are refused, the error reply is written as if there were none.
    exchange.wishes = {}
    return (exchange.wishes = this.#read(request))
  }

  #read(request: FastifyRequest): Wishes {
    const { options, view } = this.#route
    const query = isDictionary(request.query) ? request.query : {}
    const wishes: Wishes = {}
    const fields = options.fields ? query[FIELDS] : undefined
    if (fields !== undefined) {
      if (!isTextOrTexts(fields)) throw invalidQuery(FIELDS, 'must be text')
      wishes.fields = parseSpec(fields, MAX_CLIENT_SPEC_BYTES, (problem) =>
        invalidQuery(FIELDS, problem)
      )
    }
    if (view.choose.size > 0) {
      const [first] = view.choose.keys()
      const choice = view.choose.get((query[VIEW] ?? first) as string)
      if (!choice) {
        throw invalidQuery(VIEW, `must be one of ${[...view.choose.keys()].map(quote).join(', ')}`)
      }
      wishes.choice = choice
    }
    for (const format of options.formats ?? []) {
      const argument = format.query && query[format.query.name]
      if (argument === undefined || !format.query?.accepts(argument, request)) continue
      wishes.format ??= { format, argument: typeof argument === 'string' ? argument : '' }
    }
    return wishes
  }
}
