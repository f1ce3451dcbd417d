import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews, { defineViews, fromRoles } from '../lib/index.js'
import {
  fromHeader,
  get,
  makeApp,
  post,
  refused,
  returning,
  stops,
  User,
  user,
  views
} from './helpers.js'

const PUBLIC = '{"id":1}'
const WHOLE = '{"id":1,"email":"SECRET"}'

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

await t.test('each scope has its own registration', async (t) => {
  const app = Fastify()
  const scope = (defaultView, inner?) => async (child) => {
    await child.register(fastifyViews, { views, defaultView })
    child.get('/', returning(User), () => user)
    if (inner) child.register(inner, { prefix: '/inner' })
  }
  app.register(scope('public'), { prefix: '/a' })
  app.register(scope('admin', scope('public')), { prefix: '/b' })
  t.equal((await get(app, '/a')).body, PUBLIC)
  t.equal((await get(app, '/b')).body, WHOLE)
  t.equal((await get(app, '/b/inner')).body, PUBLIC)
})

await t.test('other routes behave as without the plugin', async (t) => {
  const declare = (app) => {
    app.addSchema({ ...User, $id: 'Marked' })
    const Open = Type.Object({ id: Type.Integer(), pin: Type.String({ writeOnly: true }) })
    app.post('/', { schema: { body: Open, response: { 200: Open } } }, (request, reply) =>
      reply
        .code(201)
        .send({ body: request.body, config: Reflect.ownKeys(request.routeOptions.config) })
    )
    app.post('/text', returning(Open), () => 'text')
  }
  const [plain, { app }] = [Fastify(), await makeApp(t)]
  for (const each of [plain, app]) declare(each)
  for (const url of ['/', '/text']) {
    const [ours, theirs] = await Promise.all(
      [app, plain].map((each) =>
        each.inject({ method: 'POST', url, payload: { id: 1, pin: 'p', x: 2 } })
      )
    )
    t.same(
      [ours.statusCode, ours.body, Object.keys(ours.headers)],
      [theirs.statusCode, theirs.body, Object.keys(theirs.headers)]
    )
  }
})

await t.test('mistakes stop start-up', async (t) => {
  const route = (schema, view?) => (app) => app.get('/x', returning(schema, view), () => user)
  const nested = (rules) =>
    Type.Object({ boss: Type.Object({ pay: views.field(Type.Number(), rules) }) })
  await stops(
    t,
    'FST_VIEWS_UNKNOWN_VIEW',
    /GET \/x.*"admn".*"boss.pay".*Did you mean "admin"/,
    route(nested('admn'))
  )
  await stops(
    t,
    'FST_VIEWS_INVALID_RULE',
    /GET \/x.*"boss.pay".*"raed".*Did you mean "read"/,
    route(nested({ raed: 'admin' }))
  )
  await stops(
    t,
    'FST_VIEWS_INVALID_RULE',
    /"read" is undefined/,
    route(nested({ read: undefined }))
  )
  await stops(
    t,
    'FST_VIEWS_INVALID_RULE',
    /Did you mean "x-view"/,
    route(Type.Object({ a: Type.String({ 'x-veiw': 'admin' }) }))
  )
  await stops(t, 'FST_VIEWS_UNKNOWN_VIEW', /GET \/x.*Did you mean "member"/, route(User, 'membr'))
  await stops(
    t,
    'FST_VIEWS_INVALID_OPTION',
    /GET \/x.*Did you mean "use"/,
    route(User, { uses: 'admin' })
  )
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /"view" is false/, route(User, false))
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /Did you mean "defaultView"/, () => {}, {
    defaultVeiw: 'public'
  })
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /Did you mean "reject"/, () => {}, {
    onForbidden: 'rejct'
  })
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /defineViews/, () => {}, { views: {} })
  await stops(t, 'FST_VIEWS_UNKNOWN_VIEW', /fromRoles/, () => {}, {
    resolve: fromRoles({ A: 'root' })
  })
  await stops(t, 'FST_VIEWS_NO_RESPONSE_SCHEMA', /GET \/x/, (app) =>
    app.get('/x', { view: 'public' }, () => user)
  )
  await stops(
    t,
    'FST_VIEWS_UNRESOLVED_REFERENCE',
    /"Nowhere"/,
    route(Type.Object({ u: User, r: Type.Ref('Nowhere') }))
  )
  for (const schema of [User.properties, { description: User }]) {
    await stops(
      t,
      'FST_VIEWS_INVALID_SCHEMA',
      /Put fields under/,
      route({ content: { 'application/json': { schema } } })
    )
  }
  await stops(
    t,
    'FST_VIEWS_INVALID_RULE',
    /each media type/,
    route({ content: { 'application/json': { schema: User } }, 'x-view': 'admin' })
  )
  await stops(t, 'FST_VIEWS_INCOMPATIBLE', /twice/, (app) => app.register(fastifyViews, { views }))
  await stops(t, 'FST_VIEWS_UNMARKED', /GET \/x.*views.model/, route(Type.Omit(User, ['email'])), {
    views: defineViews({ public: [] }, { unmarked: 'exclude' })
  })
})

