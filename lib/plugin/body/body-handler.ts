import type { FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../../core/errors.js'
import type { BodyFilter } from '../../core/filter/body-filter.js'
import { hasParts, withOwnFields } from '../../core/filter/multipart.js'
import type { Problem } from '../../core/filter/problems.js'
import { elementAt, fingerprint, isList } from '../../core/values.js'
import { grantedFor, type Granted } from '../../core/views/grants.js'
import type { ViewSet } from '../../core/views/hierarchy.js'
import { validate, validationErrorOf, ValidationStep } from '../fastify/body-validation.js'
import { addBetweenHooks, addHook, hooksOf, type RouteContext } from '../fastify/route-context.js'
import {
  andThen,
  asFailure,
  requestHook,
  runHook,
  type MaybePromise,
  type RequestHook
} from '../hooks.js'
import { stateOf, type PendingBody, type RequestState } from '../request-state.js'
import { resolveViews } from '../resolver.js'
import { listedAs, mapDeclared, mediaTypeOf, type Declared } from '../routes/route-schemas.js'
import type { BodySchema, Route } from '../routes/route.js'
import { BodyValidators } from './body-validators.js'
import { snapshotOf, withHookChanges } from './hook-changes.js'
import { isZod } from '../../core/zod/internals.js'
import type { Compilers } from '../routes/compilers.js'
import { asProviderErrors } from '../zod/errors.js'

interface Body extends BodySchema {
  validators: BodyValidators
}

type Narrowed = PendingBody['narrowed']

/**
 * Narrows one route's bodies, and validates what is left with the application's own validator.
 *
 * The first narrowing comes after the `preValidation` hooks. Where a `preHandler` hook or `stored`
 * may still change the view, the body that the client sent is kept, and is narrowed again after each
 * `preHandler`. Until the last one, a failure that another view might not have is held back.
 */
export class BodyHandler {
  readonly #route: Route
  readonly #bodies: readonly Body[]
  readonly #step = new ValidationStep()
  #context!: RouteContext
  /** Whether a `preHandler` hook may change what the resolver says. */
  #resolvesAgain = false

  constructor(route: Route, compilers: Compilers) {
    this.#route = route
    this.#bodies = route.bodies.map((body) => ({
      ...body,
      validators: new BodyValidators(route, body, compilers)
    }))
  }

  /** The route's `schema.body` for Fastify to compile. */
  declaration(): unknown {
    return mapDeclared(this.#route.site.schema.body, ({ mediaType, schema }) => {
      const body = this.#bodies.find((candidate) => candidate.mediaType === mediaType)
      return body ? body.validators.declaration : schema
    })
  }

  connect(context: RouteContext, afterCompiling: (task: () => void) => void): void {
    const { bodyViewSource, view } = this.#route
    this.#context = context
    this.#resolvesAgain =
      typeof bodyViewSource === 'function' &&
      hooksOf(context, 'preHandler').length > 0 &&
      this.#bodies.some(({ compiled }) => compiled.isGuarded)
    addHook(context, 'preValidation', 'last', requestHook(this.#narrowFirst))
    if (this.#resolvesAgain) addBetweenHooks(context, 'preHandler', requestHook(this.#followView))
    if (this.#resolvesAgain || view.stored) addHook(context, 'preHandler', 'last', this.#lastHook)
    afterCompiling(() => {
      this.#step.takeOver(context)
      for (const { validators, mediaType } of this.#bodies) {
        validators.adopt(this.#step.original(mediaType))
      }
    })
  }

  readonly #narrowFirst = (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> => {
    const body = declaredFor(request, this.#bodies)
    if (!body) return this.#leaveWhole(request)
    const state = stateOf(reply)
    const views = body.compiled.isGuarded
      ? this.#resolveFirst(request, state)
      : this.#route.registration.defaultView
    return andThen(views, (held) => {
      const filter = this.#filterOf(body, held)
      const sent = request.body
      return andThen(this.#narrow(body, filter, sent), (narrowed) => {
        if (this.#resolvesAgain || this.#route.view.stored) {
          return this.#holdBack(request, state, body, { sent, held, filter, narrowed })
        }
        if (narrowed.strippedField) state.strippedUnder = held
        this.#step.hold(request, narrowed.value, narrowed.errors)
      })
    })
  }

  /** Handles a body whose media type has no model. */
  #leaveWhole(request: FastifyRequest): MaybePromise<void> {
    const foreign = declaredFor(request, this.#route.foreignBodies)
    const isGuarded = this.#bodies.some(({ compiled }) => compiled.isGuarded)
    // Fastify validates no body of an unlisted type, so it would reach the handler whole.
    if (!foreign && isGuarded && request.body !== undefined) {
      throw new errorCodes.FST_VIEWS_UNDECLARED_BODY()
    }
    const result = foreign
      ? validate(this.#step.original(foreign.mediaType), request.body)
      : { value: request.body, errors: undefined }
    return andThen(result, ({ value, errors }) => {
      this.#step.hold(request, value, errors)
    })
  }

  /** A resolver that reads `request.user.role` throws a TypeError until auth has run. */
  #resolveFirst(request: FastifyRequest, state: RequestState): MaybePromise<ViewSet> {
    if (!this.#resolvesAgain) return this.#resolve(request, state)
    const noViews = (error: unknown): ViewSet => {
      if (error instanceof TypeError) return this.#route.registration.engine.hierarchy.none
      throw error
    }
    try {
      const views = this.#resolve(request, state)
      return views instanceof Promise ? views.catch(noViews) : views
    } catch (error) {
      return noViews(error)
    }
  }

  #resolve(request: FastifyRequest, state: RequestState): MaybePromise<ViewSet> {
    const { bodyViewSource, replyViewSource, registration } = this.#route
    if (typeof bodyViewSource !== 'function') return bodyViewSource ?? registration.defaultView
    return andThen(resolveViews(registration, bodyViewSource, request, state), (views) => {
      if (bodyViewSource === replyViewSource) state.resolved = views
      return views
    })
  }

  #filterOf({ compiled }: Body, held: ViewSet, granted?: Granted): BodyFilter {
    return compiled.filter({ own: held, held }, this.#route.view.partial, granted)
  }

  #narrow(
    { validators, compiled, schema }: Body,
    filter: BodyFilter,
    sent: unknown
  ): MaybePromise<Narrowed> {
    const filtered = filter.filter(sent)
    const { value, run } = filtered
    const asErrors = (problems: readonly Problem[]): readonly Problem[] =>
      isZod(schema) ? asProviderErrors(problems) : problems
    const isRejected =
      run.refusals.length > 0 && (this.#route.options.onForbidden === 'reject' || run.isRootRefused)
    const result = isRejected
      ? { value: filter.finish(value, run), errors: asErrors(run.refusals) }
      : validators.validatorFor(filter)(filtered)
    return andThen(result, (validated) => ({
      value: validated.value,
      errors: validated.errors ?? (run.invalid.length > 0 ? asErrors(run.invalid) : undefined),
      strippedField: run.strippedField && compiled.isGuarded
    }))
  }

  /** Gives the hooks the first view's body, and keeps what is needed to narrow it again. */
  #holdBack(
    request: FastifyRequest,
    state: RequestState,
    body: Body,
    first: Pick<PendingBody, 'sent' | 'held' | 'filter' | 'narrowed'>
  ): MaybePromise<void> {
    const { sent, held, filter, narrowed } = first
    const { value, errors } = narrowed
    const pending: PendingBody = {
      index: this.#bodies.indexOf(body),
      sent,
      held,
      filter,
      narrowed,
      snapshot: snapshotOf(value),
      error: undefined
    }
    state.pendingBody = pending
    if (errors === undefined) {
      this.#step.hold(request, value, undefined)
      return
    }
    return this.#failsAlikeInEveryView(body, pending).then((isCertain) => {
      if (!isCertain) pending.error = validationErrorOf(this.#context, errors)
      if (!this.#context.attachValidation) state.heldBackError = pending.error
      else if (pending.error) request.validationError = pending.error
      this.#step.hold(request, value, isCertain ? errors : undefined)
    })
  }

  async #failsAlikeInEveryView(
    body: Body,
    { sent, filter, narrowed }: PendingBody
  ): Promise<boolean> {
    const expected = describe(narrowed.errors)
    for (const other of body.validators.possibleFilters()) {
      if (
        other !== filter &&
        describe((await this.#narrow(body, other, sent)).errors) !== expected
      ) {
        return false
      }
    }
    return true
  }

  /** The hooks that come after auth must get the fields that it opened, to hash or clean them. */
  readonly #followView = (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> => {
    const state = stateOf(reply)
    const { pendingBody: pending } = state
    const body = pending && elementAt(this.#bodies, pending.index)
    if (!body?.compiled.isGuarded || !pending) return
    return andThen(this.#resolveFirst(request, state), (held) => {
      const filter = this.#filterOf(body, held)
      if (filter === pending.filter) return
      return andThen(this.#narrow(body, filter, pending.sent), (narrowed) => {
        const snapshot = snapshotOf(narrowed.value)
        const error = this.#replaceBody(request, pending, narrowed)
        state.pendingBody = { ...pending, held, filter, narrowed, snapshot, error }
        if (!this.#context.attachValidation) state.heldBackError = error
      })
    })
  }

  /** Fastify leaves the status of a validation error to the error handler, and so does this hook. */
  readonly #lastHook: RequestHook = (_request, reply, done) => {
    const end = (error?: Error | null, invalid?: unknown): void => {
      done(error ?? (invalid as Error | undefined))
    }
    runHook(this.#narrowAgain, reply, undefined, end, (_reply, pending) => {
      pending.then(end.bind(undefined, null), (error: unknown) => {
        end(asFailure(reply, error))
      })
    })
  }

  /** Returns the validation error to send, if there is one. */
  readonly #narrowAgain = (
    request: FastifyRequest,
    reply: FastifyReply
  ): MaybePromise<Error | undefined> => {
    const state = stateOf(reply)
    const { pendingBody: pending } = state
    if (!pending) return undefined
    state.pendingBody = state.heldBackError = undefined
    const body = elementAt(this.#bodies, pending.index)
    const resolves = this.#resolvesAgain && body.compiled.isGuarded
    return andThen(resolves ? this.#resolve(request, state) : pending.held, (held) =>
      andThen(this.#granted(request, body), (granted) => {
        const filter = this.#filterOf(body, held, granted)
        const result =
          filter === pending.filter ? pending.narrowed : this.#narrow(body, filter, pending.sent)
        return andThen(result, (narrowed) => {
          if (narrowed.strippedField) state.strippedUnder = held
          const error =
            narrowed === pending.narrowed
              ? pending.error
              : this.#replaceBody(request, pending, narrowed)
          if (!this.#context.attachValidation) return error
          // Fastify reports the first part that fails, and only the params come before the body.
          const part = request.validationError?.validationContext
          const isReplaced = error
            ? part !== 'params'
            : part === 'body' && narrowed.errors === undefined
          if (isReplaced) request.validationError = error as never
          return undefined
        })
      })
    )
  }

  #granted(request: FastifyRequest, { compiled }: Body): MaybePromise<Granted | undefined> {
    const { view, registration } = this.#route
    if (!view.stored) return undefined
    return Promise.resolve(view.stored(request)).then((record) =>
      grantedFor(compiled.model.root.shape, record, request, registration.engine.hierarchy)
    )
  }

  /** Gives the request the body of another view, and returns that body's validation error. */
  #replaceBody(
    request: FastifyRequest,
    pending: PendingBody,
    narrowed: Narrowed
  ): PendingBody['error'] {
    const { value, errors } = narrowed
    const merged = withHookChanges(value, pending.narrowed.value, request.body, pending.snapshot)
    request.body = hasParts(merged) ? withOwnFields(merged) : merged
    return errors === undefined ? undefined : validationErrorOf(this.#context, errors)
  }
}

function declaredFor<Candidate extends Declared>(
  request: FastifyRequest,
  candidates: readonly Candidate[]
): Candidate | undefined {
  const first = candidates[0]
  if (first?.mediaType === undefined) return first
  return listedAs(candidates, mediaTypeOf(request.headers['content-type']))
}

/** A text that is equal for two failures if the client would be told the same. */
function describe(errors: unknown): string {
  if (errors instanceof Error) return errors.message
  if (!isList(errors)) return fingerprint(errors)
  return fingerprint(
    (errors as Problem[]).map(({ instancePath, message }) => [instancePath, message])
  )
}
