// What a caller may read and write of a stored record, and what the two RFCs make of a patch.
import { isDeepStrictEqual } from 'node:util'

export const LEVELS = ['public', 'member', 'admin']

export const isOpen = (rule = true, level) =>
  typeof rule === 'boolean' ? rule : level >= LEVELS.indexOf(rule)
export const wireNameOf = ({ key, rules }) => rules.name ?? key
export const maskOf = (key) => `mask of ${key}`
export const variantOf = ({ variants }, { kind }) =>
  variants.find(({ fields }) => fields.some(({ isTag, node }) => isTag && node.value === kind))
export const levelInside = ({ isScoped }, { role }, level) =>
  isScoped ? LEVELS.indexOf(role ?? 'public') : level

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value)

/**
 * Lists each scalar of a record with what its caller may do with it. In `path`, an item goes by its key.
 * `steps` has the names in code and `wire` those of the client, with the object of each item in both.
 */
export function leavesOf(root, record, callerLevel) {
  const leaves = []
  function visit(node, value, place) {
    const at = (inner, item, step, more = {}) => {
      const id = step === item ? `#${item?.id ?? 'new'}` : step
      const [steps, wire] = [
        [...place.steps, step],
        [...place.wire, more.name ?? step]
      ]
      visit(inner, item, {
        ...place,
        ...more,
        name: undefined,
        path: `${place.path} ${id}`,
        steps,
        wire
      })
    }
    const under = ({ read, write = read }, level) => ({
      level,
      isReadable: place.isReadable && isOpen(read, level),
      isWritable: place.isWritable && isOpen(write, level)
    })
    if (value === undefined) return
    if (value !== null && node.kind === 'nullable') return visit(node.inner, value, place)
    if (node.kind === 'union') {
      const variant = variantOf(node, value)
      // A caller who may not write the tag of a new value stores none.
      if (!variant) return
      const rights = under(variant.rules, place.level)
      const { read, write } = variant.rules
      const isFixed = !isOpen(read, place.level) || !isOpen(write, place.level)
      const items =
        isFixed && place.items.at(-1) === place.path ? place.items.slice(0, -1) : place.items
      return visit(variant, value, { ...place, ...rights, items })
    }
    if (node.isKeyed) {
      for (const item of value) {
        at(node.item, item, item, { items: [...place.items, `${place.path} #${item.id ?? 'new'}`] })
      }
    } else if (node.kind === 'record') {
      for (const [key, item] of Object.entries(value)) at(node.item, item, key)
    } else if (node.kind === 'object') {
      const level = levelInside(node, value, place.level)
      for (const field of node.fields) {
        const rights = under(field.rules, level)
        rights.isReadable &&= !field.isMasked && (!field.hasCondition || Boolean(value.isShown))
        rights.isWritable &&= !field.isKey && (!field.isMasked || 'write' in field.rules)
        at(field.node, value[field.key], field.key, { ...rights, name: wireNameOf(field), field })
      }
    } else leaves.push({ ...place, node, value })
  }
  const start = { path: '', steps: [], wire: [], items: [], isReadable: true, isWritable: true }
  visit(root, record, { ...start, level: callerLevel })
  return leaves
}

/** Whether a value is valid for a model without rules, and has no undeclared key. */
export function isValid(node, value) {
  switch (node.kind) {
    case 'any':
      return value !== undefined
    case 'string':
      return typeof value === 'string'
    case 'integer':
      return Number.isInteger(value)
    case 'literal':
      return value === node.value
    case 'nullable':
      return value === null || isValid(node.inner, value)
    case 'list':
      return Array.isArray(value) && value.every((item) => isValid(node.item, item))
    case 'record':
      return isObject(value) && Object.values(value).every((item) => isValid(node.item, item))
    case 'union':
      return node.variants.some((variant) => isValid(variant, value))
    default:
      return (
        isObject(value) &&
        Object.keys(value).every((name) => node.fields.some(({ key }) => key === name)) &&
        node.fields.every((it) =>
          it.key in value ? isValid(it.node, value[it.key]) : it.isOptional
        )
      )
  }
}

export function mergePatched(target, patch) {
  if (!isObject(patch)) return patch
  const result = isObject(target) ? { ...target } : {}
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) delete result[name]
    else result[name] = mergePatched(result[name], value)
  }
  return result
}

/** Gives undefined if an operation does not apply. */
export function jsonPatched(target, operations) {
  const document = structuredClone(target)
  const locate = (pointer) => {
    const steps = pointer
      .split('/')
      .slice(1)
      .map((it) => it.replaceAll('~1', '/').replaceAll('~0', '~'))
    const last = steps.pop()
    const parent = steps.reduce(
      (value, step) => (typeof value === 'object' ? value?.[step] : undefined),
      document
    )
    return typeof parent === 'object' && parent !== null ? [parent, last] : []
  }
  const read = (pointer) => {
    const [parent, last] = locate(pointer)
    return parent?.[last]
  }
  const remove = (pointer) => {
    const [parent, last] = locate(pointer)
    if (parent?.[last] === undefined) return false
    return Array.isArray(parent) ? parent.splice(last, 1) : delete parent[last]
  }
  const add = (pointer, value) => {
    const [parent, last] = locate(pointer)
    if (!parent || value === undefined) return false
    if (!Array.isArray(parent)) return Object.assign(parent, { [last]: structuredClone(value) })
    const index = last === '-' ? parent.length : Number(last)
    return index <= parent.length && parent.splice(index, 0, structuredClone(value))
  }
  const applies = ({ op, path, from, value }) => {
    const source = read(from)
    return {
      add: () => add(path, value),
      remove: () => remove(path),
      replace: () => remove(path) && add(path, value),
      copy: () => add(path, source),
      move: () => !path.startsWith(`${from}/`) && remove(from) && add(path, source),
      test: () => isDeepStrictEqual(read(path), value)
    }[op]()
  }
  return operations.every(applies) ? document : undefined
}
