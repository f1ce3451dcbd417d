import type { Format } from '../../types/format.js'
import { stringifyExactly } from '../core/index.js'
import { errorCodes } from '../util/errors.js'
import { checkOptions, mustBe } from '../util/options.js'
import { unicodeEscape } from '../util/values.js'

/** The options of `jsonp`. */
export interface JsonpOptions {
  /** The query parameter that names the callback. Default: `'callback'`. */
  parameter?: string
}

const MAX_CALLBACK_LENGTH = 128
const DOTTED_NAME = /^[A-Za-z_$][\w$]*(\.[A-Za-z_$][\w$]*)*$/

/**
 * JSONP for old clients: a GET with `?callback=name` is answered with a script. Any web page can
 * read such a reply, so a request with a cookie or an `Authorization` header is refused.
 *
 * @example
 * await app.register(fastifyViews, { views, formats: [jsonp()] })
 */
export function jsonp(options: JsonpOptions = {}): Format {
  checkOptions('jsonp', options, {
    parameter: mustBe('a name', (value) => typeof value === 'string' && value !== '')
  })
  const name = options.parameter ?? 'callback'
  return {
    mediaType: 'text/javascript',
    query: {
      name,
      accepts(callback, { method, headers }) {
        if (method !== 'GET' && method !== 'HEAD') return false
        if (!isCallbackName(callback)) {
          const problem = `must be a dotted identifier of at most ${MAX_CALLBACK_LENGTH} characters`
          throw new errorCodes.FST_VIEWS_INVALID_QUERY(name, problem)
        }
        if (headers.cookie !== undefined || headers.authorization !== undefined) {
          throw new errorCodes.FST_VIEWS_JSONP_CREDENTIALS()
        }
        return true
      }
    },
    serialize(value, { json, indent, argument = '', reply }) {
      reply.header('x-content-type-options', 'nosniff')
      // The leading `/**/` stops the client from choosing the reply's first bytes.
      return `/**/${argument}(${asScript(indent > 0 ? stringifyExactly(value, indent) : json)});`
    }
  }
}

function isCallbackName(name: unknown): boolean {
  return typeof name === 'string' && name.length <= MAX_CALLBACK_LENGTH && DOTTED_NAME.test(name)
}

/** Makes JSON safe as a script, where U+2028 may end a line and `__proto__` sets a prototype. */
function asScript(json: string): string {
  return json
    .replace(/("(?:[^"\\]|\\.)*")(:?)/g, (token, text: string, colon: string) =>
      text === '"__proto__"' && colon ? `[${text}]:` : token
    )
    .replace(/[<\u2028\u2029]/g, unicodeEscape)
}
