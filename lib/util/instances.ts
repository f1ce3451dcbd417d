import { isData } from './depth.js'
import { isPart } from './multipart.js'
import { isDictionary, isList, setOwn, type Dictionary } from './values.js'

/** Whether an object is one value, such as a Buffer, a stream or a Date, and not a set of fields. */
export function isOpaque(value: object): boolean {
  if (isData(value)) return false
  return (
    Object.prototype.toString.call(value) !== '[object Object]' ||
    Symbol.asyncIterator in value ||
    'pipe' in value
  )
}

/** Whether an instance gets a property from its class, as with a getter. */
export function hasFromClass(instance: object, name: string): boolean {
  return name in instance && !Object.hasOwn(instance, name) && !(name in Object.prototype)
}

/** A shallow copy of the same class, with the symbols that other plugins put on their objects. */
export function shallowCopy(value: Dictionary): Dictionary {
  const prototype = Object.getPrototypeOf(value) as object | null
  const copy = { ...value }
  return prototype === Object.prototype
    ? copy
    : (Object.setPrototypeOf(copy, prototype) as Dictionary)
}

/** A deep copy of plain data. What is more than `levels` deep is shared with the original. */
export function copyData(value: unknown, levels = Infinity): unknown {
  if (levels <= 0) return value
  if (isList(value)) return value.map((item) => copyData(item, levels - 1))
  if (!isPlainObject(value)) return value
  const copy: Dictionary = {}
  for (const key of Object.keys(value)) {
    if (key !== '__proto__') copy[key] = copyData(value[key], levels - 1)
  }
  return copy
}

/** A copy of projected data that equals its parsed JSON text, but with bigints intact. */
export function toPlainData(data: unknown): unknown {
  // JSON has no infinite number, and adding zero turns -0 into 0.
  if (typeof data === 'number') return Number.isFinite(data) ? data + 0 : null
  if (isList(data)) return data.map(toPlainData)
  if (!isDictionary(data)) return data
  const plain: Dictionary = {}
  for (const key of Object.keys(data)) {
    if (data[key] !== undefined) setOwn(plain, key, toPlainData(data[key]))
  }
  return plain
}

/** Whether a value is an object as JSON has them, and not a list, an instance or a multipart part. */
export function isPlainObject(value: unknown): value is Dictionary {
  return isDictionary(value) && isData(value) && !isPart(value)
}
