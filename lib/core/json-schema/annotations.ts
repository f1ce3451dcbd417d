import { memoize } from '../../util/cache.js'
import { fingerprint, isList, unique, type Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { hasSamples, mapSamples } from '../schema/annotations.js'
import { childShapes, declaredKeys, type Shape } from '../schema/model.js'
import { notesOf } from '../schema/notes.js'
import { mayHoldModel } from '../schema/scan.js'
import {
  isSentAsStored,
  reachable,
  restricts,
  type Edge,
  type Node,
  type ObjectNode
} from '../views/nodes.js'
import { narrowSample } from '../views/sample.js'

/** A shorter name must match a whole word, because it occurs inside too many other words. */
const MIN_SUBSTRING_LENGTH = 4

/** An edge's annotations, with nothing hidden left in its default or its examples. */
export function annotationsOf({ annotations, node }: Edge): Dictionary {
  const { writeOnly, readOnly, ...result } = annotations
  if (writeOnly === true) result.writeOnly = true
  if (readOnly === true) result.readOnly = true
  if (!hasSamples(annotations) || !restricts(node)) return result
  return mapSamples(result, (sample) => narrowSample(sample, node), mentionsHidden(node))
}

/**
 * The notes of a shape, such as `xml` and `x-` keywords, that mention nothing hidden. `owner` is
 * the enclosing object: a note on one of its fields may mention another.
 */
export function visibleNotes(
  node: Node,
  shape: Shape,
  outer?: Shape,
  owner?: ObjectNode
): Dictionary {
  const isHidden = (key: string): boolean => node.kind === 'object' && node.hidden.has(key)
  const notes = Object.entries(notesOf(shape, outer, isHidden))
  // A list beside a union, such as `x-enum-descriptions`, may have an item for each variant.
  const lacksVariant =
    node.kind === 'union' && node.branches.some((branch) => branch.node.kind === 'hidden')
  const isVisible = (note: [string, unknown]): boolean =>
    !mayHoldModel(note[1]) &&
    !(lacksVariant && isList(note[1])) &&
    !(restricts(node) && mentionsHidden(node)(note)) &&
    !(owner && mentions(note[1], [...owner.hidden].flat()))
  return Object.fromEntries(notes.filter(isVisible))
}

/**
 * Makes a test for whether free-form data, such as the value of an `x-` keyword, mentions a field,
 * variant or model under `root` that the view hides or computes.
 */
export function mentionsHidden(root: Node): (data: unknown) => boolean {
  return (data) => mentions(data, hiddenWords(root))
}

function mentions(data: unknown, words: readonly string[]): boolean {
  const text = fingerprint([data]).toLowerCase()
  const parts = text.split(/[^\p{L}\p{N}]+/u)
  return words
    .map((word) => word.toLowerCase())
    .some((word) =>
      word.length < MIN_SUBSTRING_LENGTH ? parts.includes(word) : text.includes(word)
    )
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
