import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import auth from '@fastify/auth'
import autoload from '@fastify/autoload'
import compress from '@fastify/compress'
import etag from '@fastify/etag'
import jwt from '@fastify/jwt'
import responseValidation from '@fastify/response-validation'
import view from '@fastify/view'
import { Type } from '@sinclair/typebox'
import ejs from 'ejs'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews, { fromRoles } from '../../../lib/index.js'
import {
  fromHeader,
  get,
  makeApp,
  post,
  refused,
  returning,
  User,
  user,
  views
} from '../../helpers.js'

const fixtures = join(import.meta.dirname, '../../fixtures')

await t.test('@fastify/jwt and @fastify/auth', async (t) => {
  const { app } = await makeApp(t, { resolve: fromRoles({ ADMIN: 'admin' }) })
  await app.register(jwt, { secret: 'for this test only' }).register(auth)
  const maybe = app.auth([(request) => request.jwtVerify(), async () => {}])
  app.get('/', { ...returning(User), preHandler: maybe }, () => user)
  app.post('/', { schema: { body: User }, onRequest: maybe }, (request) => request.body)
  app.get(
    '/closed',
    { ...returning(User), onRequest: (request) => request.jwtVerify() },
    () => user
  )
  const headers = { authorization: `Bearer ${app.jwt.sign({ roles: ['ADMIN'] })}` }
  t.same((await get(app, '/', undefined, headers)).json(), user)
  t.same((await get(app, '/')).json(), { id: 1 })
  t.same((await post(app, '/', user, undefined, headers)).json(), user)
  t.same((await post(app, '/', user)).json(), { id: 1 })
  refused(t, await get(app, '/closed'), 401, 'FST_JWT_NO_AUTHORIZATION_IN_HEADER')
})

for (const order of ['before', 'after']) {
  await t.test(`@fastify/compress and @fastify/etag, registered ${order}`, async (t) => {
    const app = Fastify()
    const steps = [
      () => app.register(etag).register(compress, { threshold: 0 }),
      () => app.register(fastifyViews, { views, resolve: fromHeader })
    ]
    for (const step of order === 'before' ? steps : steps.reverse()) await step()
    app.get('/', returning(User), () => user)
    app.get('/text', returning(User), () => JSON.stringify(user))
    app.get('/compress', returning(User), (_, reply) => {
      reply.compress(user)
    })
    app.get('/rows', returning(Type.Array(User)), async function* () {
      yield user
    })
    const gzip = { 'accept-encoding': 'gzip' }
    const unzipped = async (url) =>
      String(gunzipSync((await get(app, url, 'public', gzip)).rawPayload))
    t.equal(await unzipped('/'), '{"id":1}')
    t.equal(await unzipped('/rows'), '[{"id":1}]')
    t.match(await unzipped('/text'), /RAW_REPLY/)
    t.notMatch(await unzipped('/compress'), /SECRET/)
    t.match(
      (await get(app, '/', 'public', gzip)).headers.vary,
      /Authorization, Cookie.*accept-encoding/
    )

    const { etag: tag } = (await get(app, '/', 'admin')).headers
    t.equal((await get(app, '/', 'admin', { 'if-none-match': tag })).statusCode, 304)
    t.equal((await get(app, '/', 'public', { 'if-none-match': tag })).body, '{"id":1}')
  })
}

await t.test('@fastify/view', async (t) => {
  const { app } = await makeApp(t)
  await app.register(view, { engine: { ejs }, root: join(fixtures, 'templates') })
  const page = (_, reply) => reply.view('user.ejs', user)
  app.get('/page', page)
  app.get(
    '/both',
    {
      schema: {
        response: {
          200: {
            content: {
              'text/html': { schema: Type.String() },
              'application/json': { schema: User }
            }
          }
        }
      }
    },
    page
  )
  app.get('/json', returning(User), page)
  for (const url of ['/page', '/both']) t.equal((await get(app, url)).body.trim(), '<p>1</p>')
  refused(t, await get(app, '/json'), 500, 'FST_VIEWS_RAW_REPLY')
})

await t.test('@fastify/autoload', async (t) => {
  const app = Fastify()
  app.register(autoload, {
    dir: join(fixtures, 'autoload/plugins'),
    options: { plugin: fastifyViews, views }
  })
  app.register(autoload, { dir: join(fixtures, 'autoload/routes'), options: { User, user } })
  t.equal((await get(app, '/')).body, '{"id":1}')
})

await t.test('@fastify/response-validation', async (t) => {
  const { app } = await makeApp(t)
  await app.register(responseValidation)
  const Closed = Type.Object(
    { ...User.properties, n: views.field(Type.Integer(), { compute: () => 2, name: 'm' }) },
    { additionalProperties: false }
  )
  app.get('/', returning(Closed), () => ({ ...user }))
  app.get('/wrong', returning(Closed), () => ({ ...user, id: 'x' }))
  t.same((await get(app, '/')).json(), { id: 1, m: 2 })
  t.same((await get(app, '/', 'admin')).json(), { ...user, m: 2 })
  refused(t, await get(app, '/wrong'), 500, 'FST_RESPONSE_VALIDATION_FAILED_VALIDATION')

  const early = Fastify().register(responseValidation).register(fastifyViews, { views })
  await t.rejects(early.ready(), { code: 'FST_VIEWS_INCOMPATIBLE', message: /Register it after/ })
})
