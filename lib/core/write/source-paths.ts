import { edgesOf, variantsOf, type Node } from '../narrow/nodes.js'
import { escapeName } from '../paths/parse.js'
import { joinPath } from '../read/model.js'
import { unique } from '../values.js'

/** The stored properties that writing reads, as dotted paths. A path stands for all beneath it. */
export function sourcePathsOf(root: Node): string[] {
  const visit = (node: Node, path: string, trail: readonly Node[]): string[] => {
    const whole = [path === '' ? '*' : path]
    if (node.kind === 'hidden') return []
    if (node.kind === 'scalar') return path === '' ? [] : whole
    if (node.kind === 'any' || trail.includes(node)) return whole
    const deeper = [...trail, node]
    const under = (key: string): string => joinPath(path, escapeName(key))

    if (node.kind === 'object') {
      const variants = variantsOf(node)
      if (variants.some(({ catchAlls }) => catchAlls.some((rule) => rule.node.kind !== 'hidden'))) {
        return whole
      }
      const stored = variants.flatMap(({ fields }) => fields.filter((field) => !field.compute))
      const paths = unique(stored.flatMap((field) => visit(field.node, under(field.key), deeper)))
      // An object that shows no stored field must still be there.
      return paths.length === 0 && path !== '' ? whole : paths
    }
    if (node.kind === 'union' && node.shape.spelling === 'if') return whole
    const isNull = (inner: Node): boolean =>
      inner.kind === 'scalar' && inner.shape.types.join() === 'null'
    const inner = edgesOf(node).flatMap((edge) =>
      isNull(edge.node) ? [] : visit(edge.node, path, deeper)
    )
    const paths =
      node.kind === 'union' ? [...node.chooser().telltales().map(under), ...inner] : inner
    return paths.length === 0 && path !== '' ? whole : paths
  }
  const paths = unique(visit(root, '', []))
  if (paths.includes('*')) return ['*']
  return paths.filter((path) => !paths.some((outer) => path.startsWith(`${outer}.`)))
}
