import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { fromRoles } from '../../../lib/index.js'
import { fromHeader, get, makeApp, returning, User, user, views } from '../../helpers.js'
import { PUBLIC, WHOLE } from '../helpers.js'

await t.test('the view comes from the resolver, the route or the handler', async (t) => {
  const { app } = await makeApp(t)
  const Shaped = Type.Object({ ...User.properties, bio: views.field(Type.String(), 'detail') })
  app.get('/auth', returning(User), () => user)
  app.get('/fixed', returning(User, 'public'), () => user)
  app.get('/option', { view: 'admin', schema: { response: { 200: User } } }, () => user)
  app.get(
    '/own',
    returning(User, async () => 'admin'),
    () => user
  )
  app.get('/add', returning(Shaped, { add: 'detail' }), () => ({ ...user, bio: 'b' }))
  app.get('/reply', returning(User), (_, reply) => reply.useView('admin').send(user))
  app.get('/nothing', returning(User, 'admin'), (_, reply) => reply.useView(undefined).send(user))

  t.equal((await get(app, '/auth')).body, PUBLIC)
  t.equal((await get(app, '/auth', 'admin')).body, WHOLE)
  t.equal((await get(app, '/auth', 'public,admin')).body, WHOLE)
  t.equal((await get(app, '/fixed', 'admin')).body, PUBLIC)
  t.equal((await get(app, '/option')).body, WHOLE)
  t.equal((await get(app, '/own')).body, WHOLE)
  t.equal((await get(app, '/add')).body, '{"id":1,"bio":"b"}')
  t.equal((await get(app, '/add', 'admin')).body, '{"id":1,"email":"SECRET","bio":"b"}')
  t.equal((await get(app, '/reply')).body, WHOLE)
  t.equal((await get(app, '/nothing')).body, PUBLIC)
})

await t.test('auth may run in any hook, or in the handler', async (t) => {
  const { app } = await makeApp(t, { resolve: fromRoles({ ADMIN: 'admin' }) })
  const signIn = async (request) => {
    request.user = { role: 'ADMIN' }
  }
  const hooks = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization']
  for (const hook of hooks) app.get(`/${hook}`, { ...returning(User), [hook]: signIn }, () => user)
  app.get('/handler', returning(User), (request) => signIn(request).then(() => user))
  for (const url of [...hooks, 'handler']) t.equal((await get(app, `/${url}`)).body, WHOLE, url)
})

await t.test('fromRoles', async (t) => {
  const resolve = fromRoles({ USER: 'member', ADMIN: ['admin', 'detail'] })
  t.same(resolve({ user: { roles: ['USER', 'GUEST', 'ADMIN'], role: 'x' } }), [
    'member',
    'admin',
    'detail'
  ])
  t.equal(resolve({ user: { role: 'USER' } }), 'member')
  for (const role of ['USER,ADMIN', 'constructor', '__proto__', 'admin', null]) {
    t.equal(resolve({ user: { role } }), undefined)
  }
  t.same(resolve({}), [])
  t.equal(await fromRoles({ A: 'admin' }, async () => 'A')({}), 'admin')
})

await t.test('Vary is added where a resolver chose', async (t) => {
  const { app } = await makeApp(t)
  app.get('/auth', returning(User), () => user)
  app.get('/merged', returning(User), (_, reply) =>
    reply.header('vary', 'Origin, cookie').send(user)
  )
  app.get('/own', returning(User, { vary: ['X-Key'] }), () => user)
  app.get('/none', returning(User, { vary: [] }), () => user)
  app.get('/raw', returning(User), (_, reply) => {
    reply.raw.setHeader('Vary', 'Origin')
    return user
  })
  app.get('/fixed', returning(User, 'public'), () => user)
  t.equal((await get(app, '/auth')).headers.vary, 'Authorization, Cookie')
  t.equal((await get(app, '/merged')).headers.vary, 'Origin, cookie, Authorization')
  t.equal((await get(app, '/own')).headers.vary, 'X-Key')
  t.equal((await get(app, '/none')).headers.vary, undefined)
  t.equal((await get(app, '/raw')).headers.vary, 'Origin, Authorization, Cookie')
  t.equal((await get(app, '/fixed')).headers.vary, undefined)
})

