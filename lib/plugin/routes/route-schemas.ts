import type { FastifySchema } from 'fastify'
import { isMarked, type SchemaLibrary, type SchemaReader } from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { errorCodes } from '../../util/errors.js'
import { isDictionary, mapValues, unique, type Dictionary } from '../../util/values.js'

/** One schema of a body or of a response. */
export interface Declared {
  /** Absent where the schema is for every media type. */
  mediaType: string | undefined
  schema: unknown
}

export const JSON_TYPE = 'application/json'
export const PARAMETER_PARTS = ['params', 'querystring', 'headers'] as const
export type ParameterPart = (typeof PARAMETER_PARTS)[number]

/** Where a request has one of its parts. */
export function propertyOf(part: ParameterPart): 'params' | 'query' | 'headers' {
  return part === 'querystring' ? 'query' : part
}

export function schemaOfPart(schema: FastifySchema, part: ParameterPart): unknown {
  return schema[part] ?? (part === 'querystring' ? (schema as Dictionary).query : undefined)
}

/** The table under `content`, where a body or a response has a schema for each media type. */
function contentOf(declaration: unknown): Dictionary | undefined {
  const library = libraryOf(declaration)
  const plain = library.isJsonSchema && library.toJsonSchema(declaration, 'response')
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

/** The schemas of a route's responses. */
export function repliesOf(schema: FastifySchema): unknown[] {
  return Object.values(responsesOf(schema)).flatMap((response) =>
    declaredIn(response).map((declared) => declared.schema)
  )
}

/** The schemas of a route's parameters and bodies. */
export function inputsOf(schema: FastifySchema): (Declared & { part: ParameterPart | 'body' })[] {
  return [
    ...PARAMETER_PARTS.map((part) => ({
      part,
      mediaType: undefined,
      schema: schemaOfPart(schema, part)
    })),
    ...declaredIn(schema.body).map((body) => ({ ...body, part: 'body' as const }))
  ].filter((input) => input.schema !== undefined)
}

export function hasMarks(schema: FastifySchema | undefined, reader: SchemaReader): boolean {
  return everySchemaOf(schema).some((part) => reader.reachesMarks(part))
}

/** Everything of a route in which a mark may stand. */
export function everySchemaOf(schema: FastifySchema = {}): unknown[] {
  const { params, querystring, query, headers, body } = schema as Dictionary
  const all = [params, querystring, query, headers, body, ...Object.values(responsesOf(schema))]
  return all.filter((part) => part !== undefined)
}

/** The libraries that a route's schemas are written in. */
export function librariesOf(schema: FastifySchema): SchemaLibrary[] {
  const schemas = [...inputsOf(schema).map((input) => input.schema), ...repliesOf(schema)]
  return unique(schemas.map(libraryOf))
}

export function mediaTypeOf(header: unknown): string {
  return typeof header === 'string' ? (header.split(';', 1)[0] ?? '').trim().toLowerCase() : ''
}

export function hasNoBody(status: number): boolean {
  return status < 200 || status === 204 || status === 304
}
