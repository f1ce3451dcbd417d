import { getOrCreate, once } from '../../util/cache.js'
import { isData } from '../../util/depth.js'
import { copyData, shallowCopy } from '../../util/instances.js'
import {
  pointerTo,
  problemAt,
  type Problem,
  type ValidationResult,
  type Validator
} from '../../util/problems.js'
import {
  elementAt,
  isDictionary,
  isList,
  isObject,
  readProperty,
  type Dictionary
} from '../../util/values.js'
import type { Filtered } from '../filter/body-filter.js'
import type { FilterRun } from '../filter/filter-run.js'
import { matchingCatchAlls } from '../schema/model.js'
import {
  fieldsByName,
  isLoosenedObject,
  type ArrayNode,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'
import { writableBranches } from '../views/writable-branches.js'
import { BranchSchemas } from './branch-schemas.js'

/** How many errors of one branch are kept. Nested unions would multiply them. */
const MAX_ERRORS = 10

interface BranchOptions {
  /** Ajv's validator for the whole narrowed body. */
  whole: Validator
  compile: (schema: Dictionary) => Validator
  validate: (validator: Validator, value: unknown) => ValidationResult
  usesPrefixItems: boolean
  maxDepth: number
  /** Whether the body is the result of a merge, whose objects keep the tags that are stored. */
  isMerged: boolean
}

/** Makes a validator that checks each branch separately, or undefined if no union needs that. */
export function validatorByBranches(
  root: Node,
  options: BranchOptions
): ((filtered: Filtered) => ValidationResult) | undefined {
  if (!BranchSchemas.areNeededFor(root)) return undefined
  const { whole, compile, validate, usesPrefixItems } = options
  const schemas = new BranchSchemas(root, usesPrefixItems)
  const wouldMultiply = once(() => schemas.isAmbiguouslyRecursive)
  // A branch's schema may fail to compile on its own, as when its `$data` points outside it.
  let canSplit = true
  const validatorOf = (schema: Dictionary): Validator => {
    canSplit = false
    const validator = compile(schema)
    canSplit = true
    return validator
  }
  const byBranches = ({ value, run }: Filtered): ValidationResult | undefined => {
    try {
      const quick = schemas.merged && validate(validatorOf(schemas.merged), value)
      if (quick && quick.errors === undefined) return quick
      return new BranchValidation(schemas, validatorOf, run, options).validate(value, root)
    } catch (error) {
      if (canSplit) throw error
      return undefined
    }
  }
  return (filtered) => {
    const result = canSplit && filtered.value !== undefined ? byBranches(filtered) : undefined
    if (result && (result.errors === undefined || wouldMultiply())) return result
    // The whole schema gives the errors that Fastify would give.
    const plain = validate(whole, filtered.value)
    return plain.errors === undefined ? (result ?? plain) : plain
  }
}

/** The location of a value. Ajv writes a coerced value there, and keywords read its siblings. */
interface DataLocation {
  parentData: Dictionary
  parentDataProperty: string | number
}

/** The biggest change that a validator made to a value. Filling in a default does not count. */
type Change = 'nothing' | 'coerced' | 'removed a key'

class Failure {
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

/**
 * Validates one body that has unions, without changing the value that it is given.
 *
 * Ajv tries a union's branches on the value itself, so a branch that fails still leaves its changes
 * behind. Given `0` for `null | number`, Ajv coerces it to `null`. Given `{ kind: 'b', y: 1 }`, a
 * closed branch `{ kind: 'a' }` removes `y` before it looks at `kind`.
 *
 * So each branch has a validator of its own, which gets a copy of the value. A branch that accepts
 * the value unchanged wins. The schema around a union is validated last, and skips the union.
 */
class BranchValidation {
  readonly #schemas: BranchSchemas
  readonly #validatorOf: (schema: Dictionary) => Validator
  readonly #run: FilterRun
  readonly #options: BranchOptions
  /** Without this cache, nested unions would validate an object once for each path to it. */
  readonly #results = new Map<UnionNode, Map<unknown, unknown>>()
  /** The change in each union's result, so that outer unions need not compare it again. */
  readonly #changes = new Map<unknown, Change>()
  #body: unknown
  #unionsAbove = 0
  #isWrapping = false

  constructor(
    schemas: BranchSchemas,
    validatorOf: (schema: Dictionary) => Validator,
    run: FilterRun,
    options: BranchOptions
  ) {
    this.#schemas = schemas
    this.#validatorOf = validatorOf
    this.#run = run
    this.#options = options
  }

  validate(value: unknown, root: Node): ValidationResult {
    this.#body = value
    const at = { parentData: {}, parentDataProperty: 'body' }
    const result = this.#check(value, root, this.#schemas.root, at)
    if (result instanceof Failure) return { value, errors: result.errors }
    return { value: result, errors: undefined }
  }

  /** Validates the root or a branch. Like the methods below, it returns a value or a `Failure`. */
  #check(value: unknown, node: Node, schema: Dictionary, at: DataLocation): unknown {
    const copy = this.#copy(value, node, at)
    if (copy instanceof Failure) return copy
    const { parentData, parentDataProperty } = at
    const validator = this.#validatorOf(schema)
    parentData[parentDataProperty] = copy
    const isValid = validator(copy, { parentData, parentDataProperty, rootData: this.#body })
    return isValid ? parentData[parentDataProperty] : new Failure(validator.errors as Problem[])
  }

  /** Copies a value down to its unions, and validates those. */
  #copy(value: unknown, node: Node, at: DataLocation): unknown {
    if (node.kind === 'union' && this.#schemas.isSplit(node)) return this.#union(value, node, at)
    if (node.kind === 'array') return this.#array(value, node, at)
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

  #array(value: unknown, { prefix, items }: ArrayNode, at: DataLocation): unknown {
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
    // Ajv may wrap a scalar in an array, so the scalar must be valid as an item. It is wrapped only
    // once, because a recursive model would wrap it forever.
    if (this.#isWrapping) return new Failure([problemAt([], 'type', 'must be array')])
    this.#isWrapping = true
    const item = this.#copy(value, first.node, at)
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

  #union(value: unknown, node: UnionNode, at: DataLocation): unknown {
    if (!isObject(value)) return this.#tryBranches(value, node, at)
    const validate = (): unknown => {
      this.#unionsAbove++
      const result = this.#tryBranches(value, node, at)
      this.#unionsAbove--
      const ids = this.#run.branchesOf(value, node)
      if (ids) this.#run.noteBranches(result, node, ids)
      return result
    }
    if (this.#unionsAbove > 0) {
      const results = getOrCreate(this.#results, node, () => new Map<unknown, unknown>())
      return getOrCreate(results, value, validate)
    }
    // This is an outermost union, so its value is not visited again and the caches can be cleared.
    const result = validate()
    this.#results.clear()
    this.#changes.clear()
    return result
  }

  #tryBranches(value: unknown, node: UnionNode, at: DataLocation): unknown {
    const { condition, branches, isExclusive } = this.#schemas.of(node)
    const results: unknown[] = []
    const check = (id: number): unknown => {
      const branch = elementAt(node.branches, id)
      return (results[id] ??= this.#check(value, branch.node, elementAt(branches, id), at))
    }
    if (condition) {
      const isMet = this.#validatorOf(condition.schema)(copyData(value, condition.levels))
      return this.#noteChange(check(isMet ? 0 : 1), value)
    }

    const matching =
      this.#run.branchesOf(value, node) ??
      node.picker().choose(value, this.#options.maxDepth, this.#run.memo)
    const [asIs, coerced, errors]: [unknown[], unknown[], Problem[]] = [[], [], []]
    // A branch that the view or `partial` has loosened may accept an object whose keys it ignores.
    const isLoosened = isDictionary(value) && node.branches.some((it) => isLoosenedObject(it.node))
    const checksKeys = isLoosened ? testOfKeys(value, node, matching, check) : undefined
    const writable = writableBranches(node)
    const attempt = (id: number): void => {
      const branch = elementAt(node.branches, id)
      if (branch.node.kind === 'object' && !writable.includes(branch)) return
      const result = check(id)
      if (result instanceof Failure) errors.push(...result.errors.slice(0, MAX_ERRORS))
      if (result instanceof Failure || checksKeys?.(id) === false) return
      const change = this.#changeIn(this.#noteChange(result, value), value)
      if (change === 'nothing') asIs.push(result)
      // Only the branch that matches best may remove a key.
      else if (id === matching[0] || change === 'coerced') coerced.push(result)
    }
    for (const id of matching) if (isExclusive || asIs.length === 0) attempt(id)
    if (asIs.length + coerced.length === 0) {
      const keepsTag = this.#options.isMerged && matching.length > 0
      for (const [id, { node: other }] of node.branches.entries()) {
        // A branch that has lost its tag would accept the values of another variant.
        if (!matching.includes(id) && !(keepsTag && isLoosenedObject(other))) attempt(id)
      }
    }

    const valid = asIs.length > 0 ? asIs : coerced
    if (valid.length === 1 || (valid.length > 1 && !isExclusive)) return valid[0]
    const problem = isExclusive
      ? problemAt([], 'oneOf', 'must match exactly one schema in oneOf')
      : problemAt([], 'anyOf', 'must match a schema in anyOf')
    return new Failure(valid.length > 1 ? [problem] : [...errors, problem])
  }

  #noteChange(result: unknown, value: unknown): unknown {
    if (isObject(result) && !(result instanceof Failure)) {
      this.#changes.set(result, this.#changeIn(result, value))
    }
    return result
  }

  #changeIn(result: unknown, value: unknown): Change {
    if (Object.is(result, value)) return 'nothing'
    if (!isObject(result) || !isObject(value)) return 'coerced'
    let most = this.#changes.get(result)
    if (most) return most
    most = 'nothing'
    for (const key of isList(value) ? value.keys() : Object.keys(value)) {
      if (!Object.hasOwn(result, key)) return 'removed a key'
      const change = this.#changeIn(result[key], value[key])
      if (change === 'removed a key') return change
      if (change === 'coerced') most = change
    }
    return most
  }
}

/**
 * Returns a test of whether a branch declares every key of a value. If no matching branch declares
 * them all, a branch may omit the keys that another matching branch has validated.
 */
function testOfKeys(
  value: Dictionary,
  { branches }: UnionNode,
  matching: readonly number[],
  check: (id: number) => unknown
): (id: number) => boolean {
  const declares = (id: number, name: string): boolean => {
    const { node } = elementAt(branches, id)
    if (node.kind !== 'object') return node.kind !== 'hidden'
    return fieldsByName(node).has(name) || matchingCatchAlls(node.catchAlls, name).length > 0
  }
  const declaresAll = (id: number, keys: readonly string[]): boolean =>
    keys.every((name) => declares(id, name))
  const isChecked = (name: string): boolean =>
    matching.some((id) => declares(id, name) && !(check(id) instanceof Failure))
  const names = Object.keys(value)
  const unchecked = once(() =>
    matching.some((id) => declaresAll(id, names)) ? names : names.filter((name) => !isChecked(name))
  )
  return (id) => declaresAll(id, names) || declaresAll(id, unchecked())
}
