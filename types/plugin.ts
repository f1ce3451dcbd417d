import type { FastifyInstance, FastifyReply, FastifyRequest, RegisterOptions } from 'fastify'
// This lets the source see the module that it merges into. The built declarations do not import it.
import type {} from '@nestjs/platform-fastify'
import type { Format } from './format.js'
import type { NamesIn, Spelt } from './graph.js'
import type { Mixin, Naming, OnForbidden, PathSpec, ViewList } from './options.js'
import type { ViewsRegistry } from './registry.js'
import type { Report } from './report.js'
import type { EmbeddableSchema } from './typebox.js'
import type { ViewName } from './view-of.js'
import type { Viewer } from './viewer.js'
import type { Views } from './views.js'

type Resolved<Name extends string> = ViewList<Name> | null | undefined

/** Gives the views that a request holds, or nothing. */
export type Resolver<Name extends string = string> = (
  request: FastifyRequest
) => Resolved<Name> | Promise<Resolved<Name>>

/** A function in a route's `view`. As a method, its `request` can be annotated with the route's types. */
type OfRequest<Result> = { call(request: FastifyRequest): Result }['call']
type RouteResolver = OfRequest<ReturnType<Resolver>>

/** A wrapper around every 2xx reply. */
export interface Envelope {
  /** The wrapper's schema, given the reply's. */
  schema(body: EmbeddableSchema): object
  /** The wrapper's value, given the handler's. */
  wrap(payload: unknown, reply: FastifyReply): unknown
}

/** The options that the plugin takes for all routes, and a route for itself. */
export interface SharedOptions {
  /** What happens to body fields outside the view. Default: `'strip'`. */
  onForbidden?: OnForbidden
  /** Header names added to `Vary` when a resolver chose the view. Default: `Authorization`, `Cookie`. */
  vary?: string | readonly string[]
  /** The deepest nesting of objects and arrays in a reply or a body. Default: 256. */
  maxDepth?: number
  /** Lets clients narrow a reply with `?fields=`. */
  fields?: boolean
  /** How keys are spelt on the wire. A field's `name` beats it. */
  naming?: Naming
  /** A wrapper around 2xx replies, or `false` for none. */
  envelope?: Envelope | false
  /** Rules laid over the models. A route's come after the plugin's. */
  mixins?: readonly Mixin[]
  /** Other forms than JSON, from `fastify-json-views/formats` or your own. */
  formats?: readonly Format[]
  /** The text of a `Date` in a `date-time` field. */
  formatDate?: { call(date: Date, request: FastifyRequest): string }['call']
  /** Spaces for each level, from 0 to 10. */
  indent?: number | OfRequest<number | undefined>
}

/** The plugin's options that name no view. */
interface PluginSettings extends SharedOptions {
  /**
   * `'all'` makes each start-up warning stop start-up. `true` does so only for the warnings that
   * 0.2.0 had, so an update never stops the application. A route silences one with `allow`.
   *
   * @example
   * await app.register(fastifyViews, { views, strict: 'all' })
   */
  strict?: boolean | 'all'
}

/** The plugin's options. */
export interface FastifyViewsOptions<Name extends string = string> extends PluginSettings {
  /** From `defineViews`. */
  views: Views
  /** The request's views. Called just before the body is validated and the reply is written. */
  resolve?: Resolver<Name>
  /** Held when `resolve` is absent or gives nothing. */
  defaultView?: ViewList<Name>
}

