import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Input } from '../core/accept/input.js'
import { remember } from '../core/cache.js'
import { errorCodes } from '../core/errors.js'
import { EVERY_VIEW, type ViewSet } from '../core/hierarchy.js'
import type { Dictionary } from '../core/values.js'
import { andThen, exchangeOf, finishHook, resolveViews, type Eventually } from './exchange.js'
import type { RequestHook, RouteContext, SchemaCompiler, Validator } from './internals.js'
import { mapDeclared, mediaTypeOf } from './route-schemas.js'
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

  /** The last `preValidation` hook. */
  narrowingHook(context: RouteContext): RequestHook {
    let hasTakenOver = false
    return (request, reply, done) => {
      if (!hasTakenOver) this.#takeOver(context)
      hasTakenOver = true
      return finishHook(reply, done, () => this.#narrow(request, reply))
    }
  }

  /** The last `preHandler` hook: auth that came after the body was narrowed must not cost data. */
  readonly lateAuthHook: RequestHook = (request, reply, done) => {
    const { strippedUnder } = exchangeOf(reply)
    if (!strippedUnder) {
      done()
      return undefined
    }
    return finishHook(reply, done, () =>
      andThen(this.#resolve(request, reply), (views) => {
        if (views.key !== strippedUnder.key) throw new errorCodes.FST_VIEWS_LATE_AUTH()
      })
    )
  }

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
    const { writeSource, readSource, registration } = this.#route
    if (typeof writeSource !== 'function') return writeSource ?? registration.defaultView
    const exchange = exchangeOf(reply)
    return andThen(resolveViews(this.#route, writeSource, request, exchange), (views) => {
      if (writeSource === readSource) exchange.resolved = views
      return views
    })
  }

  #narrow(request: FastifyRequest, reply: FastifyReply): Eventually<void> {
    const { bodies, registration } = this.#route
    const [first] = bodies
    const mediaType = first?.mediaType && mediaTypeOf(request.headers['content-type'])
    const body =
      mediaType === undefined
        ? first
        : bodies.find((other) => other.mediaType?.toLowerCase() === mediaType)
    if (!body) {
      // Fastify validates no body of an unlisted type, so it would reach the handler whole.
      const isGuarded = bodies.some(({ prepared }) => prepared.isGuarded)
      if (isGuarded && request.body !== undefined) throw new errorCodes.FST_VIEWS_UNDECLARED_BODY()
      this.#outcomes.keep({ request, value: request.body, errors: undefined })
      return
    }
    const views = body.prepared.isGuarded ? this.#resolve(request, reply) : registration.defaultView
    return andThen(views, (held) => this.#accept(request, reply, body, held))
  }

  #accept(
    request: FastifyRequest,
    reply: FastifyReply,
    body: Body,
    held: ViewSet
  ): Eventually<void> {
    const input = body.prepared.input({ own: held, held })
    const { value, pass } = input.filter(request.body)
    if (pass.strippedField && body.prepared.isGuarded) exchangeOf(reply).strippedUnder = held
    const conclude = (verdict: Verdict): void => {
      const errors = verdict.errors ?? (pass.misfits.length > 0 ? pass.misfits : undefined)
      const result = input.finish(verdict.value, pass)
      this.#outcomes.keep({ request, value: result, errors })
    }
    const rejects = this.#route.options.onForbidden === 'reject' || pass.isRootRefused
    const isRejected = rejects && pass.refusals.length > 0
    return andThen(
      isRejected
        ? { value, errors: pass.refusals }
        : validate(this.#validatorOf(body, input), value),
      conclude
    )
  }

  #widest({ prepared }: Body): Input {
    const held = this.#route.registration.engine.hierarchy.hold(EVERY_VIEW, 'the body')
    return prepared.input({ own: held, held })
  }

  #validatorsOf(body: Body): WeakMap<Input, Validator> {
    return remember(this.#validators, body, () => new WeakMap<Input, Validator>())
  }

  #validatorOf(body: Body, input: Input): Validator {
    return (
      this.#validators.get(body)?.get(input) ??
      remember(this.#validatorsOf(body), input, () => {
        const { methods, url } = this.#route.site
        const schema = this.#schemaOf(body, input)
        const contentType = body.mediaType === undefined ? {} : { contentType: body.mediaType }
        return this.#compilerOf()({
          schema,
          method: methods[0],
          url,
          httpPart: 'body',
          ...contentType
        })
      })
    )
  }

  /** The same object for every route, so that Ajv compiles it once. */
  #schemaOf({ prepared }: Body, input: Input): Dictionary {
    const keepsTypeBox = this.#keepsTypeBox
    return remember(input.validatorSchemas, keepsTypeBox, () =>
      prepared.schemaOf(input.root, { direction: 'write', validates: true, keepsTypeBox })
    )
  }
}
