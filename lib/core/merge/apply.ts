import { errorCodes, isViewsError } from '../../util/errors.js'
import { isPlainObject } from '../../util/instances.js'
import {
  isMongooseDocument,
  readScalar,
  storedAt,
  storedEntriesOf,
  storedItemsOf
} from '../../util/read-value.js'
import {
  canonical,
  elementAt,
  groupBy,
  isDictionary,
  isList,
  isObject,
  setOwn,
  unique,
  type Dictionary
} from '../../util/values.js'
import { fieldsByKeyOf } from '../schema/model.js'
import { keyText } from '../views/item-keys.js'
import { inCode, type Edit, type ListEdit } from './edit.js'
import { mayHideItems, NOTHING, originalsOf, sourceOf, type Seen } from './seen.js'

/** The versions of one value, all with the names in code. */
export interface Values {
  stored: unknown
  /** What the validator made of the edit's `wire`. */
  validated: unknown
  /** The same, with the changes of the application's hooks. It is `validated` if there are none. */
  final: unknown
  /** The items of a validated list in the order of its `wire`, if the validator has noted that. */
  inputOrderOf: (list: unknown) => readonly unknown[] | undefined
}

/** Stands for a key that is taken out. */
const REMOVED = Symbol('removed')

/** The body for the handler: the whole new value of each top-level field that changes. */
export function changedFields(edit: Edit, values: Values): unknown {
  if (!isDictionary(values.stored) || !isDictionary(values.final)) return values.final
  if (!edit.members && edit.isChanged) return values.final
  const body: Dictionary = {}
  try {
    for (const [key, value] of changesIn(edit, values)) {
      setOwn(body, key, value === REMOVED ? edit.members?.get(key)?.removed?.as : value)
    }
  } catch (cause) {
    // The error of a getter may quote the record, so it becomes the cause, which is only logged.
    if (isViewsError(cause)) throw cause
    throw new errorCodes.FST_VIEWS_INVALID_STORED('a getter of the record threw', { cause })
  }
  return body
}

function changesIn({ members, seen }: Edit, values: Values): Map<string, unknown> {
  const changes = new Map<string, unknown>()
  for (const key of unique([...(members?.keys() ?? []), ...Object.keys(values.final as object)])) {
    const member = members?.get(key)
    const [final, validated] = [storedAt(values.final, key), storedAt(values.validated, key)]
    if (!member?.isChanged && Object.is(final, validated)) continue
    // A `load` or a `toJSON` may have taken the value from another place.
    const stored = (member && sourceOf(member.seen)) ?? storedAt(values.stored, key)
    if (final !== undefined) {
      changes.set(key, member ? newValue(member, { ...values, stored, validated, final }) : final)
    } else if (member && (member.removed ?? isCleared(member, values.validated, key))) {
      if (stored !== undefined || member.seen.value !== undefined) changes.set(key, REMOVED)
    } else if (member?.wire !== undefined && validated === undefined && isOtherKey(seen, key)) {
      throw unmatched(
        'the schema renames the keys of a record. Use a codec, or do that in the handler'
      )
    }
  }
  return changes
}

/** Whether the schema has turned a new value into `undefined`, as a transform of '' may. */
function isCleared({ wire }: Edit, validated: unknown, key: string): boolean {
  if (isObject(wire) || !isDictionary(validated)) return false
  return Object.hasOwn(validated, key) && validated[key] === undefined
}

function isOtherKey({ trace }: Seen, key: string): boolean {
  return trace?.node?.kind === 'object' && !trace.node.reserved.has(key)
}

function newValue(edit: Edit, values: Values): unknown {
  const { stored, validated, final } = values
  if (!edit.isChanged && Object.is(final, validated)) return copyOfStored(stored ?? null)
  if (!isObject(stored)) return final
  if (edit.list && isList(final)) return newList(edit.seen, edit.list, { ...values, final })
  if (!edit.members || !isDictionary(stored)) return final
  if (!isDictionary(final)) {
    if (edit.seen === NOTHING) return final
    throw unmatched('the schema or a hook turns an object into another kind of value')
  }
  const node = edit.seen.trace?.node
  const declared = node?.kind === 'object' ? fieldsByKeyOf(node.shape).keys() : []
  const changes = changesIn(edit, values)
  const object: Dictionary = {}
  for (const [key, value] of storedEntriesOf(stored, declared)) {
    setOwn(object, key, changes.has(key) ? undefined : copyOfStored(value))
  }
  for (const [key, value] of changes) {
    if (value === REMOVED) Reflect.deleteProperty(object, key)
    else setOwn(object, key, value)
  }
  return object
}

