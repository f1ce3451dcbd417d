import {
  copyOf,
  fingerprint,
  isDictionary,
  isList,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import { GUARD, MARK_KEYWORDS, MODEL } from './keywords.js'
import { isGuard } from './mark-copies.js'
import { restoreMarks } from './restore-marks.js'
import { isMarked } from './scan.js'
import { mapSubschemas, subschemas } from './subschemas.js'

/**
 * Strips the marks from schemas for a plugin that validates what a handler returns, and restores
 * them later. In between, other plugins may wrap, extend or clone the stripped schema. So each
 * marked subschema gets an id in `$comment`, which validators ignore and clones keep.
 */
export class StoredSchemas {
  readonly #byComment = new Map<unknown, { original: Dictionary; text: string }>()

  /** The schema for a handler's return value. It has no marks, and no marked field is required. */
  withoutMarks(given: Dictionary): Dictionary {
    const original = restoreMarks(given)
    if (!hasMarks(original)) return original
    const copy = mapSubschemas(copyOf(original, MARK_KEYWORDS), (inner) => this.withoutMarks(inner))
    // In a TypeBox 1.x schema, non-enumerable `definitions` contain only the guard.
    if (!Object.prototype.propertyIsEnumerable.call(copy, 'definitions')) delete copy.definitions
    if (isList(original.allOf)) {
      const members = original.allOf
      copy.allOf = toList(copy.allOf).filter((_, index) => !isGuard(members[index]))
      if (toList(copy.allOf).length === 0) delete copy.allOf
    }
    const { properties, required } = original
    if (isList(required) && isDictionary(properties)) {
      copy.required =
        MODEL in original ? [] : required.filter((key) => !mayBeHidden(properties[String(key)]))
    }
    copy.$comment = `fastify-json-views ${this.#byComment.size}`
    this.#byComment.set(copy.$comment, { original, text: fingerprint(copy) })
    return copy
  }

  /** Restores the marks of each subschema from `withoutMarks`, and keeps any other changes. */
  withMarks(schema: Dictionary): Dictionary {
    const known = this.#byComment.get(schema.$comment)
    if (known?.text === fingerprint(schema)) return known.original
    const copy = mapSubschemas(schema, (inner) => this.withMarks(inner))
    if (!known) return fingerprint(copy) === fingerprint(schema) ? schema : copy

    const { original } = known
    for (const keyword of MARK_KEYWORDS) if (keyword in original) copy[keyword] = original[keyword]
    const keys = isDictionary(copy.properties) ? Object.keys(copy.properties) : []
    const stillDeclared = toList(original.required).filter((key) => keys.includes(String(key)))
    if (stillDeclared.length > 0) {
      copy.required = unique([...stillDeclared, ...toList(copy.required)])
    }
    return copy
  }
}

function hasMarks(given: Dictionary): boolean {
  const schema = restoreMarks(given)
  // A schema that had only a copy of a mark no longer has the copy, but still has the guard.
  const isGuarded = isGuard(schema) || GUARD in Object(schema.definitions)
  if (isGuarded || isMarked(schema) || schema.writeOnly === true) return true
  return subschemas(schema).some(hasMarks)
}

function mayBeHidden(property: unknown): boolean {
  if (!isDictionary(property)) return false
  if (isMarked(restoreMarks(property)) || property.writeOnly === true) return true
  return !('properties' in property) && subschemas(property).some(mayBeHidden)
}
