import { remember } from '../cache.js'
import { edgesOf, type Conditional, type Node } from '../narrow/nodes.js'
import { childSlots, type Shape } from '../read/model.js'
import { elementAt, fingerprint } from '../values.js'

/** Compares two graphs that may have cycles: a pair already under comparison counts as alike. */
function alike<Item>(
  first: Item,
  second: Item,
  matches: (first: Item, second: Item) => boolean,
  childrenOf: (item: Item) => readonly Item[]
): boolean {
  const compared = new Map<Item, Set<Item>>()
  const compare = (left: Item, right: Item): boolean => {
    if (left === right) return true
    const partners = remember(compared, left, () => new Set<Item>())
    if (partners.has(right)) return true
    partners.add(right)
    const [ours, theirs] = [childrenOf(left), childrenOf(right)]
    return (
      ours.length === theirs.length &&
      matches(left, right) &&
      ours.every((child, index) => compare(child, elementAt(theirs, index)))
    )
  }
  return compare(first, second)
}

function outline(shape: Shape): string {
  switch (shape.kind) {
    case 'scalar':
      return fingerprint([shape.types, shape.literals])
    case 'array':
      return `array ${shape.prefix.length}`
    case 'object':
      return fingerprint([
        shape.fields.map(({ key, required }) => [key, required]),
        shape.catchAlls.map(({ pattern }) => pattern?.source)
      ])
    default:
      return shape.kind
  }
}

/** Whether no value can tell two shapes apart. */
export function sameShape(first: Shape, second: Shape): boolean {
  const childrenOf = (shape: Shape): Shape[] => childSlots(shape).map((slot) => slot.shape)
  return alike(first, second, (left, right) => outline(left) === outline(right), childrenOf)
}

/** Whether two narrowed models send the same of every value. */
export function sameForm(first: Node, second: Node): boolean {
  const rulesOf = (node: Node): unknown[] => [
    'shape' in node ? outline(node.shape) : node.kind,
    ...(node.kind === 'object'
      ? [node.grant, ...node.fields.flatMap(({ key, compute }) => [key, compute])]
      : []),
    ...edgesOf(node).flatMap((edge) => [null, ...((edge as Partial<Conditional>).conditions ?? [])])
  ]
  const matches = (left: Node, right: Node): boolean => {
    const [ours, theirs] = [rulesOf(left), rulesOf(right)]
    return ours.length === theirs.length && ours.every((rule, index) => rule === theirs[index])
  }
  return alike(first, second, matches, (node) => edgesOf(node).map((edge) => edge.node))
}
