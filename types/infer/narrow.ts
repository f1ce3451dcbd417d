// Builds the type of what a viewer is sent or may send. `Own` is the viewer of the field at hand,
// who picks its variants, and `Inner` the viewer of the objects nested in it.

import type { Highest } from '../graph.js'
import type { Recorded, StackOf } from '../marks.js'
import type { IsOptional } from '../typebox.js'
import type { Admits, Allows, Has, UnmarkedDefault } from './access.js'
import type { Flatten } from './json.js'
import type { Innermost, Node, NodeOf, NonNullHalf, ValuesOf } from './node.js'
import type { And, Every } from './verdict.js'
import type {
  InScope,
  IsAnyone,
  ListedBy,
  Nested,
  Viewer,
  WithGrants,
  WithoutGrants
} from './viewer.js'

type MarksOf<At extends Node> = Innermost<At>['marks']

type IsWriting<Who extends Viewer> = Who['setting']['direction'] extends 'write' ? true : false

type ViewsWhere<Entries, Own extends Viewer, Verdict> = {
  [View in keyof Entries]: [Admits<View, Own>] extends [Verdict] ? View : never
}[keyof Entries]

/**
 * The `byView` entries that can win. Types have no key order, but an entry after one whose view it
 * extends could never win, which is an error: so the higher view is first.
 */
type Winners<Entries, Own extends Viewer> =
  | Highest<Own['setting']['graph'], ViewsWhere<Entries, Own, true>>
  | Exclude<keyof Entries, ViewsWhere<Entries, Own, true> | ViewsWhere<Entries, Own, false>>

type EntryPresence<Entry, Targets, Own extends Viewer> = Entry extends unknown
  ? And<
      IsWriting<Own> extends true ? Has<MarksOf<NodeOf<Entry, Targets>>, 'write'> : true,
      And<Presence<NodeOf<Entry, Targets>, [], Own>, HasValue<Entry, Targets, Own>>
    >
  : never

type ByViewPresence<Entries, Targets, Own extends Viewer> =
  | EntryPresence<Entries[Winners<Entries, Own> & keyof Entries], Targets, Own>
  | ([ViewsWhere<Entries, Own, true>] extends [never] ? false : never)

/** The views that a scope decides for the marks on a variant, which are judged inside it. */
type ListedForMarks<At extends Node> = At['marks'] extends []
  ? never
  : ListedIn<MembersOf<At, []>[number]>

type VariantPresence<Variant, Union extends Node, Own extends Viewer> =
  Under<NodeOf<Variant, Union['targets']>, Union['models']> extends infer At
    ? At extends Node
      ? Allows<MarksOf<At>, [], InScope<Own, ListedForMarks<At>>>
      : never
    : never

/** The records on a property whose mark its object has lost. Only those count. */
type Lost<Records, Kept> = Records extends [infer First, ...infer Rest]
  ? true extends (
      Kept extends unknown ? ([First, Kept] extends [Kept, First] ? true : never) : never
    )
    ? Lost<Rest, Kept>
    : [First, ...Lost<Rest, Kept>]
  : []

type LostMarks<Property, Kept extends unknown[]> = Lost<
  StackOf<Property, '~ownerMarks'>,
  Recorded<Kept[number]>
>

/** An object derived from a hidden one is hidden if TypeBox kept the mark, and empty if not. */
type DerivedPresence<Property, Kept extends unknown[], Own extends Viewer> = [Property] extends [
  { '~ownerMarks': unknown }
]
  ? true | (Property extends unknown ? Allows<LostMarks<Property, Kept>, [], Own> : never)
  : true

/** Whether anything is left of a `byView` or a union. A list only loses the hidden elements. */
type ChoicePresence<
  At extends Node,
  Core extends Node,
  Own extends Viewer
