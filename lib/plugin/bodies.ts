import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Pass } from '../core/accept/filter.js'
import type { Input } from '../core/accept/input.js'
import { remember } from '../core/cache.js'
import { errorCodes } from '../core/errors.js'
import { EVERY_VIEW, type ViewSet } from '../core/hierarchy.js'
import type { Dictionary } from '../core/values.js'
import {
  andThen,
  exchangeOf,
  finishHook,
  resolveViews,
  type Eventually,
  type Exchange
} from './exchange.js'
import type { RequestHook, RouteContext, SchemaCompiler, Validator } from './internals.js'
import { listedAs, mapDeclared, mediaTypeOf } from './route-schemas.js'
import type { Body, Route } from './route.js'
import { Outcomes, validate, type Verdict } from './verdicts.js'

/**
 * Narrows one route's bodies, and validates what is left with the application's own validator.
 * A failure is reported from Fastify's validation step, so `schemaErrorFormatter` and
 * `attachValidation` apply to it as usual.
 */
export class Bodies {
  readonly #route: Route
  readonly #compilerOf: () => SchemaCompiler<Validator>
  readonly #keepsTypeBox: boolean
  readonly #validators = new Map<Body, WeakMap<Input, Validator>>()
  readonly #outcomes = new Outcomes()
  readonly #unwatched: RouteContext[] = []

  constructor(
    route: Route,
    compilerOf: () => SchemaCompiler<Validator>,
    isCustomCompiler: boolean
  ) {
    this.#route = route
    this.#compilerOf = compilerOf
    this.#keepsTypeBox = isCustomCompiler
  }

  /** The body as the widest view has it. Fastify compiles this one, so a bad schema stops start-up. */
  widestDeclaration(): unknown {
    const { bodies, site } = this.#route
    return mapDeclared(site.schema.body, ({ mediaType }) => {
      const body = bodies.find((candidate) => candidate.mediaType === mediaType) as Body
      return this.#schemaOf(body, this.#widest(body))
    })
  }

  /** Adds the last `preValidation` hook. Under a prefix, one route can have two contexts. */
  connect(context: RouteContext): void {
    this.#unwatched.push(context)
    let hasTakenOver = false
    const narrowingHook: RequestHook = (_request, reply, done) => {
      if (!hasTakenOver) this.#takeOver(context)
      hasTakenOver = true
      return finishHook(this.#narrow, reply, undefined, done)
    }
    context.preValidation = [...(context.preValidation ?? []), narrowingHook]
  }

  /**
   * Auth that comes after the body was narrowed must not cost data. The last `preHandler` hook sees
   * to that, and a route goes without it until a field is first stripped.
   */
  #watchForLateAuth(reply: FastifyReply, held: ViewSet): void {
    if (typeof this.#route.writeSource !== 'function') return
    exchangeOf(reply).strippedUnder = held
    for (const context of this.#unwatched.splice(0)) {
      context.preHandler = [...(context.preHandler ?? []), this.#lateAuthHook]
    }
  }

  readonly #lateAuthHook: RequestHook = (_request, reply, done) => {
    if (exchangeOf(reply).strippedUnder) {
      return finishHook(this.#refuseLateAuth, reply, undefined, done)
    }
    done()
    return undefined
  }

  readonly #refuseLateAuth = (request: FastifyRequest, reply: FastifyReply): Eventually<void> =>
    andThen(this.#resolve(request, reply), (views) => {
      if (views.key !== exchangeOf(reply).strippedUnder?.key) {
        throw new errorCodes.FST_VIEWS_LATE_AUTH()
      }
    })

  #takeOver(context: RouteContext): void {
    const report: Validator = (value) => {
      const outcome = this.#outcomes.take(value)
      if (!outcome) {
        // Not the request's body: the application asks, through request.validateInput.
        const answer = typeof compiled === 'function' && compiled(value)
        report.errors = compiled.errors
        return answer
      }
      return outcome.errors === undefined || { error: outcome.errors }
    }
    const compiled = this.#route.registration.internals.swapBodyValidator(context, report)
    for (const body of this.#route.bodies) {
      const validator = typeof compiled === 'function' ? compiled : compiled[body.mediaType ?? '']
      if (validator) this.#validatorsOf(body).set(this.#widest(body), validator)
    }
  }

