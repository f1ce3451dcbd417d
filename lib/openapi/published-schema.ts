import type { FastifySchema } from 'fastify'
import { declaredKeys, pickKeywords, withoutMarks } from '../core/index.js'
import { LIBRARIES, libraryOf } from '../libraries/index.js'
import type { MarkedParameters } from '../plugin/routes/input-models.js'
import {
  mapDeclared,
  mapStatuses,
  PARAMETER_PARTS,
  schemaOfPart,
  type Declared
} from '../plugin/routes/route-schemas.js'
import type { Route } from '../plugin/routes/route.js'
import { locateErrors } from '../util/errors.js'
import { copyOf, isDictionary, type Dictionary } from '../util/values.js'

/** The schema key for a route's number. @fastify/swagger copies it to the operation. */
export const OPERATION_KEY = 'x-views-route'

/** The keys that describe a response itself rather than its body. */
const RESPONSE_KEYS = ['description', 'headers', 'x-response-description']

/**
 * The schema that other plugins see. Bodies, responses and marked parameters are blank, because
 * each view has its own.
 */
export function publishedSchema(route: Route, number: number): FastifySchema {
  const { site, name, hierarchy, bodies, parameters, responses } = route
  const { schema, reader } = site
  // Fastify refuses `query` beside `querystring`, which it may have added for another route.
  const published = copyOf(schema, ['query'])
  published[OPERATION_KEY] = number
  // A transform that rebuilds the schema may drop the route's number, so each blank repeats it.
  const numbered = (blank: Dictionary): Dictionary => {
    blank[OPERATION_KEY] = number
    return disguised(blank)
  }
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
    const publish = ({ mediaType, schema: given }: Declared): unknown =>
      bodies.some((body) => body.mediaType === mediaType)
        ? numbered({ type: 'object', properties: {} })
        : sameForAll(given, 'body')
    published.body = disguised(mapDeclared(schema.body, publish) as Dictionary)
  } else if (libraryOf(schema.body).validation.parser) {
    published.body = sameForAll(schema.body, 'body')
  }
  if (schema.response !== undefined) {
    const foreign = responses
      .filter(({ isForeign }) => isForeign)
      .map((response) => response.schema)
    const publish = ({ schema: given }: Declared): unknown =>
      foreign.includes(given) ? given : numbered(blankResponse(given))
    published.response = mapStatuses(schema, (declaration) =>
      foreign.includes(declaration)
        ? declaration
        : disguised(mapDeclared(declaration, publish) as Dictionary)
    )
  }
  return published
}

function blankResponse(schema: unknown): Dictionary {
  const described = libraryOf(schema).publishing.describeReply(schema)
  return pickKeywords(
    described,
    described.type === 'null' ? [...RESPONSE_KEYS, 'type'] : RESPONSE_KEYS
  )
}

/** Lists only the unmarked parameters, and the path parameters, which the URL shows anyway. */
function blankParameters({ part, compiled, names }: MarkedParameters): Dictionary {
  const open = declaredKeys(compiled.model.root.shape).filter(
    (key) => part === 'params' || !names.includes(key)
  )
  return { type: 'object', properties: Object.fromEntries(open.map((key) => [key, {}])) }
}

/** Makes a schema acceptable to any library's transform, which may be run on every route. */
function disguised(schema: Dictionary): Dictionary {
  for (const { publishing } of LIBRARIES) publishing.disguise?.(schema)
  return schema
}
