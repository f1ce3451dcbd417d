import { mayOmit, type FieldNode, type Node, type ObjectNode } from '../narrow/nodes.js'
import type { Mask } from '../paths/selection.js'
import type { Dictionary } from '../values.js'
import { defaultTextOf, literal, StepCode } from './code.js'
import type { Write } from './runtime.js'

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

/**
 * Generates the step for one object that the stringifier cannot write alone. It joins the texts
 * of the fields, and so makes no copy.
 */
export function generateObjectWriter(node: ObjectNode, parts: ObjectParts): Write {
  const code = new StepCode()
  const usesMask = parts.isMasked && !node.isOutside
  let isOpen = false
  const statements = node.fields.map((field) => {
    const statement = fieldCode(field, { parts, code, usesMask, isOpen })
    isOpen ||=
      field.required &&
      !usesMask &&
      field.conditions.length === 0 &&
      !mayOmit(field.node) &&
      field.notes.default === undefined
    return statement
  })
  if (parts.rest) {
    statements.push(`text = ${code.bind(parts.rest)}(source, original, context, depthLeft, mask)
      if (text !== '') json = json === '' ? '{' + text.slice(1) : json + text`)
  }
  return code.compileObject(
    "'{}'",
    `const isBare = ${code.bind(isBare)}
    let json = '', value, text, inner = ${parts.isMasked ? 'mask' : 'undefined'}
    ${statements.join('\n')}
    return json === '' ? '{}' : json + '}'`
  )
}

interface FieldSite {
  parts: ObjectParts
  code: StepCode
  usesMask: boolean
  /** Whether an earlier field is always written, so that a comma always comes first. */
  isOpen: boolean
}

function fieldCode(field: FieldNode, { parts, code, usesMask, isOpen }: FieldSite): string {
  const append = (start: string, rest = ''): string => {
    const after = (separator: string): string =>
      literal(`${separator}${JSON.stringify(field.name)}:${start}`)
    return `json += ${isOpen ? after(',') : `(json === '' ? ${after('{')} : ${after(',')})`}${rest}`
  }
  const write = `${code.lazily(() => parts.writerOf(field.node))}(value, context, depthLeft, inner, original)`
  const fallback = defaultTextOf(field)
  const cases = [
    ...shortcuts(parts.scalarOf(field.node), append),
    `if (value !== undefined) { if ((text = ${write}) !== undefined) ${append('', ' + text')} }`,
    fallback === undefined ? code.absenceOf(field) : append(fallback)
  ]
  const gates = [
    ...(usesMask ? [`(inner = mask.child(${literal(field.name)})) !== false`] : []),
    ...(usesMask && field.isLeaf ? ['!inner?.isPartial'] : []),
    ...code.conditionsOf(field)
  ]
  return `${gates.length > 0 ? `if (${gates.join(' && ')})` : ''} {
    value = ${code.valueOf(field)}
    ${cases.join('\nelse ')}
  }`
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
