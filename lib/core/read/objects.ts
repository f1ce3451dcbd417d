import { errorCodes } from '../errors.js'
import { quote } from '../suggest.js'
import { unique, type Dictionary } from '../values.js'
import { placeOf, type Member, type ObjectShape, type Pattern, type Slot } from './model.js'
import type { Part } from './parts.js'
import type { Located } from './references.js'

/** What reading an object's members needs from the reader of the whole model. */
export interface MemberReader {
  slot: (schemas: readonly Located[], key: string) => Slot
  hasMarks: (located: Located) => boolean
}

/** A schema that one part gives for a key. */
interface Source extends Located {
  part: Part
}

/** Gives `shape` the fields and catch-alls that its parts declare. */
export function fillObject(shape: ObjectShape, parts: readonly Part[], reader: MemberReader): void {
  const sourceOf = (part: Part, schema: unknown): Source => ({ part, schema, scope: part.scope })
  const keysOf = (keyword: string): string[] =>
    unique(parts.flatMap((part) => Object.keys(tableOf(part, keyword))))
  const declaring = (keyword: string, key: string): Source[] =>
    parts
      .filter((part) => Object.hasOwn(tableOf(part, keyword), key))
      .map((part) => sourceOf(part, tableOf(part, keyword)[key]))
  const member = (sources: readonly Source[], key: string): Member => {
    const slot = reader.slot(sources, key)
    const declarations = sources.map((source) => {
      const { memberMarks, defaults, origins, kept } = source.part
      const own = sources.length === 1 ? slot : reader.slot([source], key)
      return { slot: own, memberMarks, defaults, origins, kept }
    })
    return { slot, declarations, owner: shape }
  }

  const patterns = keysOf('patternProperties').map((source) => compilePattern(source, shape.path))
  const additional = parts
    .filter(({ schema }) => Boolean(schema.additionalProperties))
    .map((part) => sourceOf(part, part.schema.additionalProperties))

  /** A catch-all also applies to keys declared elsewhere. That matters only where it has marks. */
  const markedCatchAlls = (key: string, declared: readonly Source[]): Source[] => {
    const matching = patterns
      .filter(({ expression }) => expression.test(key))
      .flatMap(({ source }) => declaring('patternProperties', source))
    const covered = [...declared, ...matching].map(({ part }) => part)
    const applying = [...matching, ...additional.filter(({ part }) => !covered.includes(part))]
    // The defaults of the key's own object have already spoken, through the key.
    const isOwn = (source: Source): boolean => declared.some(({ part }) => part === source.part)
    return applying
      .map((source) =>
        isOwn(source) ? { ...source, part: { ...source.part, defaults: [] } } : source
      )
      .filter(reader.hasMarks)
  }

  const required = new Set(shape.required)
  const isOpen = patterns.length + additional.length > 0
  for (const key of keysOf('properties')) {
    const declared = declaring('properties', key)
    const sources = isOpen ? [...declared, ...markedCatchAlls(key, declared)] : declared
    const { slot, declarations } = member(sources, key)
    shape.fields.push({ slot, declarations, owner: shape, key, required: required.has(key) })
  }
  for (const pattern of patterns) {
    const declared = declaring('patternProperties', pattern.source)
    const others = additional.filter((source) => declared.every(({ part }) => part !== source.part))
    shape.catchAlls.push({
      ...member([...declared, ...others.filter(reader.hasMarks)], '*'),
      pattern
    })
  }
  if (additional.length > 0 && !shape.closed) {
    shape.catchAlls.push({ ...member(additional, '*'), pattern: undefined })
  }
}

function tableOf(part: Part, keyword: string): Dictionary {
  return (part.schema[keyword] ?? {}) as Dictionary
}

function compilePattern(source: string, path: string): Pattern {
  try {
    return { source, expression: new RegExp(source, /\\[pP]\{|\\u\{/.test(source) ? 'u' : '') }
  } catch (cause) {
    const problem = `${quote(source)} is no regular expression`
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), problem, { cause })
  }
}
