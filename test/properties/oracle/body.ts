// What is accepted from a caller, worked out from the contract alone.
import { canWrite, marksAllowWriting, winningEntry } from './access.js'
import { catchAllField, declaredFields, hasType, marksOf, wireNameOf } from './model.js'
import { HIDDEN, isShown, joined, toJson } from './outcome.js'
import { callerOf } from './views.js'

const ANY = { kind: 'any', marks: [] }

/**
 * Gives `json`, the accepted fields under their names in code, and `defaults`, those that a
 * validator may fill in. With `losesRequired`, a required field held a forbidden variant.
 */
export function expectedBody(world, views) {
  const caller = callerOf(world, views)
  const defaults = []
  let losesRequired = false
  const isAllowed = (node) => marksAllowWriting(caller, marksOf(world, node))

  function fits(node, value) {
    if (!hasType(node, value)) return false
    if (node.kind === 'union') return node.branches.some((branch) => fits(branch, value))
    if (node.kind !== 'object') return true
    return declaredFields(node).every((field) => {
      const sent = value[wireNameOf(world, field)]
      if (field.isTag) return sent === field.node.value
      const isExcused = isAllowed(node) && !canWrite(world, caller, [field])
      return !field.isTelling || field.optional || isExcused || sent !== undefined
    })
  }

  function accept(node, value) {
    switch (node.kind) {
      case 'nullable':
        return value === null ? null : accept(node.inner, value)
      case 'reference':
        return accept(world.definitions[node.name], value)
      case 'byView':
        return accept(winningEntry(caller, node), value)
      case 'array':
        // Ajv puts a single value into a list.
        return [value].flat().map((inner) => accept(node.item, inner))
      case 'tuple': {
        const items = node.items.map((item, index) => accept(item, [value].flat()[index]))
        return items.every(isShown) ? items : HIDDEN
      }
      case 'union':
        return union(node, value)
      case 'object':
      case 'intersection':
        return object(node, value)
      case 'record':
        return record(node.item, value)
      case 'any':
        if (Array.isArray(value)) return value.map((inner) => accept(ANY, inner))
        return value && typeof value === 'object' ? record(ANY, value) : value
      default:
        return value
    }
  }

  function record(item, value) {
    const keys = Object.keys(value).filter((key) => key !== '__proto__')
    return new Map(keys.map((key) => [key, { name: key, outcome: accept(item, value[key]) }]))
  }

  function union({ style, branches }, value) {
    if (style === 'single') return accept(branches[0], value)
    const outcomes = branches
      .filter((branch) => fits(branch, value))
      .map((branch) => (isAllowed(branch) ? accept(branch, value) : HIDDEN))
    if (outcomes.length > 1) world.dice.note('value fits several branches')
    if (outcomes.includes(HIDDEN)) world.dice.note('hidden variant')
    return outcomes.reduce(joined)
  }

  function object(node, value) {
    const fields = declaredFields(node)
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
      const isWritable = canWrite(world, caller, declarations)
      const outcome = isWritable ? accept(field.node, inner) : HIDDEN
      losesRequired ||= isWritable && outcome === HIDDEN && !isExtra && !field.optional
      result.set(key, { name: field.key, outcome, isExtra })
    }
    for (const field of fields) {
      if ('default' in field && canWrite(world, caller, [field])) defaults.push(field.default)
    }
    return result
  }

  const { root, value } = world
  const outcome = isAllowed(root) ? accept(root, value) : HIDDEN
  if (isShown(outcome)) return { json: toJson(outcome), defaults, losesRequired }
  return { json: Array.isArray(value) ? [] : {}, defaults, isRootForbidden: true }
}
