import { getOrCreate } from '../../core/cache.js'
import { isData } from '../../core/depth.js'
import {
  copyData,
  pointerTo,
  problemAt,
  type FilterRun,
  type Problem
} from '../../core/filter/filter-run.js'
import { shallowCopy } from '../../core/filter/instances.js'
import type { BranchSchemas } from '../../core/json-schema/branch-schemas.js'
import { matchingCatchAlls } from '../../core/schema/model.js'
import {
  elementAt,
  isDictionary,
  isList,
  readProperty,
  type Dictionary
} from '../../core/values.js'
import type { ArrayNode, Node, ObjectNode, UnionNode } from '../../core/views/nodes.js'
import type { ValidationResult, Validator } from '../fastify/body-validation.js'

/** How many errors of one branch are kept. Nested unions would multiply them. */
const MAX_ERRORS = 10

/** Where a value is. Ajv writes a coerced value there, and custom keywords read its siblings. */
interface Place {
  parentData: Dictionary
  parentDataProperty: string | number
}

class Failure {
  /** With paths from the value that failed. */
  readonly errors: readonly Problem[]

  constructor(errors: readonly Problem[]) {
    this.errors = errors
  }

  under(step: string | number): Failure {
    return new Failure(
      this.errors.map((error) => ({ ...error, instancePath: pointerTo(step) + error.instancePath }))
    )
  }
}

/**
 * Validates one body that has unions, without changing the value that it is given.
 *
 * Ajv tries a union's branches on the value itself, so a branch that fails still leaves its changes
 * behind. Given `0` for `null | number`, it coerces the value to `null`. Given `{ kind: 'b', y: 1 }`,
 * a closed branch `{ kind: 'a' }` removes `y` before it looks at `kind`.
 *
 * So each branch has a validator of its own, which gets a copy of the value. A branch that takes the
 * value as it is wins. The schema around a union is validated last, and takes any value there.
 */
export class BranchValidation {
  readonly #schemas: BranchSchemas
  readonly #validatorOf: (schema: Dictionary) => Validator
  readonly #run: FilterRun
  readonly #maxDepth: number
  /** Unions inside unions would otherwise validate one object once for each way down to it. */
  #results: Map<UnionNode, Map<unknown, unknown>> | undefined
  #body: unknown
  #isWrapping = false

  constructor(
    schemas: BranchSchemas,
    validatorOf: (schema: Dictionary) => Validator,
    run: FilterRun,
    maxDepth: number
  ) {
    this.#schemas = schemas
    this.#validatorOf = validatorOf
    this.#run = run
    this.#maxDepth = maxDepth
  }

  validate(value: unknown, root: Node): ValidationResult {
    this.#body = value
    const place = { parentData: {}, parentDataProperty: 'body' }
    const result = this.#check(value, root, this.#schemas.root, place)
    return result instanceof Failure
      ? { value, errors: result.errors }
      : { value: result, errors: undefined }
  }

  /** Validates the root or a branch. Like the methods below, it returns a value or a `Failure`. */
  #check(value: unknown, node: Node, schema: Dictionary, place: Place): unknown {
    const copy = this.#copy(value, node, place)
    if (copy instanceof Failure) return copy
    const { parentData, parentDataProperty } = place
    const validator = this.#validatorOf(schema)
    parentData[parentDataProperty] = copy
    const isValid = validator(copy, { parentData, parentDataProperty, rootData: this.#body })
    return isValid ? parentData[parentDataProperty] : new Failure(validator.errors as Problem[])
  }

  /** Copies a value down to its unions, and validates those. */
  #copy(value: unknown, node: Node, place: Place): unknown {
    if (node.kind === 'union' && this.#schemas.isSplit(node)) return this.#union(value, node, place)
    if (node.kind === 'array') return this.#array(value, node, place)
    return node.kind === 'object' && isDictionary(value) ? this.#object(value, node) : value
  }

  #object(value: Dictionary, node: ObjectNode): unknown {
    // An instance may have private fields, which a copy would lack.
    const copy = isData(value) ? shallowCopy(value) : value
    for (const field of node.fields) {
      const failure = this.#member(copy, field.name, field.node)
      if (failure) return failure
    }
    if (node.catchAlls.length === 0 || ArrayBuffer.isView(value)) return copy
    for (const name of Object.keys(copy)) {
      for (const { pattern, node: inner } of matchingCatchAlls(node.catchAlls, name)) {
        const failure = (pattern ?? !node.reserved.has(name)) && this.#member(copy, name, inner)
        if (failure) return failure
      }
    }
    return copy
  }

