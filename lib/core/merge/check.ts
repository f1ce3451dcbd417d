import { errorCodes } from '../../util/errors.js'
import { placeOf, quote, suggest } from '../../util/suggest.js'
import {
  alternativesOf,
  declaredKeys,
  isNull,
  isScalar,
  reachableShapes,
  type Model,
  type Slot
} from '../schema/model.js'
import { keyFieldsOf, keyRulesOf } from '../views/item-keys.js'
import { reachable, visibleAlternatives, type ArrayNode, type Node } from '../views/nodes.js'
import type { Visibility } from '../views/visibility.js'
import { forbidsSomething } from './alternatives.js'
import { nodesWithGrants, type Reading } from './reading.js'

/** Throws if no body of a model can be merged, whatever the view. */
export function checkMergeable({ root }: Model): void {
  if (!alternativesOf(root.shape).every((shape) => shape.kind === 'object' || isNull(shape))) {
    const problem =
      '"merge" needs a body that is an object. Put a list under a key, as in { items }'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('"view"', problem)
  }
  for (const shape of reachableShapes([root.shape])) {
    const [key, second] = keyRulesOf(shape)
    if (shape.kind !== 'array' || !shape.items || key === undefined) continue
    const { items } = shape
    const fields = keyFieldsOf(shape)
    if (second !== undefined) {
      throw invalidKey(
        items,
        `its items have the keys ${quote(key)} and ${quote(second)}. Keep one`
      )
    }
    if (fields.length === 0) {
      const advice = suggest(key, declaredKeys(items.shape))
      throw invalidKey(items, `its items have no field for their key ${quote(key)}. ${advice}`)
    }
    if (!fields.every(({ slot }) => isScalar(slot.shape))) {
      throw invalidKey(items, `its key ${quote(key)} must be a string or a number`)
    }
  }
}

/** Throws if one caller, who may write `root`, could lose a value by sending one of its lists. */
export function checkLists(root: Node, reading: Reading, visibility: Visibility): void {
  // The caller's own views already stand for what a scoped grant may give.
  for (const list of nodesWithGrants(root, (isScoped) => !isScoped)) {
    if (list.kind !== 'array' || !list.shape.items) continue
    const { items } = list.shape
    const fields = keyFieldsOf(list.shape)
    const unreadable = fields.find(
      (field) => reading.withheld.has(field) || visibility.mayExpand(field)
    )
    if (unreadable) {
      const problem = `a caller who may write it is not sent its key ${quote(unreadable.key)}. Let that caller read the key`
      throw invalidKey(items, problem)
    }
    if (fields.length === 0 && mayLoseValue(list, reading, visibility)) {
      const problem = `its items have a field that some caller is not sent or cannot write, and a new list would erase it. Say which field identifies an item, with views.model(Item, { key: 'id' })`
      throw invalidKey(items, problem)
    }
  }
}

/** An item of a variant that is hidden as a whole is never replaced, so it needs no key. */
function mayLoseValue({ items }: ArrayNode, { shapes }: Reading, visibility: Visibility): boolean {
  const isAtRisk = (node: Node): boolean =>
    forbidsSomething(node) ||
    (node.kind === 'object' && node.itemKey !== undefined) ||
    (node.kind === 'object' && node.shape.fields.some((field) => visibility.mayExpand(field))) ||
    ('shape' in node && shapes.get(node.shape) === true)
  return visibleAlternatives(items ? [items.node] : []).some((it) => reachable(it).some(isAtRisk))
}

function invalidKey({ path }: Slot, problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_KEY(placeOf(path.replace(/\[\]$/, '')), problem)
}
