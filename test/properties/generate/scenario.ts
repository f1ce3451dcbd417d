import { defineViews } from '../../../lib/index.js'
import { diceOf } from './dice.js'
import { heldViews, hierarchy } from './hierarchy.js'
import { markerSource } from './markers.js'
import { aimScopes, rootModel } from './model.js'
import { spellModel } from './schema.js'
import { storedFor } from './stored.js'
import { valueOf } from './value.js'

const NAMINGS = ['snake_case', 'kebab-case', 'PascalCase', 'camelCase', (key) => `${key}_out`]
const REFERENCE_STYLES = {
  typebox: ['Ref', 'Recursive', 'Module'],
  plain: ['Ref', '$defs'],
  zod: ['lazy']
}

/**
 * Views, a model, a value and two callers. `direction` is 'read' or 'write'; `rows` makes the root
 * an array, and `roots` weighs its other shapes; `nothingHidden` keeps to marks that change nothing
 * for '*'; `hasStored` gives a body its stored value; `loadsGrants` is for a check that can wait.
 */
export function scenarioOf([modelTape, valueTape], reached, profile) {
  const dice = diceOf(modelTape, reached)
  const definition = hierarchy(dice)
  const names = Object.keys(definition)
  const dialect = profile.dialect ?? dice.note(dice.pick(['plain', 'typebox']))
  const unmarked = profile.unmarked ?? dice.weighted({ include: 4, exclude: 1, error: 1 })
  dice.note(`unmarked: ${unmarked}`)
  const naming = !profile.nothingHidden && dice.chance(0.25) ? dice.pick(NAMINGS) : undefined
  if (naming) dice.note(`naming: ${typeof naming === 'string' ? naming : 'function'}`)

  let lastId = 0
  const world = {
    ...profile,
    dice,
    definition,
    names,
    dialect,
    unmarked,
    naming,
    referenceStyle: dice.pick(REFERENCE_STYLES[dialect]),
    rawKeywords: dialect !== 'typebox' && dice.sometimes(0.5, 'raw keywords'),
    awkwardWireNames: [
      'valueOf',
      'w "\\',
      'w.x',
      ...(dialect === 'typebox' && !profile.avoidsProto ? ['__proto__'] : [])
    ],
    definitions: {},
    reads: [],
    markers: markerSource(),
    nextId: () => ++lastId
  }
  world.root = rootModel(world)
  aimScopes(world)

  const valueDice = diceOf(valueTape, reached)
  const views = defineViews(definition, { unmarked })
  const callers = [heldViews(valueDice, names), heldViews(valueDice, names)]
  const value = valueOf(world, valueDice)
  return {
    ...world,
    ...spellModel(world, views),
    views,
    dice: valueDice,
    callers,
    value,
    stored: profile.hasStored ? storedFor(world, valueDice, value) : undefined
  }
}
