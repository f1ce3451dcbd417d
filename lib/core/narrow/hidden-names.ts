import type { Model } from '../read/model.js'
import { reachable, type Node } from './nodes.js'
import type { Visibility } from './visibility.js'

/** Tells the keys that a view does not get as they are stored, anywhere in a model. */
export function hiddenNamesOf(
  model: Model,
  root: Node,
  visibility: Visibility
): (name: string) => boolean {
  const objects = [...reachable(root)].filter((node) => node.kind === 'object')
  const sent = objects.flatMap(({ fields }) => fields)
  const shown = new Set(sent.flatMap(({ key, name }) => [key, name]))
  const declared = model.objects.flatMap(({ fields }) =>
    fields.flatMap((field) => [field.key, visibility.nameOf(field)])
  )
  const names = new Set([
    ...declared.filter((name) => !shown.has(name)),
    ...objects.flatMap(({ hidden }) => [...hidden].flat()),
    ...sent
      .filter((field) => field.compute ?? field.conditions.length > 0)
      .flatMap(({ key, name }) => [key, name])
  ])
  const patterns = objects
    .flatMap(({ catchAlls }) => catchAlls)
    .flatMap(({ pattern, node, conditions }) =>
      pattern && (node.kind === 'hidden' || conditions.length > 0) ? [pattern] : []
    )
  return (name) => names.has(name) || patterns.some(({ expression }) => expression.test(name))
}
