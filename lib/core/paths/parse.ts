import { getOrCreate } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { toList } from '../../util/values.js'

/** The paths of a spec as a tree. `a.b,a.c` is a child `a` with the children `b` and `c`. */
export interface PathTree {
  /** Whether a path ends here, and so includes everything below. */
  ends: boolean
  children: Map<string, PathTree>
  /** The paths that continue through `*`. */
  wildcard: PathTree | undefined
}

export interface ParsedSpec {
  keep: PathTree
  remove: PathTree
}

export interface SpecLimits {
  bytes: number
  /** Default: 32. */
  levels?: number
  /** Counted as they are written, with repeats. Default: any number. */
  paths?: number
}

/** Makes the error for a spec that cannot be used. */
type MakeError = (problem: string) => Error

type Segment = string | typeof WILDCARD
const MAX_LEVELS = 32
const WILDCARD = Symbol('*')
const DELIMITERS = ',./()\r\n'
const LINE_ENDS = '\r\n'
const BLANK = /\s/

export function emptyTree(): PathTree {
  return { ends: false, children: new Map(), wildcard: undefined }
}

export function isLeaf(tree: PathTree): boolean {
  return tree.children.size === 0 && !tree.wildcard
}

/** Parses one spec, or several as if they were the lines of one. */
export function parseSpec(
  spec: string | readonly string[],
  { bytes, levels = MAX_LEVELS, paths = Infinity }: SpecLimits,
  makeError: MakeError
): ParsedSpec {
  const texts = toList(spec)
  if (texts.reduce((sum, text) => sum + Buffer.byteLength(text), 0) > bytes) {
    throw makeError(`is longer than ${bytes} bytes`)
  }
  const parsed = { keep: emptyTree(), remove: emptyTree() }
  let count = 0
  for (const text of texts) count += new SpecParser(text, parsed, levels, makeError).parse()
  if (count === 0) throw makeError('names no field')
  if (count > paths) throw makeError(`has more than ${paths} paths`)
  if (isLeaf(parsed.keep)) parsed.keep.ends = true
  return parsed
}

/** Parses the value of an `expand`, which is a spec that removes nothing. */
export function parseExpansion(
  spec: string | readonly string[],
  limits: SpecLimits,
  makeError: MakeError
): PathTree {
  const { keep, remove } = parseSpec(spec, limits, makeError)
  if (!isLeaf(remove)) throw makeError('has a path that starts with "-"')
  return keep
}

