import { literalsIn } from '../core/choose/questions.js'
import {
  isConditional,
  nullableInner,
  variantsOf,
  type Branch,
  type Edge,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../core/narrow/nodes.js'
import { escapeName } from '../core/paths/parse.js'
import { joinPath } from '../core/read/model.js'

/** How one narrowed model exposes one path. */
export interface Exposure {
  isConditional: boolean
  isComputed: boolean
  isUngoverned: boolean
}

export const ROOT_PATH = '(root)'

/** What one narrowed model exposes, by path. A recursive model is followed until it repeats. */
export function exposuresOf(root: Node): Map<string, Exposure> {
  const exposures = new Map<string, Exposure>()
  const note = (path: string, exposure: Exposure): void => {
    const known = exposures.get(path)
    exposures.set(path, {
      isConditional: exposure.isConditional && (known?.isConditional ?? true),
      isComputed: exposure.isComputed && (known?.isComputed ?? true),
      isUngoverned: exposure.isUngoverned || (known?.isUngoverned ?? false)
    })
  }

  const visitEdge = (
    edge: Edge,
    path: string,
    conditional: boolean,
    trail: readonly Node[],
    isComputed = false
  ): void => {
    if (edge.node.kind === 'hidden') return
    const exposure = {
      isConditional: conditional || isConditional(edge),
      isComputed,
      isUngoverned: false
    }
    if (path !== '') note(path, exposure)
    visit(edge.node, path, exposure, trail)
  }

  const visitObject = (
    node: ObjectNode,
    path: string,
    conditional: boolean,
    trail: readonly Node[]
  ): void => {
    for (const variant of variantsOf(node)) {
      const isGranted = conditional || variant !== node
      for (const field of variant.fields) {
        visitEdge(
          field,
          joinPath(path, escapeName(field.name)),
          isGranted,
          trail,
          field.compute !== undefined
        )
      }
      for (const rule of variant.catchAlls) {
        const isOnly = variant.catchAlls.length === 1 || !rule.pattern
        visitEdge(
          rule,
          joinPath(path, isOnly ? '*' : `*<${rule.pattern?.source ?? ''}>`),
          isGranted,
          trail
        )
      }
    }
  }

  const visit = (node: Node, path: string, exposure: Exposure, trail: readonly Node[]): void => {
    if (trail.includes(node)) return
    const deeper = [...trail, node]
    const { isConditional: conditional, isComputed } = exposure
    const inside = (edge: Edge, label = ''): void => {
      visitEdge(edge, path + label, conditional, deeper, isComputed)
    }
    if (node.kind === 'any' || (node.kind === 'scalar' && path === '')) {
      note(path || ROOT_PATH, { ...exposure, isUngoverned: node.kind === 'any' })
    } else if (node.kind === 'object') {
      visitObject(node, path, conditional, deeper)
    } else if (node.kind === 'payload') {
      inside({ node: node.inner, notes: {} })
    } else if (node.kind === 'array') {
      node.prefix.forEach((edge, index) => {
        inside(edge, `[${index}]`)
      })
      if (node.items) inside(node.items)
    } else if (node.kind === 'union') {
      const inner = nullableInner(node)
      if (inner) inside(inner)
      else for (const branch of node.branches) inside(branch, labelOf(node, branch))
    }
  }
  visitEdge({ node: root, notes: {} }, '', false, [])
  return exposures
}

/** Names a variant by its tag, else by its place. Scalars that nothing marks need no row each. */
function labelOf(node: UnionNode, branch: Branch): string {
  const { shape } = branch
  const index = node.branches.indexOf(branch)
  if (shape.kind === 'scalar') {
    const isMarked = node.shape.variants.some(
      (slot) => slot.shape === shape && slot.marks.length > 0
    )
    return isMarked
      ? `<${shape.literals ? literalsIn(shape).map(String).join('|') : shape.types.join('|')}>`
      : ''
  }
  const fields = shape.kind === 'object' ? shape.fields : []
  const isOwnLiteral = (key: string, literal: unknown): boolean =>
    node.branches.every(
      (other) =>
        other === branch ||
        other.shape.kind !== 'object' ||
        !other.shape.fields.some(
          (field) => field.key === key && literalsIn(field.slot.shape).includes(literal)
        )
    )
  for (const { key, slot } of fields) {
    const [literal, second] = slot.shape.kind === 'scalar' ? (slot.shape.literals ?? []) : []
    if (literal !== undefined && second === undefined && isOwnLiteral(key, literal)) {
      return `<${typeof literal === 'string' ? literal : JSON.stringify(literal)}>`
    }
  }
  return `<${shape.name ?? index + 1}>`.replace(/^<T\d+>$/, `<${index + 1}>`)
}
