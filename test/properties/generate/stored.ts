// What is stored for a body: a value of its shape, under the names in code, with gaps.
import { ANSWERS, catchAllField, declaredFields, hasType, wireNameOf } from '../oracle/model.js'
import { grantResults } from './value.js'

/** Even the items of a nested list get results for their grants, though none of those may count. */
export function storedFor(world, dice, body) {
  function make(node, value) {
    if (value === null || typeof value !== 'object' || node.kind === 'any') return value
    if (dice.sometimes(0.1, 'missing counterpart')) return dice.pick([undefined, null])
    return present(node, value)
  }

  function present(node, value) {
    switch (node.kind) {
      case 'nullable':
        return present(node.inner, value)
      case 'reference':
        return present(world.definitions[node.name], value)
      case 'byView':
        return present(node.stored, value)
      case 'array':
        return value.map((inner) => make(node.item, inner))
      case 'tuple':
        return value.map((inner, index) => make(node.items[index], inner))
      case 'record':
        return recordOf(Object.entries(value).map(([key, inner]) => [key, make(node.item, inner)]))
      case 'union':
        return union(node, value)
      case 'any':
        return value
      default:
        return object(node, value)
    }
  }

  function union({ style, branches }, value) {
    if (style === 'single') return present(branches[0], value)
    const isTagged = ({ fields = [] }) =>
      fields.every(({ isTag, node }, index) => !isTag || tagOf(fields[index], value) === node.value)
    const fitting = branches.filter((branch) => hasType(branch, value) && isTagged(branch))
    const parts = fitting.map((branch) => present(branch, value))
    if (parts.length === 1) return parts[0]
    const answers = Object.assign({}, ...parts.map((part) => part[ANSWERS]))
    return { ...recordOf(parts.flatMap(Object.entries)), [ANSWERS]: answers }
  }

  const tagOf = (field, value) => value[wireNameOf(world, field)]

  function object(node, value) {
    const fields = declaredFields(node)
    const entries = Object.entries(value).flatMap(([name, inner]) => {
      const isReserved = fields.some(({ key }) => key === name)
      const field =
        fields.find((each) => wireNameOf(world, each) === name) ??
        (!isReserved && catchAllField(node, name))
      return field ? [[field.key, make(field.node, inner)]] : []
    })
    return { ...recordOf(entries), [ANSWERS]: grantResults(world, dice, node) }
  }

  return make(world.root, body)
}

const recordOf = (entries) => Object.fromEntries(entries.filter(([, it]) => it !== undefined))
