import { Type } from '@sinclair/typebox'
import { and, eq, getTableColumns, sql } from 'drizzle-orm'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { drizzleSelect } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'
import { callerOf, hash, matches, signedIn } from './auth.js'
import { follows, users } from './database.js'
import { errorReplies, found, Refusal } from './errors.js'
import { User } from './models.js'

const OneUser = Type.Object({ user: User })
const Login = Type.Object({ user: Type.Pick(User, ['email', 'password']) })
const response = { '2xx': OneUser, ...errorReplies }

const profileSchema = {
  params: Type.Object({ username: Type.String() }),
  response: { 200: Type.Object({ profile: User }), ...errorReplies }
}

export function addUserRoutes(scope: FastifyInstance): void {
  const app = scope.withTypeProvider<ViewsTypeProvider>()
  const { db } = app

  app.post(
    '/users',
    { schema: { body: OneUser, response }, view: 'account' },
    async ({ body: { user } }, reply) => {
      const password = await hash(user.password)
      const rows = await db
        .insert(users)
        .values({ ...user, password })
        .returning()
      reply.code(201)
      return { user: found('user', rows) }
    }
  )

  app.post(
    '/users/login',
    { schema: { body: Login, response }, view: 'account' },
    async ({ body }) => {
      const hasEmail = sql`lower(${users.email}) = lower(${body.user.email})`
      const [user] = await db.select().from(users).where(hasEmail)
      const isRight = await matches(body.user.password, user?.password)
      if (!user || !isRight) throw new Refusal(401, 'credentials', 'invalid')
      return { user }
    }
  )

  app.get(
    '/user',
    { preHandler: signedIn, schema: { response }, view: 'account' },
    async (request) => {
      const rows = await db
        .select()
        .from(users)
        .where(eq(users.id, callerOf(request)))
      return { user: found('user', rows) }
    }
  )

  app.put(
    '/user',
    {
      preHandler: signedIn,
      schema: { body: OneUser, response },
      view: { use: 'account', partial: true }
    },
    async (request) => {
      const id = callerOf(request)
      const changes: Partial<typeof request.body.user> = request.body.user
      if (changes.password) changes.password = await hash(changes.password)
      // Drizzle refuses an empty update, so the id is always set.
      const rows = await db
        .update(users)
        .set({ ...changes, id })
        .where(eq(users.id, id))
        .returning()
      return { user: found('user', rows) }
    }
  )

  async function findProfile(request: FastifyRequest<{ Params: { username: string } }>) {
    const columns = drizzleSelect(await request.viewer(), User, getTableColumns(users))
    const rows = await db
      .select(columns)
      .from(users)
      .where(eq(users.username, request.params.username))
    return found('profile', rows)
  }

  app.get('/profiles/:username', { schema: profileSchema }, async (request) => ({
    profile: await findProfile(request)
  }))

  const following = { preHandler: signedIn, schema: profileSchema }

  app.post('/profiles/:username/follow', following, async (request) => {
    const profile = await findProfile(request)
    await db
      .insert(follows)
      .values({ followerId: callerOf(request), followedId: profile.id })
      .onConflictDoNothing()
    return { profile }
  })

  app.delete('/profiles/:username/follow', following, async (request) => {
    const profile = await findProfile(request)
    await db
      .delete(follows)
      .where(and(eq(follows.followerId, callerOf(request)), eq(follows.followedId, profile.id)))
    return { profile }
  })
}
