import { getOrCreate } from '../../util/cache.js'
import { canonical, copyOf, isDictionary, toList, type Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { effectOf, parseMark, parseViewNames, type Mark } from '../rules/rules.js'
import { matchingCatchAlls } from '../schema/model.js'
import { compilePattern } from '../schema/objects.js'
import {
  fieldIn,
  fieldSegment,
  OTHER_KEYS,
  patternIn,
  readPath,
  showPath,
  splitPath
} from './path.js'
import { nestingsIn, type Access, type Grantable, type LockedRule } from './rule.js'

/** One line of a lock file, with its rule parsed as a mark is. */
export interface Line {
  rule: LockedRule
  /** The rule as text, for comparing and for messages. */
  text: string
  /** What the line says of the value, apart from who gets it. */
  facts: LockedRule
  mark: Mark
  nested: readonly Mark[]
  unless: readonly string[]
  grantable: Grantable
  scoped: readonly string[]
  /** Every view that a scope drops here, including the `scoped` ones. */
  listed: readonly string[]
  /** Whether a granted view can pass through the `as` table, which it does only on a field. */
  isMember: boolean
  /** The lines inside the value, by segment. A segment has one for each `byView` entry. */
  inside: Map<string, Line[]>
  sameAs?: Line
  /** Set on a line that stands in for a missing one. It ends the sentences about that line. */
  caveat?: string
}

/** The lines of one reply, body or set of parameters, as a tree. */
export interface Table {
  roots: readonly Line[]
  isRecursive: boolean
}

const ACCESS_KEYS = [
  'read',
  'write',
  'except',
  'unless',
  'grant',
  'scoped',
  'dropped',
  'as'
] satisfies (keyof Access)[]

/** These stand in for the lines inside a value, and are not part of its own rule. */
const LAYOUT_KEYS = ['sameAs', 'empty']

/** A line that everyone gets, with these facts. */
export function openLine(facts: LockedRule, caveat?: string): Line {
  const access = {
    mark: {},
    nested: [],
    unless: [],
    grantable: [],
    scoped: [],
    listed: [],
    isMember: false
  }
  const text = canonical(facts) + (caveat ?? '')
  return { ...access, rule: facts, facts, text, inside: new Map(), ...(caveat && { caveat }) }
}

const UNGOVERNED = openLine({ ungoverned: true })

/** Parses the lines of one table. It throws if they are damaged. */
export function readTable(rules: Dictionary, hierarchy: Hierarchy): Table {
  const lines = new Map<string, Line>()
  const roots: Line[] = []
  const lineAt = (path: string): Line => {
    // A root without a rule has no line in the file.
    if (path === '' && !lines.has(path)) roots.push(getOrCreate(lines, path, () => openLine({})))
    const line = lines.get(path)
    if (!line) throw new Error(`there is no line for ${showPath(path)}`)
    return line
  }
  const listed = Object.entries(rules).map(([shown, rule]) => [readPath(shown), rule] as const)
  for (const [path, rule] of listed.sort(([a], [b]) => a.length - b.length)) {
    const { parent, segment, entries } = splitPath(path)
    const line = readLine(rule, showPath(path), hierarchy)
    line.isMember = segment.startsWith('.')
    // The functions of two entries look alike, so the entry stands for them.
    const isFunction = (key: string): boolean => key !== 'expand' && effectOf(key) !== undefined
    const hasFunction = Object.keys(line.facts).some((key) => key === 'codec' || isFunction(key))
    if (hasFunction && entries !== '') line.facts.entry = entries
    // A damaged name or pattern must be found now, and not in the middle of a comparison.
    fieldIn(segment)
    compilePattern(patternIn(segment) ?? '', showPath(path))
    lines.set(path, line)
    if (parent === undefined) roots.push(line)
    else getOrCreate(lineAt(parent).inside, segment, () => []).push(line)
  }
  const repeats = [...lines.values()].filter(({ rule }) => rule.sameAs !== undefined)
  for (const line of repeats) line.sameAs = lineAt(readPath(line.rule.sameAs as string))
  return { roots, isRecursive: repeats.length > 0 }
}

function readLine(given: unknown, path: string, hierarchy: Hierarchy): Line {
  if (!isDictionary(given)) throw new Error(`the rule of ${path} is not an object`)
  const rule = given as LockedRule
  const { read = rule.write ?? true, except, unless, grant, property = '', sameAs = '' } = rule
  if ([property, sameAs].some((name) => typeof name !== 'string')) {
    throw new Error(`the rule of ${path} has a name that is not a string`)
  }
  const scoped = parseViewNames(rule.scoped, hierarchy, path)
  return {
    rule,
    text: canonical(copyOf(rule, LAYOUT_KEYS)),
    facts: copyOf(rule, [...ACCESS_KEYS, ...LAYOUT_KEYS, 'scalar']),
    mark: parseMark(except === undefined ? { read } : { read, except }, hierarchy, path),
    nested: nestingsIn(rule).map((as) => parseMark({ as }, hierarchy, path)),
    unless: parseViewNames(unless, hierarchy, path),
    grantable: grant === true || parseViewNames(grant, hierarchy, path),
    scoped,
    listed: [...scoped, ...parseViewNames(rule.dropped, hierarchy, path)],
    isMember: false,
    inside: new Map()
  }
}

/** A line, and those that have the contents of a recursive model in its place. */
export function sourcesOf(line: Line): Line[] {
  return reach([line], ({ sameAs }) => toList(sameAs))
}

export function linesAt(line: Line, segment: string): Line[] {
  return sourcesOf(line).flatMap(({ inside }) => inside.get(segment) ?? [])
}

export function segmentsOf(line: Line): string[] {
  return sourcesOf(line).flatMap(({ inside }) => [...inside.keys()])
}

export function isObject(line: Line): boolean {
  const isEmpty = sourcesOf(line).some(({ rule }) => rule.empty)
  return isEmpty || segmentsOf(line).some((segment) => segment.startsWith('.'))
}

export function isScalar(line: Line): boolean {
  const isSent = line.mark.read !== false && !line.rule.ungoverned
  return isSent && !isObject(line) && segmentsOf(line).length === 0
}

/** Whether some caller is refused a value, or a part of it. */
export function restrictsAnything(line: Line): boolean {
  const lines = reach([line], (outer) => segmentsOf(outer).flatMap((it) => linesAt(outer, it)))
  return lines.some(({ mark, rule }) => mark.read !== true || (mark.except ?? rule.keyOf))
}

/** The names in code of the renamed fields inside a value. No catch-all lets these through. */
export function renamedKeysOf(line: Line): string[] {
  return segmentsOf(line)
    .filter((segment) => segment.startsWith('.'))
    .flatMap((segment) => linesAt(line, segment))
    .flatMap(({ rule }) => toList(rule.property).map(fieldSegment))
}

/** The lines that govern a key or a variant which has no line of its own. */
export function catchAllsFor(line: Line, segment: string): Line[] {
  if (line.rule.ungoverned) return [UNGOVERNED]
  if (patternIn(segment) !== undefined) return linesAt(line, OTHER_KEYS)
  const name = fieldIn(segment)
  if (name === undefined) return []
  const catchAlls = segmentsOf(line).flatMap((other) => {
    const source = patternIn(other)
    if (source === undefined && other !== OTHER_KEYS) return []
    return { other, pattern: source === undefined ? undefined : compilePattern(source, '') }
  })
  if (catchAlls.length === 0 || renamedKeysOf(line).includes(segment)) return []
  return matchingCatchAlls(catchAlls, name).flatMap(({ other }) => linesAt(line, other))
}