/** The long form of a route's `view`. */
export interface RouteViewOptions<Name extends string = string> extends SharedOptions {
  /** A view, list or resolver, in place of the plugin's `resolve`. */
  use?: ViewList<Name> | RouteResolver
  /** Views joined to the resolved ones. */
  add?: ViewList<Name>
  /** Views of which the client adds one with `?view=`. The first is the default. */
  choose?: Name | readonly Name[]
  /** A view, list or resolver for the body. */
  write?: ViewList<Name> | RouteResolver
  /** Narrows 2xx replies further. A function that gives nothing leaves the view whole. */
  paths?: PathSpec | OfRequest<PathSpec | null | undefined>
  /**
   * The fields with `expand: true` that this route's 2xx replies always have, by their wire names.
   *
   * @example
   * view: { expand: 'author,author.company' }
   */
  expand?: PathSpec
  /** Allows a reply that is already text or bytes. */
  raw?: boolean
  /**
   * What this body will change, in the body's shape: a record, `{ invoice }` for a wrapped body, or a
   * list in the body's order. The grants run on it, and what they give counts for writing. It may be
   * async. Annotate `request` to give its parameters a type.
   *
   * @example
   * view: { stored: (request: FastifyRequest<{ Params: { id: number } }>) => posts.get(request.params.id) }
   */
  stored?(request: FastifyRequest): object | null | undefined
  /**
   * No field of the body is required and no default is filled in, except in the items of a list.
   *
   * @example
   * app.patch('/users/:id', { view: { partial: true }, schema: { body: User } }, update)
   */
  partial?: boolean
  /**
   * Merges the request into the record from `stored`. `request.body` then has the whole new value of
   * each top-level field that changes, with every stored value that the caller may not write. The
   * route also takes `application/merge-patch+json` and `application/json-patch+json`.
   *
   * @example
   * app.put('/users/:id', { view: { stored, merge: true }, schema: { body: User } }, update)
   */
  merge?: boolean
  /**
   * The body is a query, so the rules for parameters hold for it. A field that the caller may not read
   * is a 400, as an unknown one is, and nothing is stripped. `views.keyOf` may stand in it.
   *
   * @example
   * app.post('/search', { view: { filter: true }, schema: { body: Type.Partial(User) } }, search)
   */
  filter?: boolean
  /**
   * The codes of the start-up warnings that this route is not given.
   *
   * @example
   * view: { allow: [warning.code] }
   */
  allow?: readonly string[]
}

/** A route's `view`: `true` has the plugin handle the route, and `false` leaves it alone. */
export type RouteView<Name extends string = string> =
  boolean | ViewList<Name> | RouteResolver | RouteViewOptions<Name>

/** What `reply.useView` takes. */
export type ReplyView<Name extends string = string> =
  ViewList<Name> | RouteResolver | Pick<RouteViewOptions<Name>, 'use' | 'add' | 'paths' | 'mixins'>

/** `app.views`: what each view contains. Call these after `app.ready()`. */
export interface ViewsApi<Name extends string = string> {
  /** The OpenAPI document for callers who hold `view`. It needs `@fastify/swagger`. */
  openapi: <const View extends ViewList>(
    view?: Spelt<View, Name, ViewList<Name>>
  ) => Record<string, unknown>
  /** What each view can read and write, as data. */
  report: () => Report
  /** The report as text: a table for each route. */
  print: () => string
}

/* eslint-disable @typescript-eslint/no-unnecessary-type-arguments -- RegisteredName is only `string` until an application merges its views */

/** The names in `ViewsRegistry`, or any name where nothing was merged into it. */
export type RegisteredName = ViewsRegistry extends { views: infer Of extends Views }
  ? ViewName<Of>
  : string

/** Within `config`, a misspelt name or list would pass for options with nothing set, but for `length`. */
type RegisteredRouteView =
  | boolean
  | ViewList<RegisteredName>
  | RouteResolver
  | (RouteViewOptions<RegisteredName> & { length?: never })

type Roles = string | readonly string[] | null | undefined

