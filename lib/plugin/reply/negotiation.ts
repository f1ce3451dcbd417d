import type { FastifyReply } from 'fastify'
import { DEFAULT_TYPE } from '../../host/reply-class.js'
import dependencies from '../../util/dependencies.cjs'
import { stateOf } from '../routes/request-state.js'
import { JSON_TYPE, mediaTypeOf } from '../routes/route-schemas.js'

export const NDJSON_TYPES = ['application/x-ndjson', 'application/ndjson']
const HTML_TYPE = 'text/html'
const PARAMETER_OTHER_THAN_Q = /;\s*(?!q=)[\w.+-]+=(?:"(?:[^"\\]|\\.)*"|[^;,]*)/gi

export function mediaTypeOfReply(reply: FastifyReply): string {
  const header = reply.getHeader('content-type')
  return header === DEFAULT_TYPE || header === undefined ? JSON_TYPE : mediaTypeOf(header)
}

/** Whether the application has set no content type, so that the client may choose one. */
export function isNegotiable(reply: FastifyReply): boolean {
  const header = reply.getHeader('content-type') ?? DEFAULT_TYPE
  return header === DEFAULT_TYPE && !stateOf(reply).hasOwnType
}

/** Picks one of `offers` by the `Accept` header. JSON is both the default and the fallback. */
export function pickMediaType(reply: FastifyReply, offers: readonly string[]): string {
  addVary(reply, 'Accept')
  const { accept } = reply.request.headers
  if (accept === undefined || accept === '*/*' || accept === JSON_TYPE) return JSON_TYPE
  if (offers.length === 0) return JSON_TYPE
  const types = [JSON_TYPE, ...offers]
  const Negotiator = dependencies.negotiator()
  // The library would not match `application/xml; charset=utf-8` with the offer `application/xml`.
  const headers = { accept: accept.replace(PARAMETER_OTHER_THAN_Q, '') }
  const negotiator = new Negotiator({ headers })
  // A browser asks for HTML first and for XML second, but its user is better served with JSON.
  const isBrowser =
    negotiator.mediaType()?.toLowerCase() === HTML_TYPE && !types.includes(HTML_TYPE)
  if (isBrowser && negotiator.mediaType([JSON_TYPE])) return JSON_TYPE
  return negotiator.mediaType(types) ?? JSON_TYPE
}

/** Appends a comma-separated list of header names to the reply's `Vary` header. */
export function addVary(reply: FastifyReply, names: string): void {
  if (names === '') return
  const present = reply.getHeader('vary')
  if (present === names) return
  reply.header(
    'vary',
    present === undefined ? names : dependencies.vary().append(String(present), names)
  )
}
