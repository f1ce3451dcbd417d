import { flatMap, isDictionary, unique, type Dictionary } from '../../util/values.js'
import type { Defaults } from '../rules/rules.js'
import type { Libraries } from './library.js'
import { isSameModel } from './mixin-target.js'
import { reachableShapes, type Field, type Model, type ObjectShape, type Shape } from './model.js'

/**
 * `views.model` copies a schema, so the self-references of a recursive one may still lead to the
 * original. A parent in another tenant would then get its child's views. This gives those objects the
 * scope too. The model's other rules stay where they were written.
 */
export function extendRecursiveScopes({ objects }: Model, libraries: Libraries): void {
  const isMadeFrom = (shape: Shape, sources: readonly Dictionary[]): shape is ObjectShape =>
    shape.kind === 'object' &&
    shape.fields.some(({ declarations }) =>
      declarations.some(({ origins }) =>
        origins.some((origin) => sources.some((it) => isSameModel(origin, it, libraries)))
      )
    )

  for (const scoped of unique(
    flatMap(objects, ({ defaults }) => defaults.filter((it) => it.scoped))
  )) {
    const hasScope = ({ defaults }: ObjectShape): boolean =>
      defaults.some((it) => isSameScope(it, scoped))
    const fields = objects
      .filter(({ defaults }) => defaults.includes(scoped))
      .flatMap((it) => it.fields)
    const isRecursive = (field: Field): boolean =>
      reachableShapes([field.slot.shape]).some((it) => isMadeFrom(it, sourcesOf(field)))
    const sources = unique(fields.flatMap(sourcesOf))
    const repeats = reachableShapes(fields.map(({ slot }) => slot.shape))
      .filter((shape) => shape.kind === 'object')
      .filter((shape) => !hasScope(shape) && isMadeFrom(shape, sources))
    if (repeats.length === 0 || !fields.some(isRecursive)) continue
    const { read: _read, write: _write, ...scope } = scoped
    for (const shape of repeats) shape.defaults = [...shape.defaults, scope]
  }
}

/** The schemas that declare a field. */
function sourcesOf({ declarations }: Field): Dictionary[] {
  return declarations
    .flatMap(({ origins }) => origins.slice(0, 1))
    .flatMap(({ schema }) => (isDictionary(schema.properties) ? [schema] : []))
}

function isSameScope(first: Defaults, second: Defaults): boolean {
  return (
    first.scoped === true && first.grant === second.grant && first.loadGrant === second.loadGrant
  )
}
