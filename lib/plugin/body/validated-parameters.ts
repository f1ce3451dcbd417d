import type { FastifyRequest } from 'fastify'
import { setPart } from '../../host/request.js'
import { isData } from '../../util/depth.js'
import { copyData } from '../../util/instances.js'
import type { Validator } from '../../util/problems.js'
import { andThen, isDictionary, type MaybePromise } from '../../util/values.js'
import { propertyOf, type ParameterPart } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'

/**
 * Runs `task` while the request has its parameters as the handler will get them. A body's view is
 * needed before Fastify validates, and a resolver must not find `'1'` where it expects `1`.
 *
 * Only copies are validated, because Fastify still validates the originals, and a transform must
 * not run twice. An invalid part stays as it was sent, and is listed in `invalid`.
 */
export function withValidatedParameters<Result>(
  route: Route,
  parts: readonly ParameterPart[],
  request: FastifyRequest,
  task: (invalid: readonly ParameterPart[]) => MaybePromise<Result>,
  invalid: readonly ParameterPart[] = []
): MaybePromise<Result> {
  const [part, ...others] = parts
  if (!part) return task(invalid)
  const property = propertyOf(part)
  const sent = request[property]
  const validator = request.getValidationFunction(part) as Validator
  return andThen(route.validate(validator, copyData(sent)), ({ value, errors }) => {
    if (errors !== undefined) {
      return withValidatedParameters(route, others, request, task, [...invalid, part])
    }
    const restore = setPart.bind(undefined, request, property, sent)
    // A key that the schema drops, such as a token, may still be meant for the resolver.
    const areObjects = isDictionary(sent) && isDictionary(value) && isData(value)
    setPart(request, property, areObjects ? { ...sent, ...value } : value)
    let result: MaybePromise<Result> | undefined
    try {
      result = withValidatedParameters(route, others, request, task, invalid)
      return result instanceof Promise ? result.finally(restore) : result
    } finally {
      if (!(result instanceof Promise)) restore()
    }
  })
}
