import type { FastifyReply, FastifyRequest } from 'fastify'
import { grantedFor, type BodyFilter, type Granted, type ViewSet } from '../../core/index.js'
import { watchBody } from '../../host/request.js'
import type { HostRoute, RequestHook } from '../../host/route.js'
import { ValidationStep } from '../../host/validation.js'
import { libraryOf } from '../../libraries/index.js'
import { once } from '../../util/cache.js'
import { isLarger } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { hasParts, withOwnFields } from '../../util/multipart.js'
import type { Problem } from '../../util/problems.js'
import { andThen, elementAt, fingerprint, isList, type MaybePromise } from '../../util/values.js'
import type { Compilers } from '../routes/compilers.js'
import { asFailure, requestHook, runHook } from '../routes/hooks.js'
import {
  resolveViews,
  stateOf,
  type PendingBody,
  type RequestState
} from '../routes/request-state.js'
import {
  listedAs,
  mapDeclared,
  mediaTypeOf,
  PARAMETER_PARTS,
  schemaOfPart,
  type Declared,
  type ParameterPart
} from '../routes/route-schemas.js'
import type { BodySchema, Route } from '../routes/route.js'
import { BodyValidators } from './body-validators.js'
import { withHookChanges } from './hook-changes.js'
import { containersIn, hasMore, isUntouched, Snapshot } from './snapshot.js'
import { withValidatedParameters } from './validated-parameters.js'

interface Body extends BodySchema {
  validators: BodyValidators
}

type Narrowed = PendingBody['narrowed']

