import responseValidation from '@fastify/response-validation'
import swagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../../lib/index.js'
import { get, makeApp, returning, stops, User, user, views } from '../../helpers.js'

await t.test('schemas count as they stand after all onRoute hooks', async (t) => {
  const Conflict = Type.Object({ message: Type.String(), sql: views.field(Type.String(), 'admin') })
  const changes = {
    adds: [(response) => ({ ...response, 409: Conflict }), 409, '{"message":"m"}'],
    wraps: [
      (response) => ({ 200: Type.Object({ data: response[200] }) }),
      200,
      '{"data":{"id":1}}'
    ],
    clones: [(response) => JSON.parse(JSON.stringify(response)), 200, '{"id":1}'],
    extends: [
      ({ 200: own }) => ({
        200: { ...own, properties: { ...own.properties, message: Type.String() } }
      }),
      200,
      '{"id":1,"message":"m"}'
    ]
  }
  for (const [name, [change, status, expected]] of Object.entries(changes)) {
    const { app } = await makeApp(t)
    await app.register(responseValidation)
    app.addHook('onRoute', (route) => {
      route.schema = { ...route.schema, response: change(route.schema.response) }
    })
    const payload = { ...user, message: 'm', sql: 'SECRET', data: user }
    app.get('/', returning(User), (_request, reply) => reply.code(status).send(payload))
    t.equal((await get(app, '/')).body, expected, name)
    t.match((await get(app, '/', 'admin')).body, /SECRET/, `${name}, for an admin`)
  }
})

await t.test('app.swagger() is narrowed in an onReady hook that came first', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(swagger, { openapi: {} })
  let document
  app.addHook('onReady', async () => {
    document = JSON.stringify(app.swagger())
  })
  await app.register(fastifyViews, { views })
  app.addSchema({ ...User, $id: 'User' })
  app.get('/', returning({ $ref: 'User' }), () => user)
  await app.ready()
  t.match(document, /"id"/)
  t.notMatch(document, /email|x-view/)
})

await t.test('a reply serializer counts only for the routes that Fastify gives it', async (t) => {
  const { app } = await makeApp(t)
  app.get('/early', returning(User), () => user)
  await app.after()
  app.setReplySerializer((payload) => `keys ${Object.keys(payload)}`)
  app.get('/late', returning(User), () => user)
  t.equal((await get(app, '/early', 'admin')).body, JSON.stringify(user))
  t.equal((await get(app, '/late', 'admin')).body, 'keys id,email')
  t.equal((await get(app, '/late')).body, 'keys id')
})

await t.test('a marked schema on a not-found handler stops start-up', async (t) => {
  const declare = (scope) =>
    scope.setNotFoundHandler({ schema: { response: { 404: User } } }, () => user)
  await stops(t, 'FST_VIEWS_ROUTE_NOT_HANDLED', /not-found handler of "\/"/, (app) => {
    declare(app)
  })
  await stops(t, 'FST_VIEWS_ROUTE_NOT_HANDLED', /not-found handler of "\/api"/, (app) => {
    app.register(
      async (scope) => {
        declare(scope)
      },
      { prefix: '/api' }
    )
  })
})

await t.test("Fastify's standalone serializer leaves marked routes to their views", async (t) => {
  const { StandaloneSerializer } = await import('@fastify/fast-json-stringify-compiler')
  const buildSerializer = StandaloneSerializer({
    readMode: true,
    restoreFunction: () => JSON.stringify
  })
  const { app } = await makeApp(
    t,
    {},
    { schemaController: { compilersFactory: { buildSerializer } } }
  )
  app.get('/', returning(User), () => user)
  t.equal((await get(app, '/')).body, '{"id":1}')
  t.equal((await get(app, '/', 'admin')).body, JSON.stringify(user))
})
