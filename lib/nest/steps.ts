import { BadRequestException, HttpException } from '@nestjs/common'
import type { CanActivate, ExecutionContext, NestInterceptor, Type } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { map } from 'rxjs/operators'
import { routeOf } from '../plugin/application.js'
import { followView, frameworkRouteOf, runFinalStep } from '../plugin/framework.js'
import dependencies from '../util/dependencies.cjs'
import { isData } from '../util/depth.js'
import { isClientError, isViewsError } from '../util/errors.js'
import { isAsyncIterable } from '../util/read-value.js'
import { isDictionary, isObject } from '../util/values.js'

// What runs for each request, in this order.

/** The key of the controller's class, on a request that has reached the final step. */
const CONTROLLER = Symbol.for('fastify-json-views.controller')

/** Nest gives a middleware Node's own request, so a user that it has set is not on Fastify's. */
export function adoptRawUser(request: FastifyRequest): void {
  const raw = request.raw as { user?: unknown }
  if (raw.user === undefined || (Reflect.get(request, 'user') ?? undefined) !== undefined) return
  // A guard may still replace the user on either request.
  Object.defineProperty(request, 'user', {
    configurable: true,
    enumerable: true,
    get: () => raw.user,
    set(value: unknown) {
      Object.defineProperty(request, 'user', { value, writable: true })
    }
  })
}

/** Stands between two guards, so that the second sees the fields that the first has opened. */
export const betweenGuards: CanActivate = {
  async canActivate(context) {
    const reply = replyOf(context)
    if (reply) await followView(reply).catch(throwForNest)
    return true
  }
}

/** The first interceptor. It runs after every guard, and before any cache, pipe or handler. */
export const finalStep: NestInterceptor = {
  async intercept(context, next) {
    const reply = replyOf(context)
    if (!reply) return next.handle()
    Reflect.set(reply.request, CONTROLLER, context.getClass())
    await runFinalStep(reply).catch(throwForNest)
    const route = routeOf(reply.request.routeOptions.config)
    const writesReply = route && route.responses.length > 0 && !route.view.raw
    return writesReply ? next.handle().pipe(map((it) => withRowsKept(reply, it))) : next.handle()
  }
}

/**
 * Nest 12 writes a stream of rows itself, and whole, even from inside a wrapper. So it is given a
 * placeholder, and the plugin gets the rows when Nest sends that.
 */
function withRowsKept(reply: FastifyReply, result: unknown): unknown {
  const isWrapper = isDictionary(result) && isData(result)
  // Descriptors are read, so that the getter of a hidden field does not run.
  const members = isWrapper ? Object.values(Object.getOwnPropertyDescriptors(result)) : []
  if (!isAsyncIterable(result) && !members.some(({ value }) => isAsyncIterable(value))) {
    return result
  }
  const placeholder = {}
  const send = reply.send.bind(reply)
  reply.send = (payload) => send(payload === placeholder ? result : payload)
  return placeholder
}

export function hasPassedFinalStep(context: ExecutionContext): boolean {
  const request = replyOf(context)?.request
  return request !== undefined && CONTROLLER in request
}

export function controllerOf(request: FastifyRequest): Type {
  return Reflect.get(request, CONTROLLER) as Type
}

/** Undefined for a route without schemas. Nest also runs these steps for messages and for GraphQL. */
function replyOf(context: ExecutionContext): FastifyReply | undefined {
  if (context.getType() !== 'http') return undefined
  const reply = context.switchToHttp().getResponse<FastifyReply>()
  return frameworkRouteOf(reply.request.routeOptions.config) && reply
}

/** Gives exception filters a refusal as one of Nest's exceptions, with the body that Fastify sends. */
function throwForNest(cause: unknown): never {
  const isRefusal = isViewsError(cause) || (isObject(cause) && 'validationContext' in cause)
  if (!isRefusal || !isClientError(cause) || cause instanceof HttpException) throw cause
  const { statusCode, code, message } = cause as Error & { statusCode: number; code: string }
  const body = { statusCode, code, error: dependencies.http().STATUS_CODES[statusCode], message }
  throw statusCode === 400
    ? new BadRequestException(body, { cause })
    : new HttpException(body, statusCode, { cause })
}
