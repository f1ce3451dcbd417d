import type { BranchTest, ComputedField } from '../../core/index.js'
import { getOrCreate, once } from '../../util/cache.js'
import { checksOf } from './checks.js'
import { canEncode } from './encode.js'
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

/** Asks Zod whether one option of a union takes a reply's value. */
export function branchTestOf(
  option: ZodSchema,
  direction: ZodDirection,
  computed: () => readonly ComputedField[]
): BranchTest {
  const verdict = once(() =>
    canEncode(option) ? verdictOf(asStored(option, computed()), direction) : undefined
  )
  return {
    accepts: (value) => verdict()?.(value),
    isStricter: contains(option, (inner) => !isExact(inner)),
    isWider: contains(option, ({ _zod: { def } }) => def.coerce ?? def.mode === 'loose')
  }
}

function isExact(schema: ZodSchema): boolean {
  return (
    typeOf(schema).isExact === true &&
    checksOf(schema).every(({ _zod: { def } }) => def.format === 'safeint')
  )
}

/** A clone that takes any value for a field with `compute` or `load`, which a handler need not give. */
function asStored(root: ZodSchema, computed: readonly ComputedField[]): ZodSchema {
  if (computed.length === 0) return root
  const clones = new Map<ZodSchema, ZodSchema>()
  const isComputed = (object: ZodSchema, name: string | undefined): boolean =>
    computed.some(
      ({ key, owner }) =>
        key === name && owner.sources.some((json) => zodSourceOf(json) === withoutCopies(object))
    )
  const visit = (schema: ZodSchema): ZodSchema =>
    getOrCreate(clones, schema, () =>
      mapInner(schema, (inner, key) =>
        isComputed(schema, key) ? unlessAbsent(inner, (same) => same) : visit(inner)
      )
    )
  return visit(root)
}
