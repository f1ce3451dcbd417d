import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, refused, returning, User, user, views } from '../../helpers.js'
import { PUBLIC, WHOLE } from '../helpers.js'

await t.test('schemas by status and by media type', async (t) => {
  const { app } = await makeApp(t)
  const named = (name) => Type.Object({ ...User.properties, by: Type.String({ default: name }) })
  const content = {
    'application/json': { schema: named('json') },
    'application/hal+json': { schema: named('hal') }
  }
  const response = {
    200: { content },
    '2XX': named('2xx'),
    default: Type.Partial(named('default'))
  }
  app.get('/', { schema: { response } }, ({ query }, reply) => {
    if (query.type) reply.type(query.type)
    return reply.code(Number(query.status ?? 200)).send(user)
  })
  const expected = {
    '': 'json',
    'type=application/hal%2Bjson': 'hal',
    'status=201': '2xx',
    'status=418': 'default'
  }
  for (const [query, by] of Object.entries(expected)) {
    t.same((await get(app, `/?${query}`)).json(), { id: 1, by })
  }
  t.match(await get(app, '/?type=application/other%2Bjson'), {
    statusCode: 500,
    body: '{"by":"default"}'
  })
})

await t.test('shared schemas, prefixes and HEAD', async (t) => {
  const { app } = await makeApp(t)
  app.register(
    async (scope) => {
      scope.get('/', returning({ $ref: 'User#' }), () => user)
      scope.addSchema({ ...User, $id: 'User' })
    },
    { prefix: '/v1' }
  )
  t.equal((await get(app, '/v1')).body, PUBLIC)
  t.equal((await get(app, '/v1/', 'admin')).body, WHOLE)
  const head = await app.inject({ method: 'HEAD', url: '/v1' })
  t.same([head.headers['content-length'], head.body], [String(PUBLIC.length), ''])
})

await t.test('a mixin applies to a route that has its target in only one schema', async (t) => {
  const Open = Type.Object({ id: Type.Integer(), email: Type.String() })
  const { app } = await makeApp(t, { mixins: [views.mixin(Open, { email: 'admin' })] })
  const querystring = Type.Object({ page: Type.Optional(Type.Integer()) })
  app.post('/', { schema: { querystring, body: Open } }, ({ body }) => Object.keys(body))
  t.strictSame((await post(app, '/', user)).json(), ['id'])
})

await t.test("a route's own resolver does not excuse an undeclared success", async (t) => {
  const { app } = await makeApp(t)
  app.get(
    '/',
    returning(User, () => 'public'),
    (_request, reply) => reply.code(201).send(user)
  )
  refused(t, await get(app, '/'), 500, 'FST_VIEWS_UNDECLARED_REPLY')
})
