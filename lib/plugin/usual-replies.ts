import type { FastifyReply, FastifyRequest } from 'fastify'
import type { ViewSet } from '../core/hierarchy.js'
import type { Stringify } from '../core/write/output.js'
import { isAsyncIterable } from '../core/write/runtime.js'
import { addVary, exchangeOf, finishHook, resolveViews } from './exchange.js'
import type { Internals, PayloadHook } from './internals.js'
import type { ViewSource } from './options.js'
import type { Replies } from './replies.js'
import { JSON_TYPE } from './route-schemas.js'
import type { Response } from './route.js'
import { DEFAULT_TYPE, hasNoBody, sendAsItIs, type Serialization } from './serialization.js'
import { inTime, waitAsSent } from './waiting.js'

/** What was decided for one view. */
interface Decision {
  stringify: Stringify
  dependsOnCaller: boolean
}

/** The last `preSerialization` hook of a route. */
export function serializationHook(replies: Replies, serialization: Serialization): PayloadHook {
  const { responses, view } = replies.route
  const status = responses
    .map((response) => (response.status === '2xx' ? 200 : Number(response.status)))
    .find((code) => code < 300 && !hasNoBody(code))
  const response = status === undefined ? undefined : replies.responseFor(status, JSON_TYPE)
  const hasOneShape = replies.query.names.length === 0 && typeof view.paths !== 'function'
  return status && response && hasOneShape && serialization.sendsBareJson
    ? new UsualReplies(replies, status, response, serialization.serialize).hook
    : serialization.hook
}

/**
 * Most replies of a route have its first status of success, and differ only by their view. For
 * those it keeps each view's stringifier at hand, and skips the search for a schema and a format.
 */
class UsualReplies {
  readonly #replies: Replies
  readonly #status: number
  readonly #response: Response
  readonly #otherwise: Serialization['serialize']
  readonly #internals: Internals
  readonly #source: ViewSource
  readonly #vary: string
  readonly #decisions = new WeakMap<ViewSet, Decision>()

  constructor(
    replies: Replies,
    status: number,
    response: Response,
    otherwise: Serialization['serialize']
  ) {
    const { registration, readSource, vary } = replies.route
    this.#replies = replies
    this.#status = status
    this.#response = response
    this.#otherwise = otherwise
    this.#internals = registration.internals
    this.#source = readSource ?? registration.defaultView
    this.#vary = vary.join(', ')
  }

  readonly hook: PayloadHook = (_request, reply, payload, done) => {
    const isUsual = this.#isUsual(reply) && !isAsyncIterable(payload)
    return finishHook(isUsual ? this.#serialize : this.#otherwise, reply, payload, done, waitAsSent)
  }

  #isUsual(reply: FastifyReply): boolean {
    const { override, hasBrokenResolver } = exchangeOf(reply)
    return (
      reply.statusCode === this.#status &&
      override === undefined &&
      !hasBrokenResolver &&
      this.#internals.replyHeaders(reply)['content-type'] === DEFAULT_TYPE &&
      !this.#internals.replySerializer(reply)
    )
  }

  readonly #serialize = (
    request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown
  ): unknown => {
    const source = this.#source
    if (typeof source !== 'function') return this.#write(reply, payload, source)
    this.#addVary(reply)
    const exchange = exchangeOf(reply)
    exchange.resolved = undefined
    const views = resolveViews(this.#replies.route, source, request, exchange)
    return views instanceof Promise
      ? inTime(reply, views).then(this.#writeResolved.bind(this, reply, payload))
      : this.#writeResolved(reply, payload, views)
  }

  #writeResolved(reply: FastifyReply, payload: unknown, views: ViewSet): unknown {
    // The reply may have been changed while its resolver ran.
    if (!this.#isUsual(reply)) return this.#otherwise(reply.request, reply, payload)
    exchangeOf(reply).resolved = views
    return this.#write(reply, payload, views)
  }

  #write(reply: FastifyReply, payload: unknown, views: ViewSet): unknown {
    const { stringify, dependsOnCaller } = this.#decisions.get(views) ?? this.#decide(views)
    if (dependsOnCaller) this.#addVary(reply)
    const json = stringify(payload, reply.request)
    exchangeOf(reply).isNarrowed = true
    return sendAsItIs(reply, json)
  }

  #decide(views: ViewSet): Decision {
    const { route } = this.#replies
    const caller = route.callerOf(views, route.view.add, undefined)
    const { stringify, dependsOnCaller } = this.#response.success.output(caller)
    const decision = { stringify, dependsOnCaller }
    this.#decisions.set(views, decision)
    return decision
  }

  #addVary(reply: FastifyReply): void {
    const headers = this.#internals.replyHeaders(reply)
    const isFirst = headers.vary === undefined && !reply.raw.hasHeader('vary')
    if (isFirst && this.#vary !== '') headers.vary = this.#vary
    else addVary(reply, this.#replies.route.vary)
  }
}
