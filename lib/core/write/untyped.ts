import { tooDeep } from '../depth.js'
import type { Mask } from '../paths/selection.js'
import { isList, unwrap, type Dictionary } from '../values.js'
import { withinDepth } from './text.js'

/** Its own type leaves out that a `toJSON` may give nothing. */
const stringify: (value: unknown) => string | undefined = JSON.stringify

export function hasJsonForm(value: unknown): boolean {
  return value !== undefined && typeof value !== 'function' && typeof value !== 'symbol'
}

/** Writes a value that no model describes, as `JSON.stringify` does, but also with bigints. */
export function writeUntyped(value: unknown, depthLeft: number, mask: Mask | undefined): string {
  if (mask) return walk(value, depthLeft, mask) ?? 'null'
  let json: string | undefined
  try {
    json = stringify(value)
  } catch {
    // A bigint, a cycle or great depth: the slow walk writes the first and refuses the others.
    return walk(value, depthLeft, undefined) ?? 'null'
  }
  return typeof value === 'object' ? withinDepth(json ?? 'null', depthLeft) : (json ?? 'null')
}

function walk(given: unknown, depthLeft: number, mask: Mask | undefined): string | undefined {
  const value = unwrap(given)
  if (typeof value === 'bigint') return value.toString()
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  if (depthLeft <= 0) throw tooDeep()
  if (isList(value)) {
    return `[${Array.from(value, (item) => walk(item, depthLeft - 1, mask) ?? 'null').join()}]`
  }
  const members = Object.keys(value).flatMap((key) => {
    const inner = mask?.child(key)
    if (inner === false) return []
    const item = (value as Dictionary)[key]
    const json =
      inner?.isPartial && !isContainer(item) ? undefined : walk(item, depthLeft - 1, inner)
    return json === undefined ? [] : [`${JSON.stringify(key)}:${json}`]
  })
  return `{${members.join()}}`
}

export function isContainer(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !(value instanceof Date)
}
