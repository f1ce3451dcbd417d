import type { FastifyReply, FastifyRequest } from 'fastify'
import {
  applyOperations,
  asSentRecord,
  bothMasks,
  changedFields,
  checkSize,
  expandingNamed,
  fieldPathOf,
  NOTHING,
  overlay,
  planMerge,
  readingOf,
  readOperations,
  Run,
  see,
  writableLoadsOf,
  type Caller,
  type CompiledSchema,
  type Form,
  type Mask,
  type MergePlan,
  type Seen
} from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { hasParts, withOwnFields } from '../../util/multipart.js'
import {
  problemAt,
  stepsOfPointer,
  type Problem,
  type ValidationResult
} from '../../util/problems.js'
import { isDictionary, isList } from '../../util/values.js'
import { stateOf, type PendingBody, type PendingPatch } from '../routes/request-state.js'
import { JSON_PATCH_TYPE, mediaTypeOf, MERGE_PATCH_TYPE } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import type { BodyModel } from './body-model.js'
import { checkMerge } from './merge-checks.js'
import { coercionIn, guardOfSearches, pendingPatchOf, watched, withHooks } from './merge-hooks.js'
import { askGrants, loadStored } from './stored-body.js'

/** A validator may report one error at a time, so this is how many invalid stored fields are excused. */
const MOST_EXCUSED_FIELDS = 16

/** Says how a model would be sent to a request's caller. */
export type AsReply = (
  reply: FastifyReply,
  schema: unknown
) => Promise<{
  compiled: CompiledSchema
  caller: Caller
  mask: Mask | undefined
  compilerEncodes: boolean
}>

interface Sent {
  sent: unknown
  patch?: PendingPatch
  errors?: unknown
}

/** Plans and validates one document. The values of the `unchecked` fields count only if they change. */
type Attempt = (document: unknown, unchecked: ReadonlySet<string>) => Promise<Attempted>
type Attempted = ValidationResult & { plan: MergePlan; isRefused: boolean }

const loadsOf = memoize(({ model, visibility }: CompiledSchema) =>
  writableLoadsOf(model, visibility)
)

/**
 * Merges the bodies of one route into their stored records.
 *
 *   record ──see──▶ what the caller is sent ──the request──▶ a document ──plan──▶ edits
 *   edits ──filter and validator──▶ new values ──with the record──▶ request.body
 */
export class Merger {
  readonly #route: Route
  readonly #asReply: AsReply

  constructor(route: Route, asReply: AsReply) {
    checkMerge(route)
    this.#route = route
    this.#asReply = asReply
  }

