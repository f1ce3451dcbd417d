// Which parameters a caller may use, for a model without nested objects.
import { canRead, canWrite, winningEntry } from './access.js'
import { catchAllField, declaredFields, fieldMarks, wireNameOf } from './model.js'
import { given, inside, listedIn, scopesOf, withGrant } from './scopes.js'
import { callerOf, holding } from './views.js'

/** A parameter needs a field whose stored value the caller is always sent. */
function isAlwaysSent(world, caller, declarations) {
  const [field] = declarations
  const node = field.node.kind === 'byView' ? winningEntry(caller, field.node) : field.node
  if (!node || !canRead(world, caller, declarations)) return false
  return !fieldMarks(world, { ...field, node }).some(({ when, compute }) => when || compute)
}

function isScalar(node) {
  if (node.kind === 'byView') return node.entries.every((entry) => isScalar(entry.node))
  return !['any', 'object'].includes(node.kind)
}

/** Unless the route says that its rows are of one tenant, a row may give any listed view. */
function callersIn({ root }, caller) {
  const scopes = scopesOf(root)
  const rows = caller.routeViews ? [] : listedIn(scopes)
  return [inside(caller, scopes), ...rows.map((view) => given(caller, scopes, () => [view]))]
}

function declarationsOf({ root }, key) {
  const declared = declaredFields(root).filter((field) => field.key === key)
  return declared.length > 0 ? declared : [catchAllField(root, key)].filter(Boolean)
}

/**
 * `refused` has those of `keys` that the root refuses as a querystring. `sorts` has the values that
 * a `views.keyOf` of the root accepts, each with its name in code.
 */
export function expectedParameters(world, views, added, keys, grantable) {
  const callers = callersIn(world, holding(callerOf(world, views), [...views, ...added]))
  const isRefused = (key) => {
    const declarations = declarationsOf(world, key).map((field) => ({ ...field, writeOnly: false }))
    const isSent = (each) => isAlwaysSent({ ...world, unmarked: 'include' }, each, declarations)
    return declarations.length > 0 && !callers.every(isSent)
  }
  const { grant, scoped, grants = grantable } = world.root.model ?? {}
  const results = [[], ...(grant && !scoped ? [...grants.map((view) => [view]), grants] : [])]
  const isSortable = ({ key }) => {
    const declarations = declarationsOf(world, key)
    return callers.every((each) =>
      results.every((result) => isAlwaysSent(world, withGrant(each, result), declarations))
    )
  }
  const sortable = scalarFields(world).filter(isSortable)
  return {
    refused: keys.filter(isRefused),
    sorts: Object.fromEntries(sortable.map((field) => [wireNameOf(world, field), field.key]))
  }
}

export const scalarFields = ({ root }) => declaredFields(root).filter(({ node }) => isScalar(node))

/** Whether a caller may write a key of the root, where no record is stored. */
export function isWritable(world, views, key) {
  const declarations = declarationsOf(world, key)
  return canWrite(world, inside(callerOf(world, views), scopesOf(world.root)), declarations)
}
