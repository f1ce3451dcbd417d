import { problemAt, ProblemList, type Problem } from '../../util/problems.js'
import type { Field } from '../schema/model.js'

/** A path without its indexes, which stays the same when the items of a list move. */
export function fieldPathOf(path: readonly (string | number)[]): string {
  return JSON.stringify(path.filter((step) => !/^\d+$/.test(String(step))))
}

/** What planning a merge has found out about a request, apart from its edits. */
export class Findings {
  /** The place in the request that is being looked at. */
  readonly path: (string | number)[] = []
  /** The fields that the validator must not require, because a stored value stays without it. */
  readonly optional = new Set<Field>()
  readonly #forbidden = new ProblemList()
  readonly #invalid = new ProblemList()
  readonly #unmatched = new ProblemList()
  readonly #missing = new Map<Field, Problem>()

  /** The writes that the caller may not make. */
  get forbidden(): readonly Problem[] {
    return this.#forbidden.problems
  }

  /** What is wrong with the request, whatever the validator says. */
  get invalid(): readonly Problem[] {
    return this.#invalid.problems
  }

  /** What is wrong with the request, if the validator has not said so in its own words. */
  get overlooked(): readonly Problem[] {
    const missing = [...this.#missing].filter(([field]) => this.optional.has(field))
    return [...this.#unmatched.problems, ...missing.map(([, problem]) => problem)]
  }

  at<Result>(step: string | number, task: () => Result): Result {
    this.path.push(step)
    const result = task()
    this.path.pop()
    return result
  }

  noteForbidden(): void {
    this.#note(this.#forbidden, 'additionalProperties', 'is not allowed')
  }

  noteInvalid(keyword: string, message: string): void {
    this.#note(this.#invalid, keyword, message)
  }

  noteUnmatched(): void {
    this.#note(this.#unmatched, 'anyOf', 'must match a schema in anyOf')
  }

  /** A field may be optional for the sake of one object, and still be required in another. */
  noteMissing(field: Field, name: string): void {
    if (this.#missing.has(field)) return
    const problem = problemAt(this.path, 'required', `must have required property '${name}'`)
    this.#missing.set(field, { ...problem, params: { missingProperty: name } })
  }

  #note(list: ProblemList, keyword: string, message: string): void {
    if (!list.isFull) list.add(problemAt(this.path, keyword, message))
  }
}
