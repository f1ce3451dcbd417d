import { tooDeep } from '../depth.js'
import type { FieldNode } from '../narrow/nodes.js'
import { narrowSample } from '../narrow/sample.js'
import { readProperty, type Dictionary } from '../values.js'
import { holds, synchronous, writeFailed, type Step } from './runtime.js'
import { writeUntyped } from './untyped.js'

const missing = (name: string): Error => writeFailed(`${JSON.stringify(name)} is required!`)

/** The only way in which a user's text enters generated code. */
export function literal(text: string): string {
  return JSON.stringify(text)
}

/** The JSON text for a field that the value lacks, if it has a default that the view may see. */
export function defaultTextOf({ notes, node }: FieldNode): string | undefined {
  const fallback = notes.default === undefined ? undefined : narrowSample(notes.default, node)
  return fallback === undefined ? undefined : writeUntyped(fallback, Infinity, undefined)
}

/** The code of one step. Being code of its own, its property reads and its calls stay fast. */
export class StepCode {
  readonly #bindings: Dictionary = { tooDeep, missing, holds, synchronous, readProperty }
  readonly #lazy: string[] = []
  #count = 0

  /** The name under which the code can use `value`. */
  bind(value: unknown): string {
    const name = `bound${this.#count++}`
    this.#bindings[name] = value
    return name
  }

  /** An expression for a step that is made when first needed, and from then on called directly. */
  lazily(make: () => unknown): string {
    const name = `step${this.#count}`
    this.#lazy.push(name)
    return `(${name} ??= ${this.bind(make)}())`
  }

  valueOf({ key, compute }: FieldNode): string {
    if (compute) return `synchronous(${this.bind(compute)}(original, context), 'compute')`
    return key in Object.prototype
      ? `readProperty(source, ${literal(key)})`
      : `source[${literal(key)}]`
  }

  conditionsOf({ conditions }: FieldNode): string[] {
    return conditions.length > 0 ? [`holds(${this.bind(conditions)}, original, context)`] : []
  }

  /** What to do where the value lacks a field that has no default. */
  absenceOf({ required, notes, name }: FieldNode): string {
    return required && notes.default === undefined ? `throw missing(${literal(name)})` : '{}'
  }

  /** `empty` is the result for null, and `body` gives it for any other `source`. */
  compileObject<Result>(empty: string, body: string): Step<Result> {
    return this.compile(`if (depthLeft-- <= 0) throw tooDeep()
      const source = original && typeof original.toJSON === 'function' ? original.toJSON() : original
      if (source === null || source === undefined) return ${empty}
      ${body}`)
  }

  compile<Result>(body: string): Step<Result> {
    const code = `'use strict'
      const { ${Object.keys(this.#bindings).join(', ')} } = bindings
      ${this.#lazy.map((name) => `let ${name}`).join('\n')}
      return function step(original, context, depthLeft, mask, parent) {
        ${body}
      }`
    // eslint-disable-next-line no-new-func, @typescript-eslint/no-implied-eval
    return (new Function('bindings', code) as (given: Dictionary) => Step<Result>)(this.#bindings)
  }
}
