import type { FastifyReply, FastifyRequest } from 'fastify'
import type { BodyFilter, Caller, Stored, ViewSet } from '../../core/index.js'
import { asFailure, requestHook, runHook, type Work } from '../../host/hooks.js'
import { watchBody } from '../../host/request.js'
import type { HostRoute, RequestHook } from '../../host/route.js'
import { ValidationStep } from '../../host/validation.js'
import { once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { hasParts, withOwnFields } from '../../util/multipart.js'
import { andThen, elementAt, type MaybePromise } from '../../util/values.js'
import type { Compilers } from '../routes/compilers.js'
import {
  resolveViews,
  stateOf,
  unlessSignedOut,
  type NarrowedBody,
  type PendingBody,
  type RequestState
} from '../routes/request-state.js'
import {
  bodyOf,
  mapDeclared,
  mediaTypeOf,
  parametersOf,
  PATCH_TYPES,
  patchedBy,
  type ParameterPart
} from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { BodyModel } from './body-model.js'
import { withHookChanges } from './hook-changes.js'
import { Merger, type AsReply } from './merger.js'
import { containersIn, hasMore, isUntouched, Snapshot } from './snapshot.js'
import { storedFor } from './stored-body.js'
import { withValidatedParameters } from './validated-parameters.js'

/** What a body is narrowed again with. A final one needs no snapshot, as no hook comes after it. */
interface NextBody {
  stored?: Stored | undefined
  isFinal: boolean
}

type FirstNarrowing = Pick<PendingBody, 'caller' | 'filter' | 'sent' | 'patch'> & {
  body: BodyModel
}

/**
 * The hooks that narrow a route's body, and validate the rest with the application's validator.
 *
 * The body is first narrowed after the `preValidation` hooks. If a `preHandler` hook or `stored`
 * may still change the view, the client's body is kept and narrowed again after each `preHandler`.
 * A validation error that another view might not have is held back until the last of those hooks.
 *
 * A body with `filter` takes the same steps, but with the views of the reply, and its errors always wait.
 */
export class BodyHandler {
  readonly #route: Route
  readonly #bodies: readonly BodyModel[]
  readonly #isGuarded: boolean
  readonly #merger: Merger | undefined
  readonly #step = new ValidationStep()
  #host!: HostRoute
  /** Whether a `preHandler` hook may change the resolver's result. */
  #resolvesAgain = false
  /** Whether the last hook checks the body again. */
  #hasLastStep = false
  /** Whether the handler runs despite an invalid body. It must never get a filter that was refused. */
  #attachesValidation = false
  #hasWarnedOfHook = false
  /** The parts of a request that have a schema, and that a resolver may read. */
  readonly #parts: readonly ParameterPart[]

  constructor(route: Route, compilers: Compilers, asReply: AsReply) {
    this.#route = route
    const parts = parametersOf(route.site.schema).map(({ part }) => part)
    this.#parts = typeof route.bodyViewSource === 'function' ? parts : []
    this.#bodies = route.bodies.map((body) => new BodyModel(route, body, compilers))
    this.#isGuarded = route.bodies.some(({ compiled }) => compiled.isGuarded)
    this.#merger = route.view.merge ? new Merger(route, asReply) : undefined
  }

  /** The route's `schema.body` for Fastify to compile. */
  declaration(): unknown {
    return mapDeclared(this.#route.site.schema.body, ({ mediaType, schema }) => {
      const body = this.#bodies.find((candidate) => candidate.mediaType === mediaType)
      return body ? body.declaration : schema
    })
  }

  connect(host: HostRoute, afterCompiling: (task: () => void) => void): void {
    const { bodyViewSource, view } = this.#route
    this.#host = host
    this.#attachesValidation = host.attachesValidation && !view.filter
    const mayChange = this.#isGuarded && (view.filter || typeof bodyViewSource === 'function')
    this.#resolvesAgain = mayChange && host.hasPreHandlers
    this.#hasLastStep = this.#resolvesAgain || view.filter || view.stored !== undefined
    if (view.merge) host.parseAsJson((type) => PATCH_TYPES.includes(mediaTypeOf(type)))
    if (this.#merger && host.hooksOf('preValidation').length > 0) {
      host.addHook('preValidation', 'first', requestHook(this.#merger.watchPatch))
    }
    host.addHook('preValidation', 'last', requestHook(this.#narrowFirst))
    if (this.#resolvesAgain) host.addHook('preHandler', 'between', requestHook(this.#followView))
    if (this.#resolvesAgain || view.merge) {
      host.addHook('preHandler', 'first', requestHook(noteReads))
    }
    if (this.#hasLastStep) host.addHook('preHandler', 'last', this.#lastHook)
    afterCompiling(() => {
      this.#step.takeOver(host)
      for (const body of this.#bodies) body.adopt(this.#step.original(body.mediaType))
    })
  }

  readonly #narrowFirst: Work = (request, reply) => {
    if (this.#host.defersValidation) this.#refuseUnreadUpload(request)
    const merger = this.#merger
    const patched = merger && patchedBy(mediaTypeOf(request.headers['content-type']), this.#bodies)
    const body = patched ?? bodyOf(request, this.#bodies)
    if (!body) return this.#leaveWhole(request)
    const state = stateOf(reply)
    const known = body.compiled.isGuarded
      ? this.#resolveBeforeValidation(request, state)
      : this.#callerWith(this.#route.registration.defaultView, state)
    return known instanceof Promise
      ? known.then(this.#narrowFor.bind(this, reply, body))
      : this.#narrowFor(reply, body, known)
  }

  /** A framework would put the fields of such an upload into the body after the final step. */
  #refuseUnreadUpload({ body, headers }: FastifyRequest): void {
    if (body !== undefined || !this.#isGuarded) return
    if (mediaTypeOf(headers['content-type']).startsWith('multipart/')) {
      throw new errorCodes.FST_VIEWS_UNDECLARED_BODY()
    }
  }

  #narrowFor(reply: FastifyReply, body: BodyModel, caller: Caller): MaybePromise<void> {
    const filter = body.filterFor(caller)
    const read = this.#merger?.read(reply, body)
    if (read?.errors !== undefined) {
      this.#step.hold(reply.request, {}, read.errors)
      return undefined
    }
    const first = {
      body,
      caller,
      filter,
      sent: read ? read.sent : reply.request.body,
      patch: read?.patch
    }
    const narrowed = body.narrow(filter, first.sent)
    return narrowed instanceof Promise
      ? narrowed.then(this.#keep.bind(this, reply, first))
      : this.#keep(reply, first, narrowed)
  }

  /** Hands a narrowed body to Fastify's validation step, and keeps what a later hook needs. */
  #keep(reply: FastifyReply, first: FirstNarrowing, narrowed: NarrowedBody): MaybePromise<void> {
    const { body, caller, filter, sent, patch } = first
    const state = stateOf(reply)
    if (this.#hasLastStep) {
      const index = this.#bodies.indexOf(body)
      const snapshot = Snapshot.of(narrowed.value)
      state.pendingBody = {
        index,
        sent,
        patch,
        caller,
        filter,
        narrowed,
        snapshot,
        error: undefined
      }
      if (narrowed.errors !== undefined) return this.#holdBackError(reply, state.pendingBody)
    } else if (narrowed.strippedField) state.strippedUnder = caller.own
    this.#step.hold(reply.request, patch?.standIn ?? narrowed.value, narrowed.errors)
    return undefined
  }

  /** Handles a body whose media type has no model. */
  #leaveWhole(request: FastifyRequest): MaybePromise<void> {
    const foreign = bodyOf(request, this.#route.foreignBodies)
    // Fastify does not validate a body of an unlisted type, so the handler would get all of it.
    const { merge, filter } = this.#route.view
    if (!foreign && (merge || filter || (this.#isGuarded && request.body !== undefined))) {
      throw new errorCodes.FST_VIEWS_UNDECLARED_BODY()
    }
    const result = foreign
      ? this.#route.validate(this.#step.original(foreign.mediaType), request.body)
      : { value: request.body, errors: undefined }
    return andThen(result, ({ value, errors }) => {
      this.#step.hold(request, value, errors)
    })
  }

  #resolveBeforeValidation(request: FastifyRequest, state: RequestState): MaybePromise<Caller> {
    const route = this.#route
    if (this.#parts.length === 0) return this.#resolveFirst(request, state)
    return withValidatedParameters(route, this.#parts, request, (invalid) =>
      // Fastify refuses invalid params before it looks at the body, so the resolver is not called.
      invalid.includes('params') && !this.#host.attachesValidation
        ? route.hierarchy.anonymous
        : this.#resolveFirst(request, state)
    )
  }

  #resolveFirst(request: FastifyRequest, state: RequestState): MaybePromise<Caller> {
    if (!this.#resolvesAgain) return this.#resolve(request, state)
    return unlessSignedOut(
      () => this.#resolve(request, state),
      () => this.#callerWith(this.#route.hierarchy.none, state)
    )
  }

  #resolve(request: FastifyRequest, state: RequestState): MaybePromise<Caller> {
    const { bodyViewSource, replyViewSource, registration, view } = this.#route
    const source = view.filter ? (state.override?.use ?? replyViewSource) : bodyViewSource
    const isForReply = typeof source === 'function' && (view.filter || source === replyViewSource)
    const views = resolveViews(registration, source, request, state)
    return views instanceof Promise
      ? views.then(this.#resolved.bind(this, state, isForReply))
      : this.#resolved(state, isForReply, views)
  }

  #resolved(state: RequestState, isForReply: boolean, views: ViewSet): Caller {
    if (isForReply) state.resolved = views
    return this.#callerWith(views, state)
  }

  #callerWith(views: ViewSet, state: RequestState): Caller {
    const route = this.#route
    if (route.view.filter) return route.readerFrom(views, state)
    return route.callerFrom(route.ownBodySource, views)
  }

  /** Lets an invalid body reach the `preHandler` hooks, unless every view has the same error. */
  async #holdBackError(reply: FastifyReply, pending: PendingBody): Promise<void> {
    const { value, errors } = pending.narrowed
    const isCertain = await elementAt(this.#bodies, pending.index).failsAlikeInEveryView(pending)
    if (!isCertain) pending.error = this.#host.validationError(errors)
    if (!this.#attachesValidation) stateOf(reply).heldBackError = pending.error
    else if (pending.error && !this.#merger) reply.request.validationError = pending.error
    this.#step.hold(reply.request, value, isCertain ? errors : undefined)
  }

  /** Runs between `preHandler` hooks, so that those after auth see the fields that it allowed. */
  readonly #followView: Work = (request, reply) => {
    const state = stateOf(reply)
    const { pendingBody: pending } = state
    const body = pending && elementAt(this.#bodies, pending.index)
    if (!body?.compiled.isGuarded || !pending) return undefined
    // Such a request is already refused, and its resolver must not get invalid parameters.
    if (request.validationError && !this.#host.attachesValidation) return undefined
    watchBody(request)
    const follow = (caller: Caller): MaybePromise<PendingBody> =>
      this.#follow(reply, pending, caller, { isFinal: false })
    return andThen(andThen(this.#resolveFirst(request, state), follow), (followed) => {
      state.pendingBody = followed
      if (!this.#attachesValidation) state.heldBackError = followed.error
      noteReads(request, reply)
    })
  }

  /** Gives the request the body for other views, or for the grants of the stored value. */
  #follow(
    reply: FastifyReply,
    pending: PendingBody,
    caller: Caller,
    { stored, isFinal }: NextBody
  ): MaybePromise<PendingBody> {
    const { request } = reply
    const body = elementAt(this.#bodies, pending.index)
    const filter = body.filterFor(caller, stored)
    if (filter === pending.filter || pending.patch) return { ...pending, caller }
    const { wasBodyRead } = stateOf(reply)
    return andThen(body.narrow(filter, pending.sent, stored), (narrowed) => {
      const snapshot = isFinal ? undefined : Snapshot.of(narrowed.value)
      if (wasBodyRead && !stored) this.#warnIfHookMissedField(request, pending, narrowed.value)
      const error = this.#replaceBody(request, pending, filter, narrowed, stored)
      return { ...pending, caller, filter, narrowed, snapshot, error }
    })
  }

  /** Like Fastify, this hook lets the error handler set the status of a validation error. */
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
  readonly #narrowAgain: Work = (request, reply) => {
    const state = stateOf(reply)
    const { pendingBody: pending } = state
    if (!pending) return undefined
    watchBody(request)
    state.pendingBody = state.heldBackError = undefined
    const body = elementAt(this.#bodies, pending.index)
    const resolves = this.#resolvesAgain && body.compiled.isGuarded
    const known = resolves ? this.#resolve(request, state) : pending.caller
    const isFinal = !this.#route.view.stored
    const followed = andThen(known, (caller) => this.#follow(reply, pending, caller, { isFinal }))
    const withGrants = async (current: PendingBody): Promise<PendingBody> => {
      const stored = await storedFor(this.#route, body, request, current)
      return await this.#follow(reply, current, current.caller, { stored, isFinal: true })
    }
    const merged = async (current: PendingBody, merger: Merger): Promise<PendingBody> => {
      const result = await merger.merge(reply, body, current)
      request.body = result.value
      const error =
        result.errors === undefined ? undefined : this.#host.validationError(result.errors)
      return { ...current, narrowed: { ...current.narrowed, ...result }, error }
    }
    const last = (current: PendingBody): Promise<PendingBody> =>
      this.#merger ? merged(current, this.#merger) : withGrants(current)
    const final = isFinal ? followed : andThen(followed, last)
    return andThen(final, ({ narrowed, caller, error }) => {
      if (narrowed.strippedField && !this.#route.view.filter) state.strippedUnder = caller.own
      if (!this.#attachesValidation) return error
      // Fastify reports the first part that fails, and only the params come before the body.
      const part = request.validationError?.validationContext
      const isReplaced = error
        ? part !== 'params'
        : part === 'body' && narrowed.errors === undefined
      if (isReplaced) request.validationError = error as never
      return undefined
    })
  }

  /** A hook that signs the caller in and then hashes an optional field never sees that field. */
  #warnIfHookMissedField(request: FastifyRequest, pending: PendingBody, value: unknown): void {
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
    { value, errors }: NarrowedBody,
    stored: Stored | undefined
  ): PendingBody['error'] {
    let merged = value
    if (!isUntouched(request.body, pending.snapshot)) {
      const { snapshot: before, sent } = pending
      const outlines = [pending.filter.outline(sent), filter.outline(sent, stored)]
      const remaining = once(() => containersIn(request.body))
      merged = withHookChanges({ before, after: request.body, target: value, outlines, remaining })
    }
    request.body = hasParts(merged) ? withOwnFields(merged) : merged
    return errors === undefined ? undefined : this.#host.validationError(errors)
  }
}

/** Starts to track whether a hook reads the body, if that lacks a field or is not validated. */
function noteReads(request: FastifyRequest, reply: FastifyReply): void {
  const state = stateOf(reply)
  const { strippedField = false, isMalformed = false } = state.pendingBody?.narrowed ?? {}
  const note = (): void => {
    state.wasBodyRead ||= strippedField
    state.wasMalformedBodyRead ||= isMalformed
  }
  watchBody(request, strippedField || isMalformed ? note : undefined)
  state.wasBodyRead = false
}
