import type { FastifyInstance, FastifySchema } from 'fastify'
import type { Mixin, PathSpec } from '../../types/options.js'
import type { Envelope, SharedOptions } from '../../types/plugin.js'
import { remember } from '../core/cache.js'
import type { Engine, PrepareOptions } from '../core/engine.js'
import { errorCodes, locateErrors } from '../core/errors.js'
import type { ViewSet } from '../core/hierarchy.js'
import type { Caller } from '../core/narrow/visibility.js'
import { DEFAULT_MAX_DEPTH } from '../core/options.js'
import { checkServerSpec, parseServerSpec, type Prepared } from '../core/prepared.js'
import { asPayload } from '../core/read/payload.js'
import type { Documents } from '../core/read/references.js'
import { quote } from '../core/suggest.js'
import { isDictionary, toList } from '../core/values.js'
import type { FormatDate } from '../core/write/scalars.js'
import type { Internals } from './internals.js'
import {
  readRouteView,
  type PluginOptions,
  type Resolve,
  type RouteView,
  type ViewSource
} from './options.js'
import { roleViewsOf } from './roles.js'
import {
  declaredIn,
  everySchemaOf,
  refuseStrayMarks,
  responsesOf,
  type Declared
} from './route-schemas.js'

const DEFAULT_VARY = ['Authorization', 'Cookie']

/** One registration of the plugin. */
export interface Registration extends PluginOptions {
  internals: Internals
  routes: Route[]
  /** Routes that share a schema and an envelope then share what is compiled for them. */
  enveloped: WeakMap<Envelope, WeakMap<object, unknown>>
}

export interface Body extends Declared {
  prepared: Prepared
}

export interface Response extends Declared {
  /** As the route spells it, in lower case: `'200'`, `'2xx'` or `'default'`. */
  status: string
  /** The model alone, as other statuses than 2xx are written. */
  bare: Prepared
  /** With the route's envelope and fixed paths. */
  success: Prepared
  isGuarded: boolean
}

export interface RouteSite {
  scope: FastifyInstance
  methods: readonly string[]
  url: string
  schema: FastifySchema
  documents: Documents
}

export function nameOfRoute(methods: string | readonly string[], url: string): string {
  return `${toList(methods).join(',')} ${url}`
}

export function isSuccess(status: string): boolean {
  return status.startsWith('2')
}

/** A route that the plugin handles: its checked options, and the model of each of its schemas. */
export class Route {
  readonly registration: Registration
  readonly site: RouteSite
  readonly name: string
  readonly view: RouteView
  readonly options: SharedOptions
  readonly maxDepth: number
  readonly vary: readonly string[]
  readonly responses: readonly Response[]
  readonly bodies: readonly Body[]
  /** What gives the reply's view, and the body's. Nothing stands for the default view. */
  readonly readSource: ViewSource | undefined
  readonly writeSource: ViewSource | undefined
  /** Whether a reply that no schema describes could hold something hidden. */
  readonly isGuarded: boolean
  /** The views that no role confers, where the roles are known. A `grant` is taken to give only these. */
  readonly unconferred: readonly string[] | undefined
  readonly #prepareOptions: PrepareOptions

  constructor(registration: Registration, site: RouteSite, given: unknown) {
    const { engine, resolve, shared, internals } = registration
    this.registration = registration
    this.site = site
    this.name = nameOfRoute(site.methods, site.url)
    const view = (this.view = locateErrors(this.name, () =>
      readRouteView(given === undefined ? true : given, registration)
    ))
    const mixins = [...(shared.mixins ?? []), ...(view.shared.mixins ?? [])]
    const options = (this.options = { ...shared, ...view.shared, mixins })
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH
    this.vary = toList(options.vary ?? DEFAULT_VARY)
    const resolver = typeof view.use === 'function' ? view.use : resolve
    this.readSource = view.use ?? resolve
    this.writeSource = view.write ?? resolver
    this.unconferred = unconferredViews(engine, resolver)
    this.#prepareOptions = {
      documents: site.documents,
      mixins,
      naming: options.naming,
      paths: undefined,
      formatDate: options.formatDate as FormatDate | undefined,
      maxDepth: this.maxDepth,
      rounding: internals.serializerOptions.rounding,
      grantable: this.unconferred
    }

    this.responses = Object.entries(responsesOf(site.schema)).flatMap(([status, declaration]) =>
      declaredIn(declaration).map((declared) =>
        locateErrors(`${this.name}, response ${status}`, () =>
          this.#response(status.toLowerCase(), declared)
        )
      )
    )
    this.bodies = declaredIn(site.schema.body).map((declared) =>
      locateErrors(`${this.name}, body`, () => ({
        ...declared,
        prepared: engine.prepare(declared.schema, this.#prepareOptions)
      }))
    )
    this.isGuarded = this.responses.some((response) => response.isGuarded)
    locateErrors(this.name, () => {
      this.#check(given !== undefined)
    })
  }

