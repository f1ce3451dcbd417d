import dependencies from '../../util/dependencies.cjs'
import { isData } from '../../util/depth.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import { objectsIn } from '../../util/walk.js'
import { FIELD, GUARD, KEY_OF, MARK_KEYWORDS, MODEL } from './keywords.js'
import { convert } from './library.js'
import { enter, type Located, type References } from './references.js'
import { subschemas } from './subschemas.js'

const MARKS = new Set(MARK_KEYWORDS)

/** The mark that a typo such as `x-veiw` was meant to be. Ignoring it would expose a field. */
export function intendedMark(keyword: string): string | undefined {
  if (keyword[0] !== 'x' && keyword[0] !== 'X') return undefined
  if (MARKS.has(keyword) || !/^x-?[vw]/i.test(keyword)) return undefined
  const { distance } = dependencies.levenshtein()
  const spelling = keyword.toLowerCase()
  const letters = (word: string): string => word.split('').sort().join()
  const isClose = (mark: string): boolean => distance(spelling, mark) <= (mark === FIELD ? 1 : 2)
  return [FIELD, MODEL].find((mark) => isClose(mark) || letters(spelling) === letters(mark))
}

export function isMarked(schema: Dictionary): boolean {
  return Object.keys(schema).some(isMeantAsMark)
}

function isMeantAsMark(keyword: string): boolean {
  return MARKS.has(keyword) || intendedMark(keyword) !== undefined
}

/** Whether `test` passes for a schema, for any schema inside it, or for any that it refers to. */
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
    const schema = convert(references.environment.libraries, next.schema)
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

/** Whether there is a mark at any depth of some JSON, which need not be a schema. */
export function containsMarks(value: unknown): boolean {
  return objectsIn(value).some(hasMarkKeyword)
}

/** Whether an annotation contains a marked schema, a reference, or another library's schema. */
export function mayHoldModel(value: unknown): boolean {
  return objectsIn(value).some(
    (inner) => hasMarkKeyword(inner) || '$ref' in inner || ('~standard' in inner && !isData(inner))
  )
}

/** Whether a part of a larger document, such as an OpenAPI document, seems to be a model. */
export function looksLikeModel(value: unknown): boolean {
  return isDictionary(value) && (hasMarkKeyword(value) || 'properties' in value)
}

function hasMarkKeyword(object: Dictionary): boolean {
  return MARK_KEYWORDS.some((keyword) => keyword in object)
}

export function hasKeyOfInside(schema: unknown): boolean {
  return objectsIn(schema).some((inner) => KEY_OF in inner)
}
