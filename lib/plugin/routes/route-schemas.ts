import type { FastifySchema } from 'fastify'
import { errorCodes } from '../../util/errors.js'
import { isMarked } from '../../core/schema/scan.js'
import { plainSchema } from '../../core/schema/subschemas.js'
import { isDictionary, mapValues, type Dictionary } from '../../util/values.js'
import { isForAnotherLibrary } from '../../libraries/unsupported/index.js'
import { isZod } from '../../libraries/zod/internals.js'

/** One schema of a body or of a response. */
export interface Declared {
  /** Absent where the schema is for every media type. */
  mediaType: string | undefined
  schema: unknown
}

export const JSON_TYPE = 'application/json'
export const REQUEST_PARTS = ['params', 'querystring', 'query', 'headers'] as const

/** The table under `content`, where a body or a response has a schema for each media type. */
function contentOf(declaration: unknown): Dictionary | undefined {
  if (isZod(declaration) || isForAnotherLibrary(declaration)) return undefined
  const plain = plainSchema(declaration)
  return isDictionary(plain) && isDictionary(plain.content) ? plain.content : undefined
}

export function declaredIn(declaration: unknown): Declared[] {
  const content = contentOf(declaration)
  if (!content) {
    return declaration === undefined ? [] : [{ mediaType: undefined, schema: declaration }]
  }
  return Object.entries(content).map(([mediaType, entry]) => ({
    mediaType,
    schema: isDictionary(entry) ? entry.schema : undefined
  }))
}

/** The one of `candidates` that `content` lists under a media type, given in lower case. */
export function listedAs<Candidate extends Declared>(
  candidates: readonly Candidate[],
  mediaType: string
): Candidate | undefined {
  return candidates.find((candidate) => candidate.mediaType?.toLowerCase() === mediaType)
}

/** Refuses a mark beside `content` or beside `schema`, where it would govern nothing. */
export function refuseStrayMarks(declaration: unknown): void {
  const content = contentOf(declaration)
  if (!content || ![declaration, ...Object.values(content)].filter(isDictionary).some(isMarked)) {
    return
  }
  throw new errorCodes.FST_VIEWS_INVALID_RULE(
    '"content"',
    'put the mark on the schema of each media type'
  )
}

/** A body or a response with each of its schemas replaced. */
export function mapDeclared(
  declaration: unknown,
  change: (declared: Declared) => unknown
): unknown {
  const content = contentOf(declaration)
  if (!content) return change({ mediaType: undefined, schema: declaration })
  return {
    ...(declaration as Dictionary),
    content: mapValues(content, (entry, mediaType) => {
      const media = entry as Dictionary
      return { ...media, schema: change({ mediaType, schema: media.schema }) }
    })
  }
}

export function responsesOf(schema: FastifySchema | undefined): Dictionary {
  return isDictionary(schema?.response) ? schema.response : {}
}

/** The schemas of a route's parameters and bodies. */
export function inputSchemasOf(schema: FastifySchema): unknown[] {
  const parts = REQUEST_PARTS.map((part) => (schema as Dictionary)[part])
  const bodies = declaredIn(schema.body).map((body) => body.schema)
  return [...parts, ...bodies].filter((part) => part !== undefined)
}

/** Everything of a route in which a mark may stand. */
export function everySchemaOf(schema: FastifySchema | undefined): unknown[] {
  const parts = REQUEST_PARTS.map((part) => (schema as Dictionary | undefined)?.[part])
  const declarations = [schema?.body, ...Object.values(responsesOf(schema))]
  return [...parts, ...declarations].filter((part) => part !== undefined)
}

export function mediaTypeOf(header: unknown): string {
  return typeof header === 'string' ? (header.split(';', 1)[0] ?? '').trim().toLowerCase() : ''
}

export function hasNoBody(status: number): boolean {
  return status < 200 || status === 204 || status === 304
}
