import type { FastifyInstance, FastifySchema } from 'fastify'
import type { Mixin, PathSpec } from '../../../types/options.js'
import type { Envelope, SharedOptions } from '../../../types/plugin.js'
import {
  asPayload,
  keepsRules,
  selectionFor,
  type Caller,
  type CompiledSchema,
  type CompileOptions,
  type Edge,
  type Engine,
  type Hierarchy,
  type SchemaReader,
  type ViewSet
} from '../../core/index.js'
import { serializerOptionsOf } from '../../host/server.js'
import { validateAsIn, type Validate } from '../../host/validation.js'
import { getOrCreate } from '../../util/cache.js'
import { errorCodes, isUnreadableSchemaError, locateErrors } from '../../util/errors.js'
import { DEFAULT_MAX_DEPTH } from '../../util/options.js'
import { quote } from '../../util/suggest.js'
import { isDictionary, toList, type Dictionary } from '../../util/values.js'
import { compileBody, compileParameters, type MarkedParameters } from './input-models.js'
import {
  handlesEveryResponse,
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
  listedAs,
  PARAMETER_PARTS,
  refuseStrayMarks,
  responsesOf,
  schemaOfPart,
  type Declared
} from './route-schemas.js'

export const FIELDS = 'fields'
export const VIEW = 'view'

const DEFAULT_VARY = ['Authorization', 'Cookie']
const ANY_VALUE = Object.freeze({})

/** One registration of the plugin. */
export interface Registration extends PluginOptions {
  routes: Route[]
  /** Each schema inside each envelope, so that routes with the same two share what is compiled. */
  enveloped: WeakMap<Envelope, WeakMap<object, unknown>>
  /** The schemas that validators were given for each narrowed body, by their dialect. */
  validatorSchemas: WeakMap<object, Map<string, Dictionary>>
}

export interface BodySchema extends Declared {
  compiled: CompiledSchema
}

export interface ResponseSchema extends Declared {
  /** As the route spells it, in lower case: `'200'`, `'2xx'` or `'default'`. */
  status: string
  /** The model alone, as other statuses than 2xx are written. */
  bare: CompiledSchema
  /** With the route's envelope and fixed paths. */
  success: CompiledSchema
  isGuarded: boolean
  /** Whether the plugin cannot read the schema, and leaves it to Fastify. Its model is then "any value". */
  isForeign: boolean
}

export interface RouteSite {
  scope: FastifyInstance
  methods: readonly string[]
  url: string
  schema: FastifySchema
  reader: SchemaReader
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
  readonly hierarchy: Hierarchy
  readonly site: RouteSite
  readonly name: string
  readonly view: RouteView
  readonly options: SharedOptions
  readonly maxDepth: number
  /** The header names for `Vary`, separated by commas. */
  readonly vary: string
  /** The query parameters with which a client shapes the reply. */
  readonly queryParameters: readonly string[]
  readonly responses: readonly ResponseSchema[]
  readonly bodies: readonly BodySchema[]
  readonly parameters: readonly MarkedParameters[]
  /** The bodies that are left to their validator, such as an unmarked Zod schema. */
  readonly foreignBodies: readonly Declared[]
  /** Where the reply's view and the body's come from. Without a source, the default view holds. */
  readonly replyViewSource: ViewSource | undefined
  readonly bodyViewSource: ViewSource | undefined
  /** Whether a reply that no schema describes could hold something hidden. */
  readonly isGuarded: boolean
  /** The views that no role confers, where the roles are known. A `grant` is taken to give only these. */
  readonly unconferred: readonly string[] | undefined
  /** Calls one of the application's validators. */
  readonly validate: Validate
  readonly #compileOptions: CompileOptions
  readonly #responsesByStatus = new Map<number, readonly ResponseSchema[]>()

  constructor(registration: Registration, site: RouteSite, given: unknown) {
    const { engine, resolve, shared } = registration
    this.registration = registration
    this.hierarchy = engine.hierarchy
    this.site = site
    this.validate = validateAsIn(site.scope)
    this.name = nameOfRoute(site.methods, site.url)
    const view = (this.view = locateErrors(this.name, () =>
      readRouteView(given === undefined ? true : given, registration)
    ))
    const mixins = [...(shared.mixins ?? []), ...(view.shared.mixins ?? [])]
    const options = (this.options = { ...shared, ...view.shared, mixins })
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH
    this.vary = toList(options.vary ?? DEFAULT_VARY).join(', ')
    const resolver = typeof view.use === 'function' ? view.use : resolve
    this.replyViewSource = view.use ?? resolve
    this.bodyViewSource = view.write ?? resolver
    this.unconferred = unconferredViews(engine, resolver)
    this.#compileOptions = {
      reader: site.reader,
      mixins,
      naming: options.naming,
      paths: undefined,
      formatDate: options.formatDate as CompileOptions['formatDate'],
      maxDepth: this.maxDepth,
      rounding: serializerOptionsOf(site.scope).rounding,
      grantable: this.unconferred
    }