/** The type of `fromRoles`. */
export interface FromRoles {
  /**
   * Makes a resolver from a table of the view or views for each role. A role that is not in the
   * table counts for nothing. By default the roles are `request.user.roles`, else `request.user.role`.
   *
   * @example
   * const resolve = fromRoles({ USER: 'member', ADMIN: ['admin', 'auditor'] })
   */
  <const Table extends Readonly<Record<string, ViewList>>>(
    table: { [Role in keyof Table]: Spelt<Table[Role], RegisteredName, ViewList<RegisteredName>> },
    getRoles?: (request: FastifyRequest) => Roles | Promise<Roles>
  ): Resolver<NamesIn<Table[keyof Table]> & string>
}

interface UnknownView {
  'defaultView or resolve names a view that is not defined': never
}

/** The type of the plugin. */
export interface FastifyViews {
  /**
   * Shapes each reply and each body by the views that the request holds.
   *
   * @example
   * await app.register(fastifyViews, {
   *   views,
   *   defaultView: 'public',
   *   resolve: fromRoles({ USER: 'member', ADMIN: 'admin' })
   * })
   */
  (app: FastifyInstance, options: FastifyViewsOptions): Promise<void>
  /**
   * Not for calling. Fastify's own `register` overloads infer from the last signature, and would
   * otherwise accept the options that the one added here has refused.
   */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- inference must see this one alone
  (app: FastifyInstance, options: FastifyViewsOptions & UnknownView): Promise<void>
  /** Tells this plugin from others in `register`. It is never there at run time. */
  readonly '~plugin': 'fastify-json-views'
}

type SpeltResult<Result, Name extends string> = [Awaited<Result>] extends [
  Spelt<Awaited<Result>, Name | null | undefined, never>
]
  ? Result
  : ReturnType<Resolver<Name>>

export type RegisterViewsOptions<Of extends Views, Default, Result> = RegisterOptions &
  PluginSettings & {
    /** From `defineViews`. */
    views: Of
    /** The request's views. Called just before the body is validated and the reply is written. */
    resolve?: (request: FastifyRequest) => SpeltResult<Result, ViewName<Of>>
    /** Held when `resolve` is absent or gives nothing. */
    defaultView?: Spelt<Default, ViewName<Of>, ViewList<ViewName<Of>>>
  }

declare module './registry.js' {
  interface HostDefaults {
    context: FastifyRequest
  }
}

declare module 'fastify' {
  // Fastify's own overloads widen `'public'` to `string`, so they cannot check a view's name.
  interface FastifyRegister<T> {
    <
      Of extends Views,
      const Default extends ViewList = never,
      const Result extends ReturnType<Resolver> = never
    >(
      plugin: FastifyViews | Promise<{ default: FastifyViews }>,
      options:
        | RegisterViewsOptions<Of, Default, Result>
        | ((app: FastifyInstance) => RegisterViewsOptions<Of, Default, Result>)
    ): T
  }
  interface FastifyInstance {
    /** What each view contains: OpenAPI documents and the exposure report. */
    views: ViewsApi<RegisteredName>
  }
  interface FastifyRequest {
    /**
     * What this caller may do, by the views that the request holds now.
     *
     * @example
     * const viewer = await request.viewer()
     * if (viewer.canRead(User, 'salary')) columns.push('salary')
     */
    viewer: () => Promise<Viewer>
  }
  interface FastifyReply {
    /** Sets this reply's view, and returns the reply. */
    useView: (view: ReplyView<RegisteredName>) => this
  }
  interface FastifyContextConfig {
    /** Which view this route's replies and bodies take. */
    view?: RegisteredRouteView
  }
  interface RouteShorthandOptions {
    /** The same as `config.view`. */
    view?: RegisteredRouteView
  }
}

// Nest's own `register` infers from the plugin's last signature too. Without Nest, this is ignored.
declare module '@nestjs/platform-fastify' {
  interface NestFastifyApplication {
    register<
      Of extends Views,
      const Default extends ViewList = never,
      const Result extends ReturnType<Resolver> = never
    >(
      plugin: FastifyViews | Promise<{ default: FastifyViews }>,
      options: RegisterViewsOptions<Of, Default, Result>
    ): Promise<FastifyInstance>
  }
}
