import { isDeepStrictEqual } from 'node:util'
import { isOpaque } from '../../core/filter/instances.js'
import { isPart } from '../../core/filter/multipart.js'
import { isList, readProperty, setOwn, type Dictionary } from '../../core/values.js'

/** What one object or list of a body held before the hooks ran. A scalar is its own snapshot. */
export class Snapshot {
  readonly source: object
  readonly content: Dictionary | readonly unknown[]
  isUntouched: boolean | undefined = undefined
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
  if (value !== snapshot.source) return false
  return (snapshot.isUntouched ??= hasSameEntries(value, snapshot, isUntouched))
}

export function isEqual(value: unknown, snapshot: unknown): boolean {
  return snapshot instanceof Snapshot
    ? hasSameEntries(value, snapshot, isEqual)
    : isDeepStrictEqual(value, snapshot)
}

/** Whether a value is another scalar than its snapshot, or has another one under the same key. */
export function contradicts(value: unknown, snapshot: unknown): boolean {
  const differ = (own: unknown, other: unknown): boolean =>
    [own, other].every((it) => it !== undefined && typeof it !== 'object') && !Object.is(own, other)
  if (!(snapshot instanceof Snapshot) || !isObject(value)) return differ(value, snapshot)
  const { content } = snapshot
  return !isList(content) && keysOf(value).some((key) => differ(value[key], content[key]))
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

function isObject(value: unknown): value is Dictionary {
  return typeof value === 'object' && value !== null
}

/** The `fields` of an uploaded part lead back to the whole body, and are set anew in the end. */
function keysOf(value: object): string[] {
  return isPart(value) ? Object.keys(value).filter((key) => key !== 'fields') : Object.keys(value)
}
