import { identityOf } from '../../util/cache.js'
import { uniqueBy } from '../../util/values.js'
import type { Selection } from '../paths/selection.js'
import type { Caller, Hierarchy, ViewSet } from '../rules/hierarchy.js'
import { isRecord, type Shape, type Slot } from '../schema/model.js'
import type { Position } from './counterpart.js'
import type { Counterpart } from './nodes.js'
import { callerInScope, viewsInScope, type Scope } from './scopes.js'

/** The state that narrowing carries from the root down to one shape. */
export interface Place {
  /** The caller for the fields of an object at this place. */
  caller: Caller
  /** In a query across tenants: the callers that a row's grant could turn this one into. */
  ifGranted: readonly Caller[]
  /** The views that the enclosing field was checked against. They select a `byView` entry. */
  fieldViews: ViewSet
  /** The views for a union's variants: `fieldViews`, or the caller's after an `as`. */
  variantViews: ViewSet
  selection: Selection | undefined
  /** Whether this is part of an envelope, outside the reply's own value. */
  inEnvelope: boolean
  /** Whether this is the value of a `byView` entry. */
  inByViewEntry: boolean
  loose: boolean
  partial: boolean
  stored: Counterpart | undefined
  /** Set where a body is described for any stored record. */
  position: Position | undefined
  /** For a scoped object that is a marked branch of a union: the marks that its grant must pass. */
  gates: readonly Gate[] | undefined
  /** For an item of a list that is merged: the field that identifies it. */
  itemKey: string | undefined
  /** In a body that is merged: whether this is inside a `byView` entry other than the first. */
  inLesserEntry: boolean
}

/** A variant of a union, and the place at which its marks are checked. */
export interface Gate {
  slot: Slot
  place: Place
}

export function placeInScope(place: Place, scope: Scope, hierarchy: Hierarchy): Place {
  const ifGranted = place.ifGranted.map((caller) => callerInScope(caller, scope, hierarchy))
  return {
    ...place,
    caller: callerInScope(place.caller, scope, hierarchy),
    ifGranted: uniqueBy(ifGranted, ({ key }) => key),
    fieldViews: viewsInScope(place.fieldViews, scope, hierarchy),
    variantViews: viewsInScope(place.variantViews, scope, hierarchy)
  }
}

/**
 * A cache key for everything that the narrowing of a shape depends on. Arrays, unions and records
 * also depend on the state of the enclosing field, but other objects do not.
 */
export function keyOf(shape: Shape, place: Place): string {
  const { caller, ifGranted, selection, inEnvelope, loose, partial, stored, position, gates } =
    place
  const others = ifGranted
    .map(({ key }) => key)
    .sort()
    .join()
  const views = `${caller.own.key},${caller.held.key},${others}`
  const identities = `${selection ? identityOf(selection) : ''},${gates ? identityOf(gates) : ''}`
  const itemKey = JSON.stringify(place.itemKey)
  const key = [
    views,
    identities,
    inEnvelope,
    loose,
    partial,
    position,
    itemKey,
    place.inLesserEntry,
    stored?.key
  ].join()
  if (shape.kind === 'object' && !isRecord(shape)) return key
  return [key, place.fieldViews.key, place.variantViews.key, place.inByViewEntry].join()
}