  /** Checks what can be checked of a request before its record is known. */
  read(reply: FastifyReply, body: BodyModel): Sent {
    const { request } = reply
    const sent = request.body
    if (this.#formOf(request) !== 'json patch') {
      return { sent, errors: isDictionary(sent) ? undefined : notAnObject(body) }
    }
    return { sent: {}, patch: pendingPatchOf(reply, readOperations(sent, this.#route.maxDepth)) }
  }

  /** Lets `read` find out whether a `preValidation` hook has taken a JSON Patch for an object. */
  readonly watchPatch = (request: FastifyRequest): void => {
    const isPatch = this.#formOf(request) === 'json patch' && isList(request.body)
    if (isPatch) request.body = watched(request.body as object)
  }

  /** The body for the handler. It is empty if there are errors. */
  async merge(
    reply: FastifyReply,
    body: BodyModel,
    pending: PendingBody
  ): Promise<ValidationResult> {
    const { request } = reply
    const route = this.#route
    const refuseSearched = guardOfSearches(request.body, pending.patch)
    const loaded = await loadStored(route, request, pending)
    if (!loaded) return { value: {}, errors: pending.narrowed.errors }
    const record = loaded.record ?? undefined
    if (record !== undefined && !isDictionary(record)) {
      throw new errorCodes.FST_VIEWS_INVALID_STORED('"stored" must give an object, or nothing')
    }
    const { compiled, caller, mask, compilerEncodes } = await this.#asReply(reply, body.schema)
    const run = new Run(request, compilerEncodes)
    run.onlyLoads = pending.patch ? new Set() : loadsOf(compiled)
    const { sent, patch } = pending
    const named = compiled.hasExpansions() ? expandingNamed(sent, patch?.operations) : undefined
    const seen = await see(compiled.tracer(caller), record, run, bothMasks(mask, named))
    const document = this.#documentFor(request, pending, seen)
    if (!isDictionary(document)) return { value: {}, errors: notAnObject(body) }

    const attempt = await this.#attemptFor(request, body, pending, { record, seen, caller })
    const { plan, value, errors } = await excusingStored(attempt, document, seen)
    if (errors !== undefined) return { value: {}, errors }
    // Such a hook may have passed ['a'], and would not have passed the 'a' that Ajv makes of it.
    const isMisread = stateOf(reply).wasMalformedBodyRead && body.isJsonSchema
    const coercion =
      isMisread && coercionIn(pending.filter.outline(pending.sent), value, (it) => it !== null)
    if (coercion) return { value: {}, errors: body.asErrors([coercion]) }
    refuseSearched(plan.edit)
    const { inputOrderOf } = body
    const changes = withHooks(request.body, pending, value, (final) =>
      changedFields(plan.edit, { stored: record, validated: value, final, inputOrderOf })
    )
    return { value: hasParts(changes) ? withOwnFields(changes) : changes, errors: undefined }
  }

  #formOf({ headers }: FastifyRequest): Form {
    const mediaType = mediaTypeOf(headers['content-type'])
    if (mediaType === JSON_PATCH_TYPE) return 'json patch'
    if (mediaType === MERGE_PATCH_TYPE) return 'merge patch'
    return this.#route.view.partial ? 'partial' : 'whole'
  }

  /** The whole record as the request wants it, in wire names. */
  #documentFor(
    request: FastifyRequest,
    { sent, patch }: PendingBody,
    { value = {} }: Seen
  ): unknown {
    const form = this.#formOf(request)
    if (form === 'whole') return sent
    if (form === 'partial') return overlay(value, sent, false)
    const limits = { maxDepth: this.#route.maxDepth, maxBytes: request.routeOptions.bodyLimit }
    const document = patch
      ? applyOperations(value, patch.operations, limits)
      : overlay(value, sent, true)
    checkSize(value, document, limits.maxBytes)
    return document
  }

  async #attemptFor(
    request: FastifyRequest,
    body: BodyModel,
    { caller: writer }: PendingBody,
    { record, seen, caller }: { record: unknown; seen: Seen; caller: Caller }
  ): Promise<Attempt> {
    const route = this.#route
    const { compiled } = body
    const sent = { value: seen.value, indexes: () => [], record: asSentRecord(seen) }
    const stored = await askGrants(route, compiled, request, record, sent)
    const reading = readingOf(compiled.serializer(caller).root)
    // A branch of a union must not be ruled out by a field that the caller is not sent.
    const { root } = body.mergedFilterFor(writer, stored, reading.withheld)
    const { visibility } = compiled
    const options = {
      form: this.#formOf(request),
      visibility,
      reading,
      stored,
      maxDepth: route.maxDepth
    }

    return async (document, unchecked) => {
      const plan = planMerge(root, document, seen, { ...options, unchecked })
      const { edit, findings } = plan
      const isRejected = route.options.onForbidden === 'reject' || plan.isRootHidden
      const refusals =
        body.asErrors(isRejected ? findings.forbidden : []) ?? body.asErrors(findings.invalid)
      if (refusals) return { plan, value: {}, errors: refusals, isRefused: true }
      const filter = body.mergedFilterFor(writer, stored, findings.optional)
      // A request that changes nothing is never refused, whatever is stored.
      const { value, errors } =
        edit.isChanged || document === seen.value
          ? await body.validate(filter, filter.filter(edit.wire, plan.stored))
          : { value: filter.outline(edit.wire ?? {}, plan.stored), errors: undefined }
      const overlooked = edit.isChanged ? body.asErrors(findings.overlooked) : undefined
      return { plan, value, errors: errors ?? overlooked, isRefused: false }
    }
  }
}

/**
 * A stored value may fail its own schema, as a NULL that is sent as '' does. That must not block a
 * change elsewhere, so a field for which the unchanged record fails is checked only where it changes.
 */
async function excusingStored(attempt: Attempt, document: unknown, seen: Seen): Promise<Attempted> {
  const unchecked = new Set<string>()
  const first = await attempt(document, unchecked)
  if (first.errors === undefined || first.isRefused || seen === NOTHING || !seen.members) {
    return first
  }
  for (let count = -1; count < unchecked.size && unchecked.size < MOST_EXCUSED_FIELDS;) {
    count = unchecked.size
    const { errors } = await attempt(seen.value, unchecked)
    for (const path of fieldsIn(errors)) unchecked.add(path)
  }
  return unchecked.size > 0 ? await attempt(document, unchecked) : first
}

/** The `fieldPathOf` the field of each error. */
function fieldsIn(errors: unknown): string[] {
  return (isList(errors) ? errors : []).map((error) => {
    const { instancePath = '', params } = error as Partial<Problem>
    const names = stepsOfPointer(instancePath).filter(Boolean)
    const missing = params?.missingProperty
    return fieldPathOf(typeof missing === 'string' ? [...names, missing] : names)
  })
}

function notAnObject(body: BodyModel): unknown {
  return body.asErrors([problemAt([], 'type', 'must be object')])
}