    this.responses = Object.entries(responsesOf(site.schema)).flatMap(([status, declaration]) =>
      declaredIn(declaration).map((declared) =>
        locateErrors(`${this.name}, response ${status}`, () =>
          this.#response(status.toLowerCase(), declared)
        )
      )
    )
    const bodies = declaredIn(site.schema.body).map((declared) => ({
      ...declared,
      compiled: locateErrors(`${this.name}, body`, () =>
        compileBody(engine, declared.schema, this.#compileOptions, view)
      )
    }))
    this.bodies = bodies.filter((body): body is BodySchema => body.compiled !== undefined)
    this.foreignBodies = bodies.filter(({ compiled }) => !compiled)
    this.parameters = PARAMETER_PARTS.flatMap(
      (part) =>
        locateErrors(`${this.name}, ${part}`, () =>
          compileParameters(engine, part, schemaOfPart(site.schema, part), this.#compileOptions)
        ) ?? []
    )
    this.queryParameters =
      this.responses.length > 0 || view.raw ? queryParametersOf(options, view) : []
    this.isGuarded = this.responses.some((response) => response.isGuarded)
    locateErrors(this.name, () => {
      this.#check(given !== undefined)
    })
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
      this.hierarchy.callerOf(this.viewsFrom(this.replyViewSource, held), add, choice)
    )
  }

  writerOf(held: ViewSet): Caller {
    return this.hierarchy.callerOf(this.viewsFrom(this.bodyViewSource, held))
  }

  /**
   * A body as documents and reports show it to a caller who holds `held`. It has `partial` applied,
   * and what `stored` may open is in the `grant` variants of its object.
   */
  bodyFor({ compiled }: BodySchema, held: ViewSet, grantable = this.unconferred): Edge {
    const { partial, stored } = this.view
    return compiled.narrow({
      direction: 'request',
      caller: this.writerOf(held),
      grantable,
      partial,
      stored: stored && 'any record'
    })
  }

  /** The schemas for a status, one for each media type. They are found as Fastify finds them. */
  responsesFor(status: number): readonly ResponseSchema[] {
    return this.#responsesByStatus.get(status) ?? this.#findResponses(status)
  }

  responseFor(status: number, mediaType: string): ResponseSchema | undefined {
    const responses = this.responsesFor(status)
    const first = responses[0]
    if (first?.mediaType === undefined) return first
    return listedAs(responses, mediaType) ?? listedAs(responses, '*/*')
  }

  /** The model that a reply is written by. `mixins` are those from `reply.useView`. */
  compiledFor(
    response: ResponseSchema,
    succeeds: boolean,
    mixins: readonly Mixin[] | undefined
  ): CompiledSchema {
    if (!mixins) return succeeds ? response.success : response.bare
    const compiled = this.#compile(response.schema, succeeds, mixins)
    if (succeeds) this.#refuseUnmatched(mixins, [compiled])
    return compiled
  }

  /** Any model, with the route's options and shared schemas. */
  compile(schema: unknown, mixins: readonly Mixin[] = []): CompiledSchema {
    return this.#compile(schema, false, mixins)
  }

  /** The model for a reply that no schema describes. */
  anyValue(): CompiledSchema {
    return this.#compile(ANY_VALUE, false, [])
  }

