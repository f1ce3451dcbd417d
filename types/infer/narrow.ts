// Builds the type of what a viewer is sent or may send. `Own` is the viewer of the field at hand,
// who picks its variants, and `Inner` the viewer of the objects nested in it.

import type { Has } from './access.js'
import type { Judge, Judged, MergedFields, ObjectWith, WithKeys } from './fields.js'
import type { ValuesOf } from './json.js'
import type {
  GatesOf,
  Holder,
  ListedFor,
  ListedIn,
  Member,
  MembersOf,
  ModelsOf,
  Records,
  RecordsOn,
  Under
} from './members.js'
import type { Enumeration, IsOptionalAt, MarksOf, Node, NodeOf, NonNullHalf } from './node.js'
import type {
  EntryPresence,
  FieldPresence,
  HasValue,
  ListedForMarks,
  NamesOf,
  Presence,
  Winners
} from './presence.js'
import type { InScope, ListedBy, Nested, Viewer, WithGrants, WithoutGrants } from './viewer.js'

/** The viewer inside a field: only the first `as` on the way can pass a grant on. */
type Inside<Own extends Viewer, Inner extends Viewer, Marks extends unknown[]> =
  Has<Marks, 'as'> extends true
    ? Nested<
        WithoutGrants<Own> extends Inner ? (Inner extends WithoutGrants<Own> ? Own : Inner) : Inner,
        Marks
      >
    : Inner

/** The value of a field, a variant or an entry, once its own marks have let it through. */
type Value<At extends Node, Own extends Viewer, Inner extends Viewer> = At extends unknown
  ? Content<At, Own, Inside<Own, Inner, MarksOf<At>>>
  : never

type VariantValue<At extends Node, Own extends Viewer, Inner extends Viewer> = At extends unknown
  ? true extends Presence<At, InScope<Own, ListedForMarks<At>>>
    ? Value<At, InScope<Own, ListedForMarks<At>>, InScope<Inner, ListedForMarks<At>>>
    : never
  : never

type EntryValue<Entry, Targets, Own extends Viewer, Inner extends Viewer> = Entry extends unknown
  ? true extends EntryPresence<Entry, Targets, Own>
    ? Value<NodeOf<Entry, Targets>, Own, Inner>
    : never
  : never

type LeafValue<Schema, Who extends Viewer> = Schema extends unknown
  ? (Who['setting']['leaves'] & { schema: Schema })['type']
  : never

type Content<At extends Node, Own extends Viewer, Inner extends Viewer> = At extends unknown
  ? ContentOf<At['schema'], At['targets'], At['marks'], At['models'], Own, Inner>
  : never

type ContentOf<
  Schema,
  Targets,
  Marks extends unknown[],
  Models extends unknown[],
  Own extends Viewer,
  Inner extends Viewer
> = Schema extends { properties: unknown }
  ? ObjectOf<Schema['properties'], Holder<Targets, [], Models, Marks>, Inner>
  : Schema extends { allOf: unknown }
    ? Objects<MembersOf<Node<Schema, Targets, [], Models>, Marks>, Inner>
    : Schema extends { items: unknown }
      ? ItemsOf<Schema['items'], Targets, Own, Inner>
      : Schema extends { patternProperties: unknown }
        ? {
            [key: string]: Content<
              NodeOf<ValuesOf<Schema['patternProperties']>, Targets>,
              InScope<Own, ListedBy<Models[number]>>,
              InScope<Inner, ListedBy<Models[number]>>
            >
          }
        : Schema extends { '~entries': unknown }
          ? EntryValue<
              Schema['~entries'][Winners<Schema['~entries'], Own> & keyof Schema['~entries']],
              Targets,
              Own,
              Inner
            >
          : Schema extends Enumeration
            ? LeafValue<Schema['anyOf'][number], Own>
            : Schema extends { anyOf: (infer Variant)[] }
              ? NonNullHalf<Schema> extends [infer Half]
                ? | Content<Under<NodeOf<Half, Targets>, Models>, Own, Inner>
                  | (Variant extends { type: 'null' } ? null : never)
                : VariantValue<Under<NodeOf<Variant, Targets>, Models>, Own, Inner>
              : LeafValue<Schema, Own>

