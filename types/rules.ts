import type { Below } from './infer/json.js'
import type { Stored } from './infer/stored.js'
import type { DefaultContext } from './registry.js'

type Requirement<Name extends string> = Name | { readonly all: readonly Name[] }

/**
 * Who may read or write: a view, a list (any of them), `{ all }` (all held at once), `true`
 * (everyone) or `false` (nobody).
 */
export type AccessRule<Name extends string = string> =
  boolean | Requirement<Name> | readonly Requirement<Name>[]

/** One view name, or a list. */
export type Names<Name extends string> = Name | readonly Name[]

/** The view for what is nested in a field: exactly these, or a replacement for each held view. */
export type NestedView<Name extends string> =
  Names<Name> | { readonly [Held in Name]?: Names<Name> }

/** Refuses the keys of an `as` map that are no views, which inference would let through. */
export type KnownKeys<As, Name> = As extends string | readonly unknown[]
  ? unknown
  : { [Key in Exclude<keyof As, Name>]: never }

/** Anything that can be tested for truth. A promise would always be true. */
export type Condition =
  boolean | string | number | bigint | null | undefined | (object & { then?: never })

/**
 * The long form of a field's rules, with a type parameter for each so that each can be inferred.
 * The functions are methods because that lets their parameters be annotated with narrower types.
 */
export interface RuleSlots<Read, Except, Write, As, WireName, Computed, When, Parent, Context> {
  /** Who is sent the field. It replaces the model's default. */
  readonly read?: Read
  /** Hidden from a request that holds one of exactly these views, or no view. Beats `read`. */
  readonly except?: Except
  /** Who may set the field in a body. Default: what `read` and `except` allow. */
  readonly write?: Write
  /** The view for what is nested in this field. Replies only. */
  readonly as?: As
  /** The key on the wire. */
  readonly name?: WireName
  /** The value, called only when the field is sent. Annotate `parent` to give it a type. */
  compute?(parent: Parent, context: Context): Computed
  /** A further condition for sending the field. Annotate `parent` to give it a type. */
  when?(parent: Parent, context: Context): When
}

/** What `load` returns: one value for each parent, in the same order. */
export type Loaded<Value> = readonly Value[] | PromiseLike<readonly Value[]>

/** The rule that leaves a field out until it is asked for. */
export interface ExpandSlot<Expand> {
  /**
   * The field is sent only if the client names it in `?expand=`, or a route or a writer in its
   * `expand`. Until then it is not loaded.
   *
   * @example
   * views.field(Author, { expand: true, needs: ['authorId'], load: loadAuthors })
   */
  readonly expand?: Expand
}

/** The rules for fetching a field's value, with a type parameter for each that is inferred. */
export interface LoadSlots<Value, Path, Parent, Context> {
  /**
   * Like `compute`, but called once for all the objects of a reply, and it may be async. It returns
   * one value for each parent, in the same order. Annotate `parents` to give it a type.
   *
   * @example
   * load: (posts: Post[]) => countLikes(posts.map(({ id }) => id))
   */
  load?(parents: Parent[], context: Context): Loaded<Value>
  /**
   * The stored properties that `compute`, `load` and `when` read, as dotted paths from the parent.
   * `sourcePaths` includes them.
   *
   * @example
   * needs: ['id', 'author.id']
   */
  readonly needs?: readonly Path[]
}

type Head<Path> = Path extends `${infer Key}.${string}` ? Key : Path

/** As much of a parent as the paths in `needs` tell. */
export type Needed<Path extends string> = [Path] extends [never]
  ? unknown
  : { [Key in Head<Path>]: Needed<Below<Path, Key>> }

/** The long form of a field's rules, as `views.field`, `views.mixin` and `'x-view'` take it. */
export type FieldRules<
  Name extends string = string,
  Parent = unknown,
  Context = DefaultContext
> = RuleSlots<
  AccessRule<Name>,
  Names<Name>,
  AccessRule<Name>,
  NestedView<Name>,
  string,
  unknown,
  Condition,
  Parent,
  Context
> &
  LoadSlots<unknown, string, Parent, Context> &
  ExpandSlot<boolean>

/** The rules of `views.model`, with a type parameter for each so that each can be inferred. */
export interface ModelSlots<Read, Write, Granted, Grants, Scoped, Schema, Parent, Context> {
  /** Who is sent the fields that have no `read` of their own. */
  readonly read?: Read
  /** Who may set the fields that have no `write` of their own. */
  readonly write?: Write
  /** Extra views for this one object's own fields, such as `'owner'`. For a body, see `stored`. */
  readonly grant?: (
    object: [Parent] extends [never] ? Stored<Schema> : Parent,
    context: Context
  ) => Granted
  /**
   * Takes the place of `grant`. It is called once for all the objects of a reply, and it may be
   * async. It returns one result for each object, in the same order.
   *
   * @example
   * loadGrant: (invoices, request) => rolesIn(invoices.map(({ companyId }) => companyId), request)
   */
  readonly loadGrant?: (
    objects: ([Parent] extends [never] ? Stored<Schema> : Parent)[],
    context: Context
    // The literal keeps a lone name in `objects.map(() => 'admin')` from widening to `string`.
  ) => Loaded<Granted | '*'>
  /**
   * The views that `grant` or `loadGrant` may return. Documents list them, and a scope decides them.
   *
   * @example
   * grants: ['member', 'admin']
   */
  readonly grants?: Grants
  /**
   * The grant alone decides the views in `grants`, for this object and all that is inside it. A
   * request that holds one of them loses it here, unless the grant gives it. This rule needs
   * `grants`, and either `grant` or `loadGrant`.
   *
   * @example
   * views.model(Invoice, {
   *   grant: (invoice, request) => request.user.roles[invoice.companyId],
   *   grants: ['member', 'admin'],
   *   scoped: true
   * })
   */
  readonly scoped?: Scoped
  /**
   * The stored properties that the grant reads, as dotted paths. `sourcePaths` includes them.
   *
   * @example
   * needs: ['authorId']
   */
  readonly needs?: readonly string[]
}

/** The rule that tells the items of a list apart. */
export interface KeySlot<Key> {
  /**
   * The field that identifies this object in a list. A body's items are matched with the stored
   * ones by it, so that a route with `merge` keeps what the caller cannot see in each of them.
   *
   * @example
   * views.model(Line, { key: 'id' })
   */
  readonly key?: Key
}

type SomeGrant = { readonly loadGrant: unknown } | { readonly grant: unknown }
type EitherGrantOrLoadGrant = { readonly loadGrant?: undefined } | { readonly grant?: undefined }

/**
 * What the rules of a model need of each other. `Granted` is `never` until the compiler has read the
 * functions. A check that failed before then would be reported as a wrong result of the grant.
 */
export type Consistent<Granted, Grants, Scoped> = [Granted] extends [never]
  ? true extends Scoped
    ? SomeGrant
    : unknown
  : [true, Grants] extends [Scoped, never]
    ? { readonly grants: unknown }
    : EitherGrantOrLoadGrant
