import { edgesOf, variantsOf, type Node } from '../narrow/nodes.js'
import { escapeName } from '../paths/parse.js'
import { isNull, joinPath } from '../read/model.js'
import { unique } from '../values.js'

/** The stored properties that writing reads, as dotted paths. A path stands for all beneath it. */
export function sourcePathsOf(root: Node): string[] {
  const paths = unique(pathsInside(root, '', []))
  if (paths.includes('*')) return ['*']
  return paths.filter((path) => !paths.some((outer) => path.startsWith(`${outer}.`)))
}

function pathsInside(node: Node, path: string, trail: readonly Node[]): string[] {
  const whole = [path === '' ? '*' : path]
  if (node.kind === 'scalar') return path === '' || isNull(node.shape) ? [] : whole
  if (node.kind === 'any' || trail.includes(node)) return whole
  const deeper = [...trail, node]
  const under = (key: string): string => joinPath(path, escapeName(key))

  if (node.kind === 'object') {
    const variants = variantsOf(node)
    const catchAlls = variants.flatMap((variant) => variant.catchAlls)
    if (catchAlls.some((rule) => rule.node.kind !== 'hidden')) return whole
    const stored = unique(variants.flatMap(({ fields }) => fields)).filter(
      (field) => !field.compute
    )
    return stored.flatMap((field) => {
      const paths = unique(pathsInside(field.node, under(field.key), deeper))
      // An object that shows no stored field must still be there.
      return paths.length > 0 ? paths : under(field.key)
    })
  }
  if (node.kind === 'union' && node.shape.spelling === 'if') return whole
  const telltales = node.kind === 'union' ? node.chooser().telltales().map(under) : []
  return [...telltales, ...edgesOf(node).flatMap((edge) => pathsInside(edge.node, path, deeper))]
}
