import { copyOf, elementAt, isDictionary, setOwn, unique } from '../../util/values.js'
import { keyFieldsOf } from '../views/item-keys.js'
import type { Edge, Node } from '../views/nodes.js'
import { isHidden } from './alternatives.js'
import type { Edit } from './edit.js'
import { keyIn, keyNameIn, pairItems } from './pairing.js'
import { overlay } from './patches.js'
import type { Planning } from './planning.js'
import { isComplete, NOTHING, seenAt, type Seen } from './seen.js'

/** Plans the changes to a list, which may be new. `list` is an array, or an untyped value. */
export function planList(
  planning: Planning,
  list: Node,
  sent: readonly unknown[],
  seen: Seen
): Edit {
  const { findings, counterparts, options } = planning
  const old = seen.items ?? []
  const array = list.kind === 'array' ? list : undefined
  const positions = array?.prefix.length ?? 0
  const keyFields = array ? keyFieldsOf(array.shape) : []
  const keyNames = unique(keyFields.flatMap(options.visibility.namesOf))
  const nodeAt = (index: number, oldIndex: number): Node | undefined => {
    const edge: Edge | undefined = array
      ? (array.prefix[index] ?? array.items)
      : { node: list, annotations: {} }
    return edge && counterparts.nodeAt(edge, seen, oldIndex, old[oldIndex] ?? NOTHING)
  }
  const forbid = (): Edit => {
    findings.noteForbidden()
    return planning.keep(list, seen)
  }

  const partners = pairItems(sent, old, keyNames, positions)
  const paired = new Set(partners)
  const removed: Seen[] = []
  const atRisk = new Set<Seen>()
  for (const [index, item] of old.entries()) {
    const node = nodeAt(index, index)
    const isAtRisk = !isComplete(item) || (node !== undefined && planning.hasProtected(node, item))
    if (isAtRisk) atRisk.add(item)
    if (paired.has(index)) continue
    if (index >= positions && node && planning.match(node, item.value).some(isHidden)) {
      findings.noteForbidden()
    } else if (isAtRisk && (index < positions || keyNameIn(item.value, keyNames) === undefined)) {
      // Without a key, an item that was edited looks like one that was removed.
      return forbid()
    } else removed.push(item)
  }

  const wire: unknown[] = []
  const items: Edit[] = []
  for (const [index, partner] of partners.entries()) {
    const item = sent[index]
    const oldIndex = typeof partner === 'number' ? partner : -1
    const [node, before] = [nodeAt(index, oldIndex), old[oldIndex] ?? NOTHING]
    const edit = findings.at(index, (): Edit | undefined => {
      if (partner === 'unknown key' || partner === 'repeated key') {
        const message = partner === 'unknown key' ? 'is not the key of an item' : 'is repeated'
        findings.at(keyNameIn(item, keyNames) ?? '', () => {
          findings.noteInvalid('key', message)
        })
        return undefined
      }
      // The body filter refuses a tuple that is too long.
      if (!node) return { seen: before, wire: item, isChanged: true }
      const names = index < positions ? [] : keyNames
      const isPartial = options.form === 'partial' && keyNameIn(item, names) !== undefined
      const whole = isPartial ? overlay(before.value, item, false) : item
      return planning.visit(node, withKeyOf(before, whole, names), before)
    })
    if (edit?.wire === undefined) {
      // Leaving out one position of a tuple would shift the others.
      if (index < positions) return { seen, wire: undefined, isChanged: false }
      continue
    }
    counterparts.move(seen, oldIndex, before, wire, wire.length)
    wire.push(edit.wire)
    edit.key = index < positions ? undefined : keyIn(before.value, keyNames)
    items.push(edit)
  }

  const staying = new Set(items.map((edit) => edit.seen))
  const inOldOrder = old.filter((item) => staying.has(item))
  const isChanged =
    seen === NOTHING ||
    removed.length > 0 ||
    items.some((edit, index) => edit.isChanged || edit.seen !== inOldOrder[index])
  const key = keyFields.length > 0 ? elementAt(keyFields, 0).key : undefined
  return { seen, wire, isChanged, list: { items, removed, key, positions, atRisk } }
}

/** An item with its key as the caller is sent it. A new item has none, not even a null. */
function withKeyOf(seen: Seen, item: unknown, names: readonly string[]): unknown {
  if (!isDictionary(item) || names.length === 0 || item === seen.value) return item
  const isSame = (name: string): boolean => item[name] === seenAt(seen, name).value
  if (names.every(isSame)) return item
  const copy = copyOf(item, names)
  for (const name of names) {
    const { value } = seenAt(seen, name)
    if (value !== undefined) setOwn(copy, name, value)
  }
  return copy
}
