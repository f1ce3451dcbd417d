import type { FastifyRequest } from 'fastify'
import type { Caller } from '../../core/index.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import type { SentParameters } from '../routes/request-state.js'
import { propertyOf, type ParameterPart } from '../routes/route-schemas.js'

/** The two steps that guard a request's params, querystring or headers. */
export interface PartGuard {
  part: ParameterPart
  /** Whether the request needs the two steps. */
  isDue: (request: FastifyRequest) => boolean
  setAside: (request: FastifyRequest) => Promise<SentParameters>
  /** Returns the errors. If there are none, it sets the parameters as the handler gets them. */
  check: (request: FastifyRequest, sent: SentParameters, caller: Caller) => Promise<unknown>
}

export function valuesOf(request: FastifyRequest, part: ParameterPart): Dictionary {
  const values = request[propertyOf(part)]
  return isDictionary(values) ? values : {}
}
