// Marks as data. `compute`, `when` and `grant` hold an id, under which a value keeps their answer.
import { isSameScope } from '../oracle/scopes.js'
import { someViews } from './hierarchy.js'

/** Whether a field may be closed to everyone. What is inside such a field needs no marks. */
export const canShut = (world) => !world.nothingHidden && !world.forgetsMarks

export function accessRule(world) {
  const { dice, names } = world
  const forms = { name: 6, list: 2, true: 3, all: 1, 'all in a list': 1 }
  const form = dice.weighted({ ...forms, false: canShut(world) ? 1 : 0 })
  dice.note(`access: ${form}`)
  if (form === 'name') return dice.pick(names)
  if (form === 'list') return someViews(dice, names, 3)
  if (form === 'all') return { all: someViews(dice, names) }
  if (form === 'all in a list') return [{ all: someViews(dice, names) }, dice.pick(names)]
  return form === 'true'
}

/** A mark that says only who may read and write, and so makes sense in any position. */
export function accessMark(world) {
  const { dice, names } = world
  const mark = {}
  const rules = dice.pick([
    ['read'],
    ['read'],
    ['read'],
    ['except'],
    ['write'],
    ['read', 'write'],
    ['read', 'except'],
    ['except', 'write']
  ])
  for (const rule of rules) {
    mark[dice.note(rule)] = rule === 'except' ? someViews(dice, names) : accessRule(world)
  }
  return mark
}

export function accessMarks(world, probability, feature) {
  if (!world.dice.sometimes(probability, feature)) return []
  const isStacked = world.dice.sometimes(0.15, 'stacked marks')
  return isStacked ? [accessMark(world), accessMark(world)] : [accessMark(world)]
}

export function nestedView({ dice, names }) {
  if (!dice.sometimes(0.5, 'as: map')) {
    dice.note('as: exact')
    return dice.chance(0.3) ? someViews(dice, names) : dice.pick(names)
  }
  return Object.fromEntries(someViews(dice, names, 3).map((name) => [name, dice.pick(names)]))
}

export function wireName(world) {
  const { dice, awkwardWireNames } = world
  dice.note('name')
  const isAwkward = awkwardWireNames.length > 0 && dice.chance(0.3)
  return isAwkward ? dice.take(awkwardWireNames) : `wire${world.nextId()}`
}

/** The rules of a grant. `isLoaded` has it spelled as a `loadGrant`. */
function grantRules({ dice, names, nextId, loadsGrants }, isScoped) {
  const isListed = isScoped || dice.sometimes(0.3, 'grants')
  const loaded = isScoped ? 'scoped loadGrant' : 'loadGrant'
  return {
    grant: nextId(),
    ...(isListed && { grants: someViews(dice, names) }),
    ...(isScoped && { scoped: true }),
    ...(loadsGrants && dice.sometimes(0.4, loaded) && { isLoaded: true })
  }
}

/** The rules of a scoped grant, or none. `world.scopes` makes them more or less common. */
export function scopeRules(world, feature, probability = 0.2) {
  const { dice, nothingHidden, scopes = 1 } = world
  return !nothingHidden && dice.sometimes(probability * scopes, feature)
    ? grantRules(world, true)
    : {}
}

export const GRANT_RULES = ['grant', 'grants', 'scoped', 'isLoaded']

export const without = (rules, names) =>
  Object.fromEntries(Object.entries(rules).filter(([name]) => !names.includes(name)))

/**
 * Splits a union or a recursive model into the `scope` that is spelled around it, and the `rest`.
 * After a change, the branches of a union may no longer share one.
 */
export function scopedWhole(node) {
  if (!node.isScopedWhole) return undefined
  const objects = node.branches ?? [node]
  const [{ model: first }] = objects
  if (!objects.every(({ model }) => model.scoped && isSameScope(first, model))) return undefined
  const bare = objects.map((it) => ({ ...it, model: without(it.model, GRANT_RULES) }))
  const rest = node.branches ? { ...node, branches: bare } : bare[0]
  return { scope: without(first, ['read', 'write']), rest: { ...rest, isScopedWhole: false } }
}

export function modelRules(world, canGrant) {
  const { dice } = world
  const isUnscoped = canGrant && dice.sometimes(0.2, 'grant')
  return {
    ...(dice.sometimes(0.2, 'model read') && { read: accessRule(world) }),
    ...(dice.sometimes(0.12, 'model write') && { write: accessRule(world) }),
    ...(isUnscoped ? grantRules(world, false) : canGrant && scopeRules(world, 'scoped', 0.25))
  }
}
