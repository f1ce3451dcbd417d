import { memoize } from '../../util/cache.js'
import { fingerprint, unique } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { childShapes, declaredKeys, type Shape } from '../schema/model.js'
import { isSentAsStored, reachable, type Node } from '../views/nodes.js'

/** A shorter word counts only where it stands alone, since it is part of too many others. */
const SHORTEST_PART = 4

/**
 * A test for free-form data, such as the value of an `x-` keyword. It holds if the data mentions a
 * field, a variant or a model that is at or beneath `root` and that the view does not get as stored.
 */
export function mentionsHidden(root: Node): (data: unknown) => boolean {
  return (data) => mentions(data, hiddenWords(root))
}

/** Whether free-form data mentions one of an object's own fields that the view hides. */
export function namesHiddenField(owner: Node, data: unknown): boolean {
  return owner.kind === 'object' && mentions(data, [...owner.hidden].flat())
}

function mentions(data: unknown, words: readonly string[]): boolean {
  const text = fingerprint([data]).toLowerCase()
  const parts = text.split(/[^\p{L}\p{N}]+/u)
  return words
    .map((word) => word.toLowerCase())
    .some((word) => (word.length < SHORTEST_PART ? parts.includes(word) : text.includes(word)))
}

function wordsOf(shape: Shape): string[] {
  const literals = shape.kind === 'scalar' ? (shape.literals ?? []).map(String) : []
  return [...literals, shape.name ?? ''].filter(Boolean)
}

const hiddenWords = memoize((root: Node): string[] => {
  const nodes = reachable(root).filter((node) => 'shape' in node)
  const objects = nodes.filter((node) => node.kind === 'object')
  const shown = new Set([
    ...nodes.flatMap(({ shape }) => wordsOf(shape)),
    ...objects.flatMap(({ fields }) => fields.filter(isSentAsStored).map(({ name }) => name))
  ])
  const shapes = reach<Shape>(
    nodes.map(({ shape }) => shape),
    (shape) =>
      shape.kind === 'scalar' && shape.keysOf ? [shape.keysOf.root.shape] : childShapes(shape)
  )
  const declared = shapes.flatMap((shape) => [...declaredKeys(shape), ...wordsOf(shape)])
  // A hidden field counts even if another object shows a field of the same name.
  const hidden = objects.flatMap((node) => [...node.hidden].flat())
  return unique([...hidden, ...declared.filter((word) => !shown.has(word))])
})
