import { distance } from 'fastest-levenshtein'
import { FIELD, GUARD, MARK_KEYWORDS, MODEL } from '../keywords.js'
import { isDictionary, type Dictionary } from '../values.js'
import { enter, References, type Documents, type Located } from './references.js'
import { plainSchema, subschemas } from './subschemas.js'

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
    const schema = plainSchema(next.schema)
    if (!isDictionary(schema) || visited.has(schema)) continue
    visited.add(schema)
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
  if (hasMarks(schema)) return true
  for (const document of references.used.values()) if (hasMarks(document)) return true
  return false
}
