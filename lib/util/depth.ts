import { isPart } from './multipart.js'
import { hasPlainPrototype } from './values.js'

/** Thrown deep inside a walk, and turned into a coded error where the limit is known. */
export class TooDeep extends RangeError {}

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

/** Whether plain data has more than about `characters` as JSON. It stops reading there. */
export function isLarger(value: unknown, characters: number): boolean {
  const waiting = [value]
  let left = characters
  while (left >= 0 && waiting.length > 0) {
    const next = waiting.pop()
    left -= typeof next === 'string' ? next.length + 1 : 1
    if (typeof next !== 'object' || next === null || isPart(next)) continue
    const inside = Array.isArray(next) ? next : isData(next) ? Object.entries(next).flat() : []
    if (inside.length > left) return true
    for (const item of inside) waiting.push(item)
  }
  return left < 0
}

/** Whether an object is plain data, as a body parser makes it, and not a file, a Buffer or a Date. */
export function isData(value: object): boolean {
  // The first test covers the common case, and is much faster.
  return value.constructor === Object || hasPlainPrototype(value)
}
