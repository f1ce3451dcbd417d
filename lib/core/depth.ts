import { isPart } from './filter/multipart.js'

/** Thrown deep inside a walk, and turned into a coded error where the limit is known. */
class TooDeep extends RangeError {}

export function tooDeep(): Error {
  return new TooDeep()
}

/** Whether the limit was passed, or a limit was so high that the stack ran out first. */
export function isTooDeep(error: unknown): boolean {
  return (
    error instanceof TooDeep ||
    (error instanceof RangeError && error.message.includes('call stack'))
  )
}

/** Whether plain data nests objects and arrays deeper than `levels`. */
export function nestsDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  if (levels <= 0) return true
  if (Array.isArray(value)) return value.some((item) => nestsDeeper(item, levels - 1))
  if (!isData(value)) return false
  for (const key in value) {
    const item = (value as Record<string, unknown>)[key]
    if (typeof item !== 'object' || (key === 'fields' && isPart(value))) continue
    if (nestsDeeper(item, levels - 1)) return true
  }
  return false
}

/** Whether a parser made this object from a client's text, unlike a file, a Buffer or a Date. */
export function isData(value: object): boolean {
  // This is the common case, and is much faster to test.
  if (value.constructor === Object) return true
  const prototype = Object.getPrototypeOf(value) as object | null
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
