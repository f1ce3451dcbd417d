import { isData } from './depth.js'
import type { Dictionary } from './values.js'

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

/** A shallow copy of the same class, with the symbols by which a plugin knows its own objects. */
export function shallowCopy(value: Dictionary): Dictionary {
  const prototype = Object.getPrototypeOf(value) as object | null
  const copy = { ...value }
  return prototype === Object.prototype
    ? copy
    : (Object.setPrototypeOf(copy, prototype) as Dictionary)
}
