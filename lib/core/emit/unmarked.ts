import type { Hierarchy } from '../hierarchy.js'
import { MARK_KEYWORDS, MODEL } from '../keywords.js'
import { isGuard } from '../marking.js'
import { narrow } from '../narrow/narrow.js'
import { Visibility } from '../narrow/visibility.js'
import { readModel } from '../read/read.js'
import { References, type Documents } from '../read/references.js'
import { isMarked } from '../read/scan.js'
import { mapSubschemas, subschemas } from '../read/subschemas.js'
import { copyOf, isDictionary, isList, type Dictionary } from '../values.js'
import { standaloneSchema } from './schema.js'

/** A self-contained schema for a validator, as if nothing in it were marked. */
export function withoutMarks(
  schema: unknown,
  documents: Documents,
  hierarchy: Hierarchy,
  keepsTypeBox: boolean
): Dictionary {
  const model = readModel(schema, new References(schema, documents), undefined)
  const visibility = new Visibility(hierarchy, 'include', [], undefined)
  const caller = { own: hierarchy.none, held: hierarchy.none }
  const { root } = narrow(model, visibility, { direction: 'write', caller })
  return standaloneSchema(
    { node: root, notes: model.root.notes },
    { direction: 'write', validates: true, keepsTypeBox }
  )
}

/** The schema of what a handler returns: with no marks, and no marked field required. */
export function storedSchema(schema: Dictionary): Dictionary {
  const copy = mapSubschemas(copyOf(schema, MARK_KEYWORDS), storedSchema)
  if (!Object.prototype.propertyIsEnumerable.call(copy, 'definitions')) delete copy.definitions
  if (isList(copy.allOf)) copy.allOf = copy.allOf.filter((member) => !isGuard(member))
  if (isList(copy.allOf) && copy.allOf.length === 0) delete copy.allOf
  const { properties, required } = schema
  if (!isList(required) || !isDictionary(properties)) return copy
  const bearsMark = (property: unknown): boolean =>
    isDictionary(property) &&
    (isMarked(property) ||
      property.writeOnly === true ||
      (!('properties' in property) && subschemas(property).some(bearsMark)))
  copy.required =
    MODEL in schema ? [] : required.filter((key) => !bearsMark(properties[String(key)]))
  return copy
}
