import type { FastifyReply } from 'fastify'
import { Run, spacesOf, type Caller } from '../../core/index.js'
import {
  isAwaited,
  runHook,
  waitAsSent,
  withinHandlerTimeout,
  type Work
} from '../../host/hooks.js'
import { sendAsItIs } from '../../host/reply-class.js'
import type { PayloadHook } from '../../host/route.js'
import { libraryOf } from '../../libraries/index.js'
import { toPlainData } from '../../util/instances.js'
import { isAsyncIterable } from '../../util/read-value.js'
import { synchronous } from '../../util/rejections.js'
import { andThen, isObject } from '../../util/values.js'
import { stateOf } from '../routes/request-state.js'
import { hasNoBody, listedAs } from '../routes/route-schemas.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import { isTableFormat } from '../routes/table-format.js'
import { chooseFormat, hasFormatSchema, writeFormat, type ChosenFormat } from './formats.js'
import { mediaTypeOfReply } from './negotiation.js'
import type { Plan, ReplyPlanner } from './reply-planner.js'
import { resolveCaller } from './reply-view.js'
import { responseOfTable, writeTable } from './tables.js'

/**
 * The last `preSerialization` hook of a route. It resolves the view, picks the format, projects the
 * payload, loads its fields and writes it. It stays synchronous until a step returns a promise.
 */
export class PreSerialization {
  readonly #route: Route
  readonly #planner: ReplyPlanner
  /** Whether Fastify will call a serializer from `reply.serializer` or `setReplySerializer`. */
  readonly #hasOwnSerializer: (reply: FastifyReply) => boolean

  constructor(planner: ReplyPlanner, hasOwnSerializer: (reply: FastifyReply) => boolean) {
    this.#route = planner.route
    this.#planner = planner
    this.#hasOwnSerializer = hasOwnSerializer
  }

  readonly hook: PayloadHook = (_request, reply, payload, done) =>
    runHook(this.#resolve, reply, payload, done, waitAsSent)

  readonly #resolve: Work = (_request, reply, payload) => {
    const status = reply.statusCode
    const response = this.#responseOf(reply)
    if (response?.isForeign && !this.#planner.isGuarded(reply, response)) {
      return this.#passOnForeign(reply, payload, response)
    }
    const isDeclared = response !== undefined || hasFormatSchema(this.#route, status)
    // Rows are written in the `onSend` hook, where Fastify also sends streams.
    if (isAsyncIterable(payload) && (isDeclared || this.#planner.isGuarded(reply))) {
      return sendAsItIs(reply, payload)
    }
    if (hasNoBody(status)) return sendAsItIs(reply, '')
    if (!isDeclared && !this.#needsNamesHidden(reply, payload)) return passOn(reply, payload)

    const caller = resolveCaller(this.#route, reply)
    return caller instanceof Promise
      ? caller.then(this.#project.bind(this, reply, payload, isDeclared))
      : this.#project(reply, payload, isDeclared, caller)
  }

  /** Fastify reads `{ id: Type.Number() }` as "any value", so hidden names must be removed. */
  #passOnForeign(reply: FastifyReply, payload: unknown, { schema }: ResponseSchema): unknown {
    const mayLeak = this.#route.isGuarded && libraryOf(schema).isJsonSchema
    if (!mayLeak) return passOn(reply, payload)
    return andThen(resolveCaller(this.#route, reply), (caller) => {
      const { serializer, mask } = this.#planner.planUndeclared(reply, caller)
      const { data } = serializer.project(payload, new Run(reply.request), mask)
      return passOn(reply, toPlainData(data))
    })
  }

  #project(reply: FastifyReply, payload: unknown, isDeclared: boolean, caller: Caller): unknown {
    const route = this.#route
    const chosen = isDeclared && route.options.formats ? chooseFormat(route, reply) : undefined
    const { request, statusCode } = reply
    const response = chosen ? this.#responseIn(chosen, reply) : this.#responseOf(reply)
    if (!response && !this.#needsNamesHidden(reply, payload)) return passOn(reply, payload)

    const { envelope } = route.options
    const hasEnvelope = !isTableFormat(chosen?.format)
    const plan = response
      ? this.#planner.plan(reply, response, caller, hasEnvelope)
      : this.#planner.planUndeclared(reply, caller)
    const isWrapped = envelope && hasEnvelope && response && statusCode < 300
    const value = isWrapped ? synchronous(envelope.wrap(payload, reply), 'wrap') : payload
    const run = plan.serializer.project(value, new Run(request, plan.compilerEncodes), plan.mask)
    if (!run.pending) return this.#serialize(reply, plan, run, chosen)

    const loading = plan.serializer.load([run], () => isAwaited(reply))
    return withinHandlerTimeout(reply, loading).then((isComplete) =>
      isComplete ? this.#serialize(reply, plan, run, chosen) : sendAsItIs(reply, '')
    )
  }

  #serialize(reply: FastifyReply, plan: Plan, run: Run, chosen?: ChosenFormat): unknown {
    if (isTableFormat(chosen?.format)) {
      return passOn(reply, sendAsItIs(reply, writeTable(reply, chosen.format, plan, run)))
    }
    const spaces = plan.response ? spacesOf(this.#route.options.indent, reply.request) : 0
    let body: unknown
    if (chosen) body = writeFormat(reply, chosen, plan, run, spaces)
    else if (this.#hasOwnSerializer(reply)) return passOn(reply, toPlainData(run.data))
    else {
      const serialize = this.#planner.customSerializer(plan)
      body = serialize ? serialize(toPlainData(run.data)) : plan.serializer.toJson(run, spaces)
    }
    return passOn(reply, sendAsItIs(reply, body))
  }

  /** The model for a format. Throws if a table has none, because its columns come from the model. */
  #responseIn(
    { format, mediaType }: ChosenFormat,
    reply: FastifyReply
  ): ResponseSchema | undefined {
    if (!isTableFormat(format)) {
      const listed = this.#route.responsesFor(reply.statusCode)
      return listedAs(listed, mediaType.toLowerCase()) ?? this.#responseOf(reply)
    }
    const response = responseOfTable(this.#route, reply.statusCode, mediaType)
    if (!response) throw this.#planner.undeclaredError(reply, mediaType)
    return response
  }

  /** Reading a header is slow, and most routes have one schema for every media type. */
  #responseOf(reply: FastifyReply): ResponseSchema | undefined {
    const first = this.#route.responsesFor(reply.statusCode)[0]
    if (first?.mediaType === undefined) return first
    return this.#route.responseFor(reply.statusCode, mediaTypeOfReply(reply))
  }

  /** Whether hidden names must be removed from a payload without a schema. Throws for a success. */
  #needsNamesHidden(reply: FastifyReply, payload: unknown): boolean {
    if (!isObject(payload)) return false
    const { responses, view } = this.#route
    // With its own resolver but no response schema, a route replies by the model of its body.
    if (responses.length === 0 && typeof view.use === 'function') return true
    if (!this.#planner.isGuarded(reply)) return false
    if (reply.statusCode < 400) throw this.#planner.undeclaredError(reply, mediaTypeOfReply(reply))
    return true
  }
}

/** Returns the payload for Fastify, and tells the `onSend` guard that it needs no check. */
function passOn(reply: FastifyReply, payload: unknown): unknown {
  stateOf(reply).isNarrowed = true
  return payload
}
