import { isDeepStrictEqual } from 'node:util'
import { getOrCreate } from '../../util/cache.js'
import { isOpaque } from '../../util/instances.js'
import { isPart } from '../../util/multipart.js'
import { isList, isObject, readProperty, setOwn, type Dictionary } from '../../util/values.js'

/** What one object or list of a body held before the hooks ran. A scalar is its own snapshot. */
export class Snapshot {
  readonly source: object
  readonly content: Dictionary | readonly unknown[]
  /** The last value that it was compared with, so that a deep body is compared only once. */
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
    const isLeaf = typeof value !== 'object' || value === null || everySource.has(value)
    return isLeaf || (!isList(value) && isOpaque(value)) ? value : new Snapshot(value, everySource)
  }

  /** Whether `value` is an object that stood at another place of the body. */
  standsElsewhere(value: unknown): boolean {
    return value !== this.source && this.#everySource.has(value)
  }
}

/** Whether a value is the very one of a snapshot, with nothing changed at any depth. */
export function isUntouched(value: unknown, snapshot: unknown): boolean {
  if (!(snapshot instanceof Snapshot)) return Object.is(value, snapshot)
  return value === snapshot.source && hasSameEntries(value, snapshot, isUntouched)
}

export function isEqual(value: unknown, snapshot: unknown): boolean {
  if (!(snapshot instanceof Snapshot)) return isDeepStrictEqual(value, snapshot)
  if (!snapshot.compared || snapshot.compared.value !== value) {
    const isOfSameClass =
      isObject(value) && Object.getPrototypeOf(value) === Object.getPrototypeOf(snapshot.source)
    snapshot.compared = {
      value,
      isEqual: isOfSameClass && hasSameEntries(value, snapshot, isEqual)
    }
  }
  return snapshot.compared.isEqual
}

/** Whether a value and its snapshot have different scalars at a place that the client has `sent`. */
export function contradicts(value: unknown, snapshot: unknown, sent: unknown): boolean {
  if (sent === undefined || value === undefined || snapshot === undefined) return false
  if (!(snapshot instanceof Snapshot)) return !isObject(snapshot) && !Object.is(value, snapshot)
  const { content } = snapshot
  if (isList(content) || !isObject(value)) return false
  return keysOf(value).some((key) =>
    contradicts(value[key], readProperty(content, key), isObject(sent) ? sent[key] : sent)
  )
}

/** The keys whose objects have all been replaced and have a field in common, so may have been swapped. */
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
    return (
      isList(value) &&
      value.length === content.length &&
      content.every((item, index) => isSame(value[index], item))
    )
  }
  if (!isObject(value)) return false
  const keys = keysOf(value)
  return (
    keys.length === Object.keys(content).length &&
    keys.every((key) => Object.hasOwn(content, key) && isSame(value[key], content[key]))
  )
}

/** The `fields` of an uploaded part lead back to the whole body, and are set anew in the end. */
function keysOf(value: object): string[] {
  return isPart(value) ? Object.keys(value).filter((key) => key !== 'fields') : Object.keys(value)
}
