import type { FastifyInstance, FastifySchema } from 'fastify'
import type { Format } from '../../../types/format.js'
import type { Mixin } from '../../../types/options.js'
import type { Envelope, SharedOptions } from '../../../types/plugin.js'
import {
  asPayload,
  checkExpansion,
  hasScope,
  keepsRules,
  selectionFor,
  type Caller,
  type CompiledSchema,
  type CompileOptions,
  type Edge,
  type Field,
  type FixedSelection,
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
import { concat, EMPTY, flatMap, isDictionary, toList, type Dictionary } from '../../util/values.js'
import { compileBody, compileParameters, type MarkedParameters } from './input-models.js'
import {
  handlesEveryResponse,
  readRouteView,
  type PluginOptions,
  type Resolve,
  type RouteView,
  type ViewSource
} from './options.js'
import type { RequestState } from './request-state.js'
import { roleViewsOf } from './roles.js'
import {
  declaredIn,
  everySchemaOf,
  listedAs,
  parametersOf,
  refuseStrayMarks,
  responsesOf,
  type Declared
} from './route-schemas.js'
import { isTableFormat } from './table-format.js'

export const FIELDS = 'fields'
export const VIEW = 'view'
export const EXPAND = 'expand'
/** Many clients send a list under its name with brackets. */
export const EXPAND_SPELLINGS = [EXPAND, `${EXPAND}[]`]

const DEFAULT_VARY = ['Authorization', 'Cookie']
/** Used for a reply whose schema is missing, or cannot be read. */
export const ANY_VALUE = Object.freeze({})

/** For a body that is merged, and in which every required field is still required. */
export const NO_FIELDS: ReadonlySet<Field> = new Set()

/** One registration of the plugin. */
export interface Registration extends PluginOptions {
  routes: Route[]
  /** The view of every route that sets none. */
  usualView: RouteView
  /** The `unconferred` views of every route that has no resolver of its own. */
  unconferred: readonly string[] | undefined
  /** The wrapped schema for each envelope and schema, so that routes share what is compiled. */
  enveloped: WeakMap<Envelope, WeakMap<object, unknown>>
  /** The JSON Schemas that were emitted for each body filter, by their dialect. */
  validatorSchemas: WeakMap<object, Map<string, Dictionary>>
}

export interface BodySchema extends Declared {
  compiled: CompiledSchema
}

export interface ResponseSchema extends Declared {
  /** The key under `schema.response`, in lower case: `'200'`, `'2xx'` or `'default'`. */
  status: string
  /** The model without envelope or fixed paths, for a status other than 2xx. */
  bare: CompiledSchema
  /** The model with the route's envelope and fixed paths. */
  success: CompiledSchema
  isGuarded: boolean
  /** Whether the schema is unreadable and left to Fastify. Its model is then "any value". */
  isForeign: boolean
}

export interface RouteSite {
  scope: FastifyInstance
  methods: readonly string[]
  url: string
  constraints?: Dictionary | undefined
  schema: FastifySchema
  reader: SchemaReader
}

export function nameOfRoute(methods: string | readonly string[], url: string): string {
  return `${toList(methods).join(',')} ${url}`
}

export function isSuccess(status: string): boolean {
  return status.startsWith('2')
}

/** Whether a schema under this status may be used for a success. */
export function maySucceed(status: string): boolean {
  return isSuccess(status) || status === 'default'
}

export function makeRegistration(options: PluginOptions): Registration {
  return {
    ...options,
    routes: [],
    usualView: readRouteView(undefined, options),
    unconferred: unconferredViews(options.engine.hierarchy, options.resolve),
    enveloped: new WeakMap(),
    validatorSchemas: new WeakMap()
  }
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
  /** Whether a reply has a field with `expand`. Any other route leaves `?expand=` to the application. */
  readonly readsExpand: boolean
  /** The formats other than JSON that a client can ask for with `Accept`, by media type. */
  readonly formats = new Map<string, Format>()
  /** Whether a client can get the route's replies as a table. */
  readonly offersTable: boolean
  readonly responses: readonly ResponseSchema[]
  readonly bodies: BodySchema[] = []
  readonly parameters: readonly MarkedParameters[]
  /** The bodies that are left to their validator. */
  readonly foreignBodies: Declared[] = []
  /** The sources of the reply's view and of the body's. Without one, the default view applies. */
  readonly replyViewSource: ViewSource | undefined
  readonly bodyViewSource: ViewSource | undefined
  /** The source of the body's view, unless that is the plugin's resolver. */
  readonly ownBodySource: ViewSource | undefined
  /** Whether a reply without a schema could contain a hidden field. */
  readonly isGuarded: boolean
  /** The views that no role confers, if the roles are known. Only these are expected of `grant`. */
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
    const view = (this.view =
      given === undefined
        ? registration.usualView
        : locateErrors(this.name, () => readRouteView(given, registration)))
    const mixins = concat(shared.mixins ?? EMPTY, view.shared.mixins ?? EMPTY)
    const options = (this.options = Object.assign({}, shared, view.shared, { mixins }))
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH
    this.vary = toList(options.vary ?? DEFAULT_VARY).join(', ')
    for (const format of options.formats ?? []) {
      if (format.query && !isTableFormat(format)) continue
      for (const type of toList(format.mediaType)) this.formats.set(type, format)
    }
    const ownResolver = typeof view.use === 'function' ? view.use : undefined
    const resolver = ownResolver ?? resolve
    this.replyViewSource = view.use ?? resolve
    this.ownBodySource = view.write ?? ownResolver
    this.bodyViewSource = this.ownBodySource ?? resolve
    const isShared = resolver === resolve
    this.unconferred = isShared
      ? registration.unconferred
      : unconferredViews(this.hierarchy, resolver)
    const settings: CompileOptions = {
      reader: site.reader,
      mixins,
      naming: options.naming,
      formatDate: options.formatDate as CompileOptions['formatDate'],
      maxDepth: this.maxDepth,
      rounding: serializerOptionsOf(site.scope).rounding,
      grantable: this.unconferred,
      paths: undefined,
      expand: undefined
    }
    this.#compileOptions = settings

    const inPart = <Result>(part: string, task: () => Result): Result =>
      locateErrors(`${this.name}, ${part}`, task)
    this.responses = flatMap(Object.entries(responsesOf(site.schema)), ([status, declaration]) =>
      declaredIn(declaration).map((declared) =>
        inPart(`response ${status}`, () => this.#response(status.toLowerCase(), declared))
      )
    )
    for (const body of declaredIn(site.schema.body)) {
      const compiled = inPart('body', () => compileBody(engine, body.schema, settings, view))
      if (compiled) this.bodies.push({ mediaType: body.mediaType, schema: body.schema, compiled })
      else this.foreignBodies.push(body)
    }
    this.parameters = flatMap(parametersOf(site.schema), (input) =>
      toList(inPart(input.part, () => compileParameters(engine, input, settings)))
    )
    this.offersTable = this.responses.length > 0 && [...this.formats.values()].some(isTableFormat)
    this.readsExpand = this.successes.some((compiled) => compiled.hasExpansions())
    this.queryParameters = this.responses.length > 0 || view.raw ? queryParametersOf(this) : []
    this.isGuarded = this.responses.some((response) => response.isGuarded)
    locateErrors(this.name, () => {
      this.#check(given !== undefined)
    })
  }

  /** The views that `source` gives a caller with the views `held`, for documents and reports. */
  viewsFrom(source: ViewSource | undefined, held: ViewSet): ViewSet {
    if (typeof source === 'object') return source
    return source && held.names.length > 0 ? held : this.registration.defaultView
  }

  /** The callers that replies are written for, given the views `held`: one for each `?view=`. */
  readersOf(held: ViewSet): Caller[] {
    const { add, choose } = this.view
    const choices = choose.size > 0 ? [...choose.values()] : [undefined]
    const own = this.viewsFrom(this.replyViewSource, held)
    return choices.map((choice) => this.callerFrom(this.view.use, own, add, choice))
  }

  writerOf(held: ViewSet): Caller {
    return this.callerFrom(this.ownBodySource, this.viewsFrom(this.bodyViewSource, held))
  }

  /** The callers that a body is narrowed for. A filter goes by the views of the reply. */
  sendersOf(held: ViewSet): Caller[] {
    return this.view.filter ? this.readersOf(held) : [this.writerOf(held)]
  }

  /** The caller of a reply with the views `own`. Those from `reply.useView` are not the route's own. */
  readerFrom(own: ViewSet, state: Pick<RequestState, 'override' | 'queryOptions'>): Caller {
    const { override, queryOptions } = state
    const source = override?.use ? undefined : this.view.use
    return this.callerFrom(source, own, override?.add ?? this.view.add, queryOptions?.choice)
  }

  /** A caller with the views `own`. `source` is the route's own source of them, if it has one. */
  callerFrom(
    source: ViewSource | undefined,
    own: ViewSet,
    added?: ViewSet,
    chosen?: ViewSet
  ): Caller {
    const caller = this.hierarchy.callerOf(own, added, chosen)
    return source && own !== this.registration.defaultView ? caller.fromRoute() : caller
  }

  /**
   * A body as documents and reports show it to one caller. `partial` is applied,
   * and the fields that `stored` may allow are in the `grant` variants of their object.
   */
  bodyFor(
    { compiled }: BodySchema,
    caller: Caller,
    grantable = this.unconferred,
    partial = this.view.partial
  ): Edge {
    const optional = this.view.merge ? NO_FIELDS : undefined
    const stored = this.view.stored && 'any record'
    return compiled.narrow({ direction: 'request', caller, grantable, partial, stored, optional })
  }

  /** The schemas for a status, one for each media type. The lookup order is Fastify's. */
  responsesFor(status: number): readonly ResponseSchema[] {
    return this.#responsesByStatus.get(status) ?? this.#findResponses(status)
  }

  responseFor(status: number, mediaType: string): ResponseSchema | undefined {
    const responses = this.responsesFor(status)
    const first = responses[0]
    if (first?.mediaType === undefined) return first
    return listedAs(responses, mediaType) ?? listedAs(responses, '*/*')
  }

  /** A response's `bare` model, with the mixins that were given to `reply.useView`. */
  bareModel(response: ResponseSchema, mixins?: readonly Mixin[]): CompiledSchema {
    return mixins ? this.compile(response.schema, mixins) : response.bare
  }

  /** The same for its `success` model, where each mixin must find its target. */
  successModel(
    response: ResponseSchema,
    mixins?: readonly Mixin[],
    hasEnvelope = true
  ): CompiledSchema {
    const compiled = mixins ? this.#compileSuccess(response.schema, mixins) : response.success
    if (mixins) this.#refuseUnmatched(mixins, [compiled])
    if (hasEnvelope || !this.options.envelope) return compiled
    return this.compile(response.schema, mixins, this.view.fixed)
  }

  /** Compiles any model with the route's options and shared schemas. */
  compile(
    schema: unknown,
    extra: readonly Mixin[] = EMPTY,
    fixed?: FixedSelection
  ): CompiledSchema {
    const mixins = concat(this.#compileOptions.mixins, extra)
    const options = { ...this.#compileOptions, mixins, paths: fixed?.paths, expand: fixed?.expand }
    return this.registration.engine.compile(schema, options)
  }

  /** The same for a model as a client sends it. With `query`, the rules for parameters hold. */
  compileInput(schema: unknown, query?: CompileOptions['query']): CompiledSchema {
    const input = this.site.reader.toJsonSchema(schema, 'request')
    return this.registration.engine.compile(input, { ...this.#compileOptions, query })
  }

  #findResponses(status: number): readonly ResponseSchema[] {
    const spellings = [String(status), `${Math.trunc(status / 100)}xx`, 'default']
    const candidates = spellings.map((spelling) => this.#responsesUnder(spelling))
    const found = candidates.find((responses) => responses.length > 0) ?? []
    this.#responsesByStatus.set(status, found)
    return found
  }

  #responsesUnder(status: string): ResponseSchema[] {
    return this.responses.filter((response) => response.status === status)
  }

  #response(status: string, { mediaType, schema }: Declared): ResponseSchema {
    const isForSuccess = maySucceed(status)
    let bare: CompiledSchema
    try {
      bare = this.compile(schema)
    } catch (error) {
      if (!isUnreadableSchemaError(error) || this.#mayChange(isForSuccess, schema)) throw error
      bare = this.compile(ANY_VALUE)
      return { mediaType, schema, status, bare, success: bare, isGuarded: false, isForeign: true }
    }
    const success = isForSuccess ? this.#compileSuccess(schema) : bare
    if (success.model !== bare.model && !keepsRules(success, bare)) {
      const problem =
        'its "schema" function does not use the schema that it is given, so the marks of the reply would be lost. Put that argument where "wrap" puts the reply'
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('"envelope"', problem)
    }
    const isGuarded = success.isGuarded || (isForSuccess && this.view.paths !== undefined)
    return { mediaType, schema, status, bare, success, isGuarded, isForeign: false }
  }

  /** Whether a mark, a mixin or an option could make a reply differ from that of plain Fastify. */
  #mayChange(isForSuccess: boolean, schema: unknown): boolean {
    const { registration, options, view, site } = this
    return (
      (isForSuccess && view.shapesReplies) ||
      handlesEveryResponse(registration.engine, options) ||
      site.reader.reachesMarks(schema) ||
      site.reader.mentions(schema, 'writeOnly')
    )
  }

  /** Compiles a success's model, with the route's envelope and fixed paths. */
  #compileSuccess(schema: unknown, mixins?: readonly Mixin[]): CompiledSchema {
    const { envelope } = this.options
    if (!envelope) return this.compile(schema, mixins, this.view.fixed)
    const wrap = (): unknown =>
      envelope.schema(asPayload(this.site.reader.toJsonSchema(schema)) as never)
    const bySchema = getOrCreate(this.registration.enveloped, envelope, () => new WeakMap())
    const wrapped: unknown = isDictionary(schema) ? getOrCreate(bySchema, schema, wrap) : wrap()
    return this.compile(wrapped, mixins, this.view.fixed)
  }

  get successResponses(): ResponseSchema[] {
    const declared = this.responses.filter(({ status }) => isSuccess(status))
    return declared.length > 0 ? declared : this.#responsesUnder('default')
  }

  get successes(): CompiledSchema[] {
    return this.successResponses.map(({ success }) => success)
  }

  /** The bodies that are merged, and whose model no reply has. A patch can still read what it sends. */
  get unsentRecords(): BodySchema[] {
    const sent = this.successResponses.map(({ schema }) => schema)
    return this.view.merge ? this.bodies.filter(({ schema }) => !sent.includes(schema)) : []
  }

  #check(hasView: boolean): void {
    const { view, responses, bodies, site } = this
    for (const declaration of everySchemaOf(site.schema)) refuseStrayMarks(declaration)
    const bodyKey = (['filter', 'merge', 'stored', 'partial'] as const).find((key) => view[key])
    if (bodyKey && (bodies.length === 0 || (view.filter && this.foreignBodies.length > 0))) {
      const problem = `"${bodyKey}" needs a model of the body. Declare one under schema.body`
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('"view"', problem)
    }
    // A fixed view needs no response schema if it decides who may use the marked parameters.
    const isForRequest =
      this.parameters.length > 0 ||
      view.filter ||
      (site.schema.body !== undefined && !view.shapesReplies)
    if (hasView && responses.length === 0 && !isForRequest && !view.raw) {
      throw new errorCodes.FST_VIEWS_NO_RESPONSE_SCHEMA()
    }
    // With `stored`, a scoped grant is a source of views too.
    const needsView = ({ compiled: { model } }: BodySchema): boolean =>
      model.marked && !(view.stored && hasScope(model.root))
    if (!this.bodyViewSource && !view.filter && bodies.some(needsView)) {
      throw new errorCodes.FST_VIEWS_NO_WRITE_VIEW()
    }
    const { paths, expand } = view.fixed
    if (paths !== undefined) selectionFor(paths, this.successes)
    if (expand !== undefined) checkExpansion(expand, this.successes)
    if (!view.shared.mixins) return
    const models = [
      ...responses.map(({ success }) => success),
      ...[...bodies, ...this.parameters].map(({ compiled }) => compiled)
    ]
    this.#refuseUnmatched(view.shared.mixins, models)
  }

  #refuseUnmatched(mixins: readonly Mixin[], models: readonly CompiledSchema[]): void {
    const unmatched = mixins.find((mixin) =>
      models.every((model) => !model.matchedMixins.includes(mixin))
    )
    if (!unmatched) return
    const { keys } = this.registration.engine.parsedMixinOf(unmatched, this.site.reader).target
    throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
      `its target, with the keys ${keys.map(quote).join(', ')}, occurs in none of the route's schemas`
    )
  }
}

function queryParametersOf({ options, view, readsExpand }: Route): string[] {
  const names = options.fields ? [FIELDS] : []
  if (readsExpand) names.push(...EXPAND_SPELLINGS)
  if (view.choose.size > 0) names.push(VIEW)
  for (const { query } of options.formats ?? EMPTY) names.push(...toList(query?.name))
  return names
}

function unconferredViews(hierarchy: Hierarchy, resolver?: Resolve): string[] | undefined {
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
  /** The codes of the warnings that the route silences. */
  allowed: readonly string[]
}

/** The methods that the report and the warnings cover. A HEAD reply has no body. */
export function auditedMethods({ methods }: RouteSite): string[] {
  return methods.filter((method) => method !== 'HEAD')
}
