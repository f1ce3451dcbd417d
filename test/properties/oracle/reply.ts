// What a caller is sent, worked out from the contract alone.
import { canRead, marksAllowReading, winningEntry } from './access.js'
import {
  ANSWERS,
  catchAllField,
  declaredFields,
  fieldMarks,
  hasType,
  marksOf,
  outermost,
  wireNameOf
} from './model.js'
import { HIDDEN, isShown, less, OMITTED, toJson } from './outcome.js'
import {
  given,
  hasLostScope,
  inside as insideScopes,
  isSameScope,
  scopesOf,
  subsetsOf,
  unscopedGrantOf,
  withGrant
} from './scopes.js'
import { canHaveFields, EVERYTHING, within } from './selection.js'
import { callerOf, holding, nestedCaller } from './views.js'

const ANY = { kind: 'any', marks: [] }

export function unwrapped(value) {
  if (typeof value !== 'object' || value === null) return value
  if (typeof value.toJSON === 'function') return value.toJSON()
  if (value instanceof Map) return Object.fromEntries(value)
  if (Symbol.iterator in value) return [...value]
  return Object.getPrototypeOf(value)?.constructor.name === 'Identifier' ? String(value) : value
}

const propertyOf = (object, key) =>
  key in Object.prototype && !Object.hasOwn(object, key) ? undefined : object[key]

function fits(node, value) {
  if (!hasType(node, value)) return false
  if (node.kind === 'union') return node.branches.some((branch) => fits(branch, value))
  return (node.fields ?? []).every(({ key, node, optional, isTag, isTelling }) =>
    isTag ? value[key] === node.value : optional || !isTelling || value[key] !== undefined
  )
}

/**
 * `{ json, computed }`: the reply, undefined if its root is hidden, and the computes that may run.
 * With `hasRivalScope`, a value also fits a branch whose scoped grant was not asked.
 * With `world.asksNoScope`, every row is taken to be of the tenant that the route's views are for.
 */
