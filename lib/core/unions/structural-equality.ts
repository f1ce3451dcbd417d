import { getOrCreate } from '../../util/cache.js'
import { elementAt, fingerprint } from '../../util/values.js'
import { childSlots, type Shape } from '../schema/model.js'

/** Compares two graphs that may have cycles. A pair that is met again counts as equal. */
export function graphsEqual<Item>(
  first: Item,
  second: Item,
  matches: (first: Item, second: Item) => boolean,
  childrenOf: (item: Item) => readonly Item[]
): boolean {
  const compared = new Map<Item, Set<Item>>()
  const compare = (left: Item, right: Item): boolean => {
    if (left === right) return true
    const partners = getOrCreate(compared, left, () => new Set<Item>())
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

const outlines = new WeakMap<Shape, string>()

/** What a shape requires of a value, apart from the shapes inside it. */
export function outline(shape: Shape): string {
  return getOrCreate(outlines, shape, () => describe(shape))
}

function describe(shape: Shape): string {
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
    case 'any':
      return fingerprint(['any', shape.literals])
    default:
      return shape.kind
  }
}

/** Whether no value can tell two shapes apart. */
export function sameShape(first: Shape, second: Shape): boolean {
  const childrenOf = (shape: Shape): Shape[] => childSlots(shape).map((slot) => slot.shape)
  return graphsEqual(first, second, (left, right) => outline(left) === outline(right), childrenOf)
}

/** For each of `shapes`, the first of them that no value can tell from it. */
export function firstOfSameShape(shapes: readonly Shape[]): Shape[] {
  const byOutline = new Map<string, Shape[]>()
  return shapes.map((shape) => {
    const earlier = getOrCreate(byOutline, outline(shape), () => [])
    const same = earlier.find((other) => sameShape(other, shape))
    if (!same) earlier.push(shape)
    return same ?? shape
  })
}