await t.test("a route's usual reply leaves no trace on its other replies", async (t) => {
  const { app } = await makeApp(t)
  const ways = {
    usual: (reply) => reply,
    created: (reply) => reply.code(201),
    overridden: (reply) => reply.useView('public'),
    selected: (reply) => reply.useView({ paths: 'email' }),
    typed: (reply) => reply.type('application/hal+json'),
    serialized: (reply) => reply.serializer((value) => Object.keys(value).join())
  }
  const response = { '2xx': User, 201: Type.Pick(User, ['id']) }
  app.get('/:way', { schema: { response } }, (request, reply) =>
    ways[request.params.way](reply).send(user)
  )
  const expected = [WHOLE, PUBLIC, PUBLIC, '{"email":"SECRET"}', WHOLE, 'id,email']
  for (const [index, way] of Object.keys(ways).entries()) {
    t.equal((await get(app, '/usual', 'admin')).body, WHOLE)
    t.equal((await get(app, `/${way}`, 'admin')).body, expected[index], way)
    t.equal((await get(app, '/usual')).body, PUBLIC)
  }
})

await t.test('useView counts until the reply is written', async (t) => {
  const overrides = {
    fixed: 'public',
    resolver: async () => 'public',
    paths: { paths: 'id' },
    mixins: { mixins: [views.mixin(User, { email: { read: false } })] }
  }
  const { app } = await makeApp(t, { resolve: async () => 'admin' })
  app.addHook('onRequest', async (request, reply) => {
    request.narrow = () => reply.useView(overrides[request.params.name])
  })
  const narrowing = (request) => request.narrow() && 'admin'
  for (const fields of [false, true]) {
    app.get(`/waiting/${fields}/:name`, returning(User, { fields }), (request, reply) => {
      reply.send(user)
      request.narrow()
    })
    app.get(`/resolving/${fields}/:name`, returning(User, { fields, use: narrowing }), () => user)
  }
  for (const route of ['waiting/false', 'waiting/true', 'resolving/false', 'resolving/true']) {
    for (const name of Object.keys(overrides)) {
      t.equal((await get(app, `/${route}/${name}`)).body, PUBLIC, `${route}/${name}`)
    }
  }
})

await t.test('no view crosses between interleaved requests', async (t) => {
  let turn = 0
  const pause = () => sleep((turn = (turn * 7 + 3) % 11) % 4)
  const { app } = await makeApp(t, {
    resolve: (request) => pause().then(() => fromHeader(request))
  })
  for (const hook of ['onRequest', 'preHandler', 'preSerialization', 'onSend']) {
    app.addHook(hook, () => pause())
  }
  app.get('/', returning(User), () => user)
  const callers = Array.from({ length: 3000 }, (_, index) => (index % 3 === 0 ? 'admin' : 'public'))
  const replies = await Promise.all(callers.map((view) => get(app, '/', view)))
  t.same(
    replies.filter(({ body }, index) => body !== (callers[index] === 'admin' ? WHOLE : PUBLIC)),
    []
  )
})

await t.test('fromRoles takes numbers and Sets, and turns nothing else into a role', (t) => {
  const viewsOf = (roles) => fromRoles({ 7: 'member', ADMIN: 'admin' })({ user: { roles } })
  t.equal(viewsOf(7), 'member')
  t.same(viewsOf(new Set([7, 'ADMIN'])), ['member', 'admin'])
  t.equal(viewsOf([['ADMIN']]), undefined)
  const code = 'FST_VIEWS_INVALID_OPTION'
  t.throws(() => fromRoles({ USER: 'member', ADMIN: undefined }), { code })
  t.throws(() => fromRoles({ USER: 'member' }, 'roles'), { code })
  t.end()
})

await t.test('a resolver that gives false or an empty text gives the default view', async (t) => {
  const { app } = await makeApp(t)
  for (const [index, result] of [false, ''].entries()) {
    app.get(
      `/${index}`,
      returning(User, () => result),
      () => user
    )
  }
  for (const url of ['/0', '/1']) t.equal((await get(app, url)).body, PUBLIC)
})

await t.test('after a resolver has failed, the error reply holds no view', async (t) => {
  const answers = ['nope', 'admin']
  const { app } = await makeApp(t, { resolve: () => answers.shift() })
  app.setErrorHandler((_error, _request, reply) => reply.code(500).send(user))
  app.get('/', { schema: { response: { 200: User, 500: User } } }, () => user)
  const reply = await get(app, '/')
  t.same([reply.statusCode, reply.body], [500, PUBLIC])
})
