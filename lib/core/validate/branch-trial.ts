import { pointerTo, problemAt, type Problem } from '../../util/problems.js'
import { elementAt, isDictionary } from '../../util/values.js'
import { matchingCatchAlls } from '../schema/model.js'
import { fieldsByName, type Node } from '../views/nodes.js'
import type { BranchSchema, UnionSchemas } from './branch-schemas.js'

/** How many errors of one branch are kept. Nested unions would multiply them. */
const MAX_ERRORS = 10

export class Failure {
  /** Each path is relative to the value that failed. */
  readonly errors: readonly Problem[]

  constructor(errors: readonly Problem[]) {
    this.errors = errors
  }

  under(step: string | number): Failure {
    const pointer = pointerTo(step)
    return new Failure(
      this.errors.map((error) => ({ ...error, instancePath: pointer + error.instancePath }))
    )
  }
}

/** What the branches of one union have made of one value. */
export class BranchTrial {
  readonly value: unknown
  /** Whether a branch has accepted the value without coercing it. That beats any other branch. */
  isValidAsIs = false
  readonly #union: UnionSchemas
  readonly #check: (branch: BranchSchema) => unknown
  readonly #results: unknown[]
  #best: unknown
  /** How many branches are as good as the best. */
  #count = 0
  readonly #errors: Problem[] = []
  #unchecked: readonly string[] | undefined

  /** `check` returns a validated copy of the value, or a `Failure`. */
  constructor(value: unknown, union: UnionSchemas, check: (branch: BranchSchema) => unknown) {
    this.value = value
    this.#union = union
    this.#check = check
    this.#results = new Array<unknown>(union.branches.length)
  }

  get isValid(): boolean {
    return this.#count > 0
  }

  resultOf(id: number): unknown {
    return (this.#results[id] ??= this.#check(elementAt(this.#union.branches, id)))
  }

  /** Tries a branch, keeps its errors, and says whether it passed. The value looks like `matching`. */
  attempt(id: number, matching: readonly number[]): boolean {
    if (!elementAt(this.#union.branches, id).isWritable) return false
    const result = this.resultOf(id)
    if (!(result instanceof Failure)) return this.#hasNoIgnoredKey(id, matching)
    this.#errors.push(...result.errors.slice(0, MAX_ERRORS))
    return false
  }

  accept(result: unknown, isAsIs: boolean): void {
    if (this.isValidAsIs && !isAsIs) return
    if (isAsIs && !this.isValidAsIs) this.#count = 0
    if (this.#count++ === 0) this.#best = result
    this.isValidAsIs = isAsIs
  }

  /** The best result, or a `Failure`. */
  verdict(): unknown {
    const { isExclusive } = this.#union
    if (this.#count === 1 || (this.#count > 1 && !isExclusive)) return this.#best
    const problem = isExclusive
      ? problemAt([], 'oneOf', 'must match exactly one schema in oneOf')
      : problemAt([], 'anyOf', 'must match a schema in anyOf')
    return new Failure(this.#count > 1 ? [problem] : [...this.#errors, problem])
  }

  /**
   * A branch that the view or `partial` has loosened may accept an object whose keys it ignores, so
   * it must declare them all. If no matching branch does, a branch may omit the keys that another
   * matching branch has validated.
   */
  #hasNoIgnoredKey(id: number, matching: readonly number[]): boolean {
    const { value } = this
    const { branches, isLoosened } = this.#union
    if (!isLoosened || !isDictionary(value)) return true
    const names = Object.keys(value)
    if (declaresAll(elementAt(branches, id).node, names)) return true
    const declares = (other: number, keys: readonly string[]): boolean =>
      declaresAll(elementAt(branches, other).node, keys)
    const isChecked = (name: string): boolean =>
      matching.some((it) => declares(it, [name]) && !(this.resultOf(it) instanceof Failure))
    this.#unchecked ??= matching.some((it) => declares(it, names))
      ? names
      : names.filter((name) => !isChecked(name))
    return declares(id, this.#unchecked)
  }
}

function declaresAll(node: Node, names: readonly string[]): boolean {
  if (node.kind !== 'object') return node.kind !== 'hidden' || names.length === 0
  const fields = fieldsByName(node)
  return names.every(
    (name) => fields.has(name) || matchingCatchAlls(node.catchAlls, name).length > 0
  )
}
