// A selection lists the paths to keep and to remove. `null` in a path is `*`.

export const EVERYTHING = { keep: [], remove: [] }

/** The selection inside the field `name`, or nothing if the field is not selected. */
export function within({ keep, remove }, name) {
  const tails = (paths) =>
    paths.filter(([first]) => first === null || first === name).map((path) => path.slice(1))
  const endsHere = (path) => path.length === 0
  const takesAll = (path) => endsHere(path) || (path.length === 1 && path[0] === null)
  const kept = tails(keep)
  const removed = tails(remove)
  if (removed.some(endsHere) || (keep.length > 0 && kept.length === 0)) return undefined
  return { keep: kept.some(takesAll) ? [] : kept, remove: removed }
}

/** Whether a path can go on inside this node. */
export function canHaveFields(node) {
  if (node.kind === 'array') return canHaveFields(node.item)
  if (node.kind === 'nullable') return canHaveFields(node.inner)
  if (node.kind === 'tuple') return node.items.some(canHaveFields)
  if (node.kind === 'union') return node.branches.some(canHaveFields)
  if (node.kind === 'byView') return node.entries.some((entry) => canHaveFields(entry.node))
  return ['object', 'intersection', 'record', 'reference', 'any'].includes(node.kind)
}
