import type { FastifyRequest, FastifySchema } from 'fastify'
import type { Format } from '../../../types/format.js'
import { isMarked, type SchemaLibrary, type SchemaReader } from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { errorCodes } from '../../util/errors.js'
import {
  concat,
  EMPTY,
  flatMap,
  isDictionary,
  mapValues,
  setOwn,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'

/** One schema of a body or of a response. */
export interface Declared {
  /** Undefined if the schema applies to every media type. */
  mediaType?: string | undefined
  schema: unknown
}

export const JSON_TYPE = 'application/json'
export const MERGE_PATCH_TYPE = 'application/merge-patch+json'
export const JSON_PATCH_TYPE = 'application/json-patch+json'
export const PATCH_TYPES = [MERGE_PATCH_TYPE, JSON_PATCH_TYPE]
export const PARAMETER_PARTS = ['params', 'querystring', 'headers'] as const
export type ParameterPart = (typeof PARAMETER_PARTS)[number]

export interface DeclaredPart {
  part: ParameterPart
  schema: unknown
}

interface DeclaredInput extends Declared {
  part: ParameterPart | 'body'
}

/** The property of the request that has a part's values. */
export function propertyOf(part: ParameterPart): 'params' | 'query' | 'headers' {
  return part === 'querystring' ? 'query' : part
}

export function schemaOfPart(schema: FastifySchema, part: ParameterPart): unknown {
  return schema[part] ?? (part === 'querystring' ? (schema as Dictionary).query : undefined)
}

/** The `content` of a body or a response that has a schema for each media type. */
function contentOf(declaration: unknown): Dictionary | undefined {
  const library = libraryOf(declaration)
  const plain = library.isJsonSchema && library.toJsonSchema(declaration, 'response')
  return isDictionary(plain) && isDictionary(plain.content) ? plain.content : undefined
}

export function declaredIn(declaration: unknown): readonly Declared[] {
  if (declaration === undefined) return EMPTY
  const content = contentOf(declaration)
  if (!content) return [{ mediaType: undefined, schema: declaration }]
  return Object.entries(content).map(([mediaType, entry]) => ({
    mediaType,
    schema: isDictionary(entry) ? entry.schema : undefined
  }))
}

/** Finds the schema that `content` lists under `mediaType`, which must be in lower case. */
export function listedAs<Candidate extends Declared>(
  candidates: readonly Candidate[],
  mediaType: string
): Candidate | undefined {
  return candidates.find((candidate) => candidate.mediaType?.toLowerCase() === mediaType)
}

/** The schema for a request's content type. */
export function bodyOf<Body extends Declared>(
  request: FastifyRequest,
  bodies: readonly Body[]
): Body | undefined {
  const first = bodies[0]
  if (first?.mediaType === undefined) return first
  return listedAs(bodies, mediaTypeOf(request.headers['content-type']))
}

/** The schema that a patch of one media type is for. Unless the route lists it, that is the one for JSON. */
export function patchedBy<Body extends Declared>(
  mediaType: string,
  bodies: readonly Body[]
): Body | undefined {
  if (!PATCH_TYPES.includes(mediaType)) return undefined
  const forAll = bodies.find((body) => body.mediaType === undefined)
  const types = [mediaType, JSON_TYPE]
  return forAll ?? types.map((type) => listedAs(bodies, type)).find(Boolean)
}

/** Refuses a mark beside `content` or beside `schema`, where it would have no effect. */
export function refuseStrayMarks(declaration: unknown): void {
  const content = contentOf(declaration)
  if (!content) return
  if (![declaration, ...Object.values(content)].filter(isDictionary).some(isMarked)) return
  const problem = 'put the mark on the schema of each media type'
  throw new errorCodes.FST_VIEWS_INVALID_RULE('"content"', problem)
}

/** A body or a response with each of its schemas replaced. */
export function mapDeclared(declaration: unknown, map: (declared: Declared) => unknown): unknown {
  const content = contentOf(declaration)
  if (!content) return map({ schema: declaration })
  const mapped = mapValues(content as Record<string, Dictionary>, (entry, mediaType) => ({
    ...entry,
    schema: map({ mediaType, schema: entry.schema })
  }))
  return { ...(declaration as Dictionary), content: mapped }
}

export function responsesOf(schema: FastifySchema | undefined): Dictionary {
  return isDictionary(schema?.response) ? schema.response : {}
}

/** An index that makes V8 keep an object's numeric keys in a hash table. */
const SPARSE_INDEX = 2 ** 30

/** A copy of a route's `response`, with what each status declares replaced. */
export function mapStatuses(
  schema: FastifySchema | undefined,
  change: (declaration: unknown) => unknown
): Dictionary {
  // Otherwise the key 200 would cost an array of over 300 slots, twice for each route.
  const copy: Dictionary = { [SPARSE_INDEX]: undefined }
  Reflect.deleteProperty(copy, SPARSE_INDEX)
  const responses = responsesOf(schema)
  for (const status of Object.keys(responses)) setOwn(copy, status, change(responses[status]))
  return copy
}

/** The schemas of a route's responses. */
export function repliesOf(schema: FastifySchema): unknown[] {
  const declared = flatMap(Object.values(responsesOf(schema)), declaredIn)
  return declared.map((response) => response.schema)
}

/** The schemas that a route has for its params, querystring and headers. */
export function parametersOf(schema: FastifySchema): DeclaredPart[] {
  const declared = PARAMETER_PARTS.filter((part) => schemaOfPart(schema, part) !== undefined)
  return declared.map((part) => ({ part, schema: schemaOfPart(schema, part) }))
}

/** The schemas of a route's parameters and bodies. */
export function inputsOf(schema: FastifySchema): readonly DeclaredInput[] {
  const bodies = declaredIn(schema.body)
    .filter((body) => body.schema !== undefined)
    .map((body): DeclaredInput => ({
      part: 'body',
      mediaType: body.mediaType,
      schema: body.schema
    }))
  return concat<DeclaredInput>(parametersOf(schema), bodies)
}

export function hasMarks(schema: FastifySchema | undefined, reader: SchemaReader): boolean {
  return everySchemaOf(schema).some((part) => reader.reachesMarks(part))
}

/** Every part of a route's schema that may contain a mark. */
export function everySchemaOf(schema: FastifySchema = {}): unknown[] {
  const { params, querystring, query, headers, body } = schema as Dictionary
  const all = [params, querystring, query, headers, body].concat(Object.values(responsesOf(schema)))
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

/** The first of a format's media types. It is used unless a client asks for another one. */
export function mainTypeOf(format: Format): string {
  return toList(format.mediaType)[0] ?? JSON_TYPE
}
