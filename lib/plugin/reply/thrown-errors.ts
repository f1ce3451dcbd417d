import { refusePending, Run } from '../../core/index.js'
import type { Serializer } from '../../host/compilers.js'
import type { ReplyClasses } from '../../host/reply-class.js'
import type { PayloadHook } from '../../host/route.js'
import { stateOf } from '../routes/request-state.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import { addVary } from './negotiation.js'
import { knownCaller } from './reply-view.js'

/**
 * The serializer that Fastify gets for a response. Fastify calls it for a thrown error, which is
 * written with the views known so far, and for `reply.serialize`, which is written with no view.
 */
export function errorSerializer(
  route: Route,
  response: ResponseSchema,
  replyClasses: ReplyClasses
): Serializer {
  return (value) => {
    const reply = replyClasses.sendingError
    const state = reply && stateOf(reply)
    const compiled = route.bareModel(response, state?.override?.mixins)
    const serializer = compiled.serializer(knownCaller(route, state))
    if (reply && (state?.resolved ?? state?.override ?? serializer.dependsOnCaller)) {
      addVary(reply, route.vary)
    }
    const run = serializer.project(value, new Run(reply?.request))
    // Fastify cannot await a serializer, so an error is sent without the fields that need loading.
    return serializer.toJson(reply ? run : refusePending(run))
  }
}

/** The `onError` hook. An error from a later hook or from a stream bypasses `reply.send`. */
export const noteError: PayloadHook = (_request, reply, _error, done) => {
  stateOf(reply).beginErrorReply()
  done()
}
