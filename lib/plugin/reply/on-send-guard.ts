import type { FastifyReply } from 'fastify'
import { hasInside, Run } from '../../core/index.js'
import { runHook, waitAsSent, type Work } from '../../host/hooks.js'
import { isResponse } from '../../host/reply-class.js'
import type { PayloadHook } from '../../host/route.js'
import { errorCodes } from '../../util/errors.js'
import { isAsyncIterable } from '../../util/read-value.js'
import { andThen, isObject } from '../../util/values.js'
import { stateOf } from '../routes/request-state.js'
import { hasNoBody, mediaTypeOf } from '../routes/route-schemas.js'
import { addVary } from './negotiation.js'
import type { ReplyPlanner } from './reply-planner.js'
import { resolveCaller } from './reply-view.js'
import { mayBeRows, release, sendRows } from './rows.js'

/** The first `onSend` hook. It narrows or refuses a payload that bypassed `preSerialization`. */
export function onSendGuard(planner: ReplyPlanner): PayloadHook {
  const check: Work = (_request, reply, payload) => {
    const isRows = isAsyncIterable(payload) && mayBeRows(planner.route, reply, payload)
    if (isRows) return sendRows(planner, reply, payload)
    stateOf(reply).isViewFinal = true
    if (!isResponse(payload) || payload.status !== 304) return checkRaw(planner, reply, payload)
    // Fastify would let the Response's own Vary replace ours.
    const headers = new Headers(payload.headers)
    addVary(reply, headers.get('vary') ?? '')
    headers.delete('vary')
    planner.varyAsSuccess(reply)
    return new Response(null, { status: 304, headers })
  }

  return (request, reply, payload, done) => {
    const state = stateOf(reply)
    const { isNarrowed } = state
    state.isNarrowed = false
    if (reply.statusCode === 304 || (payload === undefined && request.method === 'HEAD')) {
      planner.varyAsSuccess(reply)
    }
    if (isNarrowed || payload === undefined) {
      state.isViewFinal = true
      done()
      return undefined
    }
    // A stream must not count as sent, so that Fastify's timeout still applies to a slow first row.
    return runHook(check, reply, payload, done, isAsyncIterable(payload) ? undefined : waitAsSent)
  }
}

/** Checks a payload that is already text, bytes or a `Response`. */
function checkRaw(planner: ReplyPlanner, reply: FastifyReply, payload: unknown): unknown {
  const { route } = planner
  const { status, body, headers } = isResponse(payload)
    ? payload
    : { status: reply.statusCode, body: payload, headers: undefined }
  const mediaType = mediaTypeOf(headers?.get('content-type') ?? reply.getHeader('content-type'))
  const response = route.responseFor(status, mediaType)
  const isText = typeof body === 'string' || Buffer.isBuffer(body)
  const isEmpty = body === null || (isText && (body.length === 0 || hasNoBody(status)))
  if (isEmpty || route.view.raw || !planner.isGuarded(reply, response)) return payload

  // An error or a redirect is often a sentence or an HTML page, which contains no record.
  const mayBeMessage = status >= 300 && (!response || hasInside(response.bare.model.root.shape))
  const data = isText && mayBeMessage ? parseContainer(body.toString()) : body
  if (data === undefined || (mayBeMessage && !isText && mediaType === 'text/html')) return payload
  if (isText && status >= 400 && !response) {
    return andThen(resolveCaller(route, reply), (caller) => {
      const { serializer, mask } = planner.planUndeclared(reply, caller)
      return serializer.toJson(serializer.project(data, new Run(reply.request), mask))
    })
  }

  release(body)
  reply.removeHeader('content-encoding').removeHeader('content-disposition')
  const problem = `sent text or bytes with status ${status}, where its schema has marks`
  reply.log.error(`${route.name} ${problem}`)
  throw new errorCodes.FST_VIEWS_RAW_REPLY()
}

/** Parses a text as JSON. The result is undefined unless it is an object or an array. */
function parseContainer(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text)
    return isObject(value) ? value : undefined
  } catch {
    return undefined
  }
}
