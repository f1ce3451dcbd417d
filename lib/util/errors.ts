import type { FastifyErrorConstructor } from '@fastify/error'
import dependencies from './dependencies.cjs'
import { placeOf } from './suggest.js'
import { isObject, mapValues } from './values.js'

/** Likely mistakes. Each is a process warning, or an error if the option `strict` is set. */
const warnings = {
  FST_VIEWS_LOST_MARK: '%s',
  FST_VIEWS_IGNORED_KEYWORD: '%s',
  FST_VIEWS_PATCH_DEFAULT: '%s',
  FST_VIEWS_UNWRITABLE_FIELD: '%s'
}

/** `strict: true` leaves these as warnings, so that an upgrade stops no application. */
const laterWarnings = {
  FST_VIEWS_UNMARKED_INPUT: '%s'
}

export const WARNING_CODES = Object.keys({ ...warnings, ...laterWarnings })

/** The warnings that stop start-up, for each value of the option `strict`. */
export function fatalWarningsFor(strict: unknown): readonly string[] {
  if (strict === 'all') return WARNING_CODES
  return strict === true ? Object.keys(warnings) : []
}

/** Each code has a message, or a message and a status other than 500. */
type Messages = Record<string, string | readonly [string, number]>
type Errors<Table extends Messages> = {
  readonly [Code in keyof Table & string]: FastifyErrorConstructor<
    Table[Code] extends string
      ? { code: Code }
      : { code: Code; statusCode: Table[Code][1] & number }
  >
}

function createErrors<const Table extends Messages>(table: Table): Errors<Table> {
  const createError = dependencies.createError()
  const create = (given: Messages[string], code: string): unknown =>
    typeof given === 'string' ? createError(code, given) : createError(code, given[0], given[1])
  return Object.freeze(mapValues(table, create)) as Errors<Table>
}

/**
 * Every error that this package raises, by code. Those raised during a request name no hidden
 * field and no value; what a developer needs beyond that is in their `cause`.
 *
 * @example
 * if (error instanceof errorCodes.FST_VIEWS_TOO_DEEP) reply.log.warn(error)
 */
