import type { WarningCode } from '../../../types/report.js'
import type { Field, Slot } from '../../core/schema/model.js'
import { reachable, type Node } from '../../core/views/nodes.js'

/** One warning about a route. */
export interface Finding {
  code: WarningCode
  slot: Slot
  /** What is wrong and how to cure it, as words to follow the field's path. */
  problem: string
  /** Findings with the same subject have one cure, and so are one warning for all their routes. */
  subject?: readonly unknown[]
}

/** The fields that a narrowed model has, at any depth. */
export function fieldsIn(root: Node): Set<Field> {
  const fields = new Set<Field>()
  for (const node of reachable(root)) {
    if (node.kind !== 'object') continue
    const keys = new Set(node.fields.map(({ key }) => key))
    for (const field of node.shape.fields) if (keys.has(field.key)) fields.add(field)
  }
  return fields
}
