import { escapeName } from '../paths/parse.js'
import { alternativesOf, joinPath, literalsIn, type Shape } from '../schema/model.js'
import {
  edgesOf,
  isComputed,
  isConditional,
  isOnRequest,
  nullableInner,
  type Branch,
  type Edge,
  type Node,
  type UnionNode
} from '../views/nodes.js'
import { isRepeatOf, variantsOf } from '../views/variants.js'

/** How one narrowed model exposes one path. */
export interface Exposure {
  isConditional: boolean
  isComputed: boolean
  isUngoverned: boolean
  /** Whether the client has to name this very field in `?expand=`. */
  isOnRequest?: boolean
}

const ROOT_PATH = '(root)'
const PLAIN: Exposure = { isConditional: false, isComputed: false, isUngoverned: false }

/** What a narrowed model exposes, by path. A recursive model is followed until it repeats. */
export function exposuresOf(root: Node, isForParameters = false): Map<string, Exposure> {
  const exposures = new Map<string, Exposure>()
  const add = (path: string, exposure: Exposure): void => {
    const known = exposures.get(path) ?? exposure
    exposures.set(path, {
      isConditional: exposure.isConditional && known.isConditional,
      isComputed: exposure.isComputed && known.isComputed,
      isUngoverned: exposure.isUngoverned || known.isUngoverned,
      isOnRequest: exposure.isOnRequest === true || known.isOnRequest === true
    })
  }

  const visit = (edge: Edge, path: string, outer: Exposure, ancestors: readonly Node[]): void => {
    const { node } = edge
    if (node.kind === 'hidden') return
    const exposure = { ...outer, isConditional: outer.isConditional || isConditional(edge) }
    if (path !== '') add(path, { ...exposure, isOnRequest: isOnRequest(edge) })
    if (ancestors.some((outer) => isRepeatOf(node, outer))) return
    const inside = (inner: Edge, innerPath = path, passed = exposure): void => {
      visit(inner, innerPath, passed, [...ancestors, node])
    }
    if (node.kind === 'any' || (node.kind === 'scalar' && path === '')) {
      const isUngoverned = node.kind === 'any' && !node.shape.literals
      add(path || ROOT_PATH, { ...exposure, isUngoverned })
    } else if (node.kind === 'scalar') {
      for (const name of node.keys?.keys() ?? []) add(`${path}<${name}>`, exposure)
    } else if (node.kind === 'object') {
      for (const [index, variant] of variantsOf(node).entries()) {
        const passed = { ...PLAIN, isConditional: exposure.isConditional || index > 0 }
        for (const field of variant.fields) {
          const own = { ...passed, isComputed: isComputed(field) }
          inside(field, joinPath(path, escapeName(field.name)), own)
        }
        for (const rule of variant.catchAlls) {
          const pattern = variant.catchAlls.length > 1 ? rule.pattern : undefined
          inside(rule, joinPath(path, pattern ? `*<${pattern.source}>` : '*'), passed)
        }
      }
    } else if (node.kind === 'union') {
      const inner = nullableInner(node)
      if (inner && !(isForParameters && inner.shape.kind === 'scalar')) inside(inner)
      else for (const one of node.branches) inside(one, path + labelOf(node, one, isForParameters))
    } else {
      const positions = node.kind === 'array' ? node.prefix.length : 0
      for (const [index, inner] of edgesOf(node).entries()) {
        inside(inner, index < positions ? `${path}[${index}]` : path)
      }
    }
  }

  visit({ node: root, annotations: {} }, '', PLAIN, [])
  return exposures
}

/** The shapes of a union's marked variants. With `looksDeeper`, nested unions count too. */
function markedVariants(shape: Shape, looksDeeper: boolean): Shape[] {
  return (shape.kind === 'union' ? shape.variants : []).flatMap((slot) => {
    if (slot.marks.length > 0) return looksDeeper ? alternativesOf(slot.shape) : [slot.shape]
    return looksDeeper ? markedVariants(slot.shape, true) : []
  })
}

/**
 * Labels a variant by its tag, or else by its name or position. An unmarked scalar gets no label,
 * so it shares its field's row. A marked scalar in a nested union of a reply or a body gets no
 * label either, because existing lock files record it that way.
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
  const others = node.branches.flatMap((other) =>
    other !== branch && other.shape.kind === 'object' ? other.shape.fields : []
  )
  const isOwnLiteral = (key: string, literal: unknown): boolean =>
    !others.some((field) => field.key === key && literalsIn(field.slot.shape).includes(literal))
  for (const { key, slot } of fields) {
    const [literal, second] = slot.shape.kind === 'scalar' ? (slot.shape.literals ?? []) : []
    if (literal !== undefined && second === undefined && isOwnLiteral(key, literal)) {
      return `<${typeof literal === 'string' ? literal : JSON.stringify(literal)}>`
    }
  }
  return `<${shape.name ?? index + 1}>`.replace(/^<T\d+>$/, `<${index + 1}>`)
}
