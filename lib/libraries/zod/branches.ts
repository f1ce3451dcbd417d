import type { BranchTest, ComputedField } from '../../core/index.js'
import { memoize, once } from '../../util/cache.js'
import { isObject, unique } from '../../util/values.js'
import { checksOf } from './checks.js'
import { alternativesOf, canEncode, schemasAt } from './encode.js'
import {
  contains,
  mapInner,
  typeOf,
  unlessAbsent,
  verdictOf,
  zodSourceOf,
  type ZodDirection,
  type ZodSchema
} from './internals.js'
import { withoutCopies } from './marks.js'

/**
 * Asks Zod whether one option of a union takes a reply's value.
 *
 * `rivals` are the union's options, and are given if Zod has already encoded the value. An encoded
 * value may fail the checks of the option that made it, so its keys decide too: an option is ruled
 * out if it would drop more of them than a rival would.
 */
export function branchTestOf(
  option: ZodSchema,
  direction: ZodDirection,
  computed: () => readonly ComputedField[],
  rivals?: readonly ZodSchema[]
): BranchTest {
  const verdict = once(() =>
    canEncode(option) ? verdictOf(asStored(option, computed()), direction) : undefined
  )
  return {
    accepts(value) {
      if (!rivals) return verdict()?.(value)
      const dropped = countDroppedKeys([option], value)
      if (rivals.some((rival) => countDroppedKeys([rival], value) < dropped)) return false
      return verdict()?.(value) === true ? true : undefined
    },
    isStricter: contains(option, (inner) => !isExact(inner)),
    isWider: contains(option, ({ _zod: { def } }) => def.coerce ?? def.mode === 'loose')
  }
}

function countDroppedKeys(schemas: readonly ZodSchema[], value: unknown): number {
  if (schemas.length === 0) return 1
  const all = unique(schemas.flatMap(alternativesOf))
  if (!isObject(value) || all.map(typeOf).some((type) => type.isAny ?? type.isOpaque)) return 0
  const entries = Object.entries(value)
  return entries.reduce((sum, [key, item]) => sum + countDroppedKeys(schemasAt(all, key), item), 0)
}

function isExact(schema: ZodSchema): boolean {
  const hasOwnChecks = checksOf(schema).some(({ _zod: { def } }) => def.format !== 'safeint')
  return typeOf(schema).isExact === true && !hasOwnChecks
}

/** A clone that takes any value for a field with `compute` or `load`, which a handler need not give. */
function asStored(root: ZodSchema, computed: readonly ComputedField[]): ZodSchema {
  if (computed.length === 0) return root
  const isComputed = (object: ZodSchema, name: string | undefined): boolean =>
    computed.some(
      ({ key, owner }) =>
        key === name && owner.sources.some((json) => zodSourceOf(json) === withoutCopies(object))
    )
  const visit: (schema: ZodSchema) => ZodSchema = memoize((schema) =>
    mapInner(schema, (inner, key) => (isComputed(schema, key) ? unlessAbsent(inner) : visit(inner)))
  )
  return visit(root)
}