type ItemsOf<Items, Targets, Own extends Viewer, Inner extends Viewer> = Items extends unknown[]
  ? { [Index in keyof Items]: Content<NodeOf<Items[Index], Targets>, Own, Inner> }
  : Content<NodeOf<Items, Targets>, Own, Inner>[]

/** What holds for a field of an object, whatever the field's own marks are. */
interface Surroundings<
  Gates extends unknown[] = unknown[],
  Models extends unknown[] = unknown[],
  Own extends Viewer = Viewer
> {
  gates: Gates
  models: Models
  viewer: Own
}

type SurroundingsOf<
  In extends Holder,
  Found extends Records,
  Who extends Viewer
> = Found extends unknown
  ? Surroundings<GatesOf<In, Found>, ModelsOf<In, Found>, WithGrants<Who, ModelsOf<In, Found>>>
  : never

interface Declaration<At extends Node, Own extends Viewer, Verdicts extends Judged> {
  verdicts: Verdicts
  name: NamesOf<At, Own>
  value: Value<At, Own, WithoutGrants<Own>>
}

type Declared<At extends Node, Around extends Surroundings, Optional> = At extends unknown
  ? Declaration<
      At,
      Around['viewer'],
      Judge<
        FieldPresence<At, Around['gates'], Around['models'], Around['viewer']>,
        HasValue<MarksOf<At>, Optional, Around['viewer']>
      >
    >
  : never

/** It does not depend on the key or on the other fields, so the compiler works it out only once. */
type DeclarationOf<Schema, In extends Holder, Who extends Viewer> = Schema extends unknown
  ? Declared<
      NodeOf<Schema, In['targets']>,
      SurroundingsOf<In, RecordsOn<Schema>, Who>,
      IsOptionalAt<Schema, In['targets']>
    >
  : never

type Declarations<Properties, In extends Holder, Who extends Viewer> = {
  [Key in keyof Properties]-?: DeclarationOf<Properties[Key], In, Who>
}

type KeyOf<Model> = Model extends { key: infer Key } ? (string extends Key ? never : Key) : never

type BodyKeys<In extends Holder, Who extends Viewer> = Who['setting']['direction'] extends 'write'
  ? KeyOf<In['models'][number]>
  : never

type FieldsIn<Properties, In extends Holder, Who extends Viewer> = [BodyKeys<In, Who>] extends [
  never
]
  ? Declarations<Properties, In, Who>
  : WithKeys<Declarations<Properties, In, Who>, BodyKeys<In, Who>>

type ObjectOf<Properties, In extends Holder, Who extends Viewer> = [keyof Properties] extends [
  never
]
  ? object
  : string extends keyof Properties
    ? Record<string, unknown>
    : ObjectWith<
        FieldsIn<Properties, In, InScope<Who, ListedFor<Properties, In>>>,
        Who['setting']['keys']
      >

type FieldsOf<Members, Who extends Viewer> = Members extends Member
  ? FieldsIn<Members['properties'], Members['holder'], Who>
  : never

type KeysOf<Members> = Members extends Member ? keyof Members['properties'] : never

type JoinedObject<Members extends unknown[], Who extends Viewer> = ObjectWith<
  MergedFields<FieldsOf<Members[number], Who>, KeysOf<Members[number]>>,
  Who['setting']['keys']
> &
  Others<Members, Who>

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
      : JoinedObject<Members, InScope<Who, ListedIn<Members[number]>>>
  : never

/** The type that a viewer gets of a whole model: `never` where its root is hidden. */
export type Narrowed<Root extends Node, Who extends Viewer> =
  true extends Presence<Root, Who> ? Value<Root, Who, Who> : never
