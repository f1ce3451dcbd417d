import type { FastifyReply, FastifyRequest } from 'fastify'
import { boundedCache, remember } from '../core/cache.js'
import { errorCodes } from '../core/errors.js'
import type { ViewSet } from '../core/hierarchy.js'
import { hiddenNamesOf } from '../core/narrow/hidden-names.js'
import type { Node } from '../core/narrow/nodes.js'
import type { Caller } from '../core/narrow/visibility.js'
import { findUnknownPath, levelOfNode, type Level } from '../core/paths/check.js'
import { bothMasks, hidingNames, Selection, type Mask } from '../core/paths/selection.js'
import { checkServerSpec, keyOfCaller, parseServerSpec, type Prepared } from '../core/prepared.js'
import { quote } from '../core/suggest.js'
import { isTextOrTexts } from '../core/values.js'
import type { Output } from '../core/write/output.js'
import { synchronous } from '../core/write/runtime.js'
import { addVary, exchangeOf, resolveViews, type Eventually, type Exchange } from './exchange.js'
import type { PathSource, Resolve } from './options.js'
import { FIELDS, invalidQuery, QueryParameters } from './query.js'
import { listedAs } from './route-schemas.js'
import type { Response, Route } from './route.js'
import { inTime } from './waiting.js'

const SPECS_PER_ROUTE = 512
const SCRUBBERS_PER_ROUTE = 64

/** What one reply is written with. */
export interface Plan {
  prepared: Prepared
  output: Output
  mask: Mask | undefined
}

/** Decides, for each reply of one route, on its schema, its view and its selection. */
export class Replies {
  readonly route: Route
  readonly query: QueryParameters
  readonly #byStatus = new Map<number, readonly Response[]>()
  readonly #specs = boundedCache<{ mask: Mask | undefined }>(SPECS_PER_ROUTE)
  readonly #scrubbers = boundedCache<Mask>(SCRUBBERS_PER_ROUTE)
  readonly #levels = new WeakMap<Node, Level<Node>>()
  readonly #vary: string

  constructor(route: Route) {
    this.route = route
    this.query = new QueryParameters(route)
    this.#vary = route.vary.join(', ')
  }

  /** The schemas for a status, found as Fastify finds them. */
  responsesFor(status: number): readonly Response[] {
    return this.#byStatus.get(status) ?? this.#findResponses(status)
  }

  responseFor(status: number, mediaType: string): Response | undefined {
    const responses = this.responsesFor(status)
    const first = responses[0]
    if (first?.mediaType === undefined) return first
    return listedAs(responses, mediaType) ?? listedAs(responses, '*/*')
  }