await t.test('a route that the plugin cannot see stops start-up', async (t) => {
  const Raw = { type: 'object', properties: { email: { type: 'string', 'x-view': 'admin' } } }
  const code = 'FST_VIEWS_ROUTE_NOT_HANDLED'
  for (const options of [
    returning(User),
    returning(Raw),
    { schema: { body: Raw } },
    { config: { view: 'public' } }
  ]) {
    const forgetful = Fastify()
    forgetful.register(fastifyViews, { views })
    forgetful.post('/x', options, () => user)
    await t.rejects(forgetful.ready(), { code, message: /POST \/x.*await app.register/ })
  }
  const sibling = Fastify()
  sibling.register(async (scope) => scope.register(fastifyViews, { views }))
  sibling.register(async (scope) => scope.get('/x', returning(Raw), () => user))
  await t.rejects(sibling.ready(), { code, message: /not registered in its scope/ })

  const early = Fastify()
  early.get('/health', returning(Type.Object({ ok: Type.Boolean() })), () => ({ ok: true }))
  await early.register(fastifyViews, { views })
  t.equal((await get(early, '/health')).body, '{"ok":true}')
})

await t.test('without the plugin, a marked model stops start-up', async (t) => {
  const models = [
    User,
    Type.Array(Type.Union([User, Type.Null()])),
    Type.Partial(views.model(Type.Object({ a: Type.String() }), { read: 'admin' })),
    Type.Object({ a: views.field(Type.Intersect([Type.Object({}), Type.Object({})]), 'admin') }),
    Type.Object({ a: views.byView({ admin: Type.String() }) }),
    { $ref: 'User' }
  ]
  for (const model of models) {
    const app = Fastify().addSchema({ ...User, $id: 'User' })
    app.get('/', returning(model), () => user)
    await t.rejects(app.ready(), { message: /await-app.register\(fastifyViews\)/ })
  }
})

