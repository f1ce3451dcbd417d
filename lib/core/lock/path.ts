// A path in the lock file is a row of segments:
//
//   .name   a field          .*   the other keys        ./^pub_/   the keys that match a pattern
//   [0]     a position       <…>  a variant or a key    @admin     an entry of `views.byView`
//
// The file leaves out the first dot. Text that is not a plain word is quoted as in JSON.

export const ROOT = '(root)'
export const OTHER_KEYS = '.*'

const PLAIN_WORD = /^[\p{L}\p{N}_$-]+$/u
const QUOTED = String.raw`"(?:\\.|[^"\\])*"`
const WORD = String.raw`(?:${QUOTED}|[^".<[@/]+)`
const PATTERN = String.raw`/(?:\\.|[^/\\])*/`
const SEGMENT = String.raw`\.(?:${WORD}|${PATTERN})|<(?:${QUOTED}|[^">])*>|\[\d+\]`
const STEP = new RegExp(`(${SEGMENT}|^(?=@))((?:@${WORD})*)`, 'gsy')

export function word(text: string): string {
  return PLAIN_WORD.test(text) ? text : JSON.stringify(text)
}

export function fieldSegment(name: string): string {
  return `.${word(name)}`
}

export function patternSegment(source: string): string {
  return `./${source.replace(/\\.|\//gs, (found) => (found === '/' ? '\\/' : found))}/`
}

/** The name in a field's segment, or undefined for any other segment. */
export function fieldIn(segment: string): string | undefined {
  if (segment.startsWith('."')) return JSON.parse(segment.slice(1)) as string
  return segment.startsWith('.') && PLAIN_WORD.test(segment.slice(1)) ? segment.slice(1) : undefined
}

/** The source of the pattern in a segment, or undefined for any other segment. */
export function patternIn(segment: string): string | undefined {
  return segment.startsWith('./') ? segment.slice(2, -1) : undefined
}

/** A path as the file and the messages show it. */
export function showPath(path: string): string {
  return path === '' ? ROOT : path.replace(/^\./, '')
}

/** The opposite of `showPath`. */
export function readPath(shown: string): string {
  if (shown === ROOT) return ''
  return /^[<[@]/.test(shown) ? shown : `.${shown}`
}

interface SplitPath {
  /** The root has none. */
  parent: string | undefined
  /** The last segment, without its `byView` entries. */
  segment: string
  /** The `byView` entries of all segments. */
  entries: string
}

/** It throws for text that is not a path. */
export function splitPath(path: string): SplitPath {
  const steps = [...path.matchAll(STEP)]
  if (steps.map(([step]) => step).join('') !== path) {
    throw new Error(`${showPath(path)} is not a path`)
  }
  const [step = '', segment = ''] = steps.at(-1) ?? []
  const entries = steps.map(([, , suffix]) => suffix).join('')
  return { parent: segment === '' ? undefined : path.slice(0, -step.length), segment, entries }
}