  /** Resolves the view as late as possible: now. */
  resolve(request: FastifyRequest, reply: FastifyReply): Eventually<Caller> {
    const exchange = exchangeOf(reply)
    const source = exchange.override?.use ?? this.route.readSource
    if (this.query.names.length > 0) this.query.wishesOf(request, exchange)
    if (typeof source !== 'function' || exchange.hasBrokenResolver) return this.known(exchange)
    addVary(reply, this.route.vary, this.#vary)
    exchange.resolved = undefined
    const views = resolveViews(this.route, source, request, exchange)
    return views instanceof Promise
      ? inTime(reply, views).then(this.#resolvedCaller.bind(this, reply, source))
      : this.#resolvedCaller(reply, source, views)
  }

  /** The view that is fixed or already resolved, else none. */
  known(exchange: Exchange | undefined): Caller {
    const { engine, defaultView } = this.route.registration
    const source = exchange?.override?.use ?? this.route.readSource ?? defaultView
    const own = typeof source === 'function' ? exchange?.resolved : source
    return own && exchange
      ? this.#callerOf(own, exchange)
      : { own: engine.hierarchy.none, held: engine.hierarchy.none }
  }

  plan(request: FastifyRequest, reply: FastifyReply, response: Response, caller: Caller): Plan {
    const exchange = exchangeOf(reply)
    const succeeds = reply.statusCode < 300
    const prepared = this.preparedFor(response, succeeds, exchange)
    const output = prepared.output(caller)
    if (output.dependsOnCaller) addVary(reply, this.route.vary, this.#vary)
    const mask = succeeds ? this.#selection(request, exchange, prepared, output) : undefined
    return { prepared, output, mask }
  }

  preparedFor(response: Response, succeeds: boolean, exchange: Exchange | undefined): Prepared {
    const mixins = exchange?.override?.mixins
    if (mixins) return this.route.withMixins(response, succeeds, mixins)
    return succeeds ? response.success : response.bare
  }

  /** Whether a reply that bypasses the schemas could hold something hidden. */
  isGuarded(reply: FastifyReply, response?: Response): boolean {
    const { override } = exchangeOf(reply)
    return (
      (response ?? this.route).isGuarded ||
      override?.mixins !== undefined ||
      override?.paths !== undefined
    )
  }

  /** Leaves out every key whose name one of the route's models hides from the caller. */
  scrubber(caller: Caller, exchange: Exchange): Mask {
    const make = (): Mask => {
      const { responses, bodies } = this.route
      const models = [
        ...responses.map((response) => this.preparedFor(response, false, exchange)),
        ...bodies.map(({ prepared }) => prepared)
      ]
      const tests = models.map((prepared) =>
        hiddenNamesOf(prepared.model, prepared.output(caller).root, prepared.visibility)
      )
      return hidingNames((name) => tests.some((isHidden) => isHidden(name)))
    }
    return exchange.override?.mixins ? make() : remember(this.#scrubbers, keyOfCaller(caller), make)
  }

  /** The error for a success that no schema describes. It is logged whatever handles it. */
  undeclared(reply: FastifyReply, mediaType: string): Error {
    const status = reply.statusCode
    const what =
      this.responsesFor(status).length > 0
        ? `status ${status} as ${quote(mediaType)}`
        : `status ${status}`
    reply.log.error(
      `${this.route.name} sent a reply with ${what}, for which it has no response schema`
    )
    return new errorCodes.FST_VIEWS_UNDECLARED_REPLY(what)
  }

  #findResponses(status: number): readonly Response[] {
    return remember(this.#byStatus, status, () => {
      const spellings = [String(status), `${Math.trunc(status / 100)}xx`, 'default']
      const candidates = spellings.map((spelling) =>
        this.route.responses.filter((response) => response.status === spelling)
      )
      return candidates.find((responses) => responses.length > 0) ?? []
    })
  }

  #resolvedCaller(reply: FastifyReply, resolver: Resolve, views: ViewSet): Eventually<Caller> {
    const exchange = exchangeOf(reply)
    // `reply.useView` may have put another source in its place while it ran.
    if ((exchange.override?.use ?? resolver) !== resolver) return this.resolve(reply.request, reply)
    exchange.resolved = views
    return this.#callerOf(views, exchange)
  }

  #selection(
    request: FastifyRequest,
    { override, wishes }: Exchange,
    prepared: Prepared,
    output: Output
  ): Mask | undefined {
    const { paths } = this.route.view
    let mask = typeof paths === 'function' ? this.#maskOf(paths, request, prepared) : undefined
    for (const source of override?.paths ?? []) {
      mask = bothMasks(mask, this.#maskOf(source, request, prepared))
    }
    if (!wishes?.fields) return mask
    const levelOf = (node: Node): Level<Node> =>
      remember(this.#levels, node, () => levelOfNode(node))
    const unknown = findUnknownPath(wishes.fields, output.root, levelOf, mask)
    if (unknown) throw invalidQuery(FIELDS, `has the unknown field ${quote(unknown.path)}`)
    return bothMasks(mask, Selection.of(wishes.fields))
  }

  #callerOf(own: ViewSet, { override, wishes }: Exchange): Caller {
    return this.route.callerOf(own, override?.add ?? this.route.view.add, wishes?.choice)
  }

  #maskOf(source: PathSource, request: FastifyRequest, prepared: Prepared): Mask | undefined {
    const spec = typeof source === 'function' ? synchronous(source(request), 'paths') : source
    if (spec === undefined || spec === null) return undefined
    const key = `${this.route.registration.engine.identities.of(prepared)}${typeof spec === 'string' ? ` ${spec}` : JSON.stringify(spec)}`
    return remember(this.#specs, key, () => {
      try {
        if (!isTextOrTexts(spec)) {
          throw new TypeError('A path spec is a string or a list of strings')
        }
        const parsed = parseServerSpec(spec)
        checkServerSpec(parsed, [
          prepared,
          ...this.route.successes.filter((other) => other.model !== prepared.model)
        ])
        return { mask: Selection.of(parsed) }
      } catch (cause) {
        // Its message may suggest a hidden field's name.
        throw new errorCodes.FST_VIEWS_INVALID_PATHS('the one for this request cannot be used', {
          cause
        })
      }
    }).mask
  }
}
