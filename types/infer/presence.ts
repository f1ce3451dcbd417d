// Whether a viewer gets a field, a variant or an entry. `Own` is the viewer of the field at hand.

import type { Highest } from '../graph.js'
import type { Admits, Allows, Has, UnmarkedDefault } from './access.js'
import type { ListedIn, LostMarks, MembersOf, Records, RecordsIn, Under } from './members.js'
import type { Enumeration, Innermost, IsOptionalAt, MarksOf, Node, NodeOf } from './node.js'
import type { And } from './verdict.js'
import type { InScope, ListedBy, Viewer } from './viewer.js'

type IsWriting<Who extends Viewer> = Who['setting']['direction'] extends 'write' ? true : false

type ViewsWhere<Entries, Own extends Viewer, Verdict> = {
  [View in keyof Entries]: [Admits<View, Own>] extends [Verdict] ? View : never
}[keyof Entries]

/**
 * The `byView` entries that can win. Types have no key order, but an entry after one whose view it
 * extends could never win, which is an error: so the higher view is first.
 */
export type Winners<Entries, Own extends Viewer> =
  | Highest<Own['setting']['graph'], ViewsWhere<Entries, Own, true>>
  | Exclude<keyof Entries, ViewsWhere<Entries, Own, true> | ViewsWhere<Entries, Own, false>>

/** Whether a viewer gets the entry of a `byView` that won. */
export type EntryPresence<Entry, Targets, Own extends Viewer> = Entry extends unknown
  ? And<
      IsWriting<Own> extends true ? Has<MarksOf<NodeOf<Entry, Targets>>, 'write'> : true,
      And<
        Presence<NodeOf<Entry, Targets>, Own>,
        HasValue<MarksOf<NodeOf<Entry, Targets>>, IsOptionalAt<Entry, Targets>, Own>
      >
    >
  : never

type ByViewPresence<Entries, Targets, Own extends Viewer> =
  | EntryPresence<Entries[Winners<Entries, Own> & keyof Entries], Targets, Own>
  | ([ViewsWhere<Entries, Own, true>] extends [never] ? false : never)

/** The views that a scope decides for the marks on a variant, which are judged inside it. */
export type ListedForMarks<At extends Node> = At['marks'] extends []
  ? never
  : ListedIn<MembersOf<At, []>[number]>

type VariantPresence<At extends Node, Own extends Viewer> = At extends unknown
  ? Allows<MarksOf<At>, [], InScope<Own, ListedForMarks<At>>>
  : never

type VariantsOf<Union extends Node> = Union['schema'] extends { anyOf: (infer Variant)[] }
  ? Under<NodeOf<Variant, Union['targets']>, Union['models']>
  : never

/** An object derived from a hidden one is hidden if TypeBox kept the mark, and empty if not. */
type DerivedPresence<Found, Kept extends unknown[], Own extends Viewer> = [] extends (
  Found extends Records ? Found['marks'] : never
)
  ? true
  : true | (Found extends Records ? Allows<LostMarks<Found, Kept>, [], Own> : never)

/** Whether anything is left of a `byView` or a union. A list only loses the hidden elements. */
type ChoicePresence<
  At extends Node,
  Core extends Node,
  Own extends Viewer,
  Schema = Core['schema']
> = Schema extends { properties: unknown }
  ? DerivedPresence<RecordsIn<Schema['properties']>, Core['marks'], Own>
  : Schema extends { '~entries': unknown }
    ? ByViewPresence<Schema['~entries'], Core['targets'], Own>
    : Schema extends Enumeration
      ? true
      : Schema extends { anyOf: unknown[] }
        ? At['schema'] extends { items: unknown } | { patternProperties: unknown }
          ? true | (true extends VariantPresence<VariantsOf<Core>, Own> ? never : false)
          : VariantPresence<VariantsOf<Core>, InScope<Own, ListedBy<At['models'][number]>>>
        : true

/** Whether the rules let a value through, as a verdict. */
export type Presence<At extends Node, Own extends Viewer> = And<
  Allows<MarksOf<At>, [], Own>,
  ChoicePresence<At, Innermost<At>, Own>
>

type Outermost<Marks, Rule extends string, Otherwise> = Marks extends [infer First, ...infer Rest]
  ? First extends Record<Rule, infer Value>
    ? Value
    : Outermost<Rest, Rule, Otherwise>
  : Otherwise

/** Whether a field has a value. A handler may leave out a computed one, and cannot query it. */
export type HasValue<Marks, Optional, Own extends Viewer> = (
  IsWriting<Own> extends true ? 'stored' : Outermost<Marks, 'compute', 'stored'>
) extends infer Source
  ? Source extends 'stored'
    ? Optional extends true
      ? boolean
      : true
    : [Source, Own['setting']['direction']] extends ['always', 'read']
      ? true
      : Own['setting']['direction'] extends 'select'
        ? false
        : boolean
  : never

type OwnPresence<
  Marks extends unknown[],
  Gates extends unknown[],
  Models extends unknown[],
  Own extends Viewer
> = Marks extends unknown
  ? And<
      Allows<Gates, [], Own>,
      Allows<Marks, [...Models, ...UnmarkedDefault<[...Gates, ...Marks], Models, Own>], Own>
    >
  : never

/** Whether the rules let a field of an object through. The entries of a `byView` ignore its model. */
export type FieldPresence<
  At extends Node,
  Gates extends unknown[],
  Models extends unknown[],
  Own extends Viewer,
  Core extends Node = Innermost<At>
> = Core['schema'] extends { '~entries': unknown }
  ? And<Allows<Gates, [], Own>, Presence<At, Own>>
  : And<OwnPresence<Core['marks'], Gates, Models, Own>, ChoicePresence<At, Core, Own>>

type EntryName<Entry, Targets> = Entry extends unknown
  ? Outermost<MarksOf<NodeOf<Entry, Targets>>, 'name', undefined>
  : never

type NameInEntries<Core extends Node, Own extends Viewer> = Core['schema'] extends {
  '~entries': infer Entries
}
  ? EntryName<Entries[Winners<Entries, Own> & keyof Entries], Core['targets']>
  : never

/** A field's names on the wire, with `undefined` for its key. */
export type NamesOf<At extends Node, Own extends Viewer> = Outermost<
  MarksOf<At>,
  'name',
  NameInEntries<Innermost<At>, Own>
>
