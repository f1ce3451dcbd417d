import { Memo, memoize, once } from '../../util/cache.js'
import { isData } from '../../util/depth.js'
import { copyData, shallowCopy } from '../../util/instances.js'
import {
  problemAt,
  type Problem,
  type ValidationResult,
  type Validator
} from '../../util/problems.js'
import { isDictionary, isList, isObject, readProperty, type Dictionary } from '../../util/values.js'
import type { Filtered } from '../filter/body-filter.js'
import type { FilterRun } from '../filter/filter-run.js'
import { matchingCatchAlls } from '../schema/model.js'
import {
  isLoosenedObject,
  restricts,
  type ArrayNode,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'
import { BranchSchemas } from './branch-schemas.js'
import { BranchTrial, Failure } from './branch-trial.js'
import { changeIn, type Change } from './changes.js'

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

const fieldsWithInside = memoize(({ fields }: ObjectNode) =>
  fields.filter(({ node }) => node.kind !== 'scalar' && node.kind !== 'any')
)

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
  #results: Memo | undefined
  /** The change in each union's result, so that outer unions need not compare it again. */
  #changes: Map<unknown, Change> | undefined
  /**
   * Whether each object matched one branch, which accepted a copy of it. The result then shares no
   * filtered object with the input, so comparing the two finds all that a validator has changed.
   */
  #followsFilter = true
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
    if (this.#followsFilter && restricts(root) && changeIn(result, value) === 'nothing') {
      this.#run.confirmedValue = result
    }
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
    if (copy === value) this.#followsFilter = false
    for (const field of fieldsWithInside(node)) {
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
    if (!isObject(value)) return this.#tryBranches(value, node, undefined, at)
    // The value of an outermost union is not visited again, so only those inside it are cached.
    const isOutermost = this.#unionsAbove === 0
    const results = isOutermost ? undefined : (this.#results ??= new Memo()).of(node)
    if (results?.has(value)) return results.get(value)
    const ids = this.#run.branchesOf(value, node)
    this.#unionsAbove++
    const result = this.#tryBranches(value, node, ids, at)
    this.#unionsAbove--
    if (ids && result !== value) this.#run.noteBranches(result, node, ids)
    results?.set(value, result)
    if (isOutermost) this.#results = this.#changes = undefined
    return result
  }

  /** `ids` are the branches that the value matched in the filter, if it had to choose. */
  #tryBranches(
    value: unknown,
    node: UnionNode,
    ids: readonly number[] | undefined,
    at: DataLocation
  ): unknown {
    const union = this.#schemas.of(node)
    const trial = new BranchTrial(value, union, (branch) =>
      this.#check(value, branch.node, branch.schema, at)
    )
    if (union.condition) {
      this.#followsFilter = false
      const { schema, levels } = union.condition
      const result = trial.resultOf(this.#validatorOf(schema)(copyData(value, levels)) ? 0 : 1)
      if (!(result instanceof Failure)) this.#noteChange(result, value)
      return result
    }

    const matching = ids ?? node.picker().choose(value, this.#options.maxDepth, this.#run.memo)
    if (matching.length > 1 && isObject(value)) this.#followsFilter = false
    for (const id of matching) {
      if (union.isExclusive || !trial.isValidAsIs) this.#attempt(trial, id, matching)
    }
    if (trial.isValid) return trial.verdict()
    this.#followsFilter = false
    const keepsTag = this.#options.isMerged && matching.length > 0
    for (const [id, { node: other }] of union.branches.entries()) {
      // A branch that has lost its tag would accept the values of another variant.
      if (!matching.includes(id) && !(keepsTag && isLoosenedObject(other))) {
        this.#attempt(trial, id, matching)
      }
    }
    return trial.verdict()
  }

  #attempt(trial: BranchTrial, id: number, matching: readonly number[]): void {
    if (!trial.attempt(id, matching)) return
    const result = trial.resultOf(id)
    // The only match has no rival, so what it has changed does not matter.
    const isOnlyMatch = matching.length === 1 && id === matching[0]
    const change = isOnlyMatch ? 'nothing' : this.#noteChange(result, trial.value)
    // Only the branch that matches best may remove a key.
    if (change === 'removed a key' && id !== matching[0]) return
    trial.accept(result, change === 'nothing' || change === 'added')
  }

  #noteChange(result: unknown, value: unknown): Change {
    const change = changeIn(result, value, this.#changes)
    if (this.#unionsAbove > 1 && isObject(result)) (this.#changes ??= new Map()).set(result, change)
    return change
  }
}
