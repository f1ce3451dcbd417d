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
export interface Exchange {
  override: ReplyOverride | undefined
  wishes: Wishes | undefined
  /** What the reply's resolver last gave. */
  resolved: ViewSet | undefined
  /** Whether a resolver failed, and so must not be asked again for the error reply. */
  hasBrokenResolver: boolean
  /** The view under which a declared field was stripped from the body. */
  strippedUnder: ViewSet | undefined
  /** Whether the payload on its way out has been narrowed. */
  isNarrowed: boolean
  /** Whether the reply has been sent, but waits for its view. */
  isWaiting: boolean
}

export function exchangeOf(reply: FastifyReply): Exchange {
  return ((reply as unknown as { [EXCHANGE]: Exchange | undefined })[EXCHANGE] ??= {
    override: undefined,
    wishes: undefined,
    resolved: undefined,
    hasBrokenResolver: false,
    strippedUnder: undefined,
    isNarrowed: false,
    isWaiting: false
  })
}

export type Eventually<Value> = Value | Promise<Value>

/** Goes on at once where there is nothing to wait for, as there mostly is not. */
export function andThen<From, To>(
  value: Eventually<From>,
  next: (value: From) => Eventually<To>
): Eventually<To> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/**
 * Ends a hook with what `work` gives. Whatever fails, the reply does not keep a success's status.
 * `work` is handed its arguments, so that no request has to make a closure.
 */
export function finishHook(
  work: (request: FastifyRequest, reply: FastifyReply, payload: unknown) => unknown,
  reply: FastifyReply,
  payload: unknown,
  done: Done,
  wait: Wait = waitAsHook
): unknown {
  let result: unknown
  try {
    result = work(reply.request, reply, payload)
  } catch (error) {
    done(failing(reply, error))
    return undefined
  }
  if (result instanceof Promise) return wait(reply, result, done)
  done(null, result)
  return undefined
}

type Wait = (reply: FastifyReply, pending: Promise<unknown>, done: Done) => unknown

function waitAsHook(reply: FastifyReply, pending: Promise<unknown>): Promise<unknown> {
  return pending.catch((error: unknown) => Promise.reject(failing(reply, error)))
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
  exchange.hasBrokenResolver = true
  const result = resolver(request)
  return isThenable(result)
    ? Promise.resolve(result).then(holdResolved.bind(undefined, route, exchange))
    : holdResolved(route, exchange, result)
}

function holdResolved({ registration }: Route, exchange: Exchange, result: unknown): ViewSet {
  const views = registration.engine.hierarchy.holdAtRunTime(
    result === '' || result === false ? undefined : result,
    'the resolver'
  )
  exchange.hasBrokenResolver = false
  return views.names.length === 0 ? registration.defaultView : views
}

/** Adds header names to `Vary`, and keeps those that are there. */
export function addVary(
  reply: FastifyReply,
  names: readonly string[],
  joined = names.join(', ')
): void {
  if (names.length === 0) return
  const present = reply.getHeader('vary')
  reply.header('vary', present === undefined ? joined : withNames(String(present), names))
}

function withNames(vary: string, names: readonly string[]): string {
  const known = vary
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean)
  const isKnown = (name: string): boolean =>
    known.some((other) => other.toLowerCase() === name.toLowerCase())
  return isKnown('*') ? vary : [...known, ...names.filter((name) => !isKnown(name))].join(', ')
}
