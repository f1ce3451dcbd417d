import type { FastifyReply } from 'fastify'
import {
  hidingNames,
  type Caller,
  type CompiledSchema,
  type Mask,
  type ViewSerializer
} from '../../core/index.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import { stateOf } from '../routes/request-state.js'
import type { ResponseSchema, Route } from '../routes/route.js'
import { addVary } from './negotiation.js'
import { knownCaller } from './reply-view.js'
import { Selections } from './selections.js'

/** What one reply is written with. */
export interface Plan {
  compiled: CompiledSchema
  serializer: ViewSerializer
  /** What `?fields=` and the paths of this request leave of the view. */
  mask: Mask | undefined
  /** Whether TypeBox's codecs apply. */
  compilerEncodes: boolean
}

/** Finds the serializer and the selection for each reply of one route. */
export class ReplyPlanner {
  readonly route: Route
  readonly #compilerEncodes: () => boolean
  readonly #selections: Selections

  constructor(route: Route, compilerEncodes: () => boolean) {
    this.route = route
    this.#selections = new Selections(route)
    this.#compilerEncodes = compilerEncodes
  }

  plan(reply: FastifyReply, response: ResponseSchema, caller: Caller): Plan {
    const { route } = this
    const state = stateOf(reply)
    const succeeds = reply.statusCode < 300
    const compiled = route.compiledFor(response, succeeds, state.override?.mixins)
    const serializer = compiled.serializer(caller)
    if (serializer.dependsOnCaller || typeof route.view.paths === 'function') {
      addVary(reply, route.vary)
    }
    const mask = succeeds
      ? this.#selections.maskFor(reply.request, state, compiled, serializer.root)
      : undefined
    if (mask instanceof Error) throw mask
    const compilerEncodes = compiled.model.hasCodecs && this.#compilerEncodes()
    return { compiled, serializer, mask, compilerEncodes }
  }

  /** Gives a reply without a body the `Vary` that a success would have. It asks no resolver. */
  varyAsSuccess(reply: FastifyReply): void {
    const { route } = this
    const state = stateOf(reply)
    const dependsOnCaller = (compiled: CompiledSchema): boolean =>
      [route.replyViewSource, route.view.paths].some((option) => typeof option === 'function') ||
      state.override !== undefined ||
      compiled.serializer(knownCaller(route, state)).dependsOnCaller
    if (route.successes.some(dependsOnCaller)) addVary(reply, route.vary)
  }

  /** For a reply that no schema describes. It loses every key whose name the route's models hide. */
  planUndeclared(reply: FastifyReply, caller: Caller): Plan {
    const { route } = this
    const mixins = stateOf(reply).override?.mixins
    const models = [
      ...route.responses.map((response) => route.compiledFor(response, false, mixins)),
      ...route.bodies.map(({ compiled }) => compiled)
    ]
    const tests = models.map((model) => model.hiddenNames(caller))
    const mask = hidingNames((name) => tests.some((isHidden) => isHidden(name)))
    const compiled = route.anyValue()
    return { compiled, serializer: compiled.serializer(caller), mask, compilerEncodes: false }
  }

  /** Whether a reply that goes around the schemas could hold something hidden. */
  isGuarded(reply: FastifyReply, response?: ResponseSchema): boolean {
    const { override } = stateOf(reply)
    return (
      (response ?? this.route).isGuarded ||
      override?.mixins !== undefined ||
      override?.paths !== undefined
    )
  }

  /** The error for a success that no schema describes. It is logged here, whoever handles it. */
  undeclaredError(reply: FastifyReply, mediaType: string): Error {
    const status = reply.statusCode
    const what =
      this.route.responsesFor(status).length > 0
        ? `status ${status} as ${quote(mediaType)}`
        : `status ${status}`
    reply.log.error(
      `${this.route.name} sent a reply with ${what}, for which it has no response schema`
    )
    return new errorCodes.FST_VIEWS_UNDECLARED_REPLY(what)
  }
}
