import type { FastifyReply, FastifyRequest } from 'fastify'
import { Run, spacesOf, synchronous, toPlainData, type Caller } from '../../core/index.js'
import { sendAsItIs } from '../../host/reply-class.js'
import type { PayloadHook } from '../../host/route.js'
import { libraryOf } from '../../libraries/index.js'
import { isAsyncIterable } from '../../util/read-value.js'
import { andThen } from '../../util/values.js'
import { runHook } from '../routes/hooks.js'
import { stateOf } from '../routes/request-state.js'
import { hasNoBody, listedAs } from '../routes/route-schemas.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import type { CustomSerializers } from './custom-serializers.js'
import type { ChosenFormat, Formats } from './formats.js'
import { mediaTypeOfReply } from './negotiation.js'
import { isAwaited, waitAsSent, withinHandlerTimeout } from './pending-reply.js'
import type { Plan, ReplyPlanner } from './reply-planner.js'
import { resolveCaller } from './reply-view.js'

/**
 * The last `preSerialization` hook of a route. It resolves the view, picks the format, projects
 * the payload, loads its fields and writes it. Each step goes on at once unless it has a promise to wait for.
 */
export class PreSerialization {
  readonly #route: Route
  readonly #planner: ReplyPlanner
  readonly #formats: Formats
  readonly #custom: CustomSerializers

  constructor(planner: ReplyPlanner, formats: Formats, custom: CustomSerializers) {
    this.#route = planner.route
    this.#planner = planner
    this.#formats = formats
    this.#custom = custom
  }

  readonly hook: PayloadHook = (_request, reply, payload, done) =>
    runHook(this.#resolve, reply, payload, done, waitAsSent)

  readonly #resolve = (
    _request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown
  ): unknown => {
    const status = reply.statusCode
    const response = this.#responseOf(reply)
    if (response?.isForeign && !this.#planner.isGuarded(reply, response)) {
      return this.#handOnForeign(reply, payload, response)
    }
    const isDeclared = response !== undefined || this.#formats.areListedFor(status)
    // Rows are written in the `onSend` hook, where Fastify also sends streams.
    if (isAsyncIterable(payload) && (isDeclared || this.#planner.isGuarded(reply))) {
      return sendAsItIs(reply, payload)
    }
    if (hasNoBody(status)) return sendAsItIs(reply, '')
    if (!isDeclared && !this.#needsNamesHidden(reply, payload)) return this.#handOn(reply, payload)

    const caller = resolveCaller(this.#route, reply)
    return caller instanceof Promise
      ? caller.then(this.#chooseFormat.bind(this, reply, payload, isDeclared))
      : this.#chooseFormat(reply, payload, isDeclared, caller)
  }

  /** Fastify takes `{ id: Type.Number() }` for "anything", so the names that the route hides must go. */
  #handOnForeign(reply: FastifyReply, payload: unknown, { schema }: ResponseSchema): unknown {
    const mayLeak = this.#route.isGuarded && libraryOf(schema).isJsonSchema
    if (!mayLeak) return this.#handOn(reply, payload)
    return andThen(resolveCaller(this.#route, reply), (caller) => {
      const { serializer, mask } = this.#planner.planUndeclared(reply, caller)
      const { data } = serializer.project(payload, new Run(reply.request), mask)
      return this.#handOn(reply, toPlainData(data))
    })
  }

  #chooseFormat(
    reply: FastifyReply,
    payload: unknown,
    isDeclared: boolean,
    caller: Caller
  ): unknown {
    const chosen = isDeclared ? this.#formats.choose(reply) : undefined
    return chosen instanceof Promise
      ? chosen.then(this.#project.bind(this, reply, payload, caller))
      : this.#project(reply, payload, caller, chosen)
  }

  #project(
    reply: FastifyReply,
    payload: unknown,
    caller: Caller,
    chosen: ChosenFormat | undefined
  ): unknown {
    const route = this.#route
    const { request, statusCode } = reply
    const response =
      (chosen && listedAs(route.responsesFor(statusCode), chosen.mediaType.toLowerCase())) ??
      this.#responseOf(reply)
    if (!response && !this.#needsNamesHidden(reply, payload)) return this.#handOn(reply, payload)

    const { envelope } = route.options
    const plan = response
      ? this.#planner.plan(reply, response, caller)
      : this.#planner.planUndeclared(reply, caller)
    const isWrapped = envelope && response && statusCode < 300
    const value = isWrapped ? synchronous(envelope.wrap(payload, reply), 'wrap') : payload
    const run = plan.serializer.project(value, new Run(request, plan.compilerEncodes), plan.mask)
    if (!run.pending) return this.#serialize(reply, response, chosen, plan, run)

    const loading = plan.serializer.load([run], () => isAwaited(reply))
    return withinHandlerTimeout(reply, loading).then((isComplete) =>
      isComplete ? this.#serialize(reply, response, chosen, plan, run) : sendAsItIs(reply, '')
    )
  }

  #serialize(
    reply: FastifyReply,
    response: ResponseSchema | undefined,
    chosen: ChosenFormat | undefined,
    plan: Plan,
    run: Run
  ): unknown {
    const spaces = response ? spacesOf(this.#route.options.indent, reply.request) : 0
    let body: unknown
    if (chosen) body = this.#formats.write(chosen, reply, plan.serializer, run, spaces)
    else if (this.#custom.isSetFor(reply)) return this.#handOn(reply, toPlainData(run.data))
    else {
      const serialize = response && this.#custom.compiledFor(plan, response)
      body = serialize ? serialize(toPlainData(run.data)) : plan.serializer.toJson(run, spaces)
    }
    return this.#handOn(reply, sendAsItIs(reply, body))
  }

  /** Reading a header is slow, and most routes have one schema for every media type. */
  #responseOf(reply: FastifyReply): ResponseSchema | undefined {
    const first = this.#route.responsesFor(reply.statusCode)[0]
    if (first?.mediaType === undefined) return first
    return this.#route.responseFor(reply.statusCode, mediaTypeOfReply(reply))
  }

  /** Whether a payload that no schema describes must lose its hidden names. A success is refused. */
  #needsNamesHidden(reply: FastifyReply, payload: unknown): boolean {
    if (typeof payload !== 'object' || payload === null) return false
    const { responses, view } = this.#route
    // On a route with only a body, a resolver of its own asks for the reply to follow that model.
    if (responses.length === 0 && typeof view.use === 'function') return true
    if (!this.#planner.isGuarded(reply)) return false
    if (reply.statusCode < 400) throw this.#planner.undeclaredError(reply, mediaTypeOfReply(reply))
    return true
  }

  /** Hands a payload on to Fastify, and tells the `onSend` guard that it has been dealt with. */
  #handOn(reply: FastifyReply, payload: unknown): unknown {
    stateOf(reply).isNarrowed = true
    return payload
  }
}
