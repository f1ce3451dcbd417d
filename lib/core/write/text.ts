import { tooDeep } from '../depth.js'
import { MAX_INDENT } from '../options.js'

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`
const QUOTE = 34
const BACKSLASH = 92

/** Returns JSON text, unless it nests deeper than `levels`. */
export function withinDepth(json: string, levels: number): string {
  if (json.length <= levels * 2) return json
  let depth = 0
  for (let index = 0; index < json.length; index++) {
    const code = json.charCodeAt(index)
    // With the bit for case cleared, `{` and `}` are `[` and `]`.
    const bracket = code & ~32
    if (code === QUOTE) index = endOfString(json, index)
    else if (bracket === 93) depth--
    else if (bracket === 91 && ++depth > levels) throw tooDeep()
  }
  return json
}

function endOfString(json: string, start: number): number {
  let end = start
  let escapes: number
  do {
    end = json.indexOf('"', end + 1)
    if (end < 0) return json.length
    for (escapes = 0; json.charCodeAt(end - 1 - escapes) === BACKSLASH;) escapes++
  } while (escapes % 2 === 1)
  return end
}

/** The spaces that an `indent` option gives for one call. */
export function spacesOf(indent: unknown, context: unknown): number {
  const spaces =
    typeof indent === 'function' ? (indent as (context: unknown) => unknown)(context) : indent
  return typeof spaces === 'number' && spaces >= 1 ? Math.min(Math.trunc(spaces), MAX_INDENT) : 0
}

/** Lays JSON text out as `JSON.stringify` does, without parsing it, which would round big integers. */
export function indented(json: string, spaces: number, startLevel = 0): string {
  if (spaces === 0) return json
  let level = startLevel
  const lineEnd = (): string => `\n${' '.repeat(level * spaces)}`
  return json.replace(new RegExp(String.raw`${STRING}|\{\}|\[\]|[{}[\],:]`, 'g'), (token) => {
    if (token.length > 1) return token
    if (token === ':') return ': '
    if (token === '}' || token === ']') {
      level--
      return lineEnd() + token
    }
    if (token !== ',') level++
    return token + lineEnd()
  })
}

/** As `JSON.parse`, but an integer that a number cannot hold becomes a bigint. */
export function parseExactly(json: string): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json)
  const marker = crypto.randomUUID()
  const tokens = new RegExp(String.raw`${STRING}|[-\d][-+.\deE]*`, 'g')
  const marked = json.replace(tokens, (token) =>
    /^-?\d+$/.test(token) && String(Number(token)) !== token ? `"${marker}${token}"` : token
  )
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === 'string' && value.startsWith(marker)
      ? BigInt(value.slice(marker.length))
      : value
  )
}
