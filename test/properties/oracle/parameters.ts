// Which parameters a caller may use, for a model without nested objects.
import { canRead, winningEntry } from './access.js'
import { catchAllField, declaredFields, fieldMarks, wireNameOf } from './model.js'
import { callerOf, holding } from './views.js'

/** A parameter needs a field whose stored value the caller is always sent. */
function isAlwaysSent(world, caller, field) {
  const node = field.node.kind === 'byView' ? winningEntry(caller, field.node) : field.node
  if (!node || !canRead(world, caller, [field])) return false
  return !fieldMarks(world, { ...field, node }).some(({ when, compute }) => when || compute)
}

function isScalar(node) {
  if (node.kind === 'byView') return node.entries.every((entry) => isScalar(entry.node))
  return !['any', 'object'].includes(node.kind)
}

/**
 * `refused` has those of `keys` that the root refuses as a querystring. `sorts` has the values that
 * a `views.keyOf` of the root accepts, each with its name in code.
 */
export function expectedParameters(world, views, added, keys, grantable) {
  const caller = holding(callerOf(world, views), [...views, ...added])
  const fields = declaredFields(world.root)
  const isRefused = (key) => {
    const field = fields.find((each) => each.key === key) ?? catchAllField(world.root, key)
    const asParameter = field && { ...field, writeOnly: false }
    return field && !isAlwaysSent({ ...world, unmarked: 'include' }, caller, asParameter)
  }
  const grants = world.root.model.grant ? [...grantable.map((view) => [view]), grantable] : []
  const callers = [[], ...grants].map((granted) => holding(caller, [...caller.held, ...granted]))
  const sortable = fields.filter(
    (field) => isScalar(field.node) && callers.every((each) => isAlwaysSent(world, each, field))
  )
  return {
    refused: keys.filter(isRefused),
    sorts: Object.fromEntries(sortable.map((field) => [wireNameOf(world, field), field.key]))
  }
}
