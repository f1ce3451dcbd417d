import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, refused, returning, User, user, views } from '../../helpers.js'
import { PUBLIC } from '../helpers.js'

await t.test('failures give an ordinary error reply', async (t) => {
  const { app } = await makeApp(t)
  const fail = (thrown) => () => {
    throw thrown
  }
  app.get(
    '/throws',
    returning(User, fail(Object.assign(new Error('no'), { statusCode: 401, code: 'NO' }))),
    () => user
  )
  app.get('/throws-record', returning(User, fail(user)), () => user)
  app.get(
    '/rejects',
    returning(User, async () => fail(undefined)()),
    () => user
  )
  app.get('/getter', returning(User), () =>
    Object.defineProperty({}, 'id', { get: fail(new Error('SECRET')) })
  )
  app.get('/value', returning(User), () => ({ id: 'SECRET' }))
  app.get('/root', returning(views.field(User, 'admin')), () => user)
  app.get('/unhandled', (_, reply) => reply.useView('public').send(user))
  app.get('/', returning(User), () => user)
  app.register(async (scope) => {
    scope.setErrorHandler((error, _, reply) => reply.send({ failed: error.code }))
    scope.get('/handled', returning(User), () => ({}))
  })

  refused(t, await get(app, '/throws'), 401, 'NO')
  refused(t, await get(app, '/throws-record'), 500, undefined)
  refused(t, await get(app, '/rejects'), 500, undefined)
  refused(t, await get(app, '/', 'SECRET'), 500, 'FST_VIEWS_UNKNOWN_VIEW')
  refused(t, await get(app, '/getter'), 500, 'FST_VIEWS_WRITE_FAILED')
  refused(t, await get(app, '/value'), 500, 'FST_VIEWS_WRITE_FAILED')
  refused(t, await get(app, '/root'), 500, 'FST_VIEWS_ROOT_HIDDEN')
  refused(t, await get(app, '/unhandled'), 500, 'FST_VIEWS_ROUTE_NOT_HANDLED')
  t.match(await get(app, '/handled'), {
    statusCode: 500,
    body: '{"failed":"FST_VIEWS_WRITE_FAILED"}'
  })
  t.equal((await get(app, '/')).body, PUBLIC)
})

await t.test('marked error schemas are narrowed', async (t) => {
  const { app } = await makeApp(t)
  const Problem = Type.Object({ message: Type.String(), hint: views.field(Type.String(), 'admin') })
  const options = { schema: { response: { 200: User, '4xx': Problem } } }
  const shared = Object.assign(new Error('no'), { statusCode: 400, hint: 'SECRET' })
  app.setErrorHandler(async (error, request) => {
    await sleep(Number(request.headers.wait ?? 0))
    throw error
  })
  app.get('/sent', options, (_, reply) => reply.code(400).send({ message: 'no', hint: 'SECRET' }))
  app.get('/thrown', options, (request, reply) => {
    if (request.query.as) reply.useView(request.query.as)
    throw shared
  })
  const [hidden, shown] = ['{"message":"no"}', '{"message":"no","hint":"SECRET"}']
  t.equal((await get(app, '/sent')).body, hidden)
  t.equal((await get(app, '/sent', 'admin')).body, shown)
  t.equal((await get(app, '/thrown', 'admin')).body, hidden, 'no view was resolved yet')
  const replies = await Promise.all([
    get(app, '/thrown?as=public', undefined, { wait: 30 }),
    get(app, '/thrown?as=admin', undefined, { wait: 10 })
  ])
  t.same(
    replies.map(({ body }) => body),
    [hidden, shown],
    'one error object in two requests'
  )
})

await t.test('an undeclared error loses hidden catch-all keys and variants', async (t) => {
  const { app } = await makeApp(t)
  const secret = views.field(Type.String(), 'admin')
  const note = (kind) => Type.Object({ kind: Type.Literal(kind), text: Type.String() })
  const models = [
    { ...User, additionalProperties: secret },
    Type.Record(Type.String(), secret),
    Type.Union([note('open'), views.field(note('internal'), 'admin')])
  ]
  for (const [index, model] of models.entries()) {
    app.get(`/${index}`, returning(model), (_, reply) =>
      reply.code(409).send({ kind: 'internal', text: 'SECRET' })
    )
  }
  app.get('/text', { schema: { response: { 403: secret } } }, (_, reply) =>
    reply.code(403).send('SECRET')
  )
  for (const index of models.keys()) {
    t.match(await get(app, `/${index}`), { statusCode: 409, body: '{}' })
  }
  refused(t, await get(app, '/text'), 500, 'FST_VIEWS_RAW_REPLY')
})

await t.test('an undeclared error loses every name that is not sent as stored', async (t) => {
  const text = Type.String()
  const secret = views.field(text, 'admin')
  const Model = Type.Object({
    id: Type.Integer(),
    bank: views.field(Type.Object({ iban: views.field(text, { name: 'account' }) }), 'admin'),
    draft: views.field(text, { when: () => false, name: 'sketch' }),
    card: views.field(text, { compute: () => '****' }),
    // One model shows the name, and another hides it.
    shop: Type.Object({ phone: text }),
    owner: Type.Object({ phone: secret }),
    labels: { type: 'object', patternProperties: { '^x-': secret, '^y-': text } }
  })
  const names = ['bank', 'iban', 'account', 'draft', 'sketch', 'card', 'phone', 'x-a']
  const open = { id: 1, message: 'no', 'y-a': 'y' }
  const error = { ...open, ...Object.fromEntries(names.map((name) => [name, 'SECRET'])) }
  const { app } = await makeApp(t)
  app.get('/', returning(Model), (_, reply) => reply.code(409).send(error))
  t.strictSame((await get(app, '/')).json(), open)
})

await t.test(
  "the view of an error does not stay for the next request's reply.serialize",
  async (t) => {
    const { app } = await makeApp(t)
    const schema = { response: { 200: User, 500: User } }
    app.get('/', { schema, view: { raw: true } }, ({ query }, reply) => {
      if (!query.fail) return reply.serialize(user)
      reply.useView('admin')
      throw Object.assign(new Error('no'), user)
    })
    t.match((await get(app, '/?fail=1')).body, /SECRET/)
    t.equal((await get(app, '/')).body, PUBLIC)
  }
)

await t.test('an error reply keeps its status if the resolver finds no user', async (t) => {
  const resolve = (request) => request.user.view
  for (const use of [resolve, async (request) => resolve(request)]) {
    const { app } = await makeApp(t)
    app.get('/:status', returning(User, use), ({ params }, reply) =>
      reply.code(Number(params.status)).send(user)
    )
    t.match(await get(app, '/401'), { statusCode: 401, body: PUBLIC })
    t.equal((await get(app, '/200')).statusCode, 500)
  }
})
