import { memoize } from '../../util/cache.js'
import { isDictionary, setOwn } from '../../util/values.js'
import type { Shape } from '../schema/model.js'
import { fieldsByKey, type ObjectNode } from '../views/nodes.js'
import { defaultKeysOf, hiddenKeysIn, withoutHiddenDefaults } from './parameters.js'

/**
 * The defaults of a filter's object that its validator cannot fill in, by their names in code. A default
 * is the server's choice, so it may set a hidden field. It may not name one through `views.keyOf`.
 */
export const serverDefaultsOf = memoize((node: ObjectNode): [key: string, value: unknown][] => {
  const withKeys = defaultKeysOf(node.shape)
  return node.shape.fields.flatMap(({ key, slot }) => {
    const field = fieldsByKey(node).get(key)
    const isOurs = field ? field.hasServerDefault : !node.isPartial && !withKeys.has(key)
    if (!isOurs) return []
    const whole = withInnerDefaults(slot.annotations.default, slot.shape, [])
    const nodes = field ? [field.node] : []
    const value = withKeys.has(key)
      ? withoutHiddenDefaults(whole, nodes, hiddenKeysIn(nodes))
      : whole
    return value === undefined ? [] : [[key, value]]
  })
})

/** As a validator does, this gives a default object the defaults of its own fields. */
function withInnerDefaults(value: unknown, shape: Shape, ancestors: readonly Shape[]): unknown {
  if (shape.kind !== 'object' || !isDictionary(value) || ancestors.includes(shape)) return value
  const filled = { ...value }
  for (const { key, slot } of shape.fields) {
    const given = Object.hasOwn(value, key) ? value[key] : slot.annotations.default
    if (given !== undefined) {
      setOwn(filled, key, withInnerDefaults(given, slot.shape, [...ancestors, shape]))
    }
  }
  return filled
}
