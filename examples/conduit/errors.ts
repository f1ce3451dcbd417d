import { messages } from '@electric-sql/pglite'
import { Type } from '@sinclair/typebox'
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify'

const Errors = Type.Object({ errors: Type.Record(Type.String(), Type.Array(Type.String())) })

/** Without these, the plugin would take keys such as `email` and `body` out of an error. */
export const errorReplies = { '4xx': Errors, '5xx': Errors }

export class Refusal extends Error {
  readonly statusCode: number
  readonly subject: string

  constructor(statusCode: number, subject: string, problem: string) {
    super(problem)
    this.statusCode = statusCode
    this.subject = subject
  }
}

/** The first row, or a 404. */
export function found<Row>(subject: string, [row]: Row[]): Row {
  if (!row) throw new Refusal(404, subject, 'not found')
  return row
}

function refusalOf(error: FastifyError): Refusal {
  if (error instanceof Refusal) return error
  const { validation: [invalid] = [], cause, statusCode = 500 } = error
  if (invalid) {
    const { missingProperty: missing } = invalid.params
    if (typeof missing === 'string') return new Refusal(422, missing, "can't be blank")
    const field = invalid.instancePath.match(/[a-z]+/gi)?.at(-1) ?? 'body'
    return new Refusal(422, field, invalid.message ?? 'is invalid')
  }
  if (cause instanceof messages.DatabaseError) {
    const { code = '', constraint = 'value' } = cause
    // A unique constraint has its column's name. Class 22 is bad data, such as a NUL in a text.
    if (code === '23505') return new Refusal(422, constraint, 'has already been taken')
    if (code.startsWith('22')) return new Refusal(422, 'value', 'is invalid')
  }
  if (statusCode >= 500) return new Refusal(500, 'server', 'failed')
  return new Refusal(statusCode === 400 ? 422 : statusCode, 'body', error.message)
}

/** RealWorld's spec requires `errors.body`, and its forms look for the field's own key. */
export function sendError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { statusCode, subject, message } = refusalOf(error)
  if (statusCode === 500) request.log.error(error)
  reply.code(statusCode).send({ errors: { body: [`${subject} ${message}`], [subject]: [message] } })
}
