import { isDictionary, isList, setOwn, toList, type Dictionary } from './values.js'

/**
 * One file or field of a form, as @fastify/multipart puts it in the body. `fields` leads back to
 * the whole form, and so to the parts that the caller may not write.
 */
export type FormPart = Dictionary & { fields: Dictionary }

/** Listing a large form's keys again for each of its parts would take quadratic time. */
const knownForms = new WeakSet<object>()

/** A part refers back to itself through `fields`. JSON cannot, so a client cannot fake one. */
export function isPart(value: unknown): value is FormPart {
  if (!isDictionary(value) || typeof value.fieldname !== 'string') return false
  const { fields } = value
  if (!isDictionary(fields)) return false
  if (knownForms.has(fields)) return true
  for (const name in fields) {
    const first: unknown = toList(fields[name])[0]
    if (!isDictionary(first) || first.fields !== fields) continue
    knownForms.add(fields)
    return true
  }
  return false
}

export function hasParts(body: unknown): boolean {
  if (!isDictionary(body)) return false
  for (const name in body) {
    const value = body[name]
    if (typeof value === 'object' && isPart(isList(value) ? value[0] : value)) return true
  }
  return false
}

/** A copy of a narrowed form, in which the `fields` of each part is that copy. */
export function withOwnFields(body: unknown): unknown {
  if (!isDictionary(body)) return body
  const fields: Dictionary = {}
  const relink = (value: unknown): unknown => {
    if (isList(value)) return value.map(relink)
    return isPart(value) ? { ...value, fields } : value
  }
  for (const [name, value] of Object.entries(body)) setOwn(fields, name, relink(value))
  return fields
}
