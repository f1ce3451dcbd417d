import type { FastifyReply, FastifyRequest } from 'fastify'
import { requestHook } from '../../host/hooks.js'
import type { HostRoute, RequestHook } from '../../host/route.js'
import { libraryOf } from '../../libraries/index.js'
import type { MaybePromise } from '../../util/values.js'
import { knownCaller, resolveCaller } from '../reply/reply-view.js'
import type { Compilers } from '../routes/compilers.js'
import { stateOf, type SentParameters } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { parsedPart } from './parsed-part.js'
import type { PartGuard } from './part-guard.js'
import { validatedPart } from './validated-part.js'

/**
 * The two hooks that refuse the parameters that a caller may not read.
 *
 * Fastify validates before the `preHandler` hooks, but the view is known only after them, and an
 * error of Fastify's could list hidden variants. So the work has two steps:
 *
 * 1. Before Fastify validates, the marked parameters are copied as they were sent. If any is
 *    invalid, they are removed from the request, so that neither Fastify nor a hook sees them.
 * 2. After the last `preHandler`, the copy is checked against the view's own schema.
 */
export function guardParameters(
  route: Route,
  host: HostRoute,
  compilers: Compilers
): Record<'preValidation' | 'preHandler', RequestHook> {
  const guards = route.parameters.map((marked) => {
    const { parser } = libraryOf(marked.schema).validation
    if (parser) return parsedPart(route, marked, parser, host)
    return validatedPart(route, marked, compilers)
  })
  const check = async (reply: FastifyReply, due: readonly SentParameters[]): Promise<void> => {
    const state = stateOf(reply)
    // If the resolver has been called by now, it was for the body, and after the same hooks.
    const isKnown = state.resolved !== undefined && !state.override
    const caller = isKnown ? knownCaller(route, state) : await resolveCaller(route, reply, false)
    for (const sent of due) {
      const guard = guards.find(({ part }) => part === sent.part) as PartGuard
      const errors = await guard.check(reply.request, sent, caller)
      // `attachValidation` does not apply, because the handler would then get the parameter.
      if (errors !== undefined) throw host.validationError(errors, sent.part)
      if (sent.errors === undefined) continue
      // Fastify saw the request without its marked parameters, so it may have missed this error.
      const error = host.validationError(sent.errors, sent.part)
      if (!host.attachesValidation) throw error
      reply.request.validationError ??= error
    }
  }

  const setAside = (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> => {
    const due = guards.filter((guard) => guard.isDue(request))
    if (due.length === 0) return
    return Promise.all(due.map((guard) => guard.setAside(request))).then((sent) => {
      stateOf(reply).sentParameters = sent
    })
  }

  return {
    preValidation: requestHook(setAside),
    preHandler: requestHook((_request, reply) => {
      const { sentParameters } = stateOf(reply)
      return sentParameters && check(reply, sentParameters)
    })
  }
}
