import { randomBytes } from 'node:crypto'
import fastifyJwt from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { Forbidden, Unauthorized } from './errors.js'

export interface Caller {
  id: number
  role: 'MEMBER' | 'ADMIN'
}

declare module '@fastify/jwt' {
  interface FastifyJWT {
    payload: Caller
    user: Caller | null
  }
}

/** A caller without a token is anonymous. One with a bad token gets a 401. */
export async function acceptTokens(app: FastifyInstance): Promise<void> {
  await app.register(fastifyJwt, { secret: randomBytes(32).toString('hex') })
  app.addHook('onRequest', async (request) => {
    if (request.headers.authorization !== undefined) await request.jwtVerify()
  })
}

// Views decide which fields a caller gets. Who may call a route is still the application's job.

export function requireAdmin({ user }: FastifyRequest): void {
  if (!user) throw new Unauthorized()
  if (user.role !== 'ADMIN') throw new Forbidden('an admin')
}

export function requireAdminOrSelf({ user }: FastifyRequest, id: number): void {
  if (!user) throw new Unauthorized()
  if (user.role !== 'ADMIN' && user.id !== id) throw new Forbidden('an admin or this person')
}
