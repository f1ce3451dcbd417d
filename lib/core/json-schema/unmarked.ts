import type { Dictionary } from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import type { Environment } from '../schema/library.js'
import { parseSchema } from '../schema/parse.js'
import { References } from '../schema/references.js'
import { narrow } from '../views/narrow.js'
import { Visibility } from '../views/visibility.js'
import type { Dialect } from './emitter.js'
import { standaloneSchema } from './standalone-schema.js'

/** A self-contained schema for a validator, as if nothing in it were marked. It does not require the `optional` keys. */
export function withoutMarks(
  schema: unknown,
  environment: Environment,
  hierarchy: Hierarchy,
  extension: Dialect['extension'],
  optional: readonly string[] = []
): Dictionary {
  const model = parseSchema(schema, new References(schema, environment), undefined)
  const visibility = new Visibility(hierarchy, 'include', [], undefined)
  const caller = hierarchy.callerOf(hierarchy.none)
  const { root } = narrow(model, visibility, { direction: 'request', caller })
  // In a union, a branch that required nothing would let any request pass.
  for (const field of root.kind === 'object' ? root.fields : []) {
    if (optional.includes(field.key)) field.required = false
  }
  return standaloneSchema(
    { node: root, annotations: model.root.annotations },
    { direction: 'request', validates: true, extension }
  )
}
