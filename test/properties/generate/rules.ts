// Marks as data. `compute`, `when` and `grant` hold an id, under which a value keeps their answer.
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

export function modelRules(world, canGrant) {
  const { dice } = world
  return {
    ...(dice.sometimes(0.2, 'model read') && { read: accessRule(world) }),
    ...(dice.sometimes(0.12, 'model write') && { write: accessRule(world) }),
    ...(canGrant && dice.sometimes(0.2, 'grant') && { grant: world.nextId() })
  }
}
