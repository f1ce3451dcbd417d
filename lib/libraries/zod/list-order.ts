import { isList } from '../../util/values.js'
import { cloneWith, type Payload, type ZodSchema } from './internals.js'

// `stored` and `merge` need the order of a parsed list, and a `refine` may have sorted that in place.

const orders = new WeakMap<object, readonly unknown[]>()

/** Makes a list note the order of its parsed items, before any of its own checks can change it. */
export function notingOrder(list: ZodSchema): ZodSchema {
  const check = ({ value }: Payload): void => {
    if (isList(value)) orders.set(value, [...value])
  }
  const first = { _zod: { def: { check: 'custom' }, check, onattach: [] } }
  return cloneWith(list, { checks: [first, ...(list._zod.def.checks ?? [])] })
}

/** The order is unknown for another list, such as one that a transform has made. */
export function inputOrderOf(parsed: unknown): readonly unknown[] | undefined {
  return isList(parsed) ? orders.get(parsed) : undefined
}
