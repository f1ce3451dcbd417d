import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  FastifySchema,
  RouteOptions
} from 'fastify'
import type { Validator } from '../util/problems.js'
import type { Dictionary } from '../util/values.js'
import { incompatible, privateValue, symbolOn } from './symbols.js'

export type Done = (error?: Error | null, payload?: unknown) => void
export type RequestHook = (request: FastifyRequest, reply: FastifyReply, done: Done) => unknown
export type PayloadHook = (
  request: FastifyRequest,
  reply: FastifyReply,
  payload: unknown,
  done: Done
) => unknown

export type ReplyClass = new (...given: unknown[]) => FastifyReply
type ValidationError = NonNullable<FastifyRequest['validationError']>

interface Hooks {
  preValidation: RequestHook
  preHandler: RequestHook
  preSerialization: PayloadHook
  onSend: PayloadHook
  onError: PayloadHook
}

/** What Fastify keeps of one route. */
export type RouteContext = { [Name in keyof Hooks]: Hooks[Name][] | null } & {
  schema: FastifySchema | undefined
  config: FastifyRequest['routeOptions']['config'] & Dictionary
  Reply: ReplyClass
  attachValidation: boolean
  schemaErrorFormatter: (errors: unknown, part: string) => Error
  prefixTrailingSlash: string
  contentTypeParser: Partial<ContentTypeParser> | undefined
}

interface ContentTypeParser {
  getParser: (contentType: string) => unknown
}

/** The `preHandler` hooks that are left to a route's handler, by their position. */
export type DeferredHooks = Record<'between' | 'last', RequestHook[]>

/**
 * A route at the moment before Fastify compiles it. An `onRoute` hook comes too early to change one:
 * shared schemas and the scope's hooks may still be added, later `onRoute` hooks may change it, and
 * a hook that is added there cannot run before the scope's own hooks.
 */
export class HostRoute {
  readonly scope: FastifyInstance
  readonly schema: FastifySchema
  readonly config: RouteContext['config']
  readonly attachesValidation: boolean
  /** Fastify adds the route at the root of a prefix twice: without the last slash, and then with it. */
  readonly isRepeat: boolean
  readonly #context: RouteContext
  #deferred: DeferredHooks | undefined

  constructor(scope: FastifyInstance, context: RouteContext, isRepeat: boolean) {
    this.scope = scope
    this.schema = context.schema ?? {}
    this.config = context.config
    this.attachesValidation = context.attachValidation
    this.isRepeat = isRepeat
    this.#context = context
  }

  /** Whether `setReplySerializer` applies. Fastify ignores one that was set after the route. */
  get hasScopeSerializer(): boolean {
    return Boolean(privateValue(this.#context, 'fastify.replySerializerDefault'))
  }

  /** Whether the handler reports the validation error, so that a hook must only attach it. */
  get defersValidation(): boolean {
    return this.#deferred !== undefined
  }

  /** Whether code of the application runs between validation and the last `preHandler` hook. */
  get hasPreHandlers(): boolean {
    return this.#deferred !== undefined || this.hooksOf('preHandler').length > 0
  }

  /**
   * For a handler that begins with auth of its own. From now on, a `preHandler` hook that must follow
   * auth is added to the returned lists, and Fastify lets an invalid request reach the handler.
   */
  deferToHandler(): DeferredHooks {
    this.#context.attachValidation = true
    return (this.#deferred = { between: [], last: [] })
  }

  hooksOf(name: keyof Hooks): readonly unknown[] {
    if (!(name in this.#context)) throw incompatible(`list of ${name} hooks`)
    return this.#context[name] ?? []
  }

  addHook<Name extends keyof Hooks>(
    name: Name,
    position: 'first' | 'between' | 'last',
    hook: Hooks[Name]
  ): void {
    const others = this.hooksOf(name)
    const deferred = name === 'preHandler' ? this.#deferred : undefined
    if (deferred && position !== 'first') {
      deferred[position].push(hook as RequestHook)
      if (position === 'last') return
    }
    // The handler's auth comes after the last hook, so that one is also followed by another.
    const isFollowed = (index: number): boolean => Boolean(deferred) || index < others.length - 1
    const hooks =
      position === 'between'
        ? others.flatMap((other, index) => (isFollowed(index) ? [other, hook] : [other]))
        : others.toSpliced(position === 'first' ? 0 : others.length, 0, hook)
    Reflect.set(this.#context, name, hooks)
  }

  /**
   * Fastify compiles `schema`, and `request.routeOptions` shows it. It reads the route's compilers
   * from `options` only now, and other plugins, which kept that object, find its new `schema` there.
   */
  replaceSchemas(schema: FastifySchema, options: RouteOptions, changes: Dictionary): void {
    this.#context.schema = schema
    Object.assign(options, changes)
  }

  /**
   * Has this route parse some media types as it parses JSON, unless its scope has a parser for them.
   * `addContentTypeParser` would open the scope's other routes to them too, and would keep the
   * application from adding a parser of its own.
   */
  parseAsJson(isJson: (contentType: string) => boolean): void {
    const shared = this.#context.contentTypeParser
    const find = shared?.getParser?.bind(shared)
    if (!shared || !find) throw incompatible('content type parser for each route')
    const getParser = (contentType: string): unknown => {
      const parser = find(contentType)
      // A parser for every media type, such as one that passes the stream on, is not one for these.
      const isOwn = parser !== undefined && parser !== find('application/x-unknown')
      return isOwn || !isJson(contentType) ? parser : find('application/json')
    }
    this.#context.contentTypeParser = Object.assign(Object.create(shared) as object, { getParser })
  }

  replaceReplyClass(replace: (current: ReplyClass) => ReplyClass): void {
    if (typeof this.#context.Reply !== 'function') throw incompatible('reply class for each route')
    this.#context.Reply = replace(this.#context.Reply)
  }

  /** Call it once Fastify has compiled the route. It returns what Fastify had compiled. */
  replaceBodyValidator(validator: Validator): Validator | Record<string, Validator> {
    const key = symbolOn(this.#context, 'body-schema')
    const original = Reflect.get(this.#context, key) as Validator
    Reflect.set(this.#context, key, validator)
    return original
  }

  /** Builds a validation error as Fastify does. Fastify has no API for that outside its own step. */
  validationError(errors: unknown, part = 'body'): ValidationError {
    const isError = errors instanceof Error
    const error = (
      isError ? errors : this.#context.schemaErrorFormatter.call(undefined, errors, part)
    ) as Partial<ValidationError> & { statusCode?: number; code?: string }
    error.statusCode ??= 400
    error.code ??= 'FST_ERR_VALIDATION'
    if (!isError) error.validation = errors
    error.validationContext = part
    return error as ValidationError
  }
}