export function expectedReply(world, views, selection = EVERYTHING, added = []) {
  const computed = []
  let hasRivalScope = false
  const { note } = world.dice
  const recordOf = (value) => (world.asksNoScope ? undefined : value)

  /** `result` stands in for the answer of the object's own grant. */
  function entered(caller, node, value, result?) {
    const scopes = scopesOf(node)
    if (result) return given(caller, scopes, () => result)
    return insideScopes(caller, scopes, recordOf(value))
  }

  function write(node, stored, caller, paths) {
    const value = unwrapped(stored)
    const each = (item, inner) => write(item, inner, caller, paths)
    switch (node.kind) {
      case 'string':
        return String(value)
      case 'integer':
      case 'bigint':
        return Number(value)
      case 'nullable':
        return value === null ? null : each(node.inner, value)
      case 'reference':
        return each(world.definitions[node.name], value)
      case 'array':
        return value.map((inner) => each(node.item, inner))
      case 'tuple': {
        const items = node.items.map((item, index) => each(item, value[index]))
        return items.every(isShown) ? items : HIDDEN
      }
      case 'union':
        return union(node, value, caller, paths)
      case 'object':
      case 'intersection':
        return object(node, value, caller, paths)
      case 'record':
        return record(node.item, value, caller, paths)
      case 'any':
        if (Array.isArray(value)) return value.map((inner) => each(ANY, inner))
        return value && typeof value === 'object' ? record(ANY, value, caller, paths) : value
      default:
        return value
    }
  }

  function selected({ node, isExtra }, name, paths, produce) {
    const inside = within(paths, name)
    if (!inside || (inside.keep.length > 0 && !canHaveFields(node))) return OMITTED
    const outcome = produce(inside)
    const isScalar =
      isExtra && node.kind === 'any' && isShown(outcome) && Object(outcome) !== outcome
    return isScalar && inside.keep.length > 0 ? OMITTED : outcome
  }

  function record(item, value, caller, paths) {
    const outcomeOf = (key) =>
      selected({ node: item, isExtra: true }, key, paths, (inside) =>
        write(item, value[key], caller, inside)
      )
    return new Map(Object.keys(value).map((key) => [key, { name: key, outcome: outcomeOf(key) }]))
  }

  /** `enclosing` has the marks of the variants that this union is. */
  function union({ style, branches }, value, caller, paths, enclosing = []) {
    if (style === 'single') return write(branches[0], value, caller, paths)

    function variant(branch, result?) {
      const marks = [...enclosing, ...marksOf(world, branch)]
      if (branch.kind === 'union') return union(branch, value, caller, paths, marks)
      const judge = caller.atField ?? caller
      const isAllowed = marksAllowReading(entered(judge, branch, value, result), marks)
      if (isAllowed !== marksAllowReading(judge, marks)) note('variant decided by a scope')
      if (!isAllowed) return HIDDEN
      if (branch.kind === 'object') return object(branch, value, caller, paths, result)
      return write(branch, value, caller, paths)
    }

    // Only the grant of the branch that is written is asked.
    function rival(branch) {
      const [scope] = scopesOf(branch)
      if (!scope || world.asksNoScope) return [variant(branch)]
      const isSame = isSameScope(first.model, scope)
      note(isSame ? 'overlap with the same scope' : 'overlap with another scope')
      if (isSame) return [variant(branch)]
      hasRivalScope = true
      return subsetsOf(scope.grants).map((result) => variant(branch, result))
    }

    const [first, ...others] = branches.filter((branch) => fits(branch, value))
    const outcomes = [variant(first), ...others.flatMap(rival)]
    if (others.length > 0) note('value fits several branches')
    if (outcomes.includes(HIDDEN)) note('hidden variant')
    return outcomes.reduce(less)
  }

  function object(node, value, outside, paths, result?) {
    const granted = unscopedGrantOf(node, value)
    const isScoped = scopesOf(node).length > 0
    if (isScoped && outside.isInScope) note('scope in a scope')
    const caller = {
      ...entered(outside, node, value, result),
      ...(isScoped && { isInScope: true })
    }
    const withGrants = withGrant(caller, granted)

    function outcomeOf(declarations, name) {
      const [field] = declarations
      const isReadable = canRead(world, caller, declarations)
      if (isReadable !== canRead(world, outside, declarations)) {
        const cause = hasLostScope(node) ? 'a lost scope' : 'a scope'
        note(`${isReadable ? 'opened' : 'closed'} by ${cause}`)
      }
      const isByView = field.node.kind === 'byView'
      const shape = isByView ? winningEntry(withGrants, field.node) : field.node
      if (!shape || !canRead(world, withGrants, declarations)) return HIDDEN
      if (!isReadable) note('shown by a grant')
      const marks = fieldMarks(world, { ...field, node: shape })
      if (marks.some(({ when }) => when && !value[ANSWERS][when])) return HIDDEN
      return selected(field, name, paths, (inside) => {
        const compute = outermost(marks, 'compute')
        if (compute) computed.push(compute)
        const stored = compute ? value[ANSWERS][compute] : propertyOf(value, field.key)
        // `z.encode` leaves an optional field absent, even if it has a default.
        if (stored === undefined && field.optional && world.dialect === 'zod') return OMITTED
        if (stored === undefined) return field.default ?? OMITTED
        const as = outermost(marks, 'as')
        const nested = nestedCaller(caller, granted, as)
        // The variants of a union stand in their field's place, so a grant counts for them.
        return write(shape, stored, { ...nested, atField: as ? undefined : withGrants }, inside)
      })
    }

    const fields = declaredFields(node)
    const entries = new Map()
    for (const field of fields) {
      if (entries.has(field.key)) continue
      const name = wireNameOf(world, field)
      const declarations = fields.filter(({ key }) => key === field.key)
      entries.set(field.key, { name, outcome: outcomeOf(declarations, name) })
    }
    const taken = fields.flatMap((field) => [field.key, wireNameOf(world, field)])
    for (const key of Object.keys(value).filter((key) => !taken.includes(key))) {
      const field = catchAllField(node, key)
      if (field) entries.set(key, { name: key, outcome: outcomeOf([field], key) })
    }
    return entries
  }

  const { root, value } = world
  const caller = holding(callerOf(world, views), [...views, ...added])
  const isSeen = marksAllowReading(caller, marksOf(world, root))
  const outcome = isSeen ? write(root, value, caller, selection) : HIDDEN
  return { json: isShown(outcome) ? toJson(outcome) : undefined, computed, hasRivalScope }
}
