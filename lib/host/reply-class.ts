import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { getOrCreate } from '../util/cache.js'
import { RequestState, STATE } from '../plugin/routes/request-state.js'
import type { ReplyClass, RouteContext } from './route-context.js'
import { incompatible, privateValue, symbolOn } from './symbols.js'

const REPLY = Symbol.for('fastify-json-views.reply')

type BaseClass = new (...given: unknown[]) => {
  get sent(): boolean
  send(payload?: unknown): unknown
  then(fulfilled: () => void, rejected: (error: Error) => void): void
  hasHeader(name: string): boolean
}

/**
 * Gives the routes that the plugin handles a subclass of Fastify's reply. `decorateReply` cannot
 * replace `send` or `sent`, and would also reach the routes that the plugin leaves alone.
 */
export class ReplyClasses {
  /**
   * The reply whose error is being sent. Fastify skips `preSerialization` for a thrown error, and
   * gives the serializer no request. It does call the serializer from within `send`.
   */
  sendingError: FastifyReply | undefined
  readonly #linked = new Map<ReplyClass, ReplyClass>()
  readonly #subclasses = new Map<ReplyClass, ReplyClass>()
  readonly #serializerKey: symbol

  constructor(root: FastifyInstance) {
    const reply = new (privateValue(root, 'fastify.Reply') as ReplyClass)()
    const missing = ['sent', 'then'].find((member) => !(member in reply))
    if (missing) throw incompatible(`reply.${missing}`)
    this.#serializerKey = symbolOn(reply, 'fastify.reply.serializer')
  }

  /** Lets the requests of a route find their reply. Fastify links the two only the other way. */
  link(context: RouteContext): void {
    const { Reply } = context
    if (typeof Reply !== 'function') throw incompatible('reply class for each route')
    context.Reply = getOrCreate(this.#linked, Reply, () => linked(Reply))
  }

  install(context: RouteContext): void {
    this.link(context)
    const { Reply } = context
    context.Reply = getOrCreate(this.#subclasses, Reply, () => extend(Reply, this))
  }

  /** What `reply.serializer()` set. It has no getter, and a serializer set there skips the schema. */
  serializerOf(reply: FastifyReply): unknown {
    return (reply as unknown as Record<symbol, unknown>)[this.#serializerKey]
  }
}

/** The reply to a request. A not-found handler's request has no link to it. */
export function replyTo(request: FastifyRequest): FastifyReply | undefined {
  return Reflect.get(request, REPLY) as FastifyReply | undefined
}

function linked(Base: BaseClass): ReplyClass {
  class LinkedReply extends Base {
    constructor(response: unknown, request: Record<symbol, unknown>, log: unknown) {
      super(response, request, log)
      request[REPLY] = this
    }
  }
  return LinkedReply as unknown as ReplyClass
}

function extend(Base: BaseClass, classes: ReplyClasses): ReplyClass {
  class ViewsReply extends Base {
    declare readonly [STATE]: RequestState

    // A field initializer and the default constructor would each cost every request a call.
    constructor(response: unknown, request: unknown, log: unknown) {
      super(response, request, log)
      this[STATE] = new RequestState()
    }

    /**
     * A reply counts as sent while it waits for an async resolver. Without the plugin `send` would
     * have finished at once, and an auth hook that sends a 401 without returning the reply relies
     * on that to keep the handler from running.
     */
    override get sent(): boolean {
      return this[STATE].isPending || super.sent
    }

    /** `return reply` must still wait until the reply has really been sent. */
    override then(fulfilled: () => void, rejected: (error: Error) => void): void {
      const state = this[STATE]
      const { isPending } = state
      state.isPending = false
      super.then(fulfilled, rejected)
      state.isPending = isPending
    }

    override send(payload?: unknown): unknown {
      if (this.sent) return super.send(payload)
      const state = this[STATE]
      // By the first hook, Fastify has made a handler's `application/json` look like its default.
      state.hasOwnType = this.hasHeader('content-type')
      // An error is narrowed by the route's serializer.
      state.isNarrowed = payload instanceof Error
      if (!state.isNarrowed) return super.send(payload)

      state.beginErrorReply()
      const outer = classes.sendingError
      classes.sendingError = this as unknown as FastifyReply
      try {
        // A hook that trips over an invalid body would never have run without the plugin.
        return super.send(payload instanceof TypeError ? (state.heldBackError ?? payload) : payload)
      } finally {
        classes.sendingError = outer
      }
    }
  }
  return ViewsReply as unknown as ReplyClass
}
