import type { FastifyInstance, FastifyRequest } from 'fastify'
import { memoize } from '../util/cache.js'
import { withinLimits, type ValidationResult, type Validator } from '../util/problems.js'
import { isDictionary, isObject, isThenable, type MaybePromise } from '../util/values.js'
import type { HostRoute } from './route.js'

export type Validate = (validator: Validator, value: unknown) => MaybePromise<ValidationResult>

/**
 * Returns a function that calls a validator, and reads its answer as this version of Fastify does.
 * `request.validateInput` would lose the errors, and a value that the validator coerced or returned.
 */
export const validateAsIn = memoize(({ version }: FastifyInstance): Validate => {
  const [, minor = 0, patch = 0] = version.split('.').map((part) => parseInt(part, 10))
  // From 5.12.2 on, Fastify takes an async validator's answer only as a pass or a failure.
  const readsAsyncResults = minor < 12 || (minor === 12 && patch < 2)
  return (validator, value) => {
    const result: ValidationResult = { value, errors: undefined }
    const data = value ?? null
    const answer = validator.schemaEnv
      ? validator(data, { parentData: result, parentDataProperty: 'value' })
      : validator(data)
    if (answer === true) return result
    if (!isThenable(answer)) return readAnswer(answer, validator, result)
    return Promise.resolve(answer).then(
      (resolved) => {
        // A validator may resolve to the data, whose `value` or `error` key is not a result.
        const isResult = readsAsyncResults && isDictionary(resolved) && resolved !== data
        if (!isResult) return readAnswer(resolved !== false, validator, result)
        const hasOwnValue = isDictionary(data) && 'value' in data
        return readAnswer(hasOwnValue ? { error: resolved.error } : resolved, validator, result)
      },
      (errors: unknown) => failure(result, errors)
    )
  }
})

function readAnswer(
  answer: unknown,
  validator: Validator,
  passed: ValidationResult
): ValidationResult {
  if (answer === false) return failure(passed, validator.errors)
  if (!isDictionary(answer)) return passed
  if (answer.error) return failure(passed, answer.error)
  return 'value' in answer ? { value: answer.value, errors: undefined } : passed
}

function failure({ value }: ValidationResult, errors: unknown): ValidationResult {
  return { value, errors: withinLimits(errors) ?? new Error('body is invalid') }
}

interface HeldResult extends ValidationResult {
  request: FastifyRequest
  /** What `request.body` is until Fastify asks for the result. */
  key: object
}

/**
 * Makes Fastify's validation step report a result that the plugin found with the view's own
 * validator, so that `schemaErrorFormatter` and `attachValidation` apply as usual.
 *
 * Fastify has one body validator for a route. A route's `validatorCompiler` could supply it, but
 * would also change how the headers are validated. So the compiled validator is replaced. Fastify
 * does not pass it the request, so it finds the result by the body, which must then be an object.
 */
export class ValidationStep {
  /** Fastify nearly always asks for the result right away, so the map is seldom needed. */
  #latest: HeldResult | undefined
  readonly #earlier = new WeakMap<object, HeldResult>()

  #original: Validator | Record<string, Validator> = {}

  /** The validator that Fastify had compiled for a media type. */
  original(mediaType: string | undefined): Validator {
    const original = this.#original
    return typeof original === 'function' ? original : (original[mediaType ?? ''] as Validator)
  }

  /** Replaces the validator that Fastify has compiled for the body. */
  takeOver(route: HostRoute): void {
    const report: Validator = (body) => {
      const result = this.#take(body)
      if (result) return result.errors === undefined || { error: result.errors }
      // No result is held for this value, so the call comes from `request.validateInput`.
      const original = this.#original
      const answer = typeof original === 'function' && original(body)
      report.errors = original.errors
      return answer
    }
    this.#original = route.replaceBodyValidator(report)
  }

  hold(request: FastifyRequest, value: unknown, errors: unknown): void {
    const key = isObject(value) ? value : {}
    request.body = key
    if (this.#latest) this.#earlier.set(this.#latest.key, this.#latest)
    this.#latest = { request, key, value, errors }
  }

  #take(body: unknown): ValidationResult | undefined {
    const isLatest = this.#latest !== undefined && this.#latest.key === body
    const result = isLatest ? this.#latest : this.#earlier.get(body as object)
    if (isLatest) this.#latest = undefined
    else this.#earlier.delete(body as object)
    if (result) result.request.body = result.value
    return result
  }
}
