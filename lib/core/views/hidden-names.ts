import { declaredKeys, type Model } from '../schema/model.js'
import { isConditional, isSentAsStored, reachable, type Edge, type Node } from './nodes.js'
import type { Visibility } from './visibility.js'

/**
 * Returns a test for the names of the fields that a view does not get as they are stored, at any
 * depth of a model. It is used on data that has no model of its own, such as an error.
 */
export function hiddenNamesOf(
  model: Model,
  root: Node,
  visibility: Visibility
): (name: string) => boolean {
  const nodes = reachable(root)
  const objects = nodes.filter((node) => node.kind === 'object')
  const sent = objects.flatMap(({ fields }) => fields)
  const shown = new Set(sent.flatMap(({ key, name }) => [key, name]))
  const declared = model.objects.flatMap(({ fields }) =>
    fields.flatMap((field) => [field.key, ...visibility.namesOf(field)])
  )
  const hiddenVariants = nodes.flatMap((node) =>
    node.kind === 'union' ? node.branches.filter(isWithheld) : []
  )
  const names = new Set([
    ...hiddenVariants.flatMap(({ shape }) => declaredKeys(shape)),
    ...declared.filter((name) => !shown.has(name)),
    ...objects.flatMap(({ hidden }) => [...hidden].flat()),
    ...sent.filter((field) => !isSentAsStored(field)).flatMap(({ key, name }) => [key, name])
  ])
  const catchAlls = [
    ...objects.flatMap((object) => object.catchAlls.filter(isWithheld)),
    ...(root.kind === 'hidden' && model.root.shape.kind === 'object'
      ? model.root.shape.catchAlls
      : [])
  ]
  return (name) =>
    names.has(name) ||
    catchAlls.some(({ pattern }) => !shown.has(name) && (pattern?.expression.test(name) ?? true))
}

function isWithheld(edge: Edge): boolean {
  return edge.node.kind === 'hidden' || isConditional(edge)
}
