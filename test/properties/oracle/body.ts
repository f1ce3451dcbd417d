// What is accepted from a caller, worked out from the contract alone.
import { canWrite, marksAllowWriting, winningEntry } from './access.js'
import { ANSWERS, catchAllField, declaredFields, hasType, marksOf, wireNameOf } from './model.js'
import { HIDDEN, isShown, joined, toJson } from './outcome.js'
import { hasLostScope, inside, scopesOf, unscopedGrantOf, withGrant } from './scopes.js'
import { callerOf } from './views.js'

const ANY = { kind: 'any', marks: [] }

const under = (stored, key) => (stored && Object.hasOwn(stored, key) ? stored[key] : undefined)

/** A copy of a model's fields is no model. */
const hasModel = (node) =>
  (node.spelling === 'allOf' ? node.members : [node]).some(
    ({ model = {} }) => Object.keys(model).length > 0
  )

/**
 * Gives `json`, the accepted fields under their names in code, and `defaults`, those that a
 * validator may fill in. With `losesRequired`, a required field held a forbidden variant. The
 * `stored` that it gives is what a route's function must return for the body that it is shown.
 *
 * A place has the `caller`, the counterpart as `stored`, and `atField`, the caller for its variants.
 * With `world.knowsNoExtraKey`, only a declared key has a counterpart.
 */
