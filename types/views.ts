import type {
  Definition,
  GraphOf,
  NameOf,
  NamesIn,
  Spelt,
  ValidDefinition,
  ViewGraph
} from './graph.js'
import type { Computable, ForView, Kept, Sent } from './infer/outcome.js'
import type { DeclaredKey, Stored } from './infer/stored.js'
import type { KeyOptions, KeySchema } from './key-of.js'
import type { ByViewSchema, ComputeRule, Given, MarkedSchema, ModelSchema } from './marks.js'
import type {
  DefineViewsOptions,
  JsonSchema,
  Mixin,
  ReaderOptions,
  UnmarkedMode,
  ViewList,
  WriterOptions
} from './options.js'
import type { DefaultContext } from './registry.js'
import type {
  AccessRule,
  Condition,
  Consistent,
  ExpandSlot,
  FieldRules,
  KeySlot,
  KnownKeys,
  Loaded,
  LoadSlots,
  ModelSlots,
  Names,
  Needed,
  NestedView,
  RuleSlots
} from './rules.js'

/** Writes values of one model in one view. Made by `views.writer`. */
export interface Writer<Output = unknown> {
  /**
   * The value as JSON text. `context` goes to `compute`, `load`, `when`, `grant` and `loadGrant`.
   *
   * @example
   * socket.send(writer.stringify(user))
   */
  readonly stringify: (value: unknown, context?: unknown) => string
  /**
   * A fresh plain object, equal to the JSON text parsed, except that an integer which a number
   * cannot hold stays a `bigint`.
   *
   * @example
   * const { email } = writer.project(user)
   */
  readonly project: (value: unknown, context?: unknown) => Output
  /**
   * `stringify` for a model with a `load` or a `loadGrant`, on which the synchronous form throws.
   *
   * @example
   * socket.send(await writer.stringifyAsync(user, context))
   */
  readonly stringifyAsync: (value: unknown, context?: unknown) => Promise<string>
  /**
   * `project` for a model with a `load` or a `loadGrant`, on which the synchronous form throws.
   *
   * @example
   * const { following } = await writer.projectAsync(user, context)
   */
  readonly projectAsync: (value: unknown, context?: unknown) => Promise<Output>
  /**
   * Standard JSON Schema of what is written, with no marks.
   *
   * @example
   * ajv.validate(writer.schema, writer.project(user))
   */
  readonly schema: JsonSchema
  /**
   * The properties that the writer reads, to narrow a database query.
   *
   * @example
   * const user = await Users.findById(id).select([...writer.sourcePaths])
   */
  readonly sourcePaths: readonly string[]
}

/** Accepts input for one model in one view. Made by `views.reader`. */
export interface Reader<Input = unknown> {
  /**
   * The accepted fields, under their names in code. It throws on invalid input, and leaves the
   * input as it was.
   *
   * @example
   * const changes = reader.parse(JSON.parse(message))
   */
  readonly parse: (input: unknown) => Input
  /**
   * Standard JSON Schema of what the view may send, with no marks.
   *
   * @example
   * renderForm(reader.schema)
   */
  readonly schema: JsonSchema
}

/** Options without those that change the shape in ways that the types do not follow. */
type SameShape<Options> = Options & { naming?: never; paths?: never; mixins?: never }

/** A view argument: a misspelt literal is refused, and a plain `string` is left to the run time. */
type ViewArgument<View, Graph> = Spelt<View, NameOf<Graph> | undefined, ViewList<NameOf<Graph>>>

/**
 * What `compute` and `load` return must fit the schema. As a constraint, this would be worked out
 * for every mark, which a recursive Zod schema does not survive while it is being declared.
 */
interface Fitting<Schema, Parent, Context> {
  compute?(parent: unknown, context: Context): NoInfer<Computable<Schema>>
  load?(parents: Parent[], context: Context): NoInfer<Loaded<Computable<Schema>>>
}

