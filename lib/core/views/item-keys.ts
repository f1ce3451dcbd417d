import types from 'node:util/types'
import { memoize } from '../../util/cache.js'
import { readScalar } from '../../util/read-value.js'
import { isObject, unique } from '../../util/values.js'
import { alternativesOf, declaredFields, type Field, type Shape } from '../schema/model.js'

/** The `key` rules of the models that the items of a list may have. */
export const keyRulesOf = memoize((shape: Shape): readonly string[] => {
  const items = shape.kind === 'array' && shape.items ? alternativesOf(shape.items.shape) : []
  const rules = items.flatMap((item) => (item.kind === 'object' ? item.defaults : []))
  return unique(rules.flatMap(({ key }) => key ?? []))
})

/** The field that identifies the items of a list, as each of their variants declares it. */
export const keyFieldsOf = memoize((shape: Shape): readonly Field[] => {
  const [key, second] = keyRulesOf(shape)
  if (shape.kind !== 'array' || !shape.items || second !== undefined) return []
  return declaredFields(shape.items.shape).filter((field) => field.key === key)
})

/** A key as text, so that an ObjectId or a bigint equals what a client sends for it. */
export function keyText(key: unknown): string | undefined {
  const scalar = isObject(key) ? readScalar(key) : key
  if (types.isDate(scalar)) return scalar.toISOString()
  const isText = ['string', 'number', 'bigint', 'boolean'].includes(typeof scalar)
  return isText ? String(scalar) : undefined
}
