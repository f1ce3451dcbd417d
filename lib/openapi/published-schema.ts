import type { FastifySchema } from 'fastify'
import { declaredKeys, withoutMarks } from '../core/index.js'
import { LIBRARIES, libraryOf } from '../libraries/index.js'
import type { MarkedParameters } from '../plugin/routes/input-models.js'
import {
  mapDeclared,
  PARAMETER_PARTS,
  responsesOf,
  schemaOfPart,
  type Declared
} from '../plugin/routes/route-schemas.js'
import type { Route } from '../plugin/routes/route.js'
import { locateErrors } from '../util/errors.js'
import { copyOf, isDictionary, mapValues, type Dictionary } from '../util/values.js'

/** The key of a route's number in its schema, from where @fastify/swagger copies it to the operation. */
export const OPERATION_KEY = 'x-views-route'

/** The keys with which a response describes itself, and not its body. */
const RESPONSE_KEYS = ['description', 'headers', 'x-response-description']

/**
 * The schema that other plugins see. Bodies, responses and marked parameters are blank, because
 * each view has its own.
 */
export function publishedSchema(
  { site, name, hierarchy, bodies, parameters, responses }: Route,
  number: number
): FastifySchema {
  const { schema, reader } = site
  // Fastify refuses both spellings of the query, and may have added the second for another route.
  const published = Object.assign(copyOf(schema, ['query']), {
    [OPERATION_KEY]: number
  }) as Dictionary
  // A transform that rebuilds the schema may drop the route's number, so each blank repeats it.
  const numbered = (blank: Dictionary): Dictionary =>
    disguised({ ...blank, [OPERATION_KEY]: number })
  const sameForAll = (given: unknown, part: string): unknown => {
    const { isSupported, isJsonSchema } = libraryOf(given)
    if (!isDictionary(given) || !isSupported) return given
    const json = reader.toJsonSchema(given, 'request') as Dictionary
    if (isJsonSchema && !reader.reachesMarks(given)) return disguised(copyOf(json))
    return locateErrors(`${name}, ${part}`, () =>
      disguised(withoutMarks(json, reader, hierarchy, undefined))
    )
  }

  for (const part of PARAMETER_PARTS) {
    const given = schemaOfPart(schema, part)
    if (given === undefined) continue
    const marked = parameters.find((candidate) => candidate.part === part)
    published[part] = marked ? disguised(blankParameters(marked)) : sameForAll(given, part)
  }
  if (bodies.length > 0) {
    published.body = disguised(
      mapDeclared(schema.body, (declared) =>
        bodies.some(({ mediaType }) => mediaType === declared.mediaType)
          ? numbered({ type: 'object', properties: {} })
          : sameForAll(declared.schema, 'body')
      ) as Dictionary
    )
  } else if (libraryOf(schema.body).validation.parser) {
    published.body = sameForAll(schema.body, 'body')
  }
  if (schema.response !== undefined) {
    const foreign = responses.flatMap((response) => (response.isForeign ? [response.schema] : []))
    const publish = ({ schema: given }: Declared): unknown =>
      foreign.includes(given) ? given : numbered(blankResponse(given))
    published.response = mapValues(responsesOf(schema), (declaration) =>
      foreign.includes(declaration)
        ? declaration
        : disguised(mapDeclared(declaration, publish) as Dictionary)
    )
  }
  return published
}

function blankResponse(schema: unknown): Dictionary {
  const entries = Object.entries(libraryOf(schema).publishing.describeReply(schema))
  return Object.fromEntries(
    entries.filter(
      ([key, value]) => RESPONSE_KEYS.includes(key) || (key === 'type' && value === 'null')
    )
  )
}

/** Names only what everyone may use, and the parameters of the path, which the URL shows anyway. */
function blankParameters({ part, compiled, names }: MarkedParameters): Dictionary {
  const open = declaredKeys(compiled.model.root.shape).filter(
    (key) => part === 'params' || !names.includes(key)
  )
  return { type: 'object', properties: Object.fromEntries(open.map((key) => [key, {}])) }
}

/** An application may give @fastify/swagger the transform of any library, for all of its routes. */
function disguised(schema: Dictionary): Dictionary {
  for (const { publishing } of LIBRARIES) publishing.disguise?.(schema)
  return schema
}
