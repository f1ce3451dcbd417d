import { isList, type Dictionary } from '../../util/values.js'
import { hasSamples, mapSamples } from '../schema/annotations.js'
import type { Shape } from '../schema/model.js'
import { notesOf } from '../schema/notes.js'
import { mayHoldModel } from '../schema/scan.js'
import { restricts, type Edge, type Node } from '../views/nodes.js'
import { narrowSample } from '../views/sample.js'
import { mentionsHidden, namesHiddenField } from './hidden-words.js'

/** An edge's annotations, with nothing hidden left in its default or its examples. */
export function annotationsOf({ annotations, node }: Edge): Dictionary {
  const { writeOnly, readOnly, ...others } = annotations
  const result: Dictionary = {
    ...others,
    ...(writeOnly === true && { writeOnly }),
    ...(readOnly === true && { readOnly })
  }
  if (!hasSamples(annotations) || !restricts(node)) return result
  return mapSamples(result, (sample) => narrowSample(sample, node), mentionsHidden(node))
}

/**
 * The notes of a shape at `node`, such as `xml` and `x-` keys, that mention nothing hidden. The note of
 * a field may be about another field of `owner`, which is the object that has it.
 */
export function visibleNotes(node: Node, shape: Shape, outer?: Shape, owner?: Node): Dictionary {
  const isHidden = (key: string): boolean => node.kind === 'object' && node.hidden.has(key)
  const notes = Object.entries(notesOf(shape, outer, isHidden))
  // A list beside a union, such as `x-enum-descriptions`, may have an item for each variant.
  const lacksVariant =
    node.kind === 'union' && node.branches.some((branch) => branch.node.kind === 'hidden')
  const isVisible = (note: [string, unknown]): boolean =>
    !mayHoldModel(note[1]) &&
    !(lacksVariant && isList(note[1])) &&
    !(restricts(node) && mentionsHidden(node)(note)) &&
    !(owner && namesHiddenField(owner, note[1]))
  return Object.fromEntries(notes.filter(isVisible))
}
