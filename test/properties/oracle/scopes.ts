// What the grant of a model does to the views.
import { ANSWERS } from './model.js'
import { allows, highest, holding, viewsSeenBy } from './views.js'

export const hasLostScope = ({ members = [], spelling }) =>
  spelling !== 'allOf' && members.some(({ model }) => model.scoped)

/** A scope that a copy has lost still covers the whole object, and has no grant to ask. */
export function scopesOf(node) {
  const scopes = (node.members ?? [node]).flatMap(({ model }) => (model?.scoped ? [model] : []))
  return hasLostScope(node) ? scopes.map(({ grants }) => ({ grants })) : scopes
}

export const listedIn = (scopes) => [...new Set(scopes.flatMap(({ grants }) => grants))]

/** A changed application meets the old values, and its grant still gives only what it lists. */
export function grantedBy({ grant, grants }, record) {
  return (record?.[ANSWERS]?.[grant] ?? []).filter((view) => grants?.includes(view) ?? true)
}

/** Drops the listed views from both sets of a caller, and adds those that `gained` gives for each. */
function replacing(caller, listed, gained) {
  const { definition } = caller
  const isUnlisted = (view) => !listed.includes(view)
  const leftBy = (view) =>
    isUnlisted(view) ? [view] : viewsSeenBy(definition, view).filter(isUnlisted)
  const change = (views) => highest(definition, [...views.flatMap(leftBy), ...gained(views)])
  return { ...caller, own: change(caller.own), held: change(caller.held) }
}

/** The caller inside `scopes`, where `resultOf` gives the result of the grant of each. */
export function given(caller, scopes, resultOf) {
  // To give a view is to give all that it extends. A scope has no say on one that it does not list.
  const givenBy = (scope) => resultOf(scope).flatMap((view) => viewsSeenBy(caller.definition, view))
  const isAgreed = (view) =>
    scopes.every((scope) => !scope.grants.includes(view) || givenBy(scope).includes(view))
  return replacing(caller, listedIn(scopes), () => scopes.flatMap(givenBy).filter(isAgreed))
}

/** The caller inside `scopes`. With no record, a listed view stays only if the route gave it. */
export function inside(caller, scopes, record) {
  if (record) return given(caller, scopes, (scope) => grantedBy(scope, record))
  const listed = listedIn(scopes)
  const sees = (views, view) => allows(holding(caller, views), view)
  return replacing(caller, listed, (views) =>
    listed.filter((view) => sees(views, view) && sees(caller.routeViews ?? [], view))
  )
}

/** The caller for the own fields of an object whose grant is not scoped. */
export function withGrant(caller, granted) {
  return holding(caller, [...caller.held, ...granted])
}

export const unscopedGrantOf = ({ model }, record) =>
  model?.grant && !model.scoped ? grantedBy(model, record) : []

export const isSameScope = (first, second) =>
  first?.grant === second.grant &&
  String(first.grants?.toSorted()) === String(second.grants.toSorted())

export function subsetsOf(items) {
  return items.reduce((all, item) => [...all, ...all.map((some) => [...some, item])], [[]])
}