> = Core['schema'] extends {
  '~entries': infer Entries
}
  ? ByViewPresence<Entries, Core['targets'], Own>
  : Core['schema'] extends { anyOf: (infer Variant)[] }
    ? At['schema'] extends { items: unknown } | { patternProperties: unknown }
      ? true | (true extends VariantPresence<Variant, Core, Own> ? never : false)
      : VariantPresence<Variant, Core, InScope<Own, ListedBy<At['models'][number]>>>
    : Core['schema'] extends { properties: infer Properties }
      ? DerivedPresence<Properties[keyof Properties], Core['marks'], Own>
      : true

/** Whether the rules let a value through, as a verdict. */
type Presence<At extends Node, Models extends unknown[], Own extends Viewer> = And<
  Allows<MarksOf<At>, Models, Own>,
  ChoicePresence<At, Innermost<At>, Own>
>

type Outermost<Marks, Rule extends string, Otherwise> = Marks extends [infer First, ...infer Rest]
  ? First extends Record<Rule, infer Value>
    ? Value
    : Outermost<Rest, Rule, Otherwise>
  : Otherwise

/** `true` where a field always has a value, else `boolean`. A handler leaves out computed ones. */
type HasValue<Schema, Targets, Own extends Viewer> = (
  IsWriting<Own> extends true
    ? 'stored'
    : Outermost<MarksOf<NodeOf<Schema, Targets>>, 'compute', 'stored'>
) extends infer Source
  ? Source extends 'stored'
    ? IsOptional<Schema> extends true
      ? boolean
      : true
    : [Source, IsAnyone<Own>] extends ['always', false]
      ? true
      : boolean
  : never

/** The viewer inside a field: only the first `as` on the way can pass a grant on. */
type Inside<Own extends Viewer, Inner extends Viewer, Marks extends unknown[]> =
  Has<Marks, 'as'> extends true
    ? Nested<
        WithoutGrants<Own> extends Inner ? (Inner extends WithoutGrants<Own> ? Own : Inner) : Inner,
        Marks
      >
    : Inner

/** The value of a field, a variant or an entry, once its own marks have let it through. */
type Value<At, Own extends Viewer, Inner extends Viewer> = At extends Node
  ? Inside<Own, Inner, MarksOf<At>> extends infer Next extends Viewer
    ? Content<At, Own, Next>
    : never
  : never

type VariantValue<At, Own extends Viewer, Inner extends Viewer> = At extends Node
  ? true extends Presence<At, [], InScope<Own, ListedForMarks<At>>>
    ? Value<At, InScope<Own, ListedForMarks<At>>, InScope<Inner, ListedForMarks<At>>>
    : never
  : never

/** A variant, with the model rules of the union around it. */
type Under<At, Models extends unknown[]> = At extends Node
  ? Node<At['schema'], At['targets'], At['marks'], Inherit<At['models'], Models>>
  : never

type EntryValue<Entry, Targets, Own extends Viewer, Inner extends Viewer> = Entry extends unknown
  ? true extends EntryPresence<Entry, Targets, Own>
    ? Value<NodeOf<Entry, Targets>, Own, Inner>
    : never
  : never

type Content<At, Own extends Viewer, Inner extends Viewer> =
  At extends Node<infer Schema, infer Targets, unknown[], infer Models>
    ? Schema extends { properties: unknown } | { allOf: unknown }
      ? Objects<MembersOf<Node<Schema, Targets, [], Models>, At['marks']>, Inner>
      : Schema extends { items: infer Items }
        ? Items extends unknown[]
          ? { [Index in keyof Items]: Content<NodeOf<Items[Index], Targets>, Own, Inner> }
          : Content<NodeOf<Items, Targets>, Own, Inner>[]
        : Schema extends { patternProperties: infer Patterns }
          ? {
              [key: string]: Content<
                NodeOf<ValuesOf<Patterns>, Targets>,
                InScope<Own, ListedBy<Models[number]>>,
                InScope<Inner, ListedBy<Models[number]>>
              >
            }
          : Schema extends { '~entries': infer Entries }
            ? EntryValue<Entries[Winners<Entries, Own> & keyof Entries], Targets, Own, Inner>
            : Schema extends { anyOf: (infer Variant)[] }
              ? NonNullHalf<Schema> extends [infer Half]
                ? | Content<Under<NodeOf<Half, Targets>, Models>, Own, Inner>
                  | (Variant extends { type: 'null' } ? null : never)
                : VariantValue<Under<NodeOf<Variant, Targets>, Models>, Own, Inner>
              : (Own['setting']['leaves'] & { schema: Schema })['type']
    : never

