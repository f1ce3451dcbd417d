import { alternativesOf, type ScalarShape } from '../schema/model.js'
import { allowsPath } from './access.js'
import { HIDDEN, objectsOf, type Node } from './nodes.js'

/** The node for `views.keyOf`, given its model as the caller reads it. */
export function keysNode(shape: ScalarShape, model: Node): Node {
  const keys = new Map<string, string>()
  for (const object of objectsOf(model)) {
    for (const { key, name } of object.fields) {
      const declared = object.shape.fields.filter((field) => field.key === key)
      const shapes = declared.flatMap(({ slot }) => alternativesOf(slot.shape))
      const isScalar = shapes.every(({ kind }) => kind === 'scalar')
      if (isScalar && allowsPath(model, [key])) keys.set(name, key)
    }
  }
  if (keys.size === 0) return HIDDEN
  const literals = [...keys.keys()]
  const constraints = [...shape.constraints, { enum: literals }]
  return {
    kind: 'scalar',
    shape: { ...shape, literals, constraints, sources: [] },
    strict: false,
    keys
  }
}
