import type { Dictionary } from '../../util/values.js'
import type { Step } from './step.js'

/** The only way in which a user's text enters generated code. */
export function literal(text: string): string {
  return JSON.stringify(text)
}

/**
 * Builds a step from source code. V8 optimizes each function for the objects and callees
 * that it has seen, so code that serves one node is several times faster than a shared closure.
 */
export class StepCode {
  readonly #bindings: Dictionary
  readonly #lazySteps: string[] = []
  #count = 0

  /** The code can use each of `helpers` by its name. */
  constructor(helpers: Dictionary) {
    this.#bindings = { ...helpers }
  }

  /** Returns the name under which the code can use `value`. */
  bind(value: unknown): string {
    const name = `bound${this.#count++}`
    this.#bindings[name] = value
    return name
  }

  /** Returns an expression for a step that is made on first use, which lets a model be recursive. */
  lazily(make: () => Step): string {
    const name = `step${this.#count}`
    this.#lazySteps.push(name)
    return `(${name} ??= ${this.bind(make)}())`
  }

  compile(body: string): Step {
    // The parentheses make V8 compile the step at once, instead of reading it twice.
    const source = `'use strict'
      const { ${Object.keys(this.#bindings).join(', ')} } = bindings
      ${this.#lazySteps.map((name) => `let ${name}`).join('\n')}
      return (function step(value, run, depthLeft, mask, parent) {
        ${body}
      })`
    // eslint-disable-next-line no-new-func, @typescript-eslint/no-implied-eval
    return (new Function('bindings', source) as (bindings: Dictionary) => Step)(this.#bindings)
  }
}
