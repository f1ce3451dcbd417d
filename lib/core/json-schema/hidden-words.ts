import { getOrCreate } from '../../util/cache.js'
import { fingerprint } from '../../util/values.js'
import { childSlots, type Shape } from '../schema/model.js'
import { isSentAsStored, reachable, type Node } from '../views/nodes.js'

/** A shorter word counts only where it stands alone, since it is part of too many others. */
const SHORTEST_PART = 4

/**
 * A test for free-form data, such as the value of an `x-` keyword. It holds if the data mentions a
 * field, a variant or a model that is at or beneath `root` and that the view does not get as stored.
 */
export function mentionsHidden(root: Node): (data: unknown) => boolean {
  return (data) =>
    mentions(
      data,
      getOrCreate(knownWords, root, () => hiddenWords(root))
    )
}

/** Whether free-form data mentions one of an object's own fields that the view hides. */
export function namesHiddenField(owner: Node, data: unknown): boolean {
  return owner.kind === 'object' && mentions(data, [...owner.hidden].flat())
}

const knownWords = new WeakMap<Node, string[]>()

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

function hiddenWords(root: Node): string[] {
  const shown = new Set<string>()
  const words: string[] = []
  const shapes = new Set<Shape>()
  for (const node of reachable(root)) {
    if (!('shape' in node)) continue
    shapes.add(node.shape)
    for (const word of wordsOf(node.shape)) shown.add(word)
    if (node.kind !== 'object') continue
    for (const field of node.fields) if (isSentAsStored(field)) shown.add(field.name)
    // These count even if another object shows a field of the same name.
    words.push(...[...node.hidden].flat())
  }
  for (const shape of shapes) {
    const keys = shape.kind === 'object' ? shape.fields.map(({ key }) => key) : []
    words.push(...[...keys, ...wordsOf(shape)].filter((word) => !shown.has(word)))
    for (const slot of childSlots(shape)) shapes.add(slot.shape)
    if (shape.kind === 'scalar' && shape.keysOf) shapes.add(shape.keysOf.root.shape)
  }
  return words
}