  #array(value: unknown, { prefix, items }: ArrayNode, place: Place): unknown {
    if (isList(value)) {
      const copy = [...value]
      for (let index = 0; index < copy.length; index++) {
        const edge = prefix[index] ?? items
        const failure = edge && this.#member(copy as unknown as Dictionary, index, edge.node)
        if (failure) return failure
      }
      return copy
    }
    const first = prefix[0] ?? items
    if (!first || isDictionary(value)) return value
    // Ajv may wrap a scalar in a list, so it must be valid as an item. In a recursive model, that
    // would never end.
    if (this.#isWrapping) return new Failure([problemAt('', 'type', 'must be array')])
    this.#isWrapping = true
    const item = this.#copy(value, first.node, place)
    this.#isWrapping = false
    return isList(item) ? [item] : item
  }

  #member(parentData: Dictionary, key: string | number, node: Node): Failure | undefined {
    if (node.kind === 'scalar' || node.kind === 'any') return undefined
    const value = typeof key === 'string' ? readProperty(parentData, key) : parentData[key]
    if (value === undefined) return undefined
    const result = this.#copy(value, node, { parentData, parentDataProperty: key })
    if (result instanceof Failure) return result.under(key)
    if (parentData[key] !== result) parentData[key] = result
    return undefined
  }

  #union(value: unknown, node: UnionNode, place: Place): unknown {
    if (typeof value !== 'object' || value === null) return this.#tryBranches(value, node, place)
    this.#results ??= new Map()
    const results = getOrCreate(this.#results, node, () => new Map<unknown, unknown>())
    return getOrCreate(results, value, () => {
      const result = this.#tryBranches(value, node, place)
      const ids = this.#run.branchesOf(value, node)
      if (ids) this.#run.noteBranches(result, node, ids)
      return result
    })
  }

  #tryBranches(value: unknown, node: UnionNode, place: Place): unknown {
    const { condition, branches, isExclusive } = this.#schemas.of(node)
    const check = (id: number): unknown =>
      this.#check(value, elementAt(node.branches, id).node, elementAt(branches, id), place)
    if (condition) return check(this.#validatorOf(condition)(copyData(value)) ? 0 : 1)

    const matching =
      this.#run.branchesOf(value, node) ?? node.picker().choose(value, this.#maxDepth)
    const [asIs, coerced, errors]: [unknown[], unknown[], Problem[]] = [[], [], []]
    const isLoosened = isDictionary(value) && this.#schemas.isLoosened(node)
    const attempt = (id: number): void => {
      const result = check(id)
      // A branch that hiding or `partial` has emptied takes any object, without checking its keys.
      const isUnchecked = isLoosened && !checksAllKeys(value, node, id, matching, check)
      if (isUnchecked && !(result instanceof Failure)) return
      if (result instanceof Failure) errors.push(...result.errors.slice(0, MAX_ERRORS))
      else if (holdsAll(result, value, Object.is)) asIs.push(result)
      // Only the branch that matches best may remove a key.
      else if (id === matching[0] || holdsAll(result, value, () => true)) coerced.push(result)
    }
    for (const id of matching) if (isExclusive || asIs.length === 0) attempt(id)
    if (asIs.length + coerced.length === 0) {
      for (const id of branches.keys()) if (!matching.includes(id)) attempt(id)
    }

    const valid = asIs.length > 0 ? asIs : coerced
    if (valid.length === 1 || (valid.length > 1 && !isExclusive)) return valid[0]
    const problem = isExclusive
      ? problemAt('', 'oneOf', 'must match exactly one schema in oneOf')
      : problemAt('', 'anyOf', 'must match a schema in anyOf')
    return new Failure(valid.length > 1 ? [problem] : [...errors, problem])
  }
}

/**
 * Whether a branch declares every key of a value. A key that it lacks may instead be checked by
 * another matching branch, unless one branch declares them all and so should be the one.
 */
function checksAllKeys(
  value: Dictionary,
  { branches }: UnionNode,
  id: number,
  matching: readonly number[],
  check: (id: number) => unknown
): boolean {
  const declares = (branchId: number, name: string): boolean => {
    const { node } = elementAt(branches, branchId)
    if (node.kind !== 'object') return node.kind !== 'hidden'
    return (
      node.fields.some((it) => it.name === name) ||
      matchingCatchAlls(node.catchAlls, name).length > 0
    )
  }
  const names = Object.keys(value)
  const lacking = names.filter((name) => !declares(id, name))
  if (lacking.length === 0) return true
  if (matching.some((other) => names.every((name) => declares(other, name)))) return false
  const valid = matching.filter((other) => other !== id && !(check(other) instanceof Failure))
  return lacking.every((name) => valid.some((other) => declares(other, name)))
}

/** Whether `result` still has every key of `value`, at any depth, with a scalar that `isSame`. */
function holdsAll(
  result: unknown,
  value: unknown,
  isSame: (result: unknown, value: unknown) => boolean
): boolean {
  if (result === value) return true
  if (typeof result !== 'object' || typeof value !== 'object' || !result || !value) {
    return isSame(result, value)
  }
  return Object.entries(value).every(
    ([key, inner]) =>
      Object.hasOwn(result, key) && holdsAll((result as Dictionary)[key], inner, isSame)
  )
}
