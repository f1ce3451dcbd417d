import type { FastifyRequest } from 'fastify'
import { isDictionary, isThenable } from '../core/values.js'
import type { Eventually } from './exchange.js'
import type { Validator } from './internals.js'

/** What a validator made of a value. */
export interface Verdict {
  value: unknown
  errors: unknown
}

interface Outcome extends Verdict {
  request: FastifyRequest
  /** What stands for the body until the verdict is taken. */
  carrier: object
}

/** Calls a validator, and reads its answer, as Fastify does. */
export function validate(validator: Validator, value: unknown): Eventually<Verdict> {
  const verdict: Verdict = { value, errors: undefined }
  const data = value ?? null
  const answer = validator.schemaEnv
    ? validator(data, { parentData: verdict, parentDataProperty: 'value' })
    : validator(data)
  return answer === true ? verdict : readAnswer(answer, validator, verdict)
}

function readAnswer(answer: unknown, validator: Validator, passed: Verdict): Eventually<Verdict> {
  const failed = (errors: unknown): Verdict => ({
    value: passed.value,
    errors: errors ?? new Error('body is invalid')
  })
  if (isThenable(answer)) {
    return Promise.resolve(answer).then(
      (result) => (result === false ? failed(validator.errors) : passed),
      failed
    )
  }
  if (answer === false) return failed(validator.errors)
  if (!isDictionary(answer)) return passed
  if (answer.error) return failed(answer.error)
  return 'value' in answer ? { value: answer.value, errors: undefined } : passed
}

/**
 * Keeps each body's verdict until Fastify's validation step asks. That step knows the request
 * only by its body, so until then the body is an object.
 */
export class Outcomes {
  /** The step nearly always comes next, which spares the map. */
  #latest: Outcome | undefined
  readonly #earlier = new WeakMap<object, Outcome>()

  keep(request: FastifyRequest, value: unknown, errors: unknown): void {
    const carrier = typeof value === 'object' && value !== null ? value : {}
    request.body = carrier
    if (this.#latest) this.#earlier.set(this.#latest.carrier, this.#latest)
    this.#latest = { request, carrier, value, errors }
  }

  /** Also gives the request its real body back. */
  take(body: unknown): Verdict | undefined {
    const isLatest = this.#latest !== undefined && this.#latest.carrier === body
    const outcome = isLatest ? this.#latest : this.#earlier.get(body as object)
    if (isLatest) this.#latest = undefined
    else this.#earlier.delete(body as object)
    if (outcome) outcome.request.body = outcome.value
    return outcome
  }
}
