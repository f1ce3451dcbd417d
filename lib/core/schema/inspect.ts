import type { Hierarchy } from '../rules/hierarchy.js'
import { isDictionary } from '../../util/values.js'
import { FallbackReferences } from './mixin-target.js'
import { childSlots, isRecord, type Field, type Model, type Shape, type Slot } from './model.js'
import { parseSchema } from './parse.js'
import type { Documents } from './references.js'
import { someSchema } from './scan.js'

// Warnings also look at schemas that the plugin does not serve. Those may be written for another
// validator, or be too many to parse at start-up.

/** The model of a schema, without what its references cannot reach. Nothing, if it is not ours to read. */
export function tryToParse(
  schema: unknown,
  documents: Documents,
  hierarchy: Hierarchy | undefined
): Model | undefined {
  try {
    return parseSchema(schema, new FallbackReferences(schema, documents), hierarchy)
  } catch {
    return undefined
  }
}

/** Whether a schema has `keyword` set, or a property with one of `keys`. It is quicker than parsing. */
export function mentions(
  schema: unknown,
  documents: Documents,
  keyword: 'readOnly' | 'writeOnly' | undefined,
  keys: { has: (key: string) => boolean }
): boolean {
  return someSchema(
    { schema, scope: undefined },
    new FallbackReferences(schema, documents),
    (inner) =>
      (keyword !== undefined && inner[keyword] === true) ||
      (isDictionary(inner.properties) && Object.keys(inner.properties).some((key) => keys.has(key)))
  )
}

/** The outermost slots of a model that pass `test`. */
export function findSlots({ root }: Model, test: (slot: Slot) => boolean): Slot[] {
  const found: Slot[] = []
  const visited = new Set<Shape>()
  const visit = (slot: Slot): void => {
    const { shape } = slot
    if (test(slot)) found.push(slot)
    else if (shape.kind !== 'scalar' && !visited.has(shape)) {
      visited.add(shape)
      childSlots(shape).forEach(visit)
    }
  }
  visit(root)
  return found
}

/** The `properties` that declare a field. Each route that uses its model finds the same object. */
export function declaringTableOf({ key, owner }: Field): unknown {
  return owner.sources
    .map(({ properties }) => properties)
    .find((properties) => isDictionary(properties) && Object.hasOwn(properties, key))
}

/** False if no mark can apply to a field. It is quicker than collecting the field's marks. */
export function mayHaveMarks({ slot, declarations }: Field): boolean {
  return (
    hasMarksOutsideObjects(slot, []) ||
    declarations.some(({ memberMarks, defaults }) => memberMarks.length + defaults.length > 0)
  )
}

function hasMarksOutsideObjects(slot: Slot, ancestors: readonly Shape[]): boolean {
  const { shape, marks, backups, entryView } = slot
  if (marks.length + backups.length > 0 || entryView !== undefined) return true
  const isOpaque = shape.kind === 'scalar' || (shape.kind === 'object' && !isRecord(shape))
  if (isOpaque || ancestors.includes(shape)) return false
  return childSlots(shape).some((inner) => hasMarksOutsideObjects(inner, [...ancestors, shape]))
}
