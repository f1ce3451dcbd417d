import { memoize } from '../../util/cache.js'
import { reach } from '../../util/walk.js'
import {
  childSlots,
  reachableShapes,
  type ObjectShape,
  type Shape,
  type Slot
} from '../schema/model.js'
import { grantRulesOf, NOTHING_GRANTED } from './grants.js'
import { keyFieldsOf } from './item-keys.js'
import type { Counterpart, GrantRule } from './nodes.js'
import { scopedGrantsOf } from './scopes.js'

/** Stands for a stored value whose grants were not asked. Nothing is granted, at any depth. */
export const NOT_ASKED: Counterpart = {
  key: '?',
  granted: NOTHING_GRANTED,
  fields: new Map(),
  get otherFields() {
    return NOT_ASKED
  },
  get items() {
    return NOT_ASKED
  }
}

export function counterpartAt(stored: Counterpart, key: string): Counterpart['items'] {
  return stored.fields.has(key) ? stored.fields.get(key) : stored.otherFields
}

/**
 * Where a value is in a body: at its root, in a wrapper or a root list around the outermost models,
 * or inside a model. A value has no position if it cannot have a counterpart.
 */
export type Position = 'root' | 'wrapped' | 'nested'

/** An item's index identifies it only in a list body. In any other list, it needs a key. */
export function positionOfItems(list: Shape, position: Position | undefined): Position | undefined {
  if (position === 'root') return 'wrapped'
  return keyFieldsOf(list).length > 0 ? position : undefined
}

export function positionOfMembers(
  shape: ObjectShape,
  position: Position | undefined
): Position | undefined {
  if (position === undefined) return undefined
  return position === 'nested' || shape.defaults.length > 0 ? 'nested' : 'wrapped'
}

/** The grants that are asked about an object's counterpart. Inside a model, only scoped ones are. */
export function grantsAt(shape: ObjectShape, position: Position | undefined): GrantRule[] {
  const rules = position === undefined ? [] : grantRulesOf(shape)
  return rules.filter(({ isScoped }) => isScoped || position !== 'nested')
}

/** Every grant at or beneath a shape. */
export const grantsBeneath = memoize((root: Shape): readonly GrantRule[] =>
  reachableShapes([root]).flatMap((shape) => (shape.kind === 'object' ? grantRulesOf(shape) : []))
)

/** Whether a value has a part that is a scoped model, or was copied out of one. */
export const hasScope = memoize((root: Slot): boolean =>
  reach([root], ({ shape }) => [...childSlots(shape), ...keysModelOf(shape)]).some(
    ({ shape, backups }) =>
      scopedGrantsOf(shape).length > 0 || backups.some(({ scope }) => scope.length > 0)
  )
)

function keysModelOf(shape: Shape): Slot[] {
  return shape.kind === 'scalar' && shape.keysOf ? [shape.keysOf.root] : []
}

/** Whether a counterpart can make a difference to a value. */
export function needsCounterpart(shape: Shape, position: Position | undefined): boolean {
  if (position === undefined || shape.kind === 'scalar') return false
  const isScoped = scopedGrantsOf(shape).length > 0 || childSlots(shape).some(hasScope)
  return isScoped || (position !== 'nested' && grantsBeneath(shape).length > 0)
}
