import { reach } from '../../util/walk.js'
import { declaredKeys, type Model } from '../schema/model.js'
import { childrenOf, isSentAsStored, isWithheld, type Node } from './nodes.js'
import { variantsOf } from './variants.js'
import type { Visibility } from './visibility.js'

/**
 * Returns a test for the names of the fields, at any depth, that a view hides, computes or sends
 * only under a condition. It is for data that has no model of its own, such as an error.
 */
export function hiddenNamesOf(
  model: Model,
  root: Node,
  visibility: Visibility
): (name: string) => boolean {
  // A scoped grant may hide a field that is sent when it gives nothing.
  const nodes = reach([root], (node) =>
    node.kind === 'object' && node.grant?.isScoped ? variantsOf(node) : childrenOf(node)
  )
  const objects = nodes.filter((node) => node.kind === 'object')
  const sent = objects.flatMap(({ fields }) => fields)
  const shown = new Set(sent.flatMap(({ key, name }) => [key, name]))
  const declared = model.objects.flatMap(({ fields }) =>
    fields.flatMap((field) => [field.key, ...visibility.namesOf(field)])
  )
  const branches = nodes.flatMap((node) => (node.kind === 'union' ? node.branches : []))
  const names = new Set([
    ...branches.filter(isWithheld).flatMap(({ shape }) => declaredKeys(shape)),
    ...declared.filter((name) => !shown.has(name)),
    ...objects.flatMap(({ hidden }) => [...hidden].flat()),
    ...sent.filter((field) => !isSentAsStored(field)).flatMap(({ key, name }) => [key, name])
  ])
  const { shape } = model.root
  const ofHiddenRoot = root.kind === 'hidden' && shape.kind === 'object' ? shape.catchAlls : []
  const withheld = objects.flatMap(({ catchAlls }) => catchAlls.filter(isWithheld))
  const catchAlls = [...withheld, ...ofHiddenRoot]
  return (name) =>
    names.has(name) ||
    catchAlls.some(({ pattern }) => !shown.has(name) && (pattern?.expression.test(name) ?? true))
}
