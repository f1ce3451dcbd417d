import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Format } from '../../types/format.js'
import type { ViewSet } from '../core/hierarchy.js'
import type { ParsedSpec } from '../core/paths/parse.js'
import { isThenable } from '../core/values.js'
import type { Done } from './internals.js'
import type { ReplyOverride, Resolve } from './options.js'
import type { Route } from './route.js'

const EXCHANGE = Symbol.for('fastify-json-views.exchange')

/** What the client asked for in the query. */
export interface Wishes {
  fields?: ParsedSpec
  choice?: ViewSet
  format?: { format: Format; argument: string }
}

/** What is known of one request. It lives on the reply, so nothing crosses to another request. */
export class Exchange {
  override: ReplyOverride | undefined = undefined
  wishes: Wishes | undefined = undefined
  /** What the reply's resolver last gave. */
  resolved: ViewSet | undefined = undefined
  /** Whether a resolver failed, and so must not be asked again for the error reply. */
  hasBrokenResolver = false
  /** The view under which a declared field was stripped from the body. */
  strippedUnder: ViewSet | undefined = undefined
  /** Whether the payload on its way out has been narrowed. */
  isNarrowed = false
  /** Whether the reply has been sent, but waits for its view. */
  isWaiting = false
}

export function exchangeOf(reply: FastifyReply): Exchange {
  return ((reply as unknown as { [EXCHANGE]: Exchange | undefined })[EXCHANGE] ??= new Exchange())
}

export type Eventually<Value> = Value | Promise<Value>

/** Goes on at once where there is nothing to wait for, as there mostly is not. */
export function andThen<From, To>(
  value: Eventually<From>,
  next: (value: From) => Eventually<To>
): Eventually<To> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** Ends a hook with what `work` gives. Whatever fails, the reply does not keep a success's status. */
export function finishHook(
  reply: FastifyReply,
  done: Done,
  work: () => unknown,
  wait?: (reply: FastifyReply, pending: Promise<unknown>, done: Done) => void
): Promise<unknown> | undefined {
  let result: unknown
  try {
    result = work()
  } catch (error) {
    done(failing(reply, error))
    return undefined
  }
  if (!(result instanceof Promise)) done(null, result)
  else if (wait) wait(reply, result, done)
  else return result.catch((error: unknown) => Promise.reject(failing(reply, error)))
  return undefined
}

export function failing(reply: FastifyReply, thrown: unknown): Error {
  // A thrown object would be sent as the reply, and a thrown `undefined` taken for success.
  const error =
    thrown instanceof Error ? thrown : new Error('Internal Server Error', { cause: thrown })
  const { statusCode } = error as { statusCode?: unknown }
  reply.code(
    typeof statusCode === 'number' && statusCode >= 400 && statusCode <= 599 ? statusCode : 500
  )
  return error
}

/** Asks a resolver for the request's views. */
export function resolveViews(
  route: Route,
  resolver: Resolve,
  request: FastifyRequest,
  exchange: Exchange
): Eventually<ViewSet> {
  const { engine, defaultView } = route.registration
  const hold = (result: unknown): ViewSet => {
    const views = engine.hierarchy.holdAtRunTime(
      result === '' || result === false ? undefined : result,
      'the resolver'
    )
    exchange.hasBrokenResolver = false
    return views.names.length === 0 ? defaultView : views
  }
  exchange.hasBrokenResolver = true
  const result = resolver(request)
  return isThenable(result) ? Promise.resolve(result).then(hold) : hold(result)
}

/** Adds header names to `Vary`, and keeps those that are there. */
export function addVary(
  reply: FastifyReply,
  names: readonly string[],
  joined = names.join(', ')
): void {
  if (names.length === 0) return
  const present = reply.getHeader('vary')
  if (present === undefined) {
    reply.header('vary', joined)
    return
  }
  const known = String(present)
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean)
  const isKnown = (name: string): boolean =>
    known.some((other) => other.toLowerCase() === name.toLowerCase())
  if (!isKnown('*')) {
    reply.header('vary', [...known, ...names.filter((name) => !isKnown(name))].join(', '))
  }
}
