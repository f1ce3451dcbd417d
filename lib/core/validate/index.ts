import { once } from '../../util/cache.js'
import type { ValidationResult, Validator } from '../../util/problems.js'
import type { Dictionary } from '../../util/values.js'
import type { Filtered } from '../filter/body-filter.js'
import type { Node } from '../views/nodes.js'
import { BranchSchemas } from './branch-schemas.js'
import { BranchValidation } from './branch-validation.js'

export interface BranchOptions {
  /** Ajv's validator for the whole narrowed body. */
  whole: Validator
  compile: (schema: Dictionary) => Validator
  validate: (validator: Validator, value: unknown) => ValidationResult
  usesPrefixItems: boolean
  maxDepth: number
}

/** Validates a body branch by branch. It is undefined if no union of the body needs that. */
export function validatorByBranches(
  root: Node,
  { whole, compile, validate, usesPrefixItems, maxDepth }: BranchOptions
): ((filtered: Filtered) => ValidationResult) | undefined {
  if (!BranchSchemas.areNeededFor(root)) return undefined
  const schemas = new BranchSchemas(root, usesPrefixItems)
  const wouldMultiply = once(() => schemas.isAmbiguouslyRecursive)
  // A part may not compile on its own, as when its `$data` points outside it.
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
      return new BranchValidation(schemas, validatorOf, run, maxDepth).validate(value, root)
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