export function expectedBody(world, views, stored?) {
  const { note } = world.dice
  const defaults = []
  let losesRequired = false
  const isAllowed = (caller, node) => marksAllowWriting(caller, marksOf(world, node))
  const inList = (place) => ({ ...place, stored: undefined })
  const atExtraKey = (place, key) => (world.knowsNoExtraKey ? undefined : under(place.stored, key))

  /** The callers in an object: `withGrants` for its own fields, and `caller` for what they hold. */
  function callersAt(node, place) {
    const caller = inside(place.caller, scopesOf(node), place.stored)
    const granted = place.isInModel ? [] : unscopedGrantOf(node, place.stored)
    return { caller, withGrants: withGrant(caller, granted) }
  }

  function isVariantAllowed(branch, { caller, atField = caller, stored }, enclosing = []) {
    const marks = [...enclosing, ...marksOf(world, branch)]
    const isOpen = marksAllowWriting(inside(atField, scopesOf(branch), stored), marks)
    if (isOpen !== marksAllowWriting(atField, marks)) note('variant decided by a scope')
    return isOpen
  }

  function fits(node, value, place) {
    if (!hasType(node, value)) return false
    if (node.kind === 'union') return node.branches.some((branch) => fits(branch, value, place))
    if (node.kind !== 'object') return true
    return declaredFields(node).every((field) => {
      const sent = value[wireNameOf(world, field)]
      if (field.isTag) return sent === field.node.value
      const { withGrants } = callersAt(node, place)
      const isExcused = isVariantAllowed(node, place) && !canWrite(world, withGrants, [field])
      return !field.isTelling || field.optional || isExcused || sent !== undefined
    })
  }

  function accept(node, value, place) {
    switch (node.kind) {
      case 'nullable':
        return value === null ? null : accept(node.inner, value, place)
      case 'reference':
        return accept(world.definitions[node.name], value, place)
      case 'byView':
        return accept(winningEntry(place.atField, node), value, place)
      case 'array':
        // Ajv puts a single value into a list.
        return [value].flat().map((inner) => accept(node.item, inner, inList(place)))
      case 'tuple': {
        const items = node.items.map((item, index) =>
          accept(item, [value].flat()[index], inList(place))
        )
        return items.every(isShown) ? items : HIDDEN
      }
      case 'union':
        return union(node, value, place)
      case 'object':
      case 'intersection':
        return object(node, value, place)
      case 'record':
        return record(node.item, value, place)
      case 'any':
        if (Array.isArray(value)) return value.map((inner) => accept(ANY, inner, inList(place)))
        return value && typeof value === 'object' ? record(ANY, value, inList(place)) : value
      default:
        return value
    }
  }

  function record(item, value, place) {
    const keys = Object.keys(value).filter((key) => key !== '__proto__')
    const outcomeOf = (key) =>
      accept(item, value[key], { ...place, stored: atExtraKey(place, key) })
    return new Map(keys.map((key) => [key, { name: key, outcome: outcomeOf(key) }]))
  }

  /** `enclosing` has the marks of the variants that this union is. */
  function union({ style, branches }, value, place, enclosing = []) {
    if (style === 'single') return accept(branches[0], value, place)
    const variant = (branch) => {
      if (branch.kind === 'union') {
        return union(branch, value, place, [...enclosing, ...branch.marks])
      }
      return isVariantAllowed(branch, place, enclosing) ? accept(branch, value, place) : HIDDEN
    }
    const outcomes = branches.filter((branch) => fits(branch, value, place)).map(variant)
    if (outcomes.length > 1) note('value fits several branches')
    if (outcomes.includes(HIDDEN)) note('hidden variant')
    return outcomes.reduce(joined)
  }

  /** Notes what made a field's verdict differ from that for the caller outside its object. */
  function noteCause(node, place, declarations, isWritable) {
    if (isWritable && !place.stored && place.caller.routeViews) {
      const caller = inside({ ...place.caller, routeViews: [] }, scopesOf(node))
      if (!canWrite(world, caller, declarations)) note("kept by the route's own views")
    }
    if (isWritable === canWrite(world, place.caller, declarations)) return
    const isLost = hasLostScope(node)
    const cause = isLost ? 'a lost scope' : scopesOf(node).length > 0 ? 'a scope' : 'a grant'
    note(`${isWritable ? 'opened' : 'closed'} by ${cause}`)
    if (cause === 'a scope' && place.stored && place.isInModel) {
      note('decided by a nested counterpart')
    }
  }

  function object(node, value, place) {
    const fields = declaredFields(node)
    const { caller, withGrants } = callersAt(node, place)
    const isInModel = place.isInModel || hasModel(node)
    const result = new Map()
    for (const [key, inner] of Object.entries(value)) {
      const declarations = fields.filter((field) => wireNameOf(world, field) === key)
      const isExtra = declarations.length === 0
      if (isExtra) {
        const isReserved = key === '__proto__' || fields.some((field) => field.key === key)
        const catchAll = !isReserved && catchAllField(node, key)
        if (!catchAll) continue
        declarations.push(catchAll)
      }
      const [field] = declarations
      const isWritable = canWrite(world, withGrants, declarations)
      noteCause(node, place, declarations, isWritable)
      const stored = isExtra ? atExtraKey(place, key) : under(place.stored, field.key)
      const within = { caller, atField: withGrants, stored, isInModel }
      const outcome = isWritable ? accept(field.node, inner, within) : HIDDEN
      losesRequired ||= isWritable && outcome === HIDDEN && !isExtra && !field.optional
      result.set(key, { name: field.key, outcome, isExtra })
    }
    for (const field of fields) {
      if ('default' in field && canWrite(world, withGrants, [field])) defaults.push(field.default)
    }
    return result
  }

  /** A route's function sees no item that is forbidden without a counterpart, so that gets none. */
  function list({ item }, items, place) {
    const isSeen = items.map((inner) => isShown(accept(item, inner, inList(place))))
    defaults.length = 0
    losesRequired = false
    const counterparts = stored.map((each, index) => (isSeen[index] ? each : undefined))
    const outcome = items.map((inner, index) =>
      accept(item, inner, { ...place, stored: counterparts[index] })
    )
    const results = counterparts.map((each) => JSON.stringify(each?.[ANSWERS]))
    if (new Set(results.filter(Boolean)).size > 1) note('items with different grants')
    if (isSeen.includes(false)) note('an item that stored does not see')
    return { outcome, stored: stored.filter((_, index) => isSeen[index]) }
  }

  const { root, value } = world
  const place = { caller: callerOf(world, views), stored }
  const isList = root.kind === 'array' && Array.isArray(stored)

  function whole() {
    if (!isAllowed(place.caller, root)) return { outcome: HIDDEN, stored: isList ? [] : stored }
    return isList ? list(root, value, place) : { outcome: accept(root, value, place), stored }
  }

  const { outcome, ...asked } = whole()
  if (isShown(outcome)) return { ...asked, json: toJson(outcome), defaults, losesRequired }
  return { ...asked, json: Array.isArray(value) ? [] : {}, defaults, isRootForbidden: true }
}