/** With more views than this, a large invalid body is not tried in each, and waits for the last hook. */
const MOST_VIEWS_TRIED = 4
const LARGE_BODY_CHARACTERS = 16_384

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
  #host!: HostRoute
  /** Whether a `preHandler` hook may change what the resolver says. */
  #resolvesAgain = false
  #hasWarnedOfHook = false
  /** The parts of a request that have a schema, and that a resolver may read. */
  readonly #parts: readonly ParameterPart[]

  constructor(route: Route, compilers: Compilers) {
    this.#route = route
    this.#parts =
      typeof route.bodyViewSource === 'function'
        ? PARAMETER_PARTS.filter((part) => schemaOfPart(route.site.schema, part) !== undefined)
        : []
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

  connect(host: HostRoute, afterCompiling: (task: () => void) => void): void {
    const { bodyViewSource, view } = this.#route
    this.#host = host
    this.#resolvesAgain =
      typeof bodyViewSource === 'function' &&
      host.hooksOf('preHandler').length > 0 &&
      this.#bodies.some(({ compiled }) => compiled.isGuarded)
    host.addHook('preValidation', 'last', requestHook(this.#narrowFirst))
    if (this.#resolvesAgain) {
      host.addHook('preHandler', 'between', requestHook(this.#followView))
      host.addHook('preHandler', 'first', requestHook(noteReads))
    }
    if (this.#resolvesAgain || view.stored) host.addHook('preHandler', 'last', this.#lastHook)
    afterCompiling(() => {
      this.#step.takeOver(host)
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
      ? this.#resolveBeforeValidation(request, state)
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
      ? this.#route.validate(this.#step.original(foreign.mediaType), request.body)
      : { value: request.body, errors: undefined }
    return andThen(result, ({ value, errors }) => {
      this.#step.hold(request, value, errors)
    })
  }

  #resolveBeforeValidation(request: FastifyRequest, state: RequestState): MaybePromise<ViewSet> {
    const route = this.#route
    if (this.#parts.length === 0) return this.#resolveFirst(request, state)
    return withValidatedParameters(route, this.#parts, request, (invalid) =>
      // Fastify refuses invalid params before it looks at the body, so the resolver is spared them.
      invalid.includes('params') && !this.#host.attachesValidation
        ? route.hierarchy.none
        : this.#resolveFirst(request, state)
    )
  }

  /** A resolver that reads `request.user.role` throws a TypeError until auth has run. */
  #resolveFirst(request: FastifyRequest, state: RequestState): MaybePromise<ViewSet> {
    if (!this.#resolvesAgain) return this.#resolve(request, state)
    const noViews = (error: unknown): ViewSet => {
      if (error instanceof TypeError) return this.#route.hierarchy.none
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
    return compiled.filter(this.#route.hierarchy.callerOf(held), this.#route.view.partial, granted)
  }

  #narrow(
    { validators, compiled, schema }: Body,
    filter: BodyFilter,
    sent: unknown
  ): MaybePromise<Narrowed> {
    const filtered = filter.filter(sent)
    const { value, run } = filtered
    const asErrors = (problems: readonly Problem[]): readonly Problem[] =>
      libraryOf(schema).validation.parser?.asErrors(problems) ?? problems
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
      snapshot: Snapshot.of(value),
      error: undefined
    }
    state.pendingBody = pending
    if (errors === undefined) {
      this.#step.hold(request, value, undefined)
      return
    }
    return this.#failsAlikeInEveryView(body, pending).then((isCertain) => {
      if (!isCertain) pending.error = this.#host.validationError(errors)
      if (!this.#host.attachesValidation) state.heldBackError = pending.error
      else if (pending.error) request.validationError = pending.error
      this.#step.hold(request, value, isCertain ? errors : undefined)
    })
  }

  async #failsAlikeInEveryView(
    body: Body,
    { sent, filter, narrowed }: PendingBody
  ): Promise<boolean> {
    const filters = body.validators.possibleFilters()
    if (filters.length > MOST_VIEWS_TRIED && isLarger(sent, LARGE_BODY_CHARACTERS)) return false
    const expected = describe(narrowed.errors)
    for (const other of filters) {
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
    const { wasBodyRead } = state
    const follow = (held: ViewSet): MaybePromise<void> => {
      const filter = this.#filterOf(body, held)
      if (filter === pending.filter) return
      return andThen(this.#narrow(body, filter, pending.sent), (narrowed) => {
        const snapshot = Snapshot.of(narrowed.value)
        if (wasBodyRead) this.#warnIfOpened(request, pending, narrowed)
        const error = this.#replaceBody(request, pending, filter, narrowed)
        state.pendingBody = { ...pending, held, filter, narrowed, snapshot, error }
        if (!this.#host.attachesValidation) state.heldBackError = error
      })
    }
    return andThen(andThen(this.#resolveFirst(request, state), follow), () => {
      noteReads(request, reply)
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
    const { pendingBody: pending, wasBodyRead } = state
    if (!pending) return undefined
    watchBody(request)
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
          if (wasBodyRead && this.#filterOf(body, held) !== pending.filter) {
            this.#warnIfOpened(request, pending, narrowed)
          }
          const error =
            narrowed === pending.narrowed
              ? pending.error
              : this.#replaceBody(request, pending, filter, narrowed)
          if (!this.#host.attachesValidation) return error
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
    const { view, hierarchy } = this.#route
    if (!view.stored) return undefined
    return Promise.resolve(view.stored(request)).then((record) =>
      grantedFor(compiled.model.root.shape, record, request, hierarchy)
    )
  }

  /** A hook that signs the caller in, and then hashes a field "if it is there", never finds it. */
  #warnIfOpened(request: FastifyRequest, pending: PendingBody, { value }: Narrowed): void {
    if (this.#hasWarnedOfHook || !hasMore(value, pending.snapshot)) return
    this.#hasWarnedOfHook = true
    const err = new errorCodes.FST_VIEWS_HOOK_MISSED_FIELD()
    request.log.warn({ err }, `${this.#route.name}: ${err.message}`)
  }

  /** Gives the request the body of another view, and returns that body's validation error. */
  #replaceBody(
    request: FastifyRequest,
    pending: PendingBody,
    filter: BodyFilter,
    { value, errors }: Narrowed
  ): PendingBody['error'] {
    const merged = isUntouched(request.body, pending.snapshot)
      ? value
      : withHookChanges({
          before: pending.snapshot,
          after: request.body,
          target: value,
          outlines: [pending.filter.outline(pending.sent), filter.outline(pending.sent)],
          remaining: once(() => containersIn(request.body))
        })
    request.body = hasParts(merged) ? withOwnFields(merged) : merged
    return errors === undefined ? undefined : this.#host.validationError(errors)
  }
}

/** From now on, notes whether a hook reads a body from which a field is still kept back. */
function noteReads(request: FastifyRequest, reply: FastifyReply): void {
  const state = stateOf(reply)
  const note = (): void => {
    state.wasBodyRead = true
  }
  watchBody(request, state.pendingBody?.narrowed.strippedField ? note : undefined)
  state.wasBodyRead = false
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
