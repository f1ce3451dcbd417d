// Which fields a model has, and which marks govern each.

/** Where a stored object keeps the answers for `compute`, `when` and `grant`. */
export const ANSWERS = Symbol('answers')

/** A node's marks, after those of whatever it merely holds. */
export function marksOf(world, node) {
  return [...heldBy(world, node).flatMap((inner) => marksOf(world, inner)), ...node.marks]
}

function heldBy(world, node) {
  if (node.kind === 'array' || node.kind === 'record') return [node.item]
  if (node.kind === 'nullable') return [node.inner]
  if (node.kind === 'tuple') return node.items
  if (node.style === 'single') return node.branches
  if (node.kind !== 'reference' || (node.isSelf && hasIds(world))) return []
  // A definition is missing only while it is being generated.
  return [world.definitions[node.name]].filter(Boolean)
}

const hasIds = (world) => world.referenceStyle !== '$defs'

/** Where a model refers to its own `$id`, its marks must allow, but they replace no default. */
export function selfMarks(world, { node, isLink }) {
  return isLink && hasIds(world) ? world.definitions[(node.item ?? node).name].marks : []
}

/** Every declaration of a field. In an intersection, one key can have several. */
export function declaredFields(node, memberMarks = []) {
  if (node.kind === 'intersection') {
    return node.members.flatMap((member) => declaredFields(member, member.marks))
  }
  const { model, mixin = {} } = node
  return node.fields.map((field) => ({
    ...field,
    model,
    memberMarks,
    override: Object.hasOwn(mixin, field.key) ? mixin[field.key] : undefined
  }))
}

export function fieldMarks(world, { node, model, override }) {
  const marks = marksOf(world, node)
  if (!override) return marks
  const isNeverRead = (mark) =>
    (outermost(marks, 'read') === undefined ? model : mark).read === false
  const overridden = (mark) => ({
    ...mark,
    ...override,
    ...('read' in override && isNeverRead(mark) && { read: false })
  })
  const isAccess = (mark) => 'read' in mark || 'except' in mark || 'write' in mark
  if ('name' in override || !marks.some(isAccess)) return [...marks, overridden({})]
  return marks.map((mark) => (isAccess(mark) ? overridden(mark) : mark))
}

export function outermost(marks, rule) {
  return marks.findLast((mark) => rule in mark)?.[rule]
}

export function wireNameOf(world, field) {
  const { naming } = world
  const { key } = field
  const name = outermost(fieldMarks(world, field), 'name')
  if (name !== undefined) return name
  if (typeof naming === 'function') return naming(key)
  if (naming === 'snake_case') return key.replace(/[A-Z]/g, '_$&').toLowerCase()
  if (naming === 'kebab-case') return key.replace(/[A-Z]/g, '-$&').toLowerCase()
  return naming === 'PascalCase' ? key[0].toUpperCase() + key.slice(1) : key
}

/** An undeclared key as a field of its object, if the object is open to it. */
export function catchAllField({ pattern, rest, model }, key) {
  const node = pattern && new RegExp(pattern.source).test(key) ? pattern.node : rest
  return node && { key, node, model, memberMarks: [], isExtra: true }
}

/** Every node of a model. */
export function nodesOf({ root, definitions }) {
  const nodes = new Set([root, ...Object.values(definitions)])
  for (const { item, inner, rest, pattern, items, branches, members, fields, entries } of nodes) {
    const named = [pattern, ...(fields ?? []), ...(entries ?? [])].map((each) => each?.node)
    const children = [item, inner, rest, items, branches, members, named].flat()
    for (const child of children) if (child) nodes.add(child)
  }
  return [...nodes]
}

export function hasType(node, value) {
  if (node.kind === 'string') return typeof value === 'string'
  if (node.kind === 'integer') return typeof value === 'number'
  if (node.kind === 'array') return Array.isArray(value)
  return typeof value === 'object' && !Array.isArray(value)
}
