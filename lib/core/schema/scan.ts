import { distance } from 'fastest-levenshtein'
import { FIELD, GUARD, KEY_OF, MARK_KEYWORDS, MODEL } from './keywords.js'
import { isDictionary, isList, type Dictionary } from '../../util/values.js'
import { enter, References, type Documents, type Located } from './references.js'
import { plainSchema, subschemas } from './subschemas.js'
import { inputSchemaOf } from '../../libraries/zod/convert.js'
import { isZod } from '../../libraries/zod/internals.js'

/** The mark that a keyword such as `x-veiw` was meant to be. Ignoring it would expose its field. */
export function intendedMark(keyword: string): string | undefined {
  if (!/^x-?[vw]/i.test(keyword) || MARK_KEYWORDS.includes(keyword)) return undefined
  const spelling = keyword.toLowerCase()
  const isAnagram = (mark: string): boolean =>
    spelling.split('').sort().join() === mark.split('').sort().join()
  return [FIELD, MODEL].find(
    (mark) => distance(spelling, mark) <= (mark === FIELD ? 1 : 2) || isAnagram(mark)
  )
}

export function isMarked(schema: Dictionary): boolean {
  return Object.keys(schema).some(
    (keyword) => MARK_KEYWORDS.includes(keyword) || intendedMark(keyword) !== undefined
  )
}

/** Whether `test` holds for a schema, for one inside it, or for one that it refers to. */
export function someSchema(
  start: Located,
  references: References,
  test: (schema: Dictionary) => boolean
): boolean {
  const pending = [start]
  const visited = new Set<unknown>()
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (visited.has(next.schema)) continue
    visited.add(next.schema)
    const schema = plainSchema(next.schema)
    if (!isDictionary(schema)) continue
    if (test(schema)) return true
    const scope = enter(schema, next.scope)
    for (const subschema of subschemas(schema)) pending.push({ schema: subschema, scope })
    if (typeof schema.$ref !== 'string' || schema.$ref === GUARD) continue
    const target = references.resolve(schema.$ref, scope)
    if (target) pending.push(target)
  }
  return false
}

/** Whether a schema has a mark, or refers into a document with one, which Ajv would refuse. */
export function reachesMarks(schema: unknown, documents: Documents): boolean {
  const references = new References(schema, documents)
  const hasMarks = (start: unknown): boolean =>
    someSchema({ schema: start, scope: undefined }, references, isMarked)
  if (hasMarks(schema) || (isZod(schema) && hasMarks(inputSchemaOf(schema)))) return true
  for (const document of references.used.values()) if (hasMarks(document)) return true
  return false
}

export function hasKeyword(
  keyword: 'readOnly' | 'writeOnly',
  schema: unknown,
  documents: Documents
): boolean {
  const references = new References(schema, documents)
  return someSchema({ schema, scope: undefined }, references, (inner) => inner[keyword] === true)
}

export function hasKeyOfInside(schema: unknown): boolean {
  const references = new References(schema, new Map())
  return someSchema({ schema, scope: undefined }, references, (inner) => KEY_OF in inner)
}

/** Whether there is a mark at any depth of some JSON, which need not be a schema. */
export function containsMarks(value: unknown): boolean {
  if (isDictionary(value) && hasMarkKeyword(value)) return true
  return (isDictionary(value) || isList(value)) && Object.values(value).some(containsMarks)
}

/** Whether an annotation holds a marked schema, or a reference that could lead into one. */
export function mayHoldModel(value: unknown): boolean {
  if (isDictionary(value) && (hasMarkKeyword(value) || '$ref' in value || isZod(value))) return true
  return (isDictionary(value) || isList(value)) && Object.values(value).some(mayHoldModel)
}

/** Whether a part of a larger document, such as an OpenAPI document, seems to be a model. */
export function looksLikeModel(value: unknown): boolean {
  return isDictionary(value) && (hasMarkKeyword(value) || 'properties' in value)
}

function hasMarkKeyword(object: Dictionary): boolean {
  return MARK_KEYWORDS.some((keyword) => keyword in object)
}
