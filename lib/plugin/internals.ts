import type { FastifyInstance, FastifyReply, FastifyRequest, FastifySchema } from 'fastify'
import { errorCodes } from '../core/errors.js'
import type { Settings } from '../core/prepared.js'
import type { Dictionary } from '../core/values.js'

// All that the plugin uses of Fastify beyond its public API is in this file. Public hooks cannot
// see a route declared before the plugin loaded, nor whether a custom serializer will skip the
// schema. Where a piece is missing, start-up stops: nothing is served unchecked.

export type Done = (error?: Error | null, payload?: unknown) => void
export type RequestHook = (request: FastifyRequest, reply: FastifyReply, done: Done) => unknown
export type PayloadHook = (
  request: FastifyRequest,
  reply: FastifyReply,
  payload: unknown,
  done: Done
) => unknown
export type SchemaCompiler<Compiled> = (route: Dictionary) => Compiled
export type Serializer = (payload: unknown) => unknown

export interface Validator {
  (data: unknown, context?: object): unknown
  errors?: unknown
  schemaEnv?: unknown
}

/** What Fastify keeps of one route. */
export interface RouteContext {
  schema: FastifySchema | undefined
  config: Dictionary & { url: string; method: string | string[] }
  preValidation: RequestHook[] | null
  preHandler: RequestHook[] | null
  preSerialization: PayloadHook[] | null
  onSend: PayloadHook[] | null
  onError: PayloadHook[] | null
}

interface SchemaController {
  isCustomValidatorCompiler: boolean
  isCustomSerializerCompiler: boolean
  serializerCompiler: SchemaCompiler<Serializer>
  setupSerializer: (options: unknown) => void
}

interface SerializerOptions {
  rounding?: Settings['rounding']
  schema?: Dictionary
}

function symbolOn(target: object, description: string): symbol {
  for (
    let owner: object | null = target;
    owner;
    owner = Object.getPrototypeOf(owner) as object | null
  ) {
    const symbol = Object.getOwnPropertySymbols(owner).find(
      (key) => key.description === description
    )
    if (symbol) return symbol
  }
  throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
    `This version of Fastify has no ${description}, which fastify-json-views needs. Update fastify-json-views`
  )
}

/** Access to one application's internals. */
export class Internals {
  readonly #root: FastifyInstance
  readonly #controller: symbol
  readonly #scopeSerializer: symbol
  readonly #options: { serializerOpts?: SerializerOptions }
  #replySerializer: symbol | undefined
  #replyHeaders: symbol | undefined

  constructor(root: FastifyInstance) {
    this.#root = root
    this.#controller = symbolOn(root, 'fastify.schemaController')
    this.#scopeSerializer = symbolOn(root, 'fastify.replySerializerDefault')
    this.#options = Reflect.get(root, symbolOn(root, 'fastify.options')) as object
  }

  get serializerOptions(): SerializerOptions {
    return this.#options.serializerOpts ?? {}
  }

  /** Calls `visit` for every route of the application, once its hooks are known and before its schemas are compiled. */
  beforeCompiling(visit: (scope: FastifyInstance, context: RouteContext) => void): void {
    type SetContext = (scope: FastifyInstance, context: RouteContext) => void
    const notFound = Reflect.get(this.#root, symbolOn(this.#root, 'fastify.404')) as {
      setContext: SetContext
    }
    const { setContext } = notFound
    notFound.setContext = (scope, context) => {
      setContext.call(notFound, scope, context)
      visit(scope, context)
    }
  }

  /** The root and every scope beneath it. */
  scopes(): FastifyInstance[] {
    const children = symbolOn(this.#root, 'fastify.children')
    const scopes = [this.#root]
    for (const scope of scopes) scopes.push(...(Reflect.get(scope, children) as FastifyInstance[]))
    return scopes
  }

  hasCustomValidator(scope: FastifyInstance): boolean {
    return this.#controllerOf(scope).isCustomValidatorCompiler
  }

  customSerializerCompiler(scope: FastifyInstance): SchemaCompiler<Serializer> | undefined {
    const controller = this.#controllerOf(scope)
    if (!controller.isCustomSerializerCompiler) return undefined
    controller.setupSerializer(this.#options)
    return controller.serializerCompiler
  }

  /** What `setReplySerializer` set. */
  scopeSerializer(scope: FastifyInstance): unknown {
    return Reflect.get(scope, this.#scopeSerializer)
  }

  /** What `reply.serializer()` set. */
  replySerializer(reply: FastifyReply): unknown {
    const key = (this.#replySerializer ??= symbolOn(reply, 'fastify.reply.serializer'))
    // Unlike Reflect.get, this read is cached by the engine.
    return (reply as unknown as Record<symbol, unknown>)[key]
  }

  /** What `reply.header()` set, by names in lower case. Cheaper to read than through `getHeader`. */
  replyHeaders(reply: FastifyReply): Dictionary {
    const key = (this.#replyHeaders ??= symbolOn(reply, 'fastify.reply.headers'))
    return (reply as unknown as Record<symbol, unknown>)[key] as Dictionary
  }

  /** Puts `validator` in the place of the compiled body schema, and returns what was there. */
  swapBodyValidator(
    context: RouteContext,
    validator: Validator
  ): Validator | Record<string, Validator> {
    const symbol = symbolOn(context, 'body-schema')
    const compiled = Reflect.get(context, symbol) as Validator | Record<string, Validator>
    Reflect.set(context, symbol, validator)
    return compiled
  }

  #controllerOf(scope: FastifyInstance): SchemaController {
    return Reflect.get(scope, this.#controller) as SchemaController
  }
}

export function rootOf(scope: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(scope) as FastifyInstance | null
  return parent && 'register' in parent ? rootOf(parent) : scope
}
