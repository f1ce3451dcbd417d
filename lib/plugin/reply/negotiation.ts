import type { FastifyReply } from 'fastify'
import type Negotiator from 'negotiator'
import vary from 'vary'
import type { MaybePromise } from '../../util/values.js'
import { stateOf } from '../routes/request-state.js'
import { JSON_TYPE, mediaTypeOf } from '../routes/route-schemas.js'

/** What Fastify sets where the handler named no type. */
export const DEFAULT_TYPE = 'application/json; charset=utf-8'

export const NDJSON_TYPES = ['application/x-ndjson', 'application/ndjson']
const HTML_TYPE = 'text/html'
const PARAMETER_OTHER_THAN_Q = /;\s*(?!q=)[\w.+-]+=(?:"(?:[^"\\]|\\.)*"|[^;,]*)/gi

export function mediaTypeOfReply(reply: FastifyReply): string {
  const header = reply.getHeader('content-type')
  return header === DEFAULT_TYPE || header === undefined ? JSON_TYPE : mediaTypeOf(header)
}

/** Whether the application left the reply's type open, so that the client may choose it. */
export function isNegotiable(reply: FastifyReply): boolean {
  const header = reply.getHeader('content-type') ?? DEFAULT_TYPE
  return header === DEFAULT_TYPE && !stateOf(reply).hasOwnType
}

/** Picks a media type by `Accept`. Its library is loaded only when there is a choice to make. */
export class Negotiation {
  #library: typeof Negotiator | undefined

  /** Returns one of `offers`, or JSON, which is both the default and the fallback. */
  pick(reply: FastifyReply, offers: readonly string[]): MaybePromise<string> {
    addVary(reply, 'Accept')
    const { accept } = reply.request.headers
    if (accept === undefined || accept === '*/*' || accept === JSON_TYPE) return JSON_TYPE
    // A stream always offers NDJSON, which is only sent to a client that names it.
    if (offers === NDJSON_TYPES && !/ndjson/i.test(accept)) return JSON_TYPE
    if (this.#library) return preferred(this.#library, accept, offers)
    return import('negotiator').then((loaded) =>
      preferred((this.#library = loaded.default), accept, offers)
    )
  }
}

function preferred(Library: typeof Negotiator, accept: string, offers: readonly string[]): string {
  // The library would match `application/xml; charset=utf-8` only with an offer that says the same.
  const negotiator = new Library({
    headers: { accept: accept.replace(PARAMETER_OTHER_THAN_Q, '') }
  })
  // A browser asks for HTML first and for XML second, but its user is better served with JSON.
  const isBrowser =
    negotiator.mediaType()?.toLowerCase() === HTML_TYPE && !offers.includes(HTML_TYPE)
  if (isBrowser && negotiator.mediaType([JSON_TYPE])) return JSON_TYPE
  return negotiator.mediaType([JSON_TYPE, ...offers]) ?? JSON_TYPE
}

/** Adds header names, separated by commas, to those that `Vary` already has. */
export function addVary(reply: FastifyReply, names: string): void {
  if (names === '') return
  const present = reply.getHeader('vary')
  if (present === names) return
  reply.header('vary', present === undefined ? names : vary.append(String(present), names))
}