/** Escapes the characters that have a meaning in a spec. */
export function escapeName(name: string): string {
  return name.replace(/[\\,./()*\r\n]|^[-#\s]|\s$/g, '\\$&')
}

/** The keys of one dotted path, in which a backslash escapes the next character. */
export function keysOfPath(path: string): string[] {
  const keys = ['']
  for (const [token] of path.matchAll(/\\.|[^\\.]+|./gsu)) {
    if (token === '.') keys.push('')
    else keys.push(`${keys.pop() ?? ''}${token.replace(/^\\(?=.)/su, '')}`)
  }
  return keys
}

/** The reverse of `keysOfPath`. */
export function pathOfKeys(keys: readonly string[]): string {
  return keys.map((key) => key.replace(/[\\.]/g, '\\$&')).join('.')
}

class SpecParser {
  readonly #text: string
  readonly #parsed: ParsedSpec
  readonly #maxLevels: number
  readonly #makeError: MakeError
  #index = 0
  #paths = 0

  constructor(text: string, parsed: ParsedSpec, maxLevels: number, makeError: MakeError) {
    this.#text = text
    this.#parsed = parsed
    this.#maxLevels = maxLevels
    this.#makeError = makeError
  }

  /** Returns the number of paths. */
  parse(): number {
    const invalidAt = this.#text.search(/[\0\ufffd]/)
    if (invalidAt >= 0) throw this.#problem('is not UTF-8 text', invalidAt)
    this.#list([], false)
    if (this.#index < this.#text.length) throw this.#unexpected()
    return this.#paths
  }

  #list(prefix: readonly Segment[], removing: boolean): { count: number; keeps: boolean } {
    let count = 0
    let keeps = false
    let comma: number | undefined
    for (;;) {
      const sawLineEnd = this.#skipBlankLines()
      const next = this.#peek()
      if (next === '' || next === ')') {
        // A comma may end a line of a file, but not a list on one line.
        if (comma !== undefined && !sawLineEnd) throw this.#problem('is missing a field name')
        return { count, keeps }
      }
      keeps = this.#path(prefix, removing) || keeps
      count++
      this.#skipSpaces()
      comma = this.#peek() === ',' ? this.#index++ : undefined
      if (comma === undefined && !`)${LINE_ENDS}`.includes(this.#peek())) throw this.#unexpected()
    }
  }

  /** Returns whether the path keeps something. */
  #path(prefix: readonly Segment[], insideRemoval: boolean): boolean {
    const hasMinus = this.#peek() === '-'
    if (hasMinus && insideRemoval) throw this.#unexpected()
    if (hasMinus) this.#index++
    const removing = hasMinus || insideRemoval
    const segments = [...prefix]
    do {
      if (segments.push(this.#name()) > this.#maxLevels) {
        throw this.#problem(`nests deeper than ${this.#maxLevels} levels`)
      }
    } while (this.#take('.') || this.#take('/'))

    if (this.#take('(')) {
      const opening = this.#index - 1
      const inner = this.#list(segments, removing)
      if (inner.count === 0) throw this.#problem('is missing a field name')
      if (!this.#take(')')) throw this.#problem('has an unclosed "("', opening)
      // `address(-street)` keeps the rest of the address.
      if (inner.keeps || removing) return inner.keeps
    }
    addPath(removing ? this.#parsed.remove : this.#parsed.keep, segments)
    this.#paths++
    return !removing
  }

  #name(): Segment {
    this.#skipSpaces()
    let name = ''
    let trimmedLength = 0
    let stars = 0
    const start = this.#index
    while (!DELIMITERS.includes(this.#peek())) {
      const isEscaped = this.#take('\\')
      const character = this.#peek()
      if (character === '') throw this.#problem('ends in a "\\"')
      this.#index++
      name += character
      if (!isEscaped && character === '*') stars++
      if (isEscaped || !BLANK.test(character)) trimmedLength = name.length
    }
    name = name.slice(0, trimmedLength)
    if (name === '') throw this.#problem('is missing a field name')
    if (stars > 0 && name !== '*') throw this.#problem('has a "*" inside a name', start)
    return stars > 0 ? WILDCARD : name
  }

  /** The next character, or '' at the end. Every string includes '', so the end is a delimiter. */
  #peek(): string {
    return this.#text.charAt(this.#index)
  }

  #take(character: string): boolean {
    const isThere = this.#peek() === character
    if (isThere) this.#index++
    return isThere
  }

  #skipSpaces(): void {
    while (!LINE_ENDS.includes(this.#peek()) && BLANK.test(this.#peek())) this.#index++
  }

  /** Skips spaces, line ends and comment lines, and returns whether a line ended. */
  #skipBlankLines(): boolean {
    let atLineStart = this.#index === 0
    for (;;) {
      this.#skipSpaces()
      if (atLineStart && this.#peek() === '#') {
        while (!LINE_ENDS.includes(this.#peek())) this.#index++
      }
      if (!this.#take('\n') && !this.#take('\r')) return atLineStart
      atLineStart = true
    }
  }

  #unexpected(): Error {
    return this.#problem(`has an unexpected ${quote(this.#peek())}`)
  }

  #problem(problem: string, index = this.#index): Error {
    const lines = this.#text.slice(0, index).split(/\r\n|\r|\n/)
    const column = (lines.at(-1) ?? '').length + 1
    const line = /[\r\n]/.test(this.#text) ? `line ${lines.length}, ` : ''
    return this.#makeError(`${problem} at ${line}column ${column}`)
  }
}

function addPath(root: PathTree, segments: readonly Segment[]): void {
  let tree = root
  for (const segment of segments) {
    if (segment === WILDCARD) tree = tree.wildcard ??= emptyTree()
    else tree = getOrCreate(tree.children, segment, emptyTree)
  }
  tree.ends = true
}
