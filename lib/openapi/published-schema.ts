import type { FastifySchema } from 'fastify'
import { locateErrors } from '../util/errors.js'
import { withoutMarks } from '../core/json-schema/unmarked.js'
import { declaredKeys } from '../core/schema/model.js'
import { isForAnotherLibrary } from '../libraries/unsupported/index.js'
import { reachesMarks } from '../core/schema/scan.js'
import { plainSchema } from '../core/schema/subschemas.js'
import { inputSchemaOf } from '../libraries/zod/convert.js'
import { isZod } from '../libraries/zod/internals.js'
import { copyOf, isDictionary, mapValues, withHidden, type Dictionary } from '../util/values.js'
import {
  PARAMETER_PARTS,
  schemaOfPart,
  type MarkedParameters
} from '../plugin/routes/marked-parameters.js'
import { mapDeclared, responsesOf, type Declared } from '../plugin/routes/route-schemas.js'
import type { Route } from '../plugin/routes/route.js'

/** The key of a route's number in its schema, from where @fastify/swagger copies it to the operation. */
export const OPERATION_KEY = 'x-views-route'

/** The keys with which a response describes itself, and not its body. */
const RESPONSE_KEYS = ['description', 'headers', 'x-response-description']

/**
 * The schema that other plugins see. Bodies, responses and marked parameters are blank, because
 * each view has its own.
 */
export function publishedSchema(
  { site, registration, bodies, parameters, responses }: Route,
  keepsTypeBox: boolean
): FastifySchema {
  const { schema, documents } = site
  // Fastify refuses both spellings of the query, and may have added the second for another route.
  const published = copyOf(schema, ['query'])
  // A transform that rebuilds the schema may drop the route's number, so each blank repeats it.
  const numbered = (blank: Dictionary): Dictionary =>
    readableByZod(
      Object.defineProperty(blank, OPERATION_KEY, {
        enumerable: true,
        get: () => published[OPERATION_KEY]
      })
    )
  const sameForAll = (given: unknown, part: string): unknown => {
    if (!isDictionary(given) || isForAnotherLibrary(given)) return given
    if (!isZod(given) && !reachesMarks(given, documents)) {
      return readableByZod(copyOf(plainSchema(given) as Dictionary))
    }
    return locateErrors(`${site.methods.join()} ${site.url}, ${part}`, () =>
      readableByZod(
        withoutMarks(inputSchemaOf(given), documents, registration.engine.hierarchy, keepsTypeBox)
      )
    )
  }
  for (const part of PARAMETER_PARTS) {
    const given = schemaOfPart(schema, part)
    if (given === undefined) continue
    const marked = parameters.find((candidate) => candidate.part === part)
    published[part] = marked ? readableByZod(blankParameters(marked)) : sameForAll(given, part)
  }
  if (bodies.length > 0) {
    published.body = readableByZod(
      mapDeclared(schema.body, (declared) =>
        bodies.some(({ mediaType }) => mediaType === declared.mediaType)
          ? numbered({ type: 'object', properties: {} })
          : sameForAll(declared.schema, 'body')
      ) as Dictionary
    )
  } else if (isZod(schema.body)) published.body = sameForAll(schema.body, 'body')
  if (schema.response !== undefined) {
    const foreign = responses.flatMap((response) => (response.isForeign ? [response.schema] : []))
    const publish = ({ schema: given }: Declared): unknown =>
      foreign.includes(given) ? given : numbered(blankResponse(given))
    published.response = mapValues(responsesOf(schema), (declaration) =>
      foreign.includes(declaration)
        ? declaration
        : readableByZod(mapDeclared(declaration, publish) as Dictionary)
    )
  }
  return published
}

function blankResponse(schema: unknown): Dictionary {
  const plain = isZod(schema) ? plainSchema(schema) : schema
  const entries = isDictionary(plain) ? Object.entries(plain) : []
  // This is how a Zod route says that a reply has no content.
  if (isZod(schema) && ['undefined', 'void'].includes(schema._zod.def.type)) {
    entries.push(['type', 'null'])
  }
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

/**
 * The transforms of the Zod type providers throw for anything but a Zod schema. Zod knows its
 * schemas by their `_zod`, and lets one give its own JSON Schema, so Zod need not be loaded.
 */
function readableByZod(blank: Dictionary): Dictionary {
  return withHidden(blank, '_zod', {
    traits: new Set(['$ZodType']),
    def: { type: 'any' },
    toJSONSchema: () => ({ ...blank })
  })
}
