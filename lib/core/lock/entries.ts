import { toList, unique, uniqueBy } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Shape, Slot, UnionShape } from '../schema/model.js'
import { transparentSlots, winningEntry } from '../views/visibility.js'

/** One way in which the `byView` entries of a value can be picked. */
export interface EntryChoice {
  /** The views of the entries. They are enough to pick them. */
  views: readonly string[]
  held: ViewSet
  /** The views of the earlier entries, which would win instead. */
  unless: readonly string[]
}

/** Every way to pick the entries of some slots. Without a `byView`, there is just one. */
export function entryChoicesOf(slots: readonly Slot[], hierarchy: Hierarchy): EntryChoice[] {
  let holdings = [hierarchy.none]
  for (const { variants } of byViewsIn(slots, (shape) => shape.variants)) {
    const entries = variants.map(({ entryView }) => hierarchy.hold(entryView))
    const joined = holdings.flatMap((held) => entries.map((entry) => hierarchy.join(held, entry)))
    holdings = uniqueBy([...holdings, ...joined], (held) => held.key)
  }

  const choices = new Map<string, EntryChoice>()
  for (const held of holdings) {
    const reached = byViewsIn(slots, (shape) => toList(winningEntry(shape, held)))
    const tried = reached.map((shape) => {
      const count = shape.variants.findIndex((slot) => slot === winningEntry(shape, held)) + 1
      return shape.variants.slice(0, count).map(({ entryView }) => entryView as string)
    })
    if (tried.some(({ length }) => length === 0)) continue
    const views = unique(tried.flatMap((names) => names.slice(-1))).sort()
    const unless = tried.flatMap((names) => names.slice(0, -1))
    choices.set(JSON.stringify(views), { views, held: hierarchy.hold(views), unless })
  }
  return [...choices.values()]
}

export function isByView(shape: Shape): shape is UnionShape & { spelling: 'byView' } {
  return shape.kind === 'union' && shape.spelling === 'byView'
}

/** Each `byView` whose entries count as marks of the slots. */
function byViewsIn(
  slots: readonly Slot[],
  entriesOf: (shape: UnionShape) => readonly Slot[]
): UnionShape[] {
  const shapes = reach(
    slots.map(({ shape }) => shape),
    (shape) => (isByView(shape) ? entriesOf(shape) : transparentSlots(shape)).map((it) => it.shape)
  )
  return shapes.filter(isByView)
}
