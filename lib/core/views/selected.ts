import type { Mask } from '../paths/selection.js'
import { isOnRequest, type FieldNode, type ObjectNode } from './nodes.js'

/** A field that a mask lets through, and the mask for its value. */
export interface SelectedField {
  field: FieldNode
  mask: Mask | undefined
}

/** The fields of an object that may be sent under a mask. `objectStep` generates the same tests. */
export function selectedFields(node: ObjectNode, mask: Mask | undefined): SelectedField[] {
  return node.fields.flatMap((field) => {
    if (isOnRequest(field) && !mask?.expands(field.name)) return []
    const inner = node.inEnvelope ? mask : mask?.child(field.name)
    const isUnselected = inner === false || (!node.inEnvelope && field.isLeaf && inner?.isPartial)
    return isUnselected ? [] : { field, mask: inner }
  })
}