function newList(
  seen: Seen,
  list: ListEdit,
  values: Values & { final: readonly unknown[] }
): unknown {
  const stored = storedItemsOf(values.stored) ?? []
  const indexes = storedIndexesOf(seen, stored)
  if (!indexes) {
    if (list.atRisk.size === 0 && !mayHideItems(seen)) return values.final
    throw unmatched('a toJSON has changed the items of a list, so their originals are unknown')
  }
  // A schema may sort or filter a list, so its items are found again by what they hold.
  const identityOf = (item: unknown, index: number): string => {
    if (index < list.positions) return `position ${index}`
    const key = list.key === undefined ? undefined : keyText(storedAt(item, list.key))
    return key === undefined ? canonical(item) : `key ${key}`
  }
  const parsed = values.inputOrderOf(values.validated)
  const identityOfEdit = (edit: Edit, index: number): string =>
    edit.key === undefined
      ? identityOf(parsed?.length === list.items.length ? parsed[index] : inCode(edit), index)
      : `key ${edit.key}`
  const edits = groupBy([...list.items.entries()].reverse(), ([index, edit]) =>
    identityOfEdit(edit, index)
  )
  const validatedItems = isList(values.validated) ? values.validated : []
  const validated = new Map(validatedItems.map((item, index) => [identityOf(item, index), item]))
  const isAsValidated = values.final === values.validated

  const placed = values.final.map((final, position) => {
    const identity = identityOf(final, position)
    const [, edit] = edits.get(identity)?.pop() ?? []
    const index = edit && indexes.get(edit.seen)
    if (!edit || index === undefined) return { value: final, index }
    const own = {
      ...values,
      stored: stored[index],
      final,
      validated: isAsValidated ? final : validated.get(identity)
    }
    return { value: newValue(edit, own), index }
  })
  if (isAsValidated && [...edits.values()].flat().some(([, edit]) => list.atRisk.has(edit.seen))) {
    throw unmatched('the schema drops or replaces an item of a list. Do that in the handler')
  }
  const handled = [...list.removed, ...list.items.map((edit) => edit.seen)]
  return withRemaining(placed, stored, new Set(handled.map((item) => indexes.get(item))))
}

/** Adds the stored items that the request does not concern, each after the item that it followed. */
function withRemaining(
  placed: readonly { value: unknown; index: number | undefined }[],
  stored: readonly unknown[],
  handled: ReadonlySet<number | undefined>
): unknown[] {
  const surviving = new Set(placed.map(({ index }) => index))
  let previous = -1
  const followers = groupBy(stored.keys(), (index) => {
    if (surviving.has(index)) previous = index
    return handled.has(index) ? undefined : previous
  })
  const after = (index: number | undefined): unknown[] =>
    (followers.get(index) ?? []).map((follower) => copyOfStored(stored[follower]))
  const items = after(-1)
  for (const { value, index } of placed) {
    items.push(value)
    for (const follower of after(index)) items.push(follower)
  }
  return items
}

/** Where each item that the caller is sent is in the stored list. */
function storedIndexesOf(seen: Seen, stored: readonly unknown[]): Map<Seen, number> | undefined {
  const originals = originalsOf(seen)
  // A `toJSON` may copy a value such as a date, which then equals its original only as text.
  const identityOf = (item: unknown): unknown => {
    const isScalar = isObject(item) && !isPlainObject(item) && readScalar(item) !== undefined
    return isScalar ? keyText(item) : (item ?? null)
  }
  const free = groupBy([...stored.keys()].reverse(), (index) => identityOf(stored[index]))
  const indexes = new Map<Seen, number>()
  for (const [position, item] of (seen.items ?? []).entries()) {
    const index = originals && free.get(identityOf(elementAt(originals, position)))?.pop()
    if (index === undefined) return undefined
    indexes.set(item, index)
  }
  return indexes
}

/** A deep copy of the plain data in a stored value, so that the handler cannot change the record by mistake. */
function copyOfStored(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (!isObject(value)) return value
  if (copies.has(value)) return copies.get(value)
  if (isList(value)) {
    const list: unknown[] = []
    copies.set(value, list)
    for (const item of value) list.push(copyOfStored(item, copies))
    return list
  }
  if (!isPlainObject(value) && !isMongooseDocument(value)) return value
  const object: Dictionary = {}
  copies.set(value, object)
  for (const [key, item] of storedEntriesOf(value, [])) {
    setOwn(object, key, copyOfStored(item, copies))
  }
  return object
}

function unmatched(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_STORED(problem)
}
