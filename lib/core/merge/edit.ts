import { isDictionary, setOwn, type Dictionary } from '../../util/values.js'
import type { Seen } from './seen.js'

/** What a request does to one stored value. */
export interface Edit {
  seen: Seen
  /** The resulting value for the validator, in wire names. It is undefined if there is none to check. */
  wire: unknown
  isChanged: boolean
  /** Set for a removal: what the handler gets for it in a top-level field. */
  removed?: { as: null | undefined }
  /** For an object that is merged: the edits of its fields, by their names in code. */
  members?: Map<string, Edit>
  /** For a list that is merged. */
  list?: ListEdit
  /** For an item of a list: its key, as text. */
  key?: string | undefined
}

export interface ListEdit {
  /** The items of `wire`. A stored item that is neither here nor in `removed` stays. */
  items: readonly Edit[]
  removed: readonly Seen[]
  /** The name in code of the field that identifies an item. */
  key: string | undefined
  /** How many items at the start are the positions of a tuple. */
  positions: number
  /** The items that would lose a value if they were taken for new ones. */
  atRisk: ReadonlySet<Seen>
}

/** A value that stays as it is, and that the validator does not get. */
export function untouched(seen: Seen): Edit {
  return { seen, wire: undefined, isChanged: false }
}

/** The value of an edit, with the names in code. */
export function inCode({ wire, members, list }: Edit): unknown {
  if (list) return list.items.map(inCode)
  if (!members || !isDictionary(wire)) return wire
  const value: Dictionary = {}
  for (const [key, member] of members) setOwn(value, key, inCode(member))
  return value
}
