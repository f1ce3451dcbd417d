import { remember } from '../cache.js'
import { isData } from '../depth.js'
import { nullableInner, type ArrayNode, type Node, type ObjectNode } from '../narrow/nodes.js'
import { isList } from '../values.js'
import { literal } from '../write/code.js'

/** Given for an input in which something must be left out, chosen or reported. */
export const FLAWED = Symbol('flawed')

export type Copy = (value: unknown, depthLeft: number) => unknown

/** Which of a field's names the copy has: the one on the wire, or the one in code. */
export type Spelling = 'name' | 'key'

const onlyScalars: Copy = (value) => (typeof value === 'object' && value !== null ? FLAWED : value)

/**
 * Copies an input that may be written as it is. The usual body is of that kind, and code of its
 * own copies it several times faster than a `Pass`, to which all others are left.
 */
export function flawlessCopier(root: Node, spelling: Spelling): Copy {
  const copiers = new Map<Node, Copy>()
  // Compiled when a value first comes, which also ends the cycle in a recursive model.
  const later = (node: Node): Copy => {
    let copy: Copy | undefined
    return (value, depthLeft) =>
      (copy ??= remember(copiers, node, () => make(node)))(value, depthLeft)
  }
  const make = (node: Node): Copy => {
    if (takesScalarsOnly(node)) return onlyScalars
    if (node.kind === 'object') return objectCopier(node, spelling, later)
    if (node.kind === 'array') return arrayCopier(node, later)
    const inner = node.kind === 'union' ? nullableInner(node) : undefined
    if (!inner) return () => FLAWED
    const copy = later(inner.node)
    return (value, depthLeft) => (value === null ? null : copy(value, depthLeft))
  }
  return make(root)
}

/** Whether any scalar goes on to the validator, while anything else needs a `Pass`. */
function takesScalarsOnly(node: Node): boolean {
  if (node.kind !== 'union') return node.kind === 'scalar' || node.kind === 'any'
  return node.branches.every((branch) => branch.node.kind === 'scalar')
}

function arrayCopier({ prefix, items }: ArrayNode, copierOf: (node: Node) => Copy): Copy {
  if (!items || prefix.length > 0) return () => FLAWED
  const copy = copierOf(items.node)
  return (value, depthLeft) => {
    if (!isList(value) || depthLeft <= 0) return FLAWED
    const result: unknown[] = []
    for (let index = 0; index < value.length; index++) {
      const item = copy(value[index], depthLeft - 1)
      if (item === FLAWED) return FLAWED
      result.push(item)
    }
    return result
  }
}

function objectCopier(node: ObjectNode, spelling: Spelling, copierOf: (node: Node) => Copy): Copy {
  const fields = node.fields.filter(
    ({ key, name }) => !(key in Object.prototype || name in Object.prototype)
  )
  const cases = fields.map((field, index) => {
    const check = takesScalarsOnly(field.node)
      ? "typeof item === 'object' && item !== null"
      : `(item = copiers[${index}](item, depthLeft - 1)) === FLAWED`
    return `case ${literal(field.name)}:
      item = value[${literal(field.name)}]
      if (${check}) return FLAWED
      copy[${literal(field[spelling])}] = item
      break`
  })
  const code = `'use strict'
    return function copyObject(value, depthLeft) {
      if (typeof value !== 'object' || value === null || depthLeft <= 0) return FLAWED
      if (Array.isArray(value) || !isData(value)) return FLAWED
      const copy = {}
      for (const key of Object.keys(value)) {
        let item
        switch (key) {
          ${cases.join('\n')}
          default: return FLAWED
        }
      }
      return copy
    }`
  const copiers = fields.map((field) => copierOf(field.node))
  // eslint-disable-next-line no-new-func, @typescript-eslint/no-implied-eval
  const make = new Function('copiers', 'FLAWED', 'isData', code) as (...given: unknown[]) => Copy
  return make(copiers, FLAWED, isData)
}
