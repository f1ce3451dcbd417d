import { canonical, compareText, sortedByKey, toList, unique, uniqueBy } from '../../util/values.js'
import type { Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Mark, NestedViews } from '../rules/rules.js'

export type Views = string | readonly string[]
type LockedAudience = false | string | AllOf | readonly (string | AllOf)[]
type LockedNesting = Views | Record<string, Views>

interface AllOf {
  all: readonly string[]
}

/** The views that a `grant` may give. True means any view. */
export type Grantable = true | readonly string[]

/** The part of a line that says who gets a value. It is written as in a mark. */
export interface Access {
  read?: LockedAudience
  write?: LockedAudience
  except?: Views
  /** The views for which an earlier entry of a `byView` wins. */
  unless?: Views
  grant?: true | Views
  /** The views that the record's scoped grant decides, for this value and all that is inside it. */
  scoped?: Views
  /** The views of a scope whose grant is not asked here. */
  dropped?: Views
  /** Several tables apply one after the other. */
  as?: LockedNesting | readonly LockedNesting[]
}

/** One line of the lock file. A rule that is a function stands under its own name, as a count. */
export interface LockedRule extends Access {
  /** The name in code, if it is not the wire name. */
  property?: string
  /** The path of an earlier line that has the contents of this recursive model. */
  sameAs?: string
  /** The field is sent only if the client asks for it. */
  expand?: true
  scalar?: true
  keyOf?: true
  /** For a value of `keyOf`: the granted views that could hide its field. */
  mayBeGranted?: true | Views
  /** The views of each scope, where `scoped` alone does not tell how several of them combine. */
  scopes?: readonly Views[]
  ungoverned?: true
  codec?: true | number
  /** The reply has a fixed value here, whatever is stored. */
  constant?: true
  tuple?: true
  /** For a list in a body: the field by which its items are matched with the stored ones. */
  key?: string
  /** An object of a reply that sends no field. Without this, it would look like a scalar. */
  empty?: true
  /** For parameters: the validator is told to refuse or remove the undeclared ones. */
  closed?: true
  /** For a catch-all in input: the schemas that its keys must match. */
  keys?: readonly unknown[]
  /** What is left of the route's `paths`, where the keys are known only at run time. */
  paths?: readonly string[]
  /** A digest of what tells the variants of a union apart, if no tag does. */
  match?: string
  [runTimeRule: string]: unknown
}

/** What one value asks of a caller, before it is put in normal form. */
export interface Requirements {
  key: 'read' | 'write'
  marks: readonly Mark[]
  unless: readonly string[]
  grantable: Grantable
  nested: readonly NestedViews[]
}

/** The keys whose values differ between two objects. */
export function changedKeys(before: object, after: object): string[] {
  return unique([...Object.keys(before), ...Object.keys(after)]).filter(
    (key) => canonical(Reflect.get(before, key)) !== canonical(Reflect.get(after, key))
  )
}

/** Whether a `grant` may give a view. */
export function mayGrant(grantable: Grantable, view: string): boolean {
  return grantable === true || grantable.includes(view)
}

/** A count of functions, as a line has it. */
export function shortCount(count: number): true | number {
  return count === 1 || count
}

/** A sorted list without repeats, or its only item. */
export function shortList(names: readonly string[]): Views {
  const sorted = unique(names).sort()
  return sorted.length === 1 ? (sorted[0] as string) : sorted
}

/**
 * The normal form of an access rule, or undefined if nobody can meet it. `possible` has every view
 * that a caller can see at this place, so the views that an `as` has removed are left out.
 */
export function accessOf(
  { key, marks, unless, grantable, nested }: Requirements,
  possible: ViewSet,
  hierarchy: Hierarchy
): Access | undefined {
  const alternatives = alternativesOf(marks, hierarchy)?.filter(({ names }) =>
    names.every((name) => possible.seen.has(name))
  )
  if (!alternatives || (alternatives.length === 0 && !possible.seesAll)) return undefined

  const access: Access = {}
  const isOpen = alternatives[0]?.names.length === 0
  if (!isOpen) access[key] = spellAudience(alternatives)
  const excepted = marks.flatMap(({ except }) => (except ? [except] : []))
  if (excepted.length > 0) access.except = shortList(excepted.flat())
  if (unless.length > 0) access.unless = shortList(unless)

  // A grant is recorded only with the views that can change the outcome.
  const [first] = nested
  const passed = first instanceof Map ? [...first.keys()] : []
  const named = [...alternatives.flatMap(({ names }) => names), ...unless, ...passed]
  const matters = (view: string): boolean =>
    excepted.length > 0 || named.some((name) => hierarchy.hold(view).seen.has(name))
  if (grantable !== true) {
    if (grantable.some(matters)) access.grant = shortList(grantable.filter(matters))
  } else if (!isOpen || hierarchy.names.some(matters)) access.grant = true

  const changes = nested.flatMap((change) => spellNesting(change, access.grant !== undefined))
  if (changes.length > 0) access.as = changes.length === 1 ? (changes[0] as LockedNesting) : changes
  return access
}

/**
 * The smallest sets of views that meet the `read` of every mark, or undefined if one is `false`. Such
 * a list is unique, so two rules that mean the same get the same one.
 */
function alternativesOf(marks: readonly Mark[], hierarchy: Hierarchy): ViewSet[] | undefined {
  let alternatives = [hierarchy.none]
  for (const { read = true } of marks) {
    if (read === false) return undefined
    if (read === true) continue
    const joined = alternatives.flatMap((views) =>
      read.map((names) => hierarchy.join(views, hierarchy.hold(names)))
    )
    const distinct = uniqueBy(joined, (views) => views.key)
    alternatives = distinct.filter((views) =>
      distinct.every((other) => other === views || other.names.some((it) => !views.seen.has(it)))
    )
  }
  return alternatives.sort((a, b) => a.names.length - b.names.length || compareText(a.key, b.key))
}

function spellAudience(alternatives: readonly ViewSet[]): LockedAudience {
  const items = alternatives.map(({ names }) =>
    names.length === 1 ? (names[0] as string) : { all: names }
  )
  return items.length === 1 ? (items[0] as string | AllOf) : items
}

function spellNesting(change: NestedViews, hasGrant: boolean): LockedNesting[] {
  if (!(change instanceof Map)) return [shortList(change)]
  const entries = [...sortedByKey(change)].map(([from, to]) => [from, shortList(to)] as const)
  // Mapping a view to itself only matters for a granted view, which does not pass on otherwise.
  const effective = entries.filter(([from, to]) => hasGrant || to !== from)
  return effective.length > 0 ? [Object.fromEntries(effective)] : []
}

/** The changes in a line's `as`, each in the form that a mark takes. */
export function nestingsIn({ as }: Access): readonly unknown[] {
  const items = toList<unknown>(as)
  if (as === undefined || items.some((item) => typeof item !== 'string')) return items
  return [as]
}