  #resolve(request: FastifyRequest, reply: FastifyReply): Eventually<ViewSet> {
    const { writeSource, registration } = this.#route
    if (typeof writeSource !== 'function') return writeSource ?? registration.defaultView
    const exchange = exchangeOf(reply)
    const views = resolveViews(this.#route, writeSource, request, exchange)
    return views instanceof Promise
      ? views.then(this.#noteResolved.bind(this, exchange))
      : this.#noteResolved(exchange, views)
  }

  #noteResolved(exchange: Exchange, views: ViewSet): ViewSet {
    if (this.#route.writeSource === this.#route.readSource) exchange.resolved = views
    return views
  }

  readonly #narrow = (request: FastifyRequest, reply: FastifyReply): Eventually<void> => {
    const { bodies, registration } = this.#route
    const first = bodies[0]
    const body =
      first?.mediaType === undefined
        ? first
        : listedAs(bodies, mediaTypeOf(request.headers['content-type']))
    if (!body) {
      // Fastify validates no body of an unlisted type, so it would reach the handler whole.
      const isGuarded = bodies.some(({ prepared }) => prepared.isGuarded)
      if (isGuarded && request.body !== undefined) throw new errorCodes.FST_VIEWS_UNDECLARED_BODY()
      this.#outcomes.keep(request, request.body, undefined)
      return
    }
    const views = body.prepared.isGuarded ? this.#resolve(request, reply) : registration.defaultView
    return views instanceof Promise
      ? views.then(this.#accept.bind(this, request, reply, body))
      : this.#accept(request, reply, body, views)
  }

  #accept(
    request: FastifyRequest,
    reply: FastifyReply,
    body: Body,
    held: ViewSet
  ): Eventually<void> {
    const input = body.prepared.input({ own: held, held })
    const { value, pass } = input.filter(request.body)
    if (pass.strippedField && body.prepared.isGuarded) this.#watchForLateAuth(reply, held)
    const isRejected =
      pass.refusals.length > 0 &&
      (this.#route.options.onForbidden === 'reject' || pass.isRootRefused)
    const verdict = isRejected
      ? { value, errors: pass.refusals }
      : validate(this.#validatorOf(body, input), value)
    if (verdict instanceof Promise) {
      return verdict.then(this.#conclude.bind(this, request, input, pass))
    }
    this.#conclude(request, input, pass, verdict)
  }

  #conclude(request: FastifyRequest, input: Input, pass: Pass, verdict: Verdict): void {
    const errors = verdict.errors ?? (pass.misfits.length > 0 ? pass.misfits : undefined)
    this.#outcomes.keep(request, input.finish(verdict.value, pass), errors)
  }

  #widest({ prepared }: Body): Input {
    const held = this.#route.registration.engine.hierarchy.hold(EVERY_VIEW, 'the body')
    return prepared.input({ own: held, held })
  }

  #validatorsOf(body: Body): WeakMap<Input, Validator> {
    return remember(this.#validators, body, () => new WeakMap<Input, Validator>())
  }

  #validatorOf(body: Body, input: Input): Validator {
    return this.#validators.get(body)?.get(input) ?? this.#compile(body, input)
  }

  #compile(body: Body, input: Input): Validator {
    const { methods, url } = this.#route.site
    const validator = this.#compilerOf()({
      schema: this.#schemaOf(body, input),
      method: methods[0],
      url,
      httpPart: 'body',
      ...(body.mediaType !== undefined && { contentType: body.mediaType })
    })
    this.#validatorsOf(body).set(input, validator)
    return validator
  }

  /** The same object for every route, so that Ajv compiles it once. */
  #schemaOf({ prepared }: Body, input: Input): Dictionary {
    const keepsTypeBox = this.#keepsTypeBox
    return remember(input.validatorSchemas, keepsTypeBox, () =>
      prepared.schemaOf(input.root, { direction: 'write', validates: true, keepsTypeBox })
    )
  }
}
