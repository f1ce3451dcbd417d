import { KIND_0, KIND_1, MARK_KEYWORDS, PAYLOAD } from '../keywords.js'
import type { Shape } from '../read/model.js'
import { DEFINITIONS } from '../read/subschemas.js'
import { copyOf, isList, withHidden, type Dictionary } from '../values.js'

const REFINEMENTS = '~refine'
const NOT_FOR_COPIES = [
  ...MARK_KEYWORDS,
  ...DEFINITIONS,
  PAYLOAD,
  'allOf',
  '$id',
  '$ref',
  '$schema',
  'default'
]

/** Whether TypeBox 0.34 made a shape. Its compiler goes by the kinds, and refuses a schema without. */
export function hasKinds(shape: Shape): boolean {
  return shape.sources.some((source) => KIND_0 in source)
}

export function withKind(schema: Dictionary, kind: string): Dictionary {
  return Object.assign(schema, { [KIND_0]: kind })
}

/** TypeBox 1.x checks any JSON Schema, but converts a query's text only by these. */
export function withHiddenKind(schema: Dictionary, kind: string): Dictionary {
  return withHidden(schema, KIND_1, kind)
}

/** A scalar as its author wrote it, with its kind, for a validator that knows TypeBox. */
export function originalScalar(shape: Shape): Dictionary | undefined {
  const isTypeBox = (source: Dictionary): boolean => KIND_0 in source || KIND_1 in source
  const own = shape.sources.filter(
    (source) => !('anyOf' in source || 'oneOf' in source || 'if' in source)
  )
  const copies = own.filter(isTypeBox).map((source) => copyOf(source, NOT_FOR_COPIES))
  const isWhole = own.every(({ type }) => !isList(type))
  if (copies.length === 0 || copies.length < own.length || !isWhole) return undefined
  return copies.length === 1 ? copies[0] : withKind({ allOf: copies }, 'Intersect')
}

/** Keeps the checks that TypeBox 1.x's `Refine` added to a container. */
export function withRefinements(schema: Dictionary, shape: Shape): Dictionary {
  const refinements = shape.sources.flatMap((source) =>
    isList(source[REFINEMENTS]) ? source[REFINEMENTS] : []
  )
  if (refinements.length === 0) return schema
  return withHidden(schema, REFINEMENTS, refinements)
}
