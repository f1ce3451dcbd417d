import { randomUUID } from 'node:crypto'
import { remember } from '../cache.js'
import { tooDeep } from '../depth.js'
import {
  reachable,
  type ArrayNode,
  type FieldNode,
  type Node,
  type ObjectNode
} from '../narrow/nodes.js'
import { Overlays } from '../narrow/overlay.js'
import { elementAt, isList, setOwn, type Dictionary } from '../values.js'
import { defaultTextOf, literal, StepCode } from './code.js'
import type { Compiler } from './compiler.js'
import { grantingStep, later, unionStep, type Steps } from './dispatch.js'
import { extrasStep } from './extras.js'
import { TYPE_TESTS, type Ready } from './ready.js'
import { isAsyncIterable, writeFailed, type Step, type Write } from './runtime.js'
import { isWide } from './slices.js'

/** From this version on, `JSON.stringify` escapes strings faster than JavaScript can. */
const HAS_QUICK_STRINGIFY = Number.parseInt(process.versions.node) >= 22
/** It does so on every version for long strings, which a schema tells only by their format. */
const LONG_FORMAT = /^(uri|iri|url|uuid)/
const LEAST_LONG_STRINGS = 8

const SHORT_TEXT = 1024
/** A big integer, a key that an object would move to its front, or the gap for a stream's rows. */
const CHANGED_BY_PARSING = /\d{16}|"\d+":|\0/

/** Whether copying what is sent, for `JSON.stringify`, beats joining texts. */
export function favoursCopying(root: Node): boolean {
  const nodes = [...reachable(root)]
  if (nodes.some(isWide)) return false
  const leaves = nodes.filter((node) => node.kind === 'scalar')
  const strings = leaves.filter(({ shape }) => shape.types.includes('string'))
  if (HAS_QUICK_STRINGIFY) return strings.length > 0 && strings.length * 2 >= leaves.length
  const long = strings.filter(({ shape }) => LONG_FORMAT.test(shape.format ?? '')).length
  return long >= LEAST_LONG_STRINGS && long * 8 >= leaves.length
}

/** An object literal would put such a key first, or take it for the prototype. */
function isAwkward({ name }: FieldNode): boolean {
  return name === '__proto__' || /^\d+$/.test(name)
}

/**
 * Writes by copying what is sent into fresh data for `JSON.stringify`, as fast-json-stringify does
 * for plain schemas of strings. What data cannot hold exactly, such as a bigint, is left to the
 * compiler of texts, and spliced into the result.
 */
export class Copier implements Steps<unknown> {
  readonly overlays = new Overlays()
  readonly nothing = { null: null, object: {} }
  readonly #texts: Compiler
  readonly #steps = new WeakMap<Node, Step<unknown>>()
  /** No value can know it, so none can pass for a gap. */
  readonly #token = randomUUID()
  readonly #gaps = new RegExp(`"${this.#token}(\\d+)"`, 'g')
  /** The texts for the gaps of the calls under way. A rule may itself call this writer. */
  readonly #spliced: string[] = []

  constructor(texts: Compiler) {
    this.#texts = texts
  }

  writerOf(node: Node): Write {
    const copy = this.stepOf(node)
    const spliced = this.#spliced
    return (value, context, depthLeft) => {
      const start = spliced.length
      try {
        const data = copy(value, context, depthLeft, undefined, undefined)
        if (data === undefined) return undefined
        const json = JSON.stringify(data)
        if (spliced.length === start) return json
        return json.replace(this.#gaps, (_gap, index: string) => elementAt(spliced, Number(index)))
      } finally {
        if (spliced.length > start) spliced.length = start
      }
    }
  }

  stepOf(node: Node): Step<unknown> {
    return this.#steps.get(node) ?? remember(this.#steps, node, () => this.#sparing(node))
  }

  #sparing(node: Node): Step<unknown> {
    const tests = testsOf(this.#texts.readyFor(node))
    if (tests.length === 0) return this.#make(node)
    const code = new StepCode()
    const call = `${code.lazily(() => this.#make(node))}(value, context, depthLeft, mask, parent)`
    return code.compile(`const value = original
      return ${tests.join(' || ')} ? value : ${call}`)
  }

  #make(node: Node): Step<unknown> {
    const isScalar = this.#texts.scalarOf(node) !== undefined
    if (node.kind === 'union' && !isScalar) return unionStep(node, this)
    if (node.kind === 'array' && node.prefix.length === 0) return this.#array(node)
    if (node.kind === 'object' && node.grant) return grantingStep(node.grant, this)
    if (node.kind === 'object' && node.catchAlls.length === 0 && !node.fields.some(isAwkward)) {
      return this.#object(node)
    }
    if (node.kind === 'object' && node.fields.length === 0) return this.#record(node)
    if (node.kind === 'payload' && node.inner.kind !== 'hidden') {
      return this.#payload(node, node.inner)
    }
    return this.#viaText(node)
  }

