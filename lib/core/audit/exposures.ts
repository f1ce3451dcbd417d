import { escapeName } from '../paths/parse.js'
import { alternativesOf, joinPath, literalsIn, type Shape } from '../schema/model.js'
import {
  isComputed,
  isConditional,
  nullableInner,
  variantsOf,
  type Branch,
  type Edge,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'

/** How one narrowed model exposes one path. */
export interface Exposure {
  isConditional: boolean
  isComputed: boolean
  isUngoverned: boolean
}

const ROOT_PATH = '(root)'

/** What one narrowed model exposes, by path. A recursive model is followed until it repeats. */
export function exposuresOf(root: Node, isForParameters = false): Map<string, Exposure> {
  const exposures = new Map<string, Exposure>()
  const addExposure = (path: string, exposure: Exposure): void => {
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
    ancestors: readonly Node[],
    isComputed = false
  ): void => {
    if (edge.node.kind === 'hidden') return
    const exposure = {
      isConditional: conditional || isConditional(edge),
      isComputed,
      isUngoverned: false
    }
    if (path !== '') addExposure(path, exposure)
    visit(edge.node, path, exposure, ancestors)
  }

  const visitObject = (
    node: ObjectNode,
    path: string,
    conditional: boolean,
    ancestors: readonly Node[]
  ): void => {
    for (const variant of variantsOf(node)) {
      const isGranted = conditional || variant !== node
      for (const field of variant.fields) {
        visitEdge(
          field,
          joinPath(path, escapeName(field.name)),
          isGranted,
          ancestors,
          isComputed(field)
        )
      }
      for (const rule of variant.catchAlls) {
        const isOnly = variant.catchAlls.length === 1 || !rule.pattern
        visitEdge(
          rule,
          joinPath(path, isOnly ? '*' : `*<${rule.pattern?.source ?? ''}>`),
          isGranted,
          ancestors
        )
      }
    }
  }

  const visit = (
    node: Node,
    path: string,
    exposure: Exposure,
    ancestors: readonly Node[]
  ): void => {
    if (ancestors.includes(node)) return
    const deeper = [...ancestors, node]
    const { isConditional: conditional, isComputed } = exposure
    const inside = (edge: Edge, label = ''): void => {
      visitEdge(edge, path + label, conditional, deeper, isComputed)
    }
    if (node.kind === 'any' || (node.kind === 'scalar' && path === '')) {
      addExposure(path || ROOT_PATH, {
        ...exposure,
        isUngoverned: node.kind === 'any' && !node.shape.literals
      })
    } else if (node.kind === 'scalar') {
      for (const name of node.keys?.keys() ?? []) addExposure(`${path}<${name}>`, exposure)
    } else if (node.kind === 'object') {
      visitObject(node, path, conditional, deeper)
    } else if (node.kind === 'payload') {
      inside({ node: node.inner, annotations: {} })
    } else if (node.kind === 'array') {
      node.prefix.forEach((edge, index) => {
        inside(edge, `[${index}]`)
      })
      if (node.items) inside(node.items)
    } else if (node.kind === 'union') {
      const inner = nullableInner(node)
      if (inner && !(isForParameters && inner.shape.kind === 'scalar')) inside(inner)
      else {
        for (const branch of node.branches) inside(branch, labelOf(node, branch, isForParameters))
      }
    }
  }
  visitEdge({ node: root, annotations: {} }, '', false, [])
  return exposures
}

/** The shapes of a union's marked variants. `looksDeeper` includes those of the unions inside it. */
function markedVariants(shape: Shape, looksDeeper: boolean): Shape[] {
  return (shape.kind === 'union' ? shape.variants : []).flatMap((slot) => {
    if (slot.marks.length > 0) return looksDeeper ? alternativesOf(slot.shape) : [slot.shape]
    return looksDeeper ? markedVariants(slot.shape, true) : []
  })
}

/**
 * Labels a variant by its tag, or else by its name or position. An unmarked scalar gets no label,
 * and so shares the row of its field. So does one in a nested union of a reply or a body, because
 * lock files have recorded it that way.
 */
function labelOf(node: UnionNode, branch: Branch, isForParameters: boolean): string {
  const { shape } = branch
  const index = node.branches.indexOf(branch)
  if (shape.kind === 'scalar') {
    return !shape.keysOf && markedVariants(node.shape, isForParameters).includes(shape)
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
