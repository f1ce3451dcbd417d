// The objects that an `allOf` joins, and the rules that an object's properties carry with them.

import type { Recorded, StackOf } from '../marks.js'
import type { Has } from './access.js'
import type { ValuesOf } from './json.js'
import type { Node, NodeOf } from './node.js'
import type { ListedBy } from './viewer.js'

/** What the fields of one object share. It names no field, so that other objects can share it too. */
export interface Holder<
  Targets = unknown,
  Gates extends unknown[] = unknown[],
  Models extends unknown[] = unknown[],
  OwnMarks extends unknown[] = unknown[]
> {
  targets: Targets
  /** The marks on the object as a member of an `allOf`. */
  gates: Gates
  models: Models
  /** The object's marks, whether they gate it or govern the field that holds it. */
  ownMarks: OwnMarks
}

/** One object among those that an `allOf` joins. */
export interface Member<Properties = unknown, In extends Holder = Holder> {
  properties: Properties
  holder: In
}

/** A member's own model rules replace those of the `allOf` or union around it, rule by rule. */
type Inherit<Own extends unknown[], Outer extends unknown[]> = [
  ...Own,
  ...{
    [Index in keyof Outer]: Omit<
      Outer[Index],
      | (Has<Own, 'read'> extends true ? 'read' : never)
      | (Has<Own, 'write'> extends true ? 'write' : never)
    >
  }
]

/** A variant, with the model rules of the union around it. */
export type Under<At extends Node, Models extends unknown[]> = At extends unknown
  ? Node<At['schema'], At['targets'], At['marks'], Inherit<At['models'], Models>>
  : never

type Within<At extends Node, Outer extends Node> = At extends unknown
  ? MembersOf<
      Node<
        At['schema'],
        At['targets'],
        [...Outer['marks'], ...At['marks']],
        Inherit<At['models'], Outer['models']>
      >,
      At['marks']
    >
  : never

type Joined<Schemas, Outer extends Node, Found = []> = Schemas extends [infer First, ...infer Rest]
  ? Joined<Rest, Outer, Concat<Found, Within<NodeOf<First, Outer['targets']>, Outer>>>
  : Found

type Concat<Left, Right> = Left extends unknown[]
  ? Right extends unknown[]
    ? [...Left, ...Right]
    : never
  : never

/** The list of objects that a node joins: one list for each variant of a union among them. */
export type MembersOf<At extends Node, OwnMarks extends unknown[]> = At['schema'] extends {
  properties: infer Properties
}
  ? [Member<Properties, Holder<At['targets'], At['marks'], At['models'], OwnMarks>>]
  : At['schema'] extends { allOf: infer Schemas }
    ? Joined<Schemas, At>
    : At['schema'] extends { anyOf: (infer Variant)[] }
      ? Within<NodeOf<Variant, At['targets']>, At>
      : [{ other: At }]

/** The marks and the model rules of the objects that a property has been in. */
export interface Records<
  Marks extends unknown[] = unknown[],
  Models extends unknown[] = unknown[]
> {
  marks: Marks
  models: Models
}

/** The records on a property. Zod's `partial` and `required` wrap the schema that has them. */
export type RecordsOn<Property> = Property extends
  { '~ownerMarks': unknown } | { '~ownerModels': unknown }
  ? Records<StackOf<Property, '~ownerMarks'>, StackOf<Property, '~ownerModels'>>
  : Property extends { _zod: { def: { innerType: unknown } } }
    ? RecordsOn<Property['_zod']['def']['innerType']>
    : Records<[], []>

/** The records on each property of an object. */
export type RecordsIn<Properties> = Properties extends unknown
  ? ValuesOf<{ [Key in keyof Properties]-?: RecordsOn<Properties[Key]> }>
  : never

/**
 * The views that the scopes of an object decide. The types cannot tell whether a copy of a scoped
 * model kept its grant, so they take it that it did.
 */
export type ListedFor<Properties, In extends Holder> = ListedBy<
  In['models'][number] | ModelRulesIn<RecordsIn<Properties>>
>

type ModelRulesIn<Found> = Found extends Records ? Found['models'][number] : never

/** The same for some members, whose scopes hold for the whole object. */
export type ListedIn<Members> = Members extends Member
  ? ListedFor<Members['properties'], Members['holder']>
  : Members extends { other: infer At extends Node }
    ? ListedBy<At['models'][number]>
    : never

/** The records on a property whose mark its object has lost. Only those count. */
type Lost<Stack, Kept> = Stack extends [infer First, ...infer Rest]
  ? true extends (
      Kept extends unknown ? ([First, Kept] extends [Kept, First] ? true : never) : never
    )
    ? Lost<Rest, Kept>
    : [First, ...Lost<Rest, Kept>]
  : []

/** The marks among some records that are not in `Kept`. */
export type LostMarks<Found extends Records, Kept extends unknown[]> = Lost<
  Found['marks'],
  Recorded<Kept[number]>
>

/** A lost model's rule replaces the object's own, or stacks with it if TypeBox kept the mark. */
type Beside<Earlier extends unknown[], Own extends unknown[]> = [
  ...Earlier,
  ...{
    [Index in keyof Own]: {
      [Rule in keyof Own[Index]]:
        | Own[Index][Rule]
        | (Rule extends 'read' | 'write' ? Extract<Has<Earlier, Rule>, true> : never)
    }
  }
]

/** The model rules that hold for a property with these records. */
export type ModelsOf<In extends Holder, Found extends Records> = Beside<
  Lost<Found['models'], In['models'][number]>,
  In['models']
>

/** The marks of objects that must let a property with these records through. */
export type GatesOf<In extends Holder, Found extends Records> = [
  ...In['gates'],
  ...LostMarks<Found, In['ownMarks']>
]
