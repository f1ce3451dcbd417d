import { getOrCreate } from '../../util/cache.js'
import { isOpaque } from '../../util/instances.js'
import { isPart } from '../../util/multipart.js'
import {
  isDeepStrictEqual,
  isList,
  isObject,
  readProperty,
  setOwn,
  type Dictionary
} from '../../util/values.js'

/** The content of an object or a list before the hooks ran. A scalar is its own snapshot. */
export class Snapshot {
  readonly source: object
  readonly content: Dictionary | readonly unknown[]
  /** The result of the latest comparison, so that a deep body is compared only once. */
  compared: { value: unknown; isEqual: boolean } | undefined = undefined
  readonly #everySource: Set<unknown>

  private constructor(source: object, everySource: Set<unknown>) {
    this.source = source
    this.#everySource = everySource.add(source)
    if (isList(source)) this.content = source.map((item) => Snapshot.of(item, everySource))
    else {
      const content: Dictionary = (this.content = {})
      for (const key of keysOf(source)) {
        setOwn(content, key, Snapshot.of((source as Dictionary)[key], everySource))
      }
    }
  }

  static of(value: unknown, everySource = new Set<unknown>()): unknown {
    const isLeaf = !isObject(value) || everySource.has(value)
    return isLeaf || (!isList(value) && isOpaque(value)) ? value : new Snapshot(value, everySource)
  }

  /** Whether `value` is an object that was at another place in the body. */
  wasElsewhere(value: unknown): boolean {
    return value !== this.source && this.#everySource.has(value)
  }
}

/** Whether a value is the snapshot's own source, with nothing changed at any depth. */
export function isUntouched(value: unknown, snapshot: unknown): boolean {
  if (!(snapshot instanceof Snapshot)) return Object.is(value, snapshot)
  return value === snapshot.source && hasSameEntries(value, snapshot, isUntouched)
}

export function isEqual(value: unknown, snapshot: unknown): boolean {
  if (!(snapshot instanceof Snapshot)) return isDeepStrictEqual(value, snapshot)
  if (!snapshot.compared || snapshot.compared.value !== value) {
    const isOfSameClass =
      isObject(value) && Object.getPrototypeOf(value) === Object.getPrototypeOf(snapshot.source)
    const isEqualNow = isOfSameClass && hasSameEntries(value, snapshot, isEqual)
    snapshot.compared = { value, isEqual: isEqualNow }
  }
  return snapshot.compared.isEqual
}

/** Whether a value and its snapshot differ in a scalar that the client has `sent`. */
export function contradicts(value: unknown, snapshot: unknown, sent: unknown): boolean {
  if (sent === undefined || value === undefined || snapshot === undefined) return false
  if (!(snapshot instanceof Snapshot)) return !isObject(snapshot) && !Object.is(value, snapshot)
  const { content } = snapshot
  if (isList(content) || !isObject(value)) return false
  return keysOf(value).some((key) =>
    contradicts(value[key], readProperty(content, key), isObject(sent) ? sent[key] : sent)
  )
}

/** The keys whose objects may have been swapped: they were replaced, and share a field. */
export function confusableKeys(before: Dictionary, after: Dictionary): Set<string> {
  const byField = new Map<string, string[]>()
  for (const [key, snapshot] of Object.entries(before)) {
    if (!(snapshot instanceof Snapshot) || isList(snapshot.content)) continue
    if (readProperty(after, key) === snapshot.source) continue
    for (const field of Object.keys(snapshot.content)) {
      getOrCreate(byField, field, () => []).push(key)
    }
  }
  return new Set([...byField.values()].filter((keys) => keys.length > 1).flat())
}

/** Every object and list in a value. */
export function containersIn(value: unknown): Set<unknown> {
  const objects = new Set<unknown>()
  Snapshot.of(value, objects)
  return objects
}

/** Whether a value has a key or an item, at any depth, that its snapshot lacks. */
export function hasMore(value: unknown, snapshot: unknown): boolean {
  if (!(snapshot instanceof Snapshot)) return value !== undefined && snapshot === undefined
  const content = snapshot.content as Dictionary
  return (
    isObject(value) && keysOf(value).some((key) => hasMore(value[key], readProperty(content, key)))
  )
}

function hasSameEntries(
  value: unknown,
  { content }: Snapshot,
  isSame: (value: unknown, snapshot: unknown) => boolean
): boolean {
  if (isList(content)) {
    if (!isList(value) || value.length !== content.length) return false
    return content.every((item, index) => isSame(value[index], item))
  }
  if (!isObject(value)) return false
  const keys = keysOf(value)
  return (
    keys.length === Object.keys(content).length &&
    keys.every((key) => Object.hasOwn(content, key) && isSame(value[key], content[key]))
  )
}

/** Skips the `fields` of a multipart part, which refers to the whole body and is reset later. */
function keysOf(value: object): string[] {
  return isPart(value) ? Object.keys(value).filter((key) => key !== 'fields') : Object.keys(value)
}
