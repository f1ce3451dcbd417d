import { isList, isObject } from '../../util/values.js'

/** The biggest change that a validator made to a value. `added` is for a default or a class. */
export type Change = 'nothing' | 'added' | 'coerced' | 'removed a key'

/** Compares a validated copy with its original. `known` has the changes in some of its parts. */
export function changeIn(
  result: unknown,
  value: unknown,
  known?: ReadonlyMap<unknown, Change>
): Change {
  if (Object.is(result, value)) return 'nothing'
  if (!isObject(result) || !isObject(value)) return 'coerced'
  let most = known?.get(result)
  if (most) return most
  const keys = isList(value) ? undefined : Object.keys(value)
  const count = keys?.length ?? (value.length as number)
  const hasMore = count < (isList(result) ? result.length : Object.keys(result).length)
  most = hasMore || result.constructor !== value.constructor ? 'added' : 'nothing'
  for (let index = 0; index < count; index++) {
    const key = keys ? (keys[index] as string) : index
    const [after, before] = [result[key], value[key]]
    if (after === before && after !== undefined) continue
    if (!Object.hasOwn(result, key)) return 'removed a key'
    const change = changeIn(after, before, known)
    if (change === 'removed a key') return change
    if (change !== 'nothing' && most !== 'coerced') most = change
  }
  return most
}
