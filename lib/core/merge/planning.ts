import type { Stored } from '../filter/stored.js'
import type { BranchIntersections } from '../views/intersect-branches.js'
import type { Node } from '../views/nodes.js'
import type { Visibility } from '../views/visibility.js'
import type { Counterparts } from './counterparts.js'
import type { Edit } from './edit.js'
import type { Findings } from './findings.js'
import type { Reading } from './reading.js'
import type { Seen } from './seen.js'

/** How a request describes its changes. Only `whole` must have every required field. */
export type Form = 'whole' | 'partial' | 'merge patch' | 'json patch'

export interface PlanOptions {
  form: Form
  visibility: Visibility
  reading: Reading
  /** What the grants said about the record. */
  stored: Stored | undefined
  /** The `fieldPathOf` each field whose value the validator gets only if it changes. */
  unchecked: ReadonlySet<string>
  maxDepth: number
}

/** What the plan for an object or a list needs from the walk that it is part of. */
export interface Planning {
  readonly options: PlanOptions
  readonly findings: Findings
  readonly intersections: BranchIntersections
  readonly counterparts: Counterparts
  /** The nodes that a value matches, without unions. */
  match: (node: Node, value: unknown) => Node[]
  /** The edit that gives a stored value the value `sent`. */
  visit: (node: Node, sent: unknown, seen: Seen) => Edit
  /** The edit that leaves a stored value as it is. */
  keep: (node: Node, seen: Seen) => Edit
  /** The same, for a request that asked for something else. */
  forbid: (node: Node, seen: Seen) => Edit
  /** Whether the caller may remove a stored value, or put one of another kind in its place. */
  mayDiscard: (node: Node, seen: Seen) => boolean
  /** Whether the model of a stored value has something that the caller may not write. */
  hasProtected: (node: Node, seen: Seen) => boolean
}
