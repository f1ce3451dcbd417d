import { declaredKeys, type CompiledSchema } from '../core/index.js'
import { libraryOf } from '../libraries/index.js'
import { JSON_TYPE, parametersOf, type Declared } from '../plugin/routes/route-schemas.js'
import { maySucceed, type Route } from '../plugin/routes/route.js'
import { memoize } from '../util/cache.js'
import { isUnreadableSchemaError } from '../util/errors.js'
import { isDictionary, toList, type Dictionary } from '../util/values.js'
import { NO_DESCRIPTION } from './operations.js'
import { PLACES } from './parameters.js'

// A generator such as @nestjs/swagger does not read Fastify's schemas. This file gives its OpenAPI 3
// operations the blanks that @fastify/swagger would have written, so that both are filled alike.

/** A route's bodies and parameters, together with those that are the same for every caller. */
export const everyInputOf = memoize((route: Route): Pick<Route, 'bodies' | 'parameters'> => {
  const withModel = <Input extends Declared>(
    input: Input,
    query?: 'parameters'
  ): (Input & { compiled: CompiledSchema })[] => {
    try {
      return [{ ...input, compiled: route.compileInput(input.schema, query) }]
    } catch (error) {
      if (isUnreadableSchemaError(error)) return []
      throw error
    }
  }
  const unmarked = parametersOf(route.site.schema)
    .filter(({ part }) => route.parameters.every((marked) => marked.part !== part))
    .flatMap((input) => withModel({ ...input, names: [] }, 'parameters'))
  return {
    bodies: [...route.bodies, ...route.foreignBodies.flatMap((body) => withModel(body))],
    parameters: [...route.parameters, ...unmarked]
  }
})

/** Replaces what an operation says of the route's models with blanks, and keeps its descriptions. */
export function outlineOperation(operation: Dictionary, route: Route): void {
  const { bodies, parameters } = everyInputOf(route)
  const responses = (operation.responses ??= {}) as Record<string, Dictionary | undefined>
  // The route cannot send a success that it does not declare, and the class there may have hidden names.
  for (const [status, response] of Object.entries(route.isGuarded ? responses : {})) {
    const isDeclared = route.responses.some((it) => it.status === status.toLowerCase())
    if (maySucceed(status) && !isDeclared) delete response?.content
  }
  for (const { status, schema } of route.responses.filter(({ isForeign }) => !isForeign)) {
    const key = status === 'default' ? status : status.toUpperCase()
    const { description, headers, links, content } = responses[key] ?? {}
    const declared = route.responses.filter((other) => other.status === status)
    const isEmpty = libraryOf(schema).publishing.describeReply(schema).type === 'null'
    responses[key] = {
      description: description || NO_DESCRIPTION,
      headers,
      links,
      content: isEmpty ? undefined : blankContent(declared, content)
    }
  }

  if (bodies.length > 0) {
    const { description, content } = (operation.requestBody ?? {}) as Dictionary
    operation.requestBody = { description, required: true, content: blankContent(bodies, content) }
  }

  let listed = toList(operation.parameters) as readonly Dictionary[]
  for (const { part, compiled } of parameters) {
    const place = PLACES[part]
    const keys = declaredKeys(compiled.model.root.shape)
    const missing = keys.filter((name) => !listed.some((it) => it.in === place && it.name === name))
    listed = [...listed, ...missing.map((name) => ({ in: place, name }))]
  }
  operation.parameters = listed
}

/** A schema for every media type stands under those that the operation lists, or else under JSON. */
function blankContent(declared: readonly Declared[], given: unknown): Dictionary {
  const listed = isDictionary(given) ? given : { [JSON_TYPE]: {} }
  const types = declared.flatMap(({ mediaType }) => mediaType ?? Object.keys(listed))
  return Object.fromEntries(types.map((type) => [type, { ...(listed[type] ?? {}), schema: {} }]))
}
