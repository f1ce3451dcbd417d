import type Negotiator from 'negotiator'
import type { Eventually } from './exchange.js'
import { JSON_TYPE } from './route-schemas.js'

const HTML_TYPE = 'text/html'

/** Picks a media type by `Accept`. Its library is loaded only when there is a choice to make. */
export class Negotiation {
  #library: typeof Negotiator | undefined

  /** Gives one of `offers`, or nothing for JSON, which is both the default and the fallback. */
  pick(accept: string | undefined, offers: readonly string[]): Eventually<string | undefined> {
    if (accept === undefined || accept === '*/*' || accept === JSON_TYPE) return undefined
    if (this.#library) return preferred(this.#library, accept, offers)
    return import('negotiator').then((loaded) =>
      preferred((this.#library = loaded.default), accept, offers)
    )
  }
}

function preferred(
  Library: typeof Negotiator,
  accept: string,
  offers: readonly string[]
): string | undefined {
  const negotiator = new Library({ headers: { accept } })
  // A browser puts HTML first, and XML above all else only out of habit.
  const isBrowser =
    negotiator.mediaType()?.toLowerCase() === HTML_TYPE && !offers.includes(HTML_TYPE)
  if (isBrowser && negotiator.mediaType([JSON_TYPE])) return undefined
  const type = negotiator.mediaType([JSON_TYPE, ...offers])
  return type === JSON_TYPE ? undefined : type
}
