import { memoize } from '../../util/cache.js'
import { reach } from '../../util/walk.js'
import { runTimeRulesOf, type Callback } from '../rules/rules.js'
import type { Field, Model, Shape } from '../schema/model.js'
import {
  childrenOf,
  edgesOf,
  fieldsByKey,
  isComputed,
  isSentAsStored,
  mayOmit,
  type Edge,
  type Node
} from '../views/nodes.js'
import type { Visibility } from '../views/visibility.js'

/** What a caller is sent of a body's model, whatever the record. */
export interface Reading {
  /** The fields that are not always sent as they are stored. */
  withheld: ReadonlySet<Field>
  /** The fields that are sent, but computed or loaded. */
  derived: ReadonlySet<Field>
  /** The shapes that are sent, each with whether it withholds a field, a key or a variant. */
  shapes: ReadonlyMap<Shape, boolean>
}

/** Every node that can be reached, through the variants of the grants that `follows` accepts too. */
export function nodesWithGrants(root: Node, follows: (isScoped: boolean) => boolean): Node[] {
  return reach([root], (node) => {
    const grant = node.kind === 'object' ? node.grant : undefined
    return [...childrenOf(node), ...(grant && follows(grant.isScoped) ? grant.possible() : [])]
  })
}

/** `root` is the body's own model, narrowed as a reply, so that both have the same fields. */
export const readingOf = memoize((root: Node): Reading => {
  const [withheld, derived] = [new Set<Field>(), new Set<Field>()]
  const shapes = new Map<Shape, boolean>()
  const isWithheld = (edge: Edge): boolean => !isSentAsStored(edge) || mayOmit(edge.node)
  for (const node of nodesWithGrants(root, () => true)) {
    if (!('shape' in node)) continue
    const hidesField = node.kind === 'object' && node.hidden.size > 0
    const withholds = hidesField || edgesOf(node).some(isWithheld)
    shapes.set(node.shape, withholds || shapes.get(node.shape) === true)
    if (node.kind !== 'object') continue
    for (const field of node.shape.fields) {
      const edge = fieldsByKey(node).get(field.key)
      if (!edge || isWithheld(edge)) withheld.add(field)
      if (edge && isComputed(edge)) derived.add(field)
    }
  }
  return { withheld, derived, shapes }
})

/** The `load` functions of the fields that a body can set. No other field has to be loaded for a merge. */
export function writableLoadsOf({ objects }: Model, visibility: Visibility): Set<Callback> {
  const fields = objects.flatMap((shape) => shape.fields)
  const marks = fields.map((field) => visibility.marksOfMember(field, undefined).marks)
  const rules = marks.filter((own) => own.some(({ write }) => write)).flatMap(runTimeRulesOf)
  return new Set(
    rules.flatMap(({ effect, callback }) => (effect === 'loaded-value' ? callback : []))
  )
}
