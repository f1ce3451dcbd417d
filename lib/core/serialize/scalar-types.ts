import { unique } from '../../util/values.js'
import type { ScalarType } from '../schema/model.js'
import { codecAt, isSentAsStored, type Node, type ScalarNode } from '../views/nodes.js'
import { DATE_FORMATS } from './dates.js'
import { literal } from './step-code.js'

/** How a scalar is written. */
export interface ScalarForm {
  /** Without null. */
  types: readonly ScalarType[]
  isNullable: boolean
  /** A format that changes how a string is written. */
  format: string | undefined
  /** From `const`: the value to send, whatever is stored. */
  constant: unknown
  /** Whether an object is refused even if it has a text of its own. */
  isStrict: boolean
}

const TYPE_TESTS: Record<ScalarType, string> = {
  string: "typeof item === 'string'",
  integer: 'Number.isInteger(item)',
  number: 'Number.isFinite(item)',
  boolean: "typeof item === 'boolean'",
  null: 'item === null'
}

/**
 * The form of a node that needs no branch picked. That is a scalar, or a union of scalars of one
 * type and null, which is how TypeBox spells an enum and a nullable.
 */
export function scalarFormOf(node: Node): ScalarForm | undefined {
  if (node.kind === 'scalar') return formOf(node)
  const forms = scalarBranchesOf(node).map(formOf)
  const [first = forms[0], ...others] = forms.filter(({ types }) => types.length > 0)
  const isAlike = ({ types, format, isStrict }: ScalarForm): boolean =>
    types.join() === first?.types.join() && format === first.format && !isStrict
  if (!first || first.types.length > 1 || !others.every(isAlike)) return undefined
  const isNullable = forms.some((form) => form.isNullable)
  return { ...first, isNullable, constant: others.length === 0 ? first.constant : undefined }
}

/** Code that tests whether `item` can be sent as it is, which spares the call of the node's step. */
export function isReadyCode(node: Node): string {
  const form = scalarFormOf(node)
  if (form?.format === 'unsafe' || codecAt(node)) return 'false'
  if (typeof form?.constant === 'string') return `item === ${literal(form.constant)}`
  const tests = readyTypesOf(node, form).map((type) => TYPE_TESTS[type])
  return tests.join(' || ') || 'false'
}

function readyTypesOf(node: Node, form: ScalarForm | undefined): readonly ScalarType[] {
  if (form) {
    const types = form.constant === undefined ? form.types : []
    return form.isNullable ? [...types, 'null'] : types
  }
  if (node.kind === 'any') return node.shape.literals ? [] : ['string', 'number', 'boolean', 'null']
  const shapes = scalarBranchesOf(node)
  return unique(
    shapes.flatMap(({ shape }) => (shape.literals || shape.format === 'unsafe' ? [] : shape.types))
  )
}

/** The branches of a union, if all of them are scalars that are always sent. */
function scalarBranchesOf(node: Node): ScalarNode[] {
  const branches = node.kind === 'union' && node.shape.spelling !== 'if' ? node.branches : []
  const scalars = branches.filter(isSentAsStored).map((branch) => branch.node)
  const isScalar = (inner: Node): inner is ScalarNode => inner.kind === 'scalar' && !codecAt(inner)
  if (scalars.length < branches.length || !scalars.every(isScalar)) return []
  // A branch that coerces may take a value that has the type of a later branch.
  const variants = node.kind === 'union' ? node.shape.variants : []
  return variants.some(({ makeTest }) => makeTest?.(() => []).isWider) ? [] : scalars
}

function formOf({ shape, strict }: ScalarNode): ScalarForm {
  const { types, format = '', isConstant, literals } = shape
  const changesText = types.includes('string') && [...DATE_FORMATS, 'unsafe'].includes(format)
  return {
    types: types.filter((type) => type !== 'null'),
    isNullable: types.includes('null'),
    format: changesText ? format : undefined,
    constant: isConstant ? literals?.[0] : undefined,
    isStrict: strict
  }
}