await t.test('replies that go around the serializer', async (t) => {
  const logs = []
  const logger = { level: 'error', stream: { write: (line) => logs.push(JSON.parse(line).msg) } }
  const { app } = await makeApp(t, {}, { logger })
  const json = JSON.stringify(user)
  const senders = {
    created: (reply) => reply.code(201).send(user),
    moved: (reply) => reply.code(302).send(user),
    text: (reply) => reply.send(json),
    typed: (reply) => reply.type('application/json').send(json),
    bytes: (reply) => reply.send(Buffer.from(json)),
    response: (reply) => reply.send(new Response(json)),
    web: (reply) => reply.send(new Response(json).body),
    object: (reply) => reply.type('text/csv').send(user),
    conflict: (reply) => reply.code(409).send({ message: 'taken', rows: [{ ...user, x: 2 }] }),
    conflictText: (reply) => reply.code(409).send(json),
    words: (reply) => reply.code(404).send('Not here'),
    empty: (reply) => reply.code(204).send(),
    redirect: (reply) => reply.redirect('/elsewhere'),
    custom: (reply) => reply.serializer((value) => Object.keys(value).join()).send(user)
  }
  app.get('/:how', returning(User), (request, reply) => senders[request.params.how](reply))
  app.get('/raw', returning(User, { raw: true }), () => json)
  app.register(async (scope) => {
    scope.setReplySerializer((value) => `<${JSON.stringify(value)}>`)
    scope.get('/scope', returning(User), () => user)
  })
  app.register(async (scope) => {
    scope.setSerializerCompiler(
      ({ schema }) =>
        (value) =>
          JSON.stringify([Object.keys(schema.properties), value])
    )
    scope.get('/compiler', returning(User), () => user)
  })

  for (const how of ['created', 'moved']) {
    refused(t, await get(app, `/${how}`), 500, 'FST_VIEWS_UNDECLARED_REPLY')
  }
  t.match(logs.join('\n'), /GET \/:how .*status 201/)
  for (const how of ['text', 'typed', 'bytes', 'response', 'web', 'object']) {
    refused(t, await get(app, `/${how}`), 500, 'FST_VIEWS_RAW_REPLY')
  }
  t.match(await get(app, '/conflict'), {
    statusCode: 409,
    body: '{"message":"taken","rows":[{"id":1,"x":2}]}'
  })
  t.match((await get(app, '/conflict', 'admin')).body, 'SECRET')
  t.match(await get(app, '/conflictText'), { statusCode: 409, body: PUBLIC })
  t.match(await get(app, '/words'), { statusCode: 404, body: 'Not here' })
  t.equal((await get(app, '/empty')).statusCode, 204)
  t.equal((await get(app, '/redirect')).statusCode, 302)
  t.equal((await get(app, '/custom')).body, 'id')
  t.equal((await get(app, '/raw')).body, json)
  t.equal((await get(app, '/scope')).body, `<${PUBLIC}>`)
  t.equal((await get(app, '/compiler')).body, `[["id"],${PUBLIC}]`)
})

await t.test("Fastify's serializer options", async (t) => {
  const serializerOpts = {
    largeArrayMechanism: 'json-stringify',
    largeArraySize: 2,
    rounding: 'ceil'
  }
  const { app } = await makeApp(t, {}, { serializerOpts })
  app.get('/', returning(Type.Array(User)), () => Array(3).fill({ ...user, id: 0.2 }))
  t.equal((await get(app, '/')).body, `[${PUBLIC},${PUBLIC},${PUBLIC}]`)
})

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

await t.test('a reply that waits for its view counts as sent', async (t) => {
  const { app } = await makeApp(t, { resolve: () => sleep(2) })
  const refuse = async (_, reply) => {
    reply.code(401).send({ error: 'no' })
  }
  app.get('/refused', { ...returning(User), onRequest: refuse }, () => t.fail('the handler ran'))
  app.get('/unreturned', returning(User), async (_, reply) => {
    reply.send(user)
  })
  app.get('/returned', { ...returning(User), onSend: () => sleep(2) }, async (_, reply) =>
    reply.send(user)
  )
  app.get('/fails', returning(User), async (_, reply) => reply.send({}))
  t.match(await get(app, '/refused'), { statusCode: 401, body: '{"error":"no"}' })
  for (const url of ['/unreturned', '/returned']) t.equal((await get(app, url)).body, PUBLIC)
  refused(t, await get(app, '/fails'), 500, 'FST_VIEWS_WRITE_FAILED')
})

await t.test('handlerTimeout also bounds the wait for a resolver', async (t) => {
  const never = () => new Promise(() => undefined)
  const { app } = await makeApp(t, { resolve: never }, { handlerTimeout: 20 })
  app.get('/usual', returning(User), () => user)
  app.get('/selected', returning(User, { fields: true }), () => user)
  app.post('/body', { schema: { body: User } }, () => t.fail('the handler ran'))
  const patient = { ...returning(User, async () => 'admin'), handlerTimeout: 60_000 }
  app.get('/in-time', patient, () => user)
  for (const url of ['/usual', '/selected']) {
    refused(t, await get(app, url), 503, 'FST_VIEWS_RESOLVER_TIMEOUT')
  }
  refused(t, await post(app, '/body', user), 503, 'FST_ERR_HANDLER_TIMEOUT')
  t.equal((await get(app, '/in-time')).body, WHOLE)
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
