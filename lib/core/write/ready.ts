import type { Node, ScalarNode } from '../narrow/nodes.js'
import type { ScalarType } from '../read/model.js'
import { unique, type Dictionary } from '../values.js'

/** Tests of a `value`, as code: a wide object has more of them than the engine would inline. */
export const TYPE_TESTS: Record<ScalarType, string> = {
  string: "typeof value === 'string'",
  integer: 'Number.isInteger(value)',
  number: 'Number.isFinite(value)',
  boolean: "typeof value === 'boolean'",
  null: 'value === null'
}

/** The values that are already what the stringifier would make of them, and so need no call. */
export interface Ready {
  types: readonly ScalarType[]
  /** As JSON text, which is also code. */
  constant?: string
}

const NONE: Ready = { types: [] }
const ANY: Ready = { types: ['string', 'number', 'boolean', 'null'] }

/** `plain` is the node's schema, if it is a scalar that the stringifier writes alone. */
export function readyFor(node: Node, plain: Dictionary | undefined): Ready {
  if (plain) {
    const nulls: ScalarType[] = plain.nullable === true ? ['null'] : []
    if ('const' in plain) {
      const isSimple =
        typeof plain.const === 'string' ||
        typeof plain.const === 'boolean' ||
        Number.isFinite(plain.const)
      return isSimple ? { types: nulls, constant: JSON.stringify(plain.const) } : NONE
    }
    return plain.format === 'unsafe' ? NONE : { types: [plain.type as ScalarType, ...nulls] }
  }
  if (node.kind === 'any') return ANY
  const scalars = scalarsOf(node)
  if (scalars.some(({ shape }) => shape.format === 'unsafe')) return NONE
  return { types: unique(scalars.flatMap(({ shape }) => (shape.literals ? [] : shape.types))) }
}

/** What a node can be, if that is a scalar in any case, and one that its type alone picks. */
function scalarsOf(node: Node): readonly ScalarNode[] {
  if (node.kind === 'scalar') return [node]
  if (node.kind !== 'union' || node.shape.spelling === 'if') return []
  const scalars = node.branches.flatMap((branch) =>
    branch.node.kind === 'scalar' && branch.conditions.length === 0 ? branch.node : []
  )
  return scalars.length === node.branches.length ? scalars : []
}
