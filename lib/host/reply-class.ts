import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { memoize } from '../util/cache.js'
import type { HostRoute, ReplyClass } from './route.js'
import { incompatible, privateValue, symbolOn } from './symbols.js'

const REPLY = Symbol.for('fastify-json-views.reply')

/** The content type that Fastify has set by the first hook, if the handler set none. */
export const DEFAULT_TYPE = 'application/json; charset=utf-8'

/** The key of the plugin's state on a reply. */
export const STATE = Symbol.for('fastify-json-views.state')

/** The part of the plugin's state that `reply.send` reads and writes. */
export class ReplyState {
  /** The body's validation error, while it waits for the last `preHandler`. */
  heldBackError: Error | undefined = undefined
  /** Whether the content type was set before `reply.send`, and so is not Fastify's default. */
  hasOwnType = false
  /** Whether the payload on its way out has been narrowed. */
  isNarrowed = false
  /** Whether the reply's views have been decided, so that `reply.useView` could change nothing. */
  isViewFinal = false
  /** Whether an error was sent in place of the handler's reply. */
  hasFailed = false
  /** Whether `reply.send` was called, and the reply now waits for something async. */
  isPending = false

  /** The error handler's reply is a new one, and may have a view of its own. */
  beginErrorReply(): void {
    this.isViewFinal = false
    this.hasFailed = true
  }
}

/** Runs in `reply.send`, before Fastify decides by the content type whether to serialize the payload. */
export type BeforeSend = (reply: FastifyReply, payload: unknown) => void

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
  readonly #linked = memoize(linked)
  readonly #extended: (Base: ReplyClass) => ReplyClass
  readonly #serializerKey: symbol

  constructor(root: FastifyInstance, State: typeof ReplyState) {
    this.#extended = memoize((Base) => extend(this.#linked(Base), this, State))
    const reply = new (privateValue(root, 'fastify.Reply') as ReplyClass)()
    const missing = ['sent', 'then'].find((member) => !(member in reply))
    if (missing) throw incompatible(`reply.${missing}`)
    this.#serializerKey = symbolOn(reply, 'fastify.reply.serializer')
  }

  /** Lets a route's requests find their reply. Fastify has `reply.request`, but not the reverse. */
  link(route: HostRoute): void {
    route.replaceReplyClass(this.#linked)
  }

  install(route: HostRoute, beforeSend?: BeforeSend): void {
    route.replaceReplyClass(this.#extended)
    if (beforeSend) route.replaceReplyClass((Base) => preparing(Base, beforeSend))
  }

  /** Whether the application has called `reply.serializer()`, which has no getter. */
  hasSerializer(reply: FastifyReply): boolean {
    const serializer = (reply as unknown as Record<symbol, unknown>)[this.#serializerKey]
    if (serializer === passThrough) reply.serializer(null as never)
    return Boolean(serializer) && serializer !== passThrough
  }
}

/** Removes itself from the reply, so that a later error reply is serialized as usual. */
function passThrough(this: FastifyReply, payload: unknown): unknown {
  this.serializer(null as never)
  return payload
}

/** Keeps Fastify from serializing a payload that is already written. */
export function sendAsItIs(reply: FastifyReply, payload: unknown): unknown {
  reply.serializer(passThrough as never)
  return payload
}

/** Fastify knows a `Response` by this test, whichever realm or package it comes from. */
export function isResponse(payload: unknown): payload is Response {
  return Object.prototype.toString.call(payload) === '[object Response]'
}

/** The reply to a request. It is undefined in a not-found handler. */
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

function preparing(Base: BaseClass, beforeSend: BeforeSend): ReplyClass {
  class PreparingReply extends Base {
    override send(payload?: unknown): unknown {
      if (!this.sent) beforeSend(this as unknown as FastifyReply, payload)
      return super.send(payload)
    }
  }
  return PreparingReply as unknown as ReplyClass
}

function extend(Base: BaseClass, classes: ReplyClasses, State: typeof ReplyState): ReplyClass {
  class ViewsReply extends Base {
    declare readonly [STATE]: ReplyState

    // A field initializer and the default constructor would each cost every request a call.
    constructor(response: unknown, request: unknown, log: unknown) {
      super(response, request, log)
      this[STATE] = new State()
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
      // By the first hook, a handler's own `application/json` looks just like Fastify's default.
      state.hasOwnType = this.hasHeader('content-type')
      // An error is narrowed by the route's serializer.
      state.isNarrowed = payload instanceof Error
      if (!state.isNarrowed) return super.send(payload)

      state.beginErrorReply()
      const outer = classes.sendingError
      classes.sendingError = this as unknown as FastifyReply
      try {
        // A TypeError in a hook is likely due to the invalid body, which Fastify alone would have
        // refused before that hook. So the validation error is sent instead.
        return super.send(payload instanceof TypeError ? (state.heldBackError ?? payload) : payload)
      } finally {
        classes.sendingError = outer
      }
    }
  }
  return ViewsReply as unknown as ReplyClass
}