  #findResponses(status: number): readonly ResponseSchema[] {
    const spellings = [String(status), `${Math.trunc(status / 100)}xx`, 'default']
    const candidates = spellings.map((spelling) =>
      this.responses.filter((response) => response.status === spelling)
    )
    const found = candidates.find((responses) => responses.length > 0) ?? []
    this.#responsesByStatus.set(status, found)
    return found
  }

  #response(status: string, declared: Declared): ResponseSchema {
    let bare: CompiledSchema
    try {
      bare = this.#compile(declared.schema, false, [])
    } catch (error) {
      if (!isUnreadableSchemaError(error) || this.#mayChange(status, declared.schema)) throw error
      bare = this.anyValue()
      return { ...declared, status, bare, success: bare, isGuarded: false, isForeign: true }
    }
    const maySucceed = isSuccess(status) || status === 'default'
    const success = maySucceed ? this.#compile(declared.schema, true, []) : bare
    if (success.model !== bare.model && !keepsRules(success, bare)) {
      const problem =
        'its "schema" function does not use the schema that it is given, so the marks of the reply would be lost. Put that argument where "wrap" puts the reply'
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('"envelope"', problem)
    }
    const isGuarded = success.isGuarded || (maySucceed && this.view.paths !== undefined)
    return { ...declared, status, bare, success, isGuarded, isForeign: false }
  }

  /** Whether a mark, a mixin or an option could make a reply differ from that of plain Fastify. */
  #mayChange(status: string, schema: unknown): boolean {
    const { registration, options, view, site } = this
    const shapesIt = view.shapesReplies && (isSuccess(status) || status === 'default')
    return (
      shapesIt ||
      handlesEveryResponse({ ...registration, shared: options }) ||
      site.reader.reachesMarks(schema) ||
      site.reader.mentions(schema, 'writeOnly')
    )
  }

  #compile(schema: unknown, succeeds: boolean, extra: readonly Mixin[]): CompiledSchema {
    const { engine, enveloped } = this.registration
    const { envelope } = this.options
    const options = { ...this.#compileOptions, mixins: [...this.#compileOptions.mixins, ...extra] }
    if (!succeeds) return engine.compile(schema, options)
    options.paths = this.#fixedPaths
    if (!envelope) return engine.compile(schema, options)
    const wrap = (): unknown =>
      envelope.schema(asPayload(this.site.reader.toJsonSchema(schema)) as never)
    const bySchema = getOrCreate(enveloped, envelope, () => new WeakMap<object, unknown>())
    return engine.compile(
      isDictionary(schema) ? getOrCreate(bySchema, schema, wrap) : wrap(),
      options
    )
  }

  get #fixedPaths(): PathSpec | undefined {
    const { paths } = this.view
    return typeof paths === 'function' ? undefined : paths
  }

  get successResponses(): ResponseSchema[] {
    const declared = this.responses.filter(({ status }) => isSuccess(status))
    return declared.length > 0
      ? declared
      : this.responses.filter(({ status }) => status === 'default')
  }

  get successes(): CompiledSchema[] {
    return this.successResponses.map(({ success }) => success)
  }

  #check(hasView: boolean): void {
    const { view, responses, bodies, site } = this
    for (const declaration of everySchemaOf(site.schema)) refuseStrayMarks(declaration)
    const bodyKey = (['stored', 'partial'] as const).find((key) => view[key])
    if (bodyKey && bodies.length === 0) {
      const problem = `"${bodyKey}" needs a model of the body. Declare one under schema.body`
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('"view"', problem)
    }
    // A fixed view also says who may use the marked parameters.
    const isForRequest =
      this.parameters.length > 0 || (site.schema.body !== undefined && !view.shapesReplies)
    if (hasView && responses.length === 0 && !isForRequest && !view.raw) {
      throw new errorCodes.FST_VIEWS_NO_RESPONSE_SCHEMA()
    }
    if (!this.bodyViewSource && bodies.some(({ compiled }) => compiled.model.marked)) {
      throw new errorCodes.FST_VIEWS_NO_WRITE_VIEW()
    }
    const paths = this.#fixedPaths
    if (paths !== undefined) selectionFor(paths, this.successes)
    const models = [
      ...responses.map(({ success }) => success),
      ...[...bodies, ...this.parameters].map(({ compiled }) => compiled)
    ]
    this.#refuseUnmatched(view.shared.mixins ?? [], models)
  }

  #refuseUnmatched(mixins: readonly Mixin[], models: readonly CompiledSchema[]): void {
    const unmatched = mixins.find((mixin) =>
      models.every((model) => !model.matchedMixins.includes(mixin))
    )
    if (!unmatched) return
    const { keys } = this.registration.engine.parsedMixinOf(unmatched, this.site.reader)
    throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
      `its target, with the keys ${keys.map(quote).join(', ')}, occurs in none of the route's schemas`
    )
  }
}

function queryParametersOf({ fields, formats = [] }: SharedOptions, view: RouteView): string[] {
  return [
    ...(fields ? [FIELDS] : []),
    ...(view.choose.size > 0 ? [VIEW] : []),
    ...formats.flatMap(({ query }) => query?.name ?? [])
  ]
}

function unconferredViews(
  { hierarchy }: Engine,
  resolver: Resolve | undefined
): string[] | undefined {
  const roleViews = roleViewsOf(resolver)?.filter((name) => hierarchy.names.includes(name))
  const conferred = roleViews && hierarchy.hold(roleViews, 'the fromRoles table').seen
  return conferred && hierarchy.names.filter((name) => !conferred.has(name))
}

/** A route of the application, whether the plugin handles it or not. */
export interface ListedRoute {
  site: RouteSite
  /** Absent for a route outside the scope of every registration. */
  registration: Registration | undefined
  handled: Route | undefined
  /** The codes of the warnings that it silences. */
  allowed: readonly string[]
}

/** The methods that the report and the warnings cover. A HEAD reply has no body. */
export function auditedMethods({ methods }: RouteSite): string[] {
  return methods.filter((method) => method !== 'HEAD')
}