/** One object among those that an `allOf` joins. `gates` are the marks on that member. */
interface Member<
  Properties = unknown,
  Targets = unknown,
  Gates extends unknown[] = unknown[],
  Models extends unknown[] = unknown[],
  OwnMarks extends unknown[] = unknown[]
> {
  properties: Properties
  targets: Targets
  gates: Gates
  models: Models
  /** The object's marks, whether they gate it or govern the field that holds it. */
  ownMarks: OwnMarks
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

type Within<Schema, Outer extends Node> =
  NodeOf<Schema, Outer['targets']> extends infer At
    ? At extends Node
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
    : never

type Joined<Schemas, Outer extends Node, Found = []> = Schemas extends [infer First, ...infer Rest]
  ? Joined<Rest, Outer, Concat<Found, Within<First, Outer>>>
  : Found

type Concat<Left, Right> = Left extends unknown[]
  ? Right extends unknown[]
    ? [...Left, ...Right]
    : never
  : never

/** The list of objects that a node joins: one list for each variant of a union among them. */
type MembersOf<At extends Node, OwnMarks extends unknown[]> = At['schema'] extends {
  properties: infer Properties
}
  ? [Member<Properties, At['targets'], At['marks'], At['models'], OwnMarks>]
  : At['schema'] extends { allOf: infer Schemas }
    ? Joined<Schemas, At>
    : At['schema'] extends { anyOf: (infer Variant)[] }
      ? Within<Variant, At>
      : [{ other: At }]

type OwnerModels<Property> = Property extends { '~ownerModels': infer Stack }
  ? ValuesOf<Stack>
  : never

/**
 * The views that the scopes of these members decide, for the whole object. The types cannot tell
 * whether a copy of a scoped model kept its grant, so they take it that it did.
 */
type ListedIn<Members> = Members extends Member
  ? ListedBy<Members['models'][number] | OwnerModels<ValuesOf<Members['properties']>>>
  : Members extends { other: infer At extends Node }
    ? ListedBy<At['models'][number]>
    : never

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

type ModelsOf<Of extends Member, Property> = Beside<
  Lost<StackOf<Property, '~ownerModels'>, Of['models'][number]>,
  Of['models']
>

type GatesOf<Of extends Member, Property> = [...Of['gates'], ...LostMarks<Property, Of['ownMarks']>]

type FieldPresence<
  At extends Node,
  Gates extends unknown[],
  Models extends unknown[],
  Own extends Viewer
> = And<
  Allows<Gates, [], Own>,
  Presence<
    At,
    Innermost<At>['schema'] extends { '~entries': unknown }
      ? []
      : [...Models, ...UnmarkedDefault<[...Gates, ...MarksOf<At>], Models, Own>],
    Own
  >
>

type DeclarationsOf<Members, Key, Who extends Viewer> = Members extends Member
  ? Key extends keyof Members['properties']
    ? Members['properties'][Key] extends infer Schema
      ? WithGrants<Who, ModelsOf<Members, Schema>> extends infer Own extends Viewer
        ? Field<
            NodeOf<Schema, Members['targets']>,
            Own,
            FieldPresence<
              NodeOf<Schema, Members['targets']>,
              GatesOf<Members, Schema>,
              ModelsOf<Members, Schema>,
              Own
            >,
            HasValue<Schema, Members['targets'], Own>
          >
        : never
      : never
    : never
  : never

/** One declaration of a key, as a viewer finds it. */
interface Field<
  At extends Node = Node,
  Own extends Viewer = Viewer,
  Allowed = unknown,
  Valued = unknown
> {
  node: At
  viewer: Own
  allowed: [Allowed]
  valued: [Valued]
}

/** Every declaration must allow the key, and one that requires it is enough. */
type KeyPresence<Fields extends Field> = And<
  Every<Fields['allowed']>,
  [true] extends [Extract<Fields['valued'], [true]>[0]] ? true : boolean
>

type EntryName<Entry, Targets, Key> = Entry extends unknown
  ? Outermost<MarksOf<NodeOf<Entry, Targets>>, 'name', Key>
  : never

type NameInEntries<Core extends Node, Own extends Viewer, Key> = Core['schema'] extends {
  '~entries': infer Entries
}
  ? EntryName<Entries[Winners<Entries, Own> & keyof Entries], Core['targets'], Key>
  : never

type GivenName<Fields, Key> =
  Fields extends Field<infer At, infer Own>
    ? Outermost<MarksOf<At>, 'name', NameInEntries<Innermost<At>, Own, Key>>
    : never

/** A `name` that is only known as a `string` leaves its field out. */
type WireName<Given, Key> = [Given] extends [never] ? Key : string extends Given ? never : Given

/** Where entries with different names can win, none of those names is certain to be there. */
type IsCertain<Name, All = Name> = Name extends unknown
  ? [All] extends [Name]
    ? true
    : boolean
  : never

type KeyWhere<Fields, Key, Verdict, Keys> = [
  Fields,
  Keys extends 'wire' ? WireName<GivenName<Fields, Key>, Key> : Key
] extends [infer All extends Field, infer Name]
  ? [And<KeyPresence<All>, IsCertain<Name>>] extends [infer Presence]
    ? [Presence, Verdict] extends [Verdict, Presence]
      ? Name & PropertyKey
      : never
    : never
  : never

/** The intersection of what each declaration gives. */
type KeyValue<Fields> = (
  Fields extends Field<infer At, infer Own>
    ? (value: Value<At, Own, WithoutGrants<Own>>) => void
    : never
) extends (value: infer All) => void
  ? All
  : never

type KeysOf<Members> = Members extends Member ? keyof Members['properties'] : never

type ObjectOf<Members, Who extends Viewer, Keys = Who['setting']['keys']> = Flatten<
  {
    [
      Key in KeysOf<Members> as KeyWhere<DeclarationsOf<Members, Key, Who>, Key, true, Keys>
    ]: KeyValue<DeclarationsOf<Members, Key, Who>>
  } & {
    [
      Key in KeysOf<Members> as KeyWhere<DeclarationsOf<Members, Key, Who>, Key, boolean, Keys>
    ]?: KeyValue<DeclarationsOf<Members, Key, Who>>
  }
>

/** The members that declare no fields. A marked record may be hidden, so it claims nothing. */
type Others<Members, Who extends Viewer> = Members extends [infer First, ...infer Rest]
  ? (First extends { other: infer At extends Node }
      ? At extends Node<{ patternProperties: unknown }, unknown, [unknown, ...unknown[]]>
        ? unknown
        : Content<At, Who, Who>
      : unknown) &
      Others<Rest, Who>
  : unknown

type Objects<Members, Who extends Viewer> = Members extends unknown[]
  ? [KeysOf<Members[number]>] extends [never]
    ? Members extends Member[]
      ? object
      : Others<Members, Who>
    : string extends KeysOf<Members[number]>
      ? Record<string, unknown>
      : ObjectOf<Members[number], InScope<Who, ListedIn<Members[number]>>> &
          Others<Members, InScope<Who, ListedIn<Members[number]>>>
  : never

/** The type that a viewer gets of a whole model: `never` where its root is hidden. */
export type Narrowed<Root extends Node, Who extends Viewer> =
  true extends Presence<Root, [], Who> ? Value<Root, Who, Who> : never
