import { randomBytes } from 'node:crypto'
import fastifyJwt from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { Forbidden, Unauthorized } from './errors.js'

type Role = 'member' | 'admin'

export interface Caller {
  id: number
  /** By the id of the company. */
  roles: Record<number, Role>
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

export function roleIn(companyId: number, { user }: FastifyRequest): Role | undefined {
  return user?.roles[companyId]
}

// Views decide which fields a caller gets. Who may call a route is still the application's job.

export function signedIn({ user }: FastifyRequest): Caller {
  if (!user) throw new Unauthorized()
  return user
}

export function requireAdminOf(companyId: number, request: FastifyRequest): void {
  if (signedIn(request).roles[companyId] !== 'admin') {
    throw new Forbidden('an admin of this company')
  }
}
