import { isDictionary } from '../../util/values.js'
import { childSlots, isRecord, type Field, type Model, type Shape, type Slot } from './model.js'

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
