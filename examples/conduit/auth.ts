import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'
import fastifyJwt from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { Refusal } from './errors.js'

declare module 'fastify' {
  interface FastifyRequest {
    callerId: number | undefined
  }
}

/** A caller without a token is anonymous. One with a bad token gets a 401. */
export async function acceptTokens(app: FastifyInstance): Promise<void> {
  await app.register(fastifyJwt, { secret: randomBytes(32), sign: { expiresIn: '7d' } })
  app.decorateRequest('callerId')
  app.addHook('preHandler', (request, _reply, done) => {
    const token = request.headers.authorization?.replace(/^Token /i, '')
    try {
      if (token) request.callerId = app.jwt.verify<{ id: number }>(token).id
    } catch {
      throw new Refusal(401, 'token', 'is invalid')
    }
    done()
  })
}

/** The parameter's type keeps out the payload type that the other example declares. */
export function tokenFor(id: number, jwt: { sign(payload: object): string }): string {
  return jwt.sign({ id })
}

// Views decide which fields a caller gets. Who may call a route is still the application's job.

/** The id of the caller, who must be signed in. */
export function callerOf({ callerId }: FastifyRequest): number {
  if (callerId === undefined) throw new Refusal(401, 'token', 'is missing')
  return callerId
}

export function signedIn(request: FastifyRequest, _reply: unknown, done: () => void): void {
  callerOf(request)
  done()
}

export function requireAuthor(request: FastifyRequest, subject: string, authorId: number): void {
  if (callerOf(request) !== authorId) throw new Refusal(403, subject, 'forbidden')
}

const deriveKey = promisify<string, string, number, Buffer>(scrypt)

export async function hash(
  password: string,
  salt = randomBytes(16).toString('hex')
): Promise<string> {
  return `${salt}:${(await deriveKey(password, salt, 32)).toString('hex')}`
}

/** With nothing stored it takes as long, so that the time does not tell who has an account. */
export async function matches(password: string, stored: string | undefined): Promise<boolean> {
  const given = await hash(password, stored?.split(':')[0])
  return stored !== undefined && timingSafeEqual(Buffer.from(given), Buffer.from(stored))
}
