import { KIND_0, KIND_1, REFINEMENTS } from '../schema/keywords.js'
import type { ScalarShape, Shape } from '../schema/model.js'
import { refinementsOf, typeBoxSourcesOf } from '../schema/typebox.js'
import { withHidden, type Dictionary } from '../../util/values.js'

/** Adds the kind without which the compiler of TypeBox 0.34 refuses a schema. */
export function withKind(schema: Dictionary, kind: string): Dictionary {
  return Object.assign(schema, { [KIND_0]: kind })
}

/** TypeBox 1.x checks any JSON Schema, but needs the kind to convert a query's text. */
export function withHiddenKind(schema: Dictionary, kind: string): Dictionary {
  return withHidden(schema, KIND_1, kind)
}

export function scalarKindOf({ types: [type, other] }: ScalarShape): string {
  return type && !other ? type.charAt(0).toUpperCase() + type.slice(1) : 'Unknown'
}

/** A scalar as its author wrote it, with its kind, for a validator that knows TypeBox. */
export function originalScalar(shape: Shape): Dictionary | undefined {
  const sources = typeBoxSourcesOf(shape)
  return sources.length > 1 ? withKind({ allOf: sources }, 'Intersect') : sources[0]
}

/** Keeps the checks that `Refine` of TypeBox 1.x added to an object, an array or a union. */
export function withRefinements(schema: Dictionary, shape: Shape): Dictionary {
  const refinements = refinementsOf(shape)
  return refinements.length === 0 ? schema : withHidden(schema, REFINEMENTS, refinements)
}