/** A set of views, from `defineViews`. Without type arguments, it is any such set. */
export interface Views<Graph = ViewGraph, Unmarked = UnmarkedMode> {
  /** Carries the type arguments. It is never there at run time. */
  readonly '~types'?: { graph: Graph; unmarked: Unmarked }

  // The long form is first, so that a `compute` is first seen with the schema to guide its literals.
  /**
   * A copy of the schema with these rules. On a marked schema, both marks must allow.
   *
   * @example
   * views.field(Type.String(), { read: 'member', write: 'admin' })
   * views.field(Type.String(), { compute: (user: UserRow) => `${user.first} ${user.last}` })
   * views.field(Type.Integer(), { needs: ['id'], load: (users: UserRow[]) => countPosts(users) })
   */
  field<
    Schema extends object,
    const Read extends AccessRule<NameOf<Graph>> = never,
    const Except extends Names<NameOf<Graph>> = never,
    const Write extends AccessRule<NameOf<Graph>> = never,
    const As extends NestedView<NameOf<Graph>> = never,
    WireName extends string = never,
    const Computed = never,
    When extends Condition = never,
    Context = DefaultContext,
    const Fetched = never,
    Path extends string = never,
    Parent = Needed<Path>,
    Expand extends boolean = false
  >(
    schema: Schema,
    rules: RuleSlots<Read, Except, Write, As, WireName, Computed, When, unknown, Context> &
      LoadSlots<Fetched, Path, Parent, Context> &
      ExpandSlot<Expand> & {
        readonly as?: NoInfer<KnownKeys<As, NameOf<Graph>>>
      } & Fitting<Schema, Parent, Context>
  ): MarkedSchema<
    Schema,
    Given<{
      read: Read
      except: Except
      write: Write
      as: As
      name: WireName
      compute: ComputeRule<Computed | Fetched>
      when: [When] extends [never] ? Extract<Expand, true> : true
    }>
  >
  /**
   * A copy of the schema that only these views are sent: short for `{ read }`.
   *
   * @example
   * const User = Type.Object({ email: views.field(Type.String(), 'member') })
   */
  field<Schema extends object, const Read extends AccessRule<NameOf<Graph>>>(
    schema: Schema,
    read: Read
  ): MarkedSchema<Schema, { read: Read }>

  /**
   * A copy of an object schema with defaults for its own fields, or with views granted per object.
   *
   * @example
   * const Post = views.model(Type.Object({ authorId: Type.Integer(), draft: Type.String() }), {
   *   read: 'owner',
   *   grant: (post, request) => (post.authorId === request.user.id ? 'owner' : undefined)
   * })
   */
  model<
    Schema extends object,
    const Read extends AccessRule<NameOf<Graph>> = never,
    const Write extends AccessRule<NameOf<Graph>> = never,
    const Granted extends Names<string> | null | undefined = never,
    const Grants extends Names<NameOf<Graph>> = never,
    Parent = never,
    Context = DefaultContext,
    Scoped extends boolean = false,
    Key extends string = never
  >(
    schema: Schema,
    rules: ModelSlots<
      Read,
      Write,
      Spelt<Granted, NameOf<Graph> | null | undefined, Names<NameOf<Graph>> | null | undefined>,
      Grants,
      Scoped,
      Schema,
      Parent,
      Context
    > &
      KeySlot<Key> &
      NoInfer<Consistent<Granted, Grants, Scoped>>
  ): ModelSchema<
    Schema,
    Given<{
      read: Read
      write: Write
      grants: false extends Scoped
        ? NamesIn<[Grants] extends [never] ? Granted : Grants> & string
        : never
      scope: true extends Scoped ? NamesIn<Grants> : never
      key: Key
    }>
  >

  /**
   * One key with a different schema by view. The first entry that the request sees wins.
   *
   * @example
   * const card = views.byView({
   *   admin: Type.String(),
   *   member: views.field(Type.String(), { compute: (row: Row) => row.card.slice(-4) })
   * })
   */
  byView<Entries extends { [View in NameOf<Graph>]?: object }>(
    entries: Entries & NoInfer<KnownKeys<Entries, NameOf<Graph>>>
  ): ByViewSchema<Entries>