  /** The caller who holds `own`, with what the route and the client add. */
  callerOf(own: ViewSet, add: ViewSet, choice: ViewSet | undefined): Caller {
    const { hierarchy } = this.registration.engine
    const held = hierarchy.join(own, add)
    return { own, held: choice ? hierarchy.join(held, choice) : held }
  }

  /** The views that `source` gives a caller who holds `held`, for documents and reports. */
  viewsFrom(source: ViewSource | undefined, held: ViewSet): ViewSet {
    if (typeof source === 'object') return source
    return source && held.names.length > 0 ? held : this.registration.defaultView
  }

  /** Every way in which a caller who holds `held` can be sent a reply: one for each choice. */
  readersOf(held: ViewSet): Caller[] {
    const { add, choose } = this.view
    const choices = choose.size > 0 ? [...choose.values()] : [undefined]
    return choices.map((choice) =>
      this.callerOf(this.viewsFrom(this.readSource, held), add, choice)
    )
  }

  writerOf(held: ViewSet): Caller {
    const own = this.viewsFrom(this.writeSource, held)
    return { own, held: own }
  }

  /** A response's model with the mixins of one reply laid over it. */
  withMixins(response: Response, succeeds: boolean, extra: readonly Mixin[]): Prepared {
    const prepared = this.#prepare(response.schema, succeeds, extra)
    if (succeeds) this.#refuseUnmatched(extra, [prepared])
    return prepared
  }

  #response(status: string, declared: Declared): Response {
    const bare = this.#prepare(declared.schema, false, [])
    const maySucceed = isSuccess(status) || status === 'default'
    const success = maySucceed ? this.#prepare(declared.schema, true, []) : bare
    const isGuarded = success.isGuarded || (maySucceed && this.view.paths !== undefined)
    return { ...declared, status, bare, success, isGuarded }
  }

  #prepare(schema: unknown, succeeds: boolean, extra: readonly Mixin[]): Prepared {
    const { engine, enveloped } = this.registration
    const { envelope } = this.options
    const options = { ...this.#prepareOptions, mixins: [...this.#prepareOptions.mixins, ...extra] }
    if (!succeeds) return engine.prepare(schema, options)
    options.paths = this.#fixedPaths
    if (!envelope) return engine.prepare(schema, options)
    const wrap = (): unknown => envelope.schema(asPayload(schema) as never)
    const bySchema = remember(enveloped, envelope, () => new WeakMap<object, unknown>())
    return engine.prepare(isDictionary(schema) ? remember(bySchema, schema, wrap) : wrap(), options)
  }

  get #fixedPaths(): PathSpec | undefined {
    const { paths } = this.view
    return typeof paths === 'function' ? undefined : paths
  }

  get successes(): Prepared[] {
    const declared = this.responses.filter(({ status }) => isSuccess(status))
    const candidates =
      declared.length > 0 ? declared : this.responses.filter(({ status }) => status === 'default')
    return candidates.map(({ success }) => success)
  }

  #check(hasView: boolean): void {
    const { view, responses, bodies, site } = this
    for (const declaration of everySchemaOf(site.schema)) refuseStrayMarks(declaration)
    const isForBody = bodies.length > 0 && !view.shapesReplies
    if (hasView && responses.length === 0 && !isForBody && !view.raw) {
      throw new errorCodes.FST_VIEWS_NO_RESPONSE_SCHEMA()
    }
    if (!this.writeSource && bodies.some(({ prepared }) => prepared.model.marked)) {
      throw new errorCodes.FST_VIEWS_NO_WRITE_VIEW()
    }
    const paths = this.#fixedPaths
    if (paths !== undefined) checkServerSpec(parseServerSpec(paths), this.successes)
    const models = [
      ...responses.map(({ success }) => success),
      ...bodies.map(({ prepared }) => prepared)
    ]
    this.#refuseUnmatched(view.shared.mixins ?? [], models)
  }

  #refuseUnmatched(mixins: readonly Mixin[], models: readonly Prepared[]): void {
    const unmatched = mixins.find((mixin) =>
      models.every((model) => !model.matchedMixins.includes(mixin))
    )
    if (!unmatched) return
    const { keys } = this.registration.engine.overridesOf(unmatched, this.site.documents)
    throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
      `its target, with the keys ${keys.map(quote).join(', ')}, occurs in none of the route's schemas`
    )
  }
}

function unconferredViews(
  { hierarchy }: Engine,
  resolver: Resolve | undefined
): string[] | undefined {
  const roleViews = roleViewsOf(resolver)?.filter((name) => hierarchy.names.includes(name))
  const conferred = roleViews && hierarchy.hold(roleViews, 'the fromRoles table').seen
  return conferred && hierarchy.names.filter((name) => !conferred.has(name))
}