  #gapFor(text: string): string {
    return this.#token + String(this.#spliced.push(text) - 1)
  }

  #viaText(node: Node): Step<unknown> {
    const write = later(this.#texts, node)
    return (value, context, depthLeft, mask, parent) => {
      const text = write(value, context, depthLeft, mask, parent)
      if (text === undefined) return text
      return parsesExactly(text) ? (JSON.parse(text) as unknown) : this.#gapFor(text)
    }
  }

  /** Streams and hidden roots are the other compiler's business. */
  #payload(node: Node, inner: Node): Step<unknown> {
    const [copy, viaText] = [later(this, inner), this.#viaText(node)]
    const isSure = inner.kind === 'object' || (inner.kind === 'array' && inner.prefix.length === 0)
    return (value, ...rest) => (isSure && !isAsyncIterable(value) ? copy : viaText)(value, ...rest)
  }

  #array({ items }: ArrayNode): Step<unknown> {
    let copy: Step<unknown> | undefined
    return (value, context, depthLeft, mask, parent) => {
      if (depthLeft <= 0) throw tooDeep()
      const data: unknown[] = []
      if (value === null || value === undefined) return data
      if (!isList(value)) throw writeFailed('a value is no array')
      for (let index = 0; index < value.length; index++) {
        if (!items) throw writeFailed('a tuple has too many items')
        const item = (copy ??= this.stepOf(items.node))(
          value[index],
          context,
          depthLeft - 1,
          mask,
          parent
        )
        if (item !== undefined) data.push(item)
      }
      return data
    }
  }

  /** The copy is only read, so one value serves all calls. */
  #constant(text: string, code: StepCode): string {
    return parsesExactly(text)
      ? code.bind(JSON.parse(text))
      : `${code.bind(() => this.#gapFor(text))}()`
  }

  #record(node: ObjectNode): Step<unknown> {
    const code = new StepCode()
    const extras = code.bind(extrasStep(node, this, withMember))
    return code.compileObject('{}', `return ${extras}({}, source, original, context, depthLeft)`)
  }

  #object({ fields }: ObjectNode): Step<unknown> {
    const code = new StepCode()
    const statements = fields.map((field, index) => {
      const tests = testsOf(this.#texts.readyFor(field.node))
      const step = code.lazily(() =>
        tests.length > 0 ? this.#make(field.node) : this.stepOf(field.node)
      )
      const fallback = defaultTextOf(field)
      const absence =
        fallback === undefined
          ? code.absenceOf(field)
          : `data${index} = ${this.#constant(fallback, code)}`
      return `let data${index}
        if (${code.conditionsOf(field)[0] ?? 'true'}) {
          value = ${code.valueOf(field)}
          if (${tests.join(' || ') || 'false'}) data${index} = value
          else if (value !== undefined) data${index} = ${step}(value, context, depthLeft, undefined, original)
          else ${absence}
        }`
    })
    const properties = fields.map(({ name }, index) => `${literal(name)}: data${index}`)
    return code.compileObject(
      '{}',
      `let value\n${statements.join('\n')}\nreturn { ${properties.join(', ')} }`
    )
  }
}

function withMember(data: Dictionary, key: string, value: unknown): Dictionary {
  setOwn(data, key, value)
  return data
}

function testsOf({ types, constant }: Ready): string[] {
  const tests = types.map((type) => TYPE_TESTS[type])
  return constant === undefined ? tests : [`value === ${constant}`, ...tests]
}

/** A gap costs a pass over the whole result, so a short text is parsed where that loses nothing. */
function parsesExactly(text: string): boolean {
  return text.length <= SHORT_TEXT && !CHANGED_BY_PARSING.test(text)
}