export const errorCodes = createErrors({
  FST_VIEWS_INVALID_VIEWS: 'Invalid views: %s',
  FST_VIEWS_UNKNOWN_VIEW: 'Unknown view %s',
  FST_VIEWS_INVALID_RULE: 'Invalid rule at %s: %s',
  FST_VIEWS_INVALID_OPTION: 'Invalid option in %s: %s',
  FST_VIEWS_INVALID_SCHEMA: 'Invalid schema at %s: %s',
  FST_VIEWS_UNRESOLVED_REFERENCE:
    'Cannot resolve the reference %s at %s. Add its schema with addSchema, or to "references"',
  FST_VIEWS_UNSUPPORTED_KEYWORD:
    'The keyword "%s" at %s contains %s, which is not supported under that keyword. Use properties or a union',
  FST_VIEWS_UNMARKED: 'No mark at %s: %s',
  FST_VIEWS_NAME_CLASH:
    'The fields %s and %s share the wire name %s. Give one of them another "name"',
  FST_VIEWS_INVALID_KEY: 'Cannot merge the list at %s: %s',
  FST_VIEWS_INVALID_MIXIN: 'Invalid mixin: %s',
  FST_VIEWS_INVALID_PATHS: 'Invalid path spec: %s',
  FST_VIEWS_NO_RESPONSE_SCHEMA:
    'A view needs a response schema. Declare one under schema.response, or write the reply with request.viewer() and set view.raw',
  FST_VIEWS_NO_WRITE_VIEW:
    'The body has marks, but the route has no view to apply to it. Set the route\'s view.write or the plugin\'s "resolve"',
  FST_VIEWS_UNSAFE_CHOICE:
    '"choose" offers %s, which would give any caller the view %s. Offer only views that do not extend the view of a role',
  FST_VIEWS_ROUTE_NOT_HANDLED: '%s',
  FST_VIEWS_INCOMPATIBLE: '%s',
  FST_VIEWS_NOT_READY: '%s',
  FST_VIEWS_INVALID_LOCK: 'Cannot read %s: %s',
  ...warnings,
  ...laterWarnings,

  FST_VIEWS_ROOT_HIDDEN: 'The whole value is hidden from this view',
  FST_VIEWS_NO_BRANCH: 'A value fits no branch of its union',
  FST_VIEWS_TOO_DEEP: 'The value contains itself, or nests deeper than %d levels',
  FST_VIEWS_ASYNC_RULE: '"%s" returned a promise, but must be synchronous',
  FST_VIEWS_WRITE_FAILED: 'Cannot write the value: %s',
  FST_VIEWS_LOAD_FAILED: 'A %s could not be loaded',
  FST_VIEWS_GRANT_FAILED: 'A grant failed on the stored record',
  FST_VIEWS_INVALID_STORED: 'The stored value cannot be matched with the body: %s',
  FST_VIEWS_LOAD_DUE:
    '%s function, so it must be written asynchronously. Use stringifyAsync or projectAsync',
  FST_VIEWS_MISSING_NEEDS:
    'The plugin cannot tell which stored properties are read by %s. List them in "needs"',
  FST_VIEWS_UNDECLARED_REPLY: 'The route has no response schema for %s. Declare one',
  FST_VIEWS_RAW_REPLY:
    'The reply is already text or bytes, so hidden fields cannot be removed from it. Send the object. If a cache sent it, cache the record instead of the reply',
  FST_VIEWS_LATE_AUTH:
    "The request's view changed inside the handler, after a field was stripped from its body. Move auth to a hook",
  FST_VIEWS_BODY_REPLACED:
    "A preHandler hook replaced a part of the body, and then the request's view changed. Put auth first, before any hook that changes the body. With merge, change the body in place, or in the handler",
  FST_VIEWS_HOOK_MISSED_FIELD:
    "A preHandler hook read the body and changed the request's view, so it did not see the fields that the new view opened. Sign the caller in with a hook of its own, before that one",
  FST_VIEWS_LATE_VIEW:
    'reply.useView came too late, because the reply is already being written. Call it before send, or before the first row of a stream',
  FST_VIEWS_VIEWER_ASSIGNED:
    "The application assigns request.viewer, so fastify-json-views no longer provides request.viewer(). Until now, that function made request.viewer truthy on every request. Declare yours with app.decorateRequest('viewer', null), or rename it",
  FST_VIEWS_RESOLVER_TIMEOUT: [
    'The resolver or a load function did not finish within the handlerTimeout of %d ms',
    503
  ],

  FST_VIEWS_FORBIDDEN_FIELD: ['%s', 400],
  FST_VIEWS_INVALID_INPUT: ['%s', 400],
  FST_VIEWS_INPUT_TOO_DEEP: ['The input nests deeper than %d levels', 400],
  FST_VIEWS_TOO_MANY_GRANTS: [
    'The records that the body changes have over %d different combinations of grants',
    400
  ],
  FST_VIEWS_UNDECLARED_BODY: ['The route has no body schema for this media type', 415],
  FST_VIEWS_INVALID_PATCH: ['Invalid patch: %s', 400],
  FST_VIEWS_PATCH_CONFLICT: ['Operation %d of the patch does not apply: %s', 409],
  FST_VIEWS_PATCH_UNSEEN: [
    'A hook of this route reads the body before a JSON Patch can be applied, and would miss this change. Send JSON or a merge patch',
    415
  ],
  FST_VIEWS_INVALID_QUERY: ['querystring/%s %s', 400],
  FST_VIEWS_JSONP_CREDENTIALS: [
    'JSONP is refused for a request with a cookie or an Authorization header',
    403
  ]
})

/** Whether `error` was raised by this package, in either of its builds. */
export function isViewsError(error: unknown): error is Error & { code: string } {
  return error instanceof Error && 'code' in error && String(error.code).startsWith('FST_VIEWS_')
}

/** Whether Fastify would answer an error with a 4xx status. */
export function isClientError(error: unknown): boolean {
  const status = isObject(error) ? Number(error.statusCode ?? error.status) : NaN
  return status >= 400 && status < 500
}

/** Whether `error` says that the plugin cannot read a schema, which may be for another validator. */
export function isUnreadableSchemaError(error: unknown): boolean {
  return isViewsError(error) && /_(INVALID_SCHEMA|UNSUPPORTED_KEYWORD)$/.test(error.code)
}

/** Runs `task`, and starts the message of any error of ours with `place`. */
export function locateErrors<Result>(place: string, task: () => Result): Result {
  try {
    return task()
  } catch (error) {
    if (isViewsError(error)) error.message = `${place}: ${error.message}`
    throw error
  }
}

/** The error for a mistake in a schema, at a dotted path. */
export function invalidSchema(path: string, problem: string, cause?: unknown): Error {
  const options = cause ? [{ cause }] : []
  return new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), problem, ...options)
}

/** The error for a mistake in a mark, at a dotted path. */
export function invalidRule(path: string, problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_RULE(placeOf(path), problem)
}
