import { getOrCreate, type Memo } from '../../util/cache.js'
import { elementAt, isDictionary, isList, toList } from '../../util/values.js'
import { edgesNamed, nullableInner, restricts, type Node, type UnionNode } from '../views/nodes.js'

// A validator takes the first branch of a union that passes, and may strip the keys of the others.
// A filter must not lose a key, so one branch has to take all of its value.

/** Those of the matching branches `ids` that have a place for every key in the value, at any depth. */
export function branchesTakingAll(
  value: unknown,
  node: UnionNode,
  ids: readonly number[],
  maxDepth: number,
  memo: Memo
): number[] {
  const takesAll = (item: unknown, inner: Node): boolean => {
    if (inner.kind === 'scalar') {
      return toList(item).every((it) => inner.keys?.has(it as string) ?? true)
    }
    if (inner.kind === 'union') {
      if (item === null && nullableInner(inner)) return true
      const search = (): boolean =>
        inner
          .picker()
          .choose(item, maxDepth, memo)
          .some((id) => takesAll(item, elementAt(inner.branches, id).node))
      // Each branch of an outer union may lead to this value again.
      return getOrCreate(memo.of<boolean>(inner.branches), item, search)
    }
    if (inner.kind !== 'object' && inner.kind !== 'array') return inner.kind !== 'hidden'
    if (!(inner.kind === 'array' ? isList(item) : isDictionary(item))) return !restricts(inner)
    return Object.entries(item as object).every(([name, member]) => {
      const edges = edgesNamed(inner, name)
      return edges.length > 0 && edges.every((edge) => takesAll(member, edge.node))
    })
  }
  return ids.filter((id) => takesAll(value, elementAt(node.branches, id).node))
}