  /**
   * The schema of a parameter that names one of the model's own scalar fields, as `?sort=` does. It
   * accepts those that the caller may read, by wire name, and gives the handler the name in code.
   *
   * @example
   * const querystring = Type.Object({ sort: views.keyOf(User, { default: 'id' }) })
   */
  keyOf<Schema extends object>(
    model: Schema,
    options?: NoInfer<KeyOptions<Schema>>
  ): KeySchema<Schema>

  /**
   * Rules that override those of `target` wherever it occurs, for the `mixins` option.
   *
   * @example
   * const strict = views.mixin(Account, { email: 'admin' }, { order: ['email', 'id'] })
   */
  mixin<
    Target extends object,
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Parent and Context are inferred only through it
    Key extends DeclaredKey<Target>,
    Parent = Stored<Target>,
    Context = DefaultContext
  >(
    target: Target,
    rules: {
      readonly [Overridden in Key]?:
        AccessRule<NameOf<Graph>> | FieldRules<NameOf<Graph>, Parent, Context>
    },
    options?: { readonly order?: readonly DeclaredKey<Target>[] }
  ): Mixin

  /**
   * Writes values of a model with no view held, so only the fields that are open to everyone.
   *
   * @example
   * const text = views.writer(User).stringify(user)
   */
  writer<Schema extends object>(schema: Schema): Writer<ForView<Sent, Graph, Unmarked, Schema, []>>
  /**
   * Writes values of a model in a view, without HTTP.
   *
   * @example
   * const text = views.writer(User, 'member').stringify(user)
   */
  writer<Schema extends object, const View extends ViewList | undefined, Context = unknown>(
    schema: Schema,
    view: ViewArgument<View, Graph>,
    options?: SameShape<WriterOptions<Context>>
  ): Writer<ForView<Sent, Graph, Unmarked, Schema, View>>
  /**
   * A writer whose `naming`, `paths` or `mixins` change the shape, so `project` gives `unknown`.
   *
   * @example
   * const text = views.writer(User, 'member', { naming: 'snake_case' }).stringify(user)
   */
  writer<const View extends ViewList | undefined, Context = unknown>(
    schema: object,
    view: ViewArgument<View, Graph>,
    options: WriterOptions<Context> | undefined
  ): Writer

  /**
   * Accepts input for a model with no view held, so only the fields that are open to everyone.
   *
   * @example
   * const changes = views.reader(User).parse(input)
   */
  reader<Schema extends object>(schema: Schema): Reader<ForView<Kept, Graph, Unmarked, Schema, []>>
  /**
   * Accepts input for a model in a view, without HTTP.
   *
   * @example
   * const changes = views.reader(User, 'member', { onForbidden: 'reject' }).parse(input)
   */
  reader<Schema extends object, const View extends ViewList | undefined>(
    schema: Schema,
    view: ViewArgument<View, Graph>,
    options?: ReaderOptions & { mixins?: never }
  ): Reader<ForView<Kept, Graph, Unmarked, Schema, View>>
  /**
   * A reader whose `mixins` change the shape, so `parse` gives `unknown`.
   *
   * @example
   * const changes = views.reader(Account, 'member', { mixins: [strict] }).parse(input)
   */
  reader<const View extends ViewList | undefined>(
    schema: object,
    view: ViewArgument<View, Graph>,
    options: ReaderOptions | undefined
  ): Reader
}

/** The type of `defineViews`. */
export interface DefineViews {
  /**
   * Declares the views, each with those that it extends.
   *
   * @example
   * const views = defineViews({ public: [], member: ['public'], admin: ['member'] })
   */
  <const Given extends Definition, Unmarked extends UnmarkedMode = 'include'>(
    definition: Given & NoInfer<ValidDefinition<Given>>,
    options?: DefineViewsOptions<Unmarked>
  ): Views<GraphOf<Given>, NoInfer<Unmarked>>
}
