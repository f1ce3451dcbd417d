import fastifySwagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import * as z from 'zod'
import * as z3 from 'zod/v3'
import { get, makeApp, post, returning, stops, User, user, views } from '../../helpers.js'

const shorthand = { id: Type.Number() }
const created = (_request, reply) => reply.code(201).send({ id: 1, more: 2 })

await t.test(
  'an unmarked response that the plugin cannot read is as in plain Fastify',
  async (t) => {
    const ownCompiler = {
      serializerCompiler:
        ({ schema }) =>
        (value) =>
          JSON.stringify(schema.parse(value))
    }
    const routes = [
      [shorthand],
      [{ content: { 'application/json': { schema: shorthand } } }],
      [z3.object({ id: z3.number() }), ownCompiler],
      [z.object({ id: z.number() }).transform(({ id }) => ({ key: id })), ownCompiler]
    ]
    const { app } = await makeApp(t)
    const plain = Fastify()
    for (const server of [app, plain]) {
      await server.register(fastifySwagger, { openapi: {} })
      routes.forEach(([reply, more], index) => {
        const body = server === app ? User : Type.Object({})
        server.post(
          `/${index}`,
          { schema: { body, response: { 201: reply }, hide: Boolean(more) }, ...more },
          created
        )
      })
    }
    for (const url of routes.map((_, index) => `/${index}`)) {
      const [reply, expected] = [await post(app, url, user), await post(plain, url, user)]
      t.strictSame([reply.statusCode, reply.body], [201, expected.body], url)
    }
    const documented = (server) =>
      JSON.parse(JSON.stringify(server.swagger().paths['/0'].post.responses))
    t.strictSame(documented(app), documented(plain))
  }
)

await t.test('the marked statuses beside it keep their marks', async (t) => {
  const { app } = await makeApp(t)
  app.get('/', { schema: { response: { 200: User, 404: shorthand } } }, ({ query }, reply) =>
    query.none ? reply.code(404).send({ id: 0, nearest: user }) : user
  )
  t.equal((await get(app, '/')).body, '{"id":1}')
  t.equal((await get(app, '/?none=1')).body, '{"id":0,"nearest":{"id":1}}')
  t.strictSame((await get(app, '/?none=1', 'admin')).json(), { id: 0, nearest: user })
})

await t.test('start-up still stops where something would have applied to it', async (t) => {
  const code = 'FST_VIEWS_INVALID_SCHEMA'
  const route = (reply, view?) => (app) =>
    app.post('/', { schema: { body: User, response: { 201: reply } }, view }, created)
  await stops(t, code, /response 201/, route(User.properties))
  for (const others of [shorthand, {}]) {
    const table = { ...others, 'x-email': User.properties.email }
    await stops(t, code, /is not a JSON Schema keyword/, (app) =>
      app.get('/', returning(table), () => user)
    )
  }
  await stops(t, code, /response 201/, route({ pin: Type.String({ writeOnly: true }) }))
  await stops(t, code, /response 201/, route(shorthand, { paths: 'id' }))
  await stops(t, code, /response 201/, route(shorthand), { naming: 'snake_case' })
  await stops(t, code, /response 201/, route(shorthand), {
    mixins: [views.mixin(User, { id: 'admin' })]
  })
})

await t.test('unmarked Zod 3 input keeps its own compiler beside a marked reply', async (t) => {
  const own =
    ({ schema }) =>
    (data) => {
      const result = schema.safeParse(data)
      return result.success ? { value: result.data } : { error: new Error('It is wrong') }
    }
  const schema = {
    body: z3.object({ id: z3.coerce.number() }),
    querystring: z3.object({ n: z3.coerce.number().default(1) }),
    response: { 200: User }
  }
  const handler = ({ body, query }) => ({ ...user, id: body.id + query.n })
  const { app } = await makeApp(t, { fields: true })
  app.post('/route', { schema, validatorCompiler: own }, handler)
  app.register(async (scope) => scope.setValidatorCompiler(own).post('/scope', { schema }, handler))
  for (const url of ['/route', '/scope']) {
    t.equal((await post(app, url, { id: '1' })).body, '{"id":2}', url)
    t.equal((await post(app, url, { id: 'x' })).statusCode, 400)
  }
})

await t.test('an envelope must hold the marks of the reply', async (t) => {
  const wrap = (data) => ({ data })
  const hidden = views.field(Type.String(), 'admin')
  const voiding = [
    () => Type.Object({ data: Type.Any() }),
    () => Type.Object({ data: Type.Any(), trace: Type.Optional(hidden) }),
    () => Type.Object({ data: Type.Object({ id: Type.Integer(), email: Type.String() }) }),
    () => Type.Object({}, { additionalProperties: true }),
    () => z.object({ data: z.any() })
  ]
  const declare = (app) => app.get('/', returning(User), () => user)
  for (const schema of voiding) {
    await stops(
      t,
      'FST_VIEWS_INVALID_OPTION',
      /^GET \/, response 200.*"envelope".*Put that argument/,
      declare,
      {
        envelope: { schema, wrap }
      }
    )
  }
  for (const schema of [
    () => Type.Object({ data: User }),
    ({ properties }) => Type.Object({ data: Type.Object(properties) })
  ]) {
    const { app } = await makeApp(t, { envelope: { schema, wrap } })
    declare(app)
    t.equal((await get(app, '/')).body, '{"data":{"id":1}}')
  }
  const { app } = await makeApp(t, { envelope: { schema: voiding[0], wrap } })
  app.get('/', returning(Type.Object({ id: Type.Integer() })), () => ({ id: 1 }))
  t.equal((await get(app, '/')).body, '{"data":{"id":1}}', 'with no mark, there is none to lose')
})
