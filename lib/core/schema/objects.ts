import { invalidSchema } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import {
  concat,
  EMPTY,
  flatMap,
  isDictionary,
  isList,
  toKeys,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import { listOf, type Parts, type SchemaPart } from './flatten.js'
import { KEY_TEST } from './keywords.js'
import {
  matchingCatchAlls,
  shapeOf,
  type BaseShape,
  type Member,
  type ObjectShape,
  type Pattern,
  type Slot
} from './model.js'
import { DYNAMIC_REFERENCES, UNKNOWN_REFERENCE, type Located } from './references.js'

const KEY_CONDITIONS = ['dependencies', 'dependentRequired', 'dependentSchemas', 'if']

/** Keywords that may allow keys which the schema does not list. */
const OPENING = ['propertyNames', UNKNOWN_REFERENCE, ...DYNAMIC_REFERENCES]

/** What parsing an object's members needs from the parser of the whole model. */
interface MemberParser {
  slot: (schemas: readonly Located[], key: string) => Slot
  hasMarks: (located: Located) => boolean
  hasReadOnly: (located: Located) => boolean
}

/** The schema that one part declares for a key. */
interface Source extends Located {
  part: SchemaPart
}

/** An object without its fields and catch-alls, which `fillObject` adds. */
export function objectShape(base: BaseShape, parts: Parts, path: string): ObjectShape {
  for (const { schema } of parts) {
    for (const keyword of ['properties', 'patternProperties']) {
      if (schema[keyword] === undefined || isDictionary(schema[keyword])) continue
      throw invalidSchema(path, `${quote(keyword)} must be an object`)
    }
  }
  return shapeOf<ObjectShape>(base, {
    kind: 'object',
    fields: [],
    catchAlls: [],
    bodyOnly: { fields: [], catchAlls: [] },
    required: unique(flatMap(parts, ({ schema }) => toKeys(listOf(schema, 'required', path)))),
    closed: parts.some(({ schema }) => schema.additionalProperties === false),
    defaults: flatMap(parts, (part) => flatMap(part.defaults, (level) => level)),
    path
  })
}

/** Gives `shape` the fields and catch-alls that its parts declare. */
export function fillObject(shape: ObjectShape, parts: Parts, parser: MemberParser): void {
  const byPattern = sourcesByKey(parts, 'patternProperties')
  const declaring = (pattern: string): readonly Source[] => byPattern.get(pattern) ?? EMPTY
  const member = (sources: readonly Source[], key: string): Member => {
    const slot = parser.slot(sources, key)
    const declarations = sources.map((source) => {
      const { memberMarks, defaults, origins, intactMarks } = source.part
      const own = sources.length === 1 ? slot : parser.slot([source], key)
      return { slot: own, memberMarks, defaults, origins, intactMarks }
    })
    return { slot, declarations, owner: shape }
  }

  const patterns = [...byPattern.keys()].map((source): Pattern => {
    const tests = declaring(source).flatMap(({ part }) => toList(part.schema[KEY_TEST]))
    const test = (key: string): boolean => tests.some((one) => (one as RegExp['test'])(key))
    return tests.length > 0
      ? { source, expression: { test }, isOfRecord: true }
      : compilePattern(source, shape.path)
  })
  const additional = parts
    .filter(({ schema }) => Boolean(schema.additionalProperties))
    .map((part) => sourceOf(part, part.schema.additionalProperties))

  /** A catch-all also applies to keys declared elsewhere, which matters only if it has marks. */
  const markedCatchAlls = (key: string, declared: readonly Source[]): Source[] => {
    const matching = patterns
      .filter(({ expression }) => expression.test(key))
      .flatMap(({ source }) => declaring(source))
    const covered = [...declared, ...matching].map(({ part }) => part)
    const applying = [...matching, ...additional.filter(({ part }) => !covered.includes(part))]
    // The defaults of the key's own object already apply through the key's declaration.
    const isOwn = (source: Source): boolean => declared.some(({ part }) => part === source.part)
    return applying
      .map((it) => (isOwn(it) ? { ...it, part: { ...it.part, defaults: [] } } : it))
      .filter(parser.hasMarks)
  }

  const required = new Set(shape.required)
  const hasCatchAlls = patterns.length + additional.length > 0
  sourcesByKey(parts, 'properties').forEach((declared, key) => {
    const sources = concat(declared, hasCatchAlls ? markedCatchAlls(key, declared) : EMPTY)
    const { slot, declarations } = member(sources, key)
    shape.fields.push({ slot, declarations, owner: shape, key, required: required.has(key) })
  })
  for (const pattern of patterns) {
    const declared = declaring(pattern.source)
    const others = additional.filter((source) => declared.every(({ part }) => part !== source.part))
    const sources = [...declared, ...others.filter(parser.hasMarks)]
    shape.catchAlls.push({ ...member(sources, '*'), pattern })
  }
  if (additional.length > 0 && !shape.closed) {
    shape.catchAlls.push({ ...member(additional, '*'), pattern: undefined })
  }
  if (shape.closed || additional.length > 0) return

  // Skip conditions that contain a `readOnly` field, because a view cannot enforce it there.
  const describing = parts.filter(({ schema, scope }) =>
    KEY_CONDITIONS.every(
      (keyword) =>
        schema[keyword] === undefined ||
        !parser.hasReadOnly({ schema: { [keyword]: schema[keyword] }, scope })
    )
  )
  for (const key of unique(flatMap(describing, ({ schema }) => keysInConditions(schema)))) {
    if (key === '__proto__' || shape.fields.some((field) => field.key === key)) continue
    if (matchingCatchAlls(shape.catchAlls, key).length > 0) continue
    const naming = describing.filter(({ schema }) => keysInConditions(schema).includes(key))
    const sources = naming.map((part) => sourceOf(part, true))
    shape.bodyOnly.fields.push({ ...member(sources, key), key, required: required.has(key) })
  }
  const opening = describing
    .map((part) => sourceOf(part, schemaOfOtherKeys(part.schema)))
    .filter(({ schema }) => schema !== undefined)
  if (opening.length > 0 && parts.every(({ schema }) => schema.unevaluatedProperties !== false)) {
    shape.bodyOnly.catchAlls.push({ ...member(opening, '*'), pattern: undefined })
  }
}

/** The keys in an object's conditions. `dependencies: { card: ['cvc'] }` has two, for example. */
function keysInConditions(schema: Dictionary): readonly string[] {
  const keysIn = (inner: unknown): string[] => {
    if (isList(inner)) return toKeys(inner)
    if (!isDictionary(inner)) return []
    const members = [inner.allOf, inner.anyOf, inner.oneOf, inner.then, inner.else].flatMap(toList)
    return [
      ...Object.keys(inner.properties ?? {}),
      ...keysIn(inner.required),
      ...members.flatMap(keysIn),
      ...keysInConditions(inner)
    ]
  }
  return flatMap(KEY_CONDITIONS, (keyword) => {
    const value = schema[keyword]
    if (keyword === 'if' || !isDictionary(value)) return keysIn(value)
    return Object.entries(value).flatMap(([key, dependent]) => [key, ...keysIn(dependent)])
  })
}

/** The schema for unlisted keys, in an object that has no `additionalProperties`. */
function schemaOfOtherKeys(schema: Dictionary): unknown {
  return schema.unevaluatedProperties ?? (OPENING.some((key) => schema[key]) ? true : undefined)
}

function sourceOf(part: SchemaPart, schema: unknown): Source {
  return { part, schema, scope: part.scope }
}

/** The declarations of each key in a table such as `properties`, in the order of the parts. */
function sourcesByKey(parts: Parts, keyword: string): Map<string, readonly Source[]> {
  const byKey = new Map<string, readonly Source[]>()
  for (const part of parts) {
    const table = (part.schema[keyword] ?? {}) as Dictionary
    for (const key of Object.keys(table)) {
      byKey.set(key, concat(byKey.get(key) ?? EMPTY, [sourceOf(part, table[key])]))
    }
  }
  return byKey
}

export function compilePattern(source: string, path: string): Pattern {
  try {
    return { source, expression: new RegExp(source, /\\[pP]\{|\\u\{/.test(source) ? 'u' : '') }
  } catch (cause) {
    throw invalidSchema(path, `${quote(source)} is not a valid regular expression`, cause)
  }
}
