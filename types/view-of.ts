import type { Accepted, ForView, JsonLeaves, Parsed, Sent, StoredLeaves } from './infer/outcome.js'
import type { FollowedZod } from './infer/zod.js'
import type { ViewList } from './options.js'
import type { Views } from './views.js'

type TypesOf<Of extends Views> = NonNullable<Of['~types']>

/**
 * The names of the views in a set.
 *
 * @example
 * type Name = ViewName<typeof views> // 'public' | 'member' | 'admin'
 */
export type ViewName<Of extends Views> = keyof TypesOf<Of>['graph'] & string

/**
 * What a view is sent of a schema, as parsed JSON. A list of views means all held at once, a union
 * means any one of them, and no view means none held.
 *
 * @example
 * type MemberUser = ViewOf<typeof views, typeof User, 'member'>
 */
export type ViewOf<Of extends Views, Schema, View extends ViewList<ViewName<Of>> = []> = ForView<
  Sent,
  TypesOf<Of>['graph'],
  TypesOf<Of>['unmarked'],
  Schema,
  View
>

/**
 * What a view may send for a schema, with the keys that are on the wire.
 *
 * @example
 * type MemberInput = InputOf<typeof views, typeof User, 'member'>
 */
export type InputOf<Of extends Views, Schema, View extends ViewList<ViewName<Of>> = []> = ForView<
  Accepted,
  TypesOf<Of>['graph'],
  TypesOf<Of>['unmarked'],
  Schema,
  View
>

/**
 * What a handler finds in `request.body`: `InputOf`, with the schema's own keys in place of any
 * `name`. With Zod, the values are those that parsing gives.
 *
 * @example
 * type MemberBody = ParsedOf<typeof views, typeof User, 'member'>
 */
export type ParsedOf<Of extends Views, Schema, View extends ViewList<ViewName<Of>> = []> = ForView<
  Parsed<Schema extends FollowedZod ? StoredLeaves : JsonLeaves>,
  TypesOf<Of>['graph'],
  TypesOf<Of>['unmarked'],
  Schema,
  View
>
