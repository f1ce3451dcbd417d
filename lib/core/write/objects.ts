import type { FieldNode, Node, ObjectNode } from '../narrow/nodes.js'
import { elementAt } from '../values.js'
import { defaultTextOf, literal, StepCode } from './code.js'
import type { ExtrasStep } from './extras.js'
import { TYPE_TESTS, type Ready } from './ready.js'
import type { Write } from './runtime.js'

export interface ObjectParts {
  writerOf: (node: Node) => Write
  readyFor: (node: Node) => Ready
  /** Writes the undeclared keys, each after a comma. */
  rest: ExtrasStep<string> | undefined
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
 * What the text so far ends in. A string's closing quote goes out with what follows it, which
 * saves one join in three.
 */
const AT_START = 0
const AFTER_VALUE = 1
const IN_STRING = 2
const BEFORE_KEY = ['{', ',', '",']
const BEFORE_END = ['{}', '}', '"}']

function withRest(json: string, state: number, rest: string): string {
  if (rest === '') return json + elementAt(BEFORE_END, state)
  return `${json}${elementAt(BEFORE_KEY, state)}${rest.slice(1)}}`
}

/**
 * Generates the step for one object that the stringifier cannot write alone. It joins the texts
 * of the fields, and so makes no copy.
 */
export function generateObjectWriter(node: ObjectNode, parts: ObjectParts): Write {
  const code = new StepCode()
  const usesMask = parts.isMasked && !node.isOutside
  const statements = node.fields.map((field) => fieldCode(field, parts, code, usesMask))
  const whole = parts.rest
    ? `${code.bind(withRest)}(json, state, ${code.bind(parts.rest)}('', source, original, context, depthLeft, mask))`
    : `json + ${byState(BEFORE_END)}`
  return code.compileObject(
    "'{}'",
    `const isBare = ${code.bind(isBare)}
    let json = '', state = ${AT_START}, value, text, inner = ${parts.isMasked ? 'mask' : 'undefined'}
    ${statements.join('\n')}
    return ${whole}`
  )
}

function byState(texts: readonly string[]): string {
  const [atStart, afterValue, inString] = texts.map(literal)
  return `(state === ${IN_STRING} ? ${inString} : state === ${AFTER_VALUE} ? ${afterValue} : ${atStart})`
}

/** Gives the code that adds a field's key, the fixed `start` of its value, and the expression `rest`. */
type Append = (start: string, rest?: string) => string

function fieldCode(
  field: FieldNode,
  parts: ObjectParts,
  code: StepCode,
  usesMask: boolean
): string {
  const append: Append = (start, rest) => {
    const opening = BEFORE_KEY.map((before) => `${before}${JSON.stringify(field.name)}:${start}`)
    return `{ json = json + ${byState(opening)}${rest ? ` + ${rest}` : ''}
      state = ${start === '"' ? IN_STRING : AFTER_VALUE} }`
  }
  const write = `${code.lazily(() => parts.writerOf(field.node))}(value, context, depthLeft, inner, original)`
  const fallback = defaultTextOf(field)
  const cases = [
    ...shortcuts(parts.readyFor(field.node), append),
    `if (value !== undefined) { if ((text = ${write}) !== undefined) ${append('', 'text')} }`,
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

function shortcuts({ types, constant }: Ready, append: Append): string[] {
  const cases = types.flatMap((type) => {
    if (type === 'string') {
      return `if (${TYPE_TESTS.string} && isBare(value)) ${append('"', 'value')}`
    }
    if (type === 'null') return `if (value === null) ${append('null')}`
    if (type !== 'boolean') return `if (${TYPE_TESTS[type]}) ${append('', 'value')}`
    return ['true', 'false'].map((text) => `if (value === ${text}) ${append(text)}`)
  })
  if (constant === undefined) return cases
  return [`if (value === ${constant}) ${append(constant)}`, ...cases]
}
