import { tooDeep } from '../depth.js'
import { mayOmit, type FieldNode, type Node, type ObjectNode } from '../narrow/nodes.js'
import { narrowSample } from '../narrow/sample.js'
import type { Mask } from '../paths/selection.js'
import { readProperty, type Dictionary } from '../values.js'
import { holds, synchronous, writeFailed, type Write } from './runtime.js'
import { writeUntyped } from './untyped.js'

/** Writes the undeclared keys of an object, each after a comma. */
export type WriteRest = (
  source: Dictionary,
  original: unknown,
  context: unknown,
  depthLeft: number,
  mask: Mask | undefined
) => string

export interface ObjectParts {
  writerOf: (node: Node) => Write
  /** The schema of a scalar that the stringifier writes with no step in front. */
  scalarOf: (node: Node) => Dictionary | undefined
  rest: WriteRest | undefined
  isMasked: boolean
}

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPES = /[\u0000-\u001f"\\\ud800-\udfff]/
const SHORT = 16

/** Whether a string is its own JSON text between quotes. */
function isBare(text: string): boolean {
  if (text.length > SHORT) return !NEEDS_ESCAPES.test(text)
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code < 32 || code === 34 || code === 92 || (code >= 0xd800 && code <= 0xdfff)) return false
  }
  return true
}

const missing = (name: string): Error => writeFailed(`${JSON.stringify(name)} is required!`)

/** The only way in which a user's text enters generated code. */
const literal = (text: string): string => JSON.stringify(text)

/**
 * Generates the step for one object that the stringifier cannot write alone. It joins the texts
 * of the fields, and so makes no copy. Being code of its own, its property reads stay fast.
 */
export function generateObjectWriter(node: ObjectNode, parts: ObjectParts): Write {
  const bindings: Dictionary = {
    tooDeep,
    isBare,
    missing,
    holds,
    synchronous,
    readProperty,
    rest: parts.rest
  }
  const bind = (value: unknown): string => {
    const name = `bound${Object.keys(bindings).length}`
    bindings[name] = value
    return name
  }
  const usesMask = parts.isMasked && !node.isOutside
  let isOpen = false
  const fields = node.fields.map((field) => {
    const code = fieldCode(field, { parts, bind, usesMask, isOpen })
    isOpen ||= field.required && !usesMask && field.conditions.length === 0 && !mayOmit(field.node)
    return code
  })
  const rest = `value = rest(source, original, context, depthLeft, mask)
    if (value !== '') json = json === '' ? '{' + value.slice(1) : json + value`
  const body = `'use strict'
    const { ${Object.keys(bindings).join(', ')} } = bindings
    return function writeObject(original, context, depthLeft, mask) {
      if (depthLeft-- <= 0) throw tooDeep()
      const source = original && typeof original.toJSON === 'function' ? original.toJSON() : original
      if (source === null || source === undefined) return '{}'
      let json = '', value, text, inner = ${parts.isMasked ? 'mask' : 'undefined'}
      ${fields.join('\n')}
      ${parts.rest ? rest : ''}
      return json === '' ? '{}' : json + '}'
    }`
  // eslint-disable-next-line no-new-func, @typescript-eslint/no-implied-eval
  return (new Function('bindings', body) as (given: Dictionary) => Write)(bindings)
}

interface FieldSite {
  parts: ObjectParts
  bind: (value: unknown) => string
  usesMask: boolean
  /** Whether an earlier field is always written, so that a comma always comes first. */
  isOpen: boolean
}

function fieldCode(field: FieldNode, { parts, bind, usesMask, isOpen }: FieldSite): string {
  const label = `${JSON.stringify(field.name)}:`
  const append = (start: string, rest = ''): string => {
    const [first, later] = ['{', ','].map((separator) => literal(separator + label + start))
    return `json += ${isOpen ? String(later) : `(json === '' ? ${String(first)} : ${String(later)})`}${rest}`
  }
  const write = `${bind(parts.writerOf(field.node))}(value, context, depthLeft, inner, original)`
  const general = mayOmit(field.node)
    ? `{ if ((text = ${write}) !== undefined) ${append('', ' + text')} }`
    : append('', ` + ${write}`)

  const cases = [
    ...shortcuts(parts.scalarOf(field.node), append),
    `if (value !== undefined) ${general}`
  ]
  const fallback =
    field.notes.default === undefined ? undefined : narrowSample(field.notes.default, field.node)
  if (fallback !== undefined) cases.push(append(writeUntyped(fallback, Infinity, undefined)))
  else if (field.required && field.notes.default === undefined) {
    cases.push(`throw missing(${literal(field.name)})`)
  }

  const gates = [
    ...(usesMask ? [`(inner = mask.child(${literal(field.name)})) !== false`] : []),
    ...(usesMask && field.isLeaf ? ['!inner?.isPartial'] : []),
    ...(field.conditions.length > 0 ? [`holds(${bind(field.conditions)}, original, context)`] : [])
  ]
  return `${gates.length > 0 ? `if (${gates.join(' && ')})` : ''} {
    value = ${valueCode(field, bind)}
    ${cases.join('\nelse ')}
  }`
}

function valueCode({ key, compute }: FieldNode, bind: (value: unknown) => string): string {
  if (compute) return `synchronous(${bind(compute)}(original, context), 'compute')`
  return key in Object.prototype
    ? `readProperty(source, ${literal(key)})`
    : `source[${literal(key)}]`
}

/** A value that already has its type needs no call. All others go to the stringifier. */
function shortcuts(
  schema: Dictionary | undefined,
  append: (start: string, rest?: string) => string
): string[] {
  if (!schema || 'const' in schema) return []
  const nulls = schema.nullable === true ? [`if (value === null) ${append('null')}`] : []
  switch (schema.type) {
    case 'string':
      return [
        `if (typeof value === 'string' && isBare(value)) ${append('"', ` + value + '"'`)}`,
        ...nulls
      ]
    case 'integer':
      return [`if (Number.isInteger(value)) ${append('', ' + value')}`, ...nulls]
    case 'number':
      return [`if (Number.isFinite(value)) ${append('', ' + value')}`, ...nulls]
    case 'boolean':
      return [
        `if (value === true) ${append('true')}`,
        `if (value === false) ${append('false')}`,
        ...nulls
      ]
    default:
      return []
  }
}
