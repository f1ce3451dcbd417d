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
}

/** Calls a validator, and reads its answer, as Fastify does. */
export function validate(validator: Validator, value: unknown): Eventually<Verdict> {
  const holder = { value }
  const data = value ?? null
  const answer = validator.schemaEnv
    ? validator(data, { parentData: holder, parentDataProperty: 'value' })
    : validator(data)
  const failed = (errors: unknown): Verdict => ({
    value: holder.value,
    errors: errors ?? new Error('body is invalid')
  })
  const passed: Verdict = { value: holder.value, errors: undefined }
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
  #latest: { carrier: object; outcome: Outcome } | undefined
  readonly #earlier = new WeakMap<object, Outcome>()

  keep(outcome: Outcome): void {
    const { request, value } = outcome
    const carrier = typeof value === 'object' && value !== null ? value : {}
    request.body = carrier
    if (this.#latest) this.#earlier.set(this.#latest.carrier, this.#latest.outcome)
    this.#latest = { carrier, outcome }
  }

  /** Also gives the request its real body back. */
  take(body: unknown): Verdict | undefined {
    const latest = this.#latest
    const isLatest = latest !== undefined && latest.carrier === body
    const outcome = isLatest ? latest.outcome : this.#earlier.get(body as object)
    if (isLatest) this.#latest = undefined
    else this.#earlier.delete(body as object)
    if (outcome) outcome.request.body = outcome.value
    return outcome
  }
}
