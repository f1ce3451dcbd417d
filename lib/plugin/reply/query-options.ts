import type { FastifyReply, FastifyRequest } from 'fastify'
import { declaredKeys, EXPAND_LIMITS, parseExpansion, parseSpec } from '../../core/index.js'
import { requestHook } from '../../host/hooks.js'
import type { RequestHook } from '../../host/route.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import { isDictionary, isTextOrTexts } from '../../util/values.js'
import { stateOf, type QueryOptions } from '../routes/request-state.js'
import { schemaOfPart } from '../routes/route-schemas.js'
import { EXPAND, EXPAND_SPELLINGS, FIELDS, VIEW, type Route } from '../routes/route.js'
import { isTableFormat } from '../routes/table-format.js'

const FIELDS_LIMITS = { bytes: 4096 }

export function invalidFields(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_QUERY(FIELDS, problem)
}

export function invalidExpand(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_QUERY(EXPAND, problem)
}

/**
 * The `preValidation` hook that reads the plugin's own query parameters. It then deletes those
 * that the route's query schema does not declare, because a closed schema would refuse them.
 */
export function queryOptionsHook(route: Route): RequestHook {
  const { site, queryParameters } = route
  const schema = site.reader.toJsonSchema(schemaOfPart(site.schema, 'querystring'), 'request')
  const model = schema !== undefined && site.reader.tryToParse(schema, undefined)
  const declared = model ? declaredKeys(model.root.shape) : queryParameters
  const undeclared = queryParameters.filter((name) => !declared.includes(name))
  const ofTables = route.options.formats?.filter(isTableFormat).map(({ query }) => query?.name)
  return requestHook(({ query }, reply) => {
    const chosen = queryOptionsOf(route, reply).format?.format.query?.name
    if (!isDictionary(query)) return
    for (const name of undeclared) {
      // `?format=` with any other value than a table's may be meant for the application.
      if (name === chosen || !ofTables?.includes(name)) Reflect.deleteProperty(query, name)
    }
  })
}

export function queryOptionsOf(route: Route, reply: FastifyReply): QueryOptions {
  const state = stateOf(reply)
  if (state.queryOptions) return state.queryOptions
  // If parsing throws, the error reply is written as if there were no such parameters.
  state.queryOptions = {}
  return (state.queryOptions = parseQueryOptions(route, reply.request))
}

function parseQueryOptions(
  { options, view, readsExpand }: Route,
  request: FastifyRequest
): QueryOptions {
  const query = isDictionary(request.query) ? request.query : {}
  const parsed: QueryOptions = {}
  const fields = options.fields ? query[FIELDS] : undefined
  if (fields !== undefined) {
    if (!isTextOrTexts(fields)) throw invalidFields('must be text')
    parsed.fields = parseSpec(fields, FIELDS_LIMITS, invalidFields)
  }
  const expand = readsExpand ? EXPAND_SPELLINGS.flatMap((name) => query[name] ?? []) : []
  if (expand.length > 0) {
    if (!isTextOrTexts(expand)) throw invalidExpand('must be text')
    parsed.expand = parseExpansion(expand, EXPAND_LIMITS, invalidExpand)
  }
  if (view.choose.size > 0) {
    const [first] = view.choose.keys()
    const choice = view.choose.get((query[VIEW] ?? first) as string)
    if (!choice) {
      const choices = [...view.choose.keys()].map(quote).join(', ')
      throw new errorCodes.FST_VIEWS_INVALID_QUERY(VIEW, `must be one of ${choices}`)
    }
    parsed.choice = choice
  }
  for (const format of options.formats ?? []) {
    const argument = format.query && query[format.query.name]
    if (argument === undefined || !format.query?.accepts(argument, request)) continue
    parsed.format ??= { format, argument: typeof argument === 'string' ? argument : '' }
  }
  return parsed
}
