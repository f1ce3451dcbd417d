// What lib/host relies on in Fastify, and that start-up stops where a piece of it is missing.
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../lib/index.js'
import { fromHeader, get, makeApp, post, returning, stops, User, user, views } from '../helpers.js'

const INCOMPATIBLE = 'FST_VIEWS_INCOMPATIBLE'
const symbolOf = (target, description) =>
  Object.getOwnPropertySymbols(target).find((symbol) => symbol.description === description)
const valueOf = (target, description) => target[symbolOf(target, description)]

await t.test('the run has the version of Fastify that it asks for', async (t) => {
  const { app } = await makeApp(t)
  const expected = process.env.EXPECTED_FASTIFY_VERSION
  if (expected) t.equal(app.version, expected)
  else t.not(app.version, '5.0.0')
})

await t.test('a server that lacks a private piece does not get the plugin', async (t) => {
  const removals = {
    'fastify.404': (app) => delete app[symbolOf(app, 'fastify.404')],
    'fastify.Reply': (app) => delete app[symbolOf(app, 'fastify.Reply')],
    setContext: (app) => delete valueOf(app, 'fastify.404').setContext,
    'list of onReady hooks': (app) => (valueOf(app, 'fastify.hooks').onReady = new Set()),
    'reply.sent': (app) => (app[symbolOf(app, 'fastify.Reply')] = class {}),
    'fastify.reply.serializer': (app) =>
      (app[symbolOf(app, 'fastify.Reply')] = class {
        sent = false
        then() {}
      })
  }
  for (const [piece, remove] of Object.entries(removals)) {
    const app = Fastify()
    await app.after()
    remove(app)
    // Fastify's own loader needs some of these pieces, so the plugin is called directly.
    const loading = fastifyViews(app, { views })
    await t.rejects(loading, { code: INCOMPATIBLE, message: `has no ${piece},` }, piece)
  }
})

await t.test('a route that lacks a private piece stops start-up', async (t) => {
  const removals = {
    'list of preSerialization hooks': (context) => delete context.preSerialization,
    'list of onSend hooks': (context) => delete context.onSend,
    'reply class for each route': (context) => delete context.Reply,
    'content type parser for each route': (context) => delete context.contentTypeParser,
    'fastify.replySerializerDefault': (context) =>
      delete context[symbolOf(context, 'fastify.replySerializerDefault')]
  }
  for (const [piece, remove] of Object.entries(removals)) {
    const app = Fastify()
    const notFound = valueOf(app, 'fastify.404')
    const { setContext } = notFound
    notFound.setContext = (scope, context) => {
      setContext(scope, context)
      remove(context)
    }
    await app.register(fastifyViews, { views, resolve: fromHeader })
    const schema = { body: User, response: { 200: User } }
    app.put('/', { schema, view: { stored: () => user, merge: true } }, () => user)
    await t.rejects(async () => app.ready(), { code: INCOMPATIBLE, message: piece }, piece)
  }
})

await t.test('a route that Fastify does not show the plugin stops start-up', async (t) => {
  const Plain = { type: 'object', properties: { pin: { type: 'string', 'x-view': 'admin' } } }
  await stops(t, INCOMPATIBLE, /^GET \/: /, (app) => {
    valueOf(app, 'fastify.404').setContext = () => {}
    app.get('/', returning(Plain), () => ({ pin: 'SECRET' }))
  })
  await stops(t, INCOMPATIBLE, /^GET \/: another plugin replaced its config/, (app) => {
    app.addHook('onRoute', (route) => {
      route.config = {}
    })
    app.get('/', returning(Type.Object({ id: Type.Integer() }), 'public'), () => user)
  })
})

await t.test('every route is seen once, in any scope and under any prefix', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  app.get('/early', () => '')
  await app.register(async (scope) => scope.get('/', () => ''), { prefix: '/before' })
  await app.register(async (scope) => {
    await scope.register(fastifyViews, { views, resolve: fromHeader })
    scope.register(async (inner) => inner.get('/', returning(User), () => user), { prefix: '/in' })
    scope.get('/report', () => scope.views.report())
  })
  app.register(async (scope) => scope.get('/', () => ''), { prefix: '/after' })
  const { routes, unhandled } = (await get(app, '/report')).json()
  // Fastify 5.0.0 gives the route at the root of a prefix two URLs, and both are listed.
  const names = unhandled.filter((name) => app.version !== '5.0.0' || !name.endsWith('/'))
  t.same(
    [routes.map(({ route }) => route), names],
    [['GET /in/'], ['GET /after', 'GET /before', 'GET /early', 'GET /report']]
  )
  for (const url of ['/in', '/in/']) t.equal((await get(app, url)).body, '{"id":1}', url)
})

await t.test("the plugin's hooks stand around the application's", async (t) => {
  const { app } = await makeApp(t)
  const seen = []
  app.post('/', { schema: { body: User, response: { 200: User } } }, () => user)
  app.addHook('preValidation', async ({ body }) => {
    seen.push(structuredClone(body))
  })
  for (const name of ['preSerialization', 'onSend']) {
    app.addHook(name, async (_request, _reply, payload) => {
      seen.push(payload)
    })
  }
  await post(app, '/', user)
  t.strictSame(seen, [user, user, '{"id":1}'])
})

await t.test("a body's failure goes through Fastify's own validation step", async (t) => {
  const schemaErrorFormatter = (errors, part) => new Error(`${part} has ${errors[0].keyword}`)
  const { app } = await makeApp(t, {}, { schemaErrorFormatter })
  const schema = { body: User }
  app.post('/', { schema }, () => 'reached')
  app.post('/late', { schema, preHandler: async () => {} }, () => 'reached')
  app.post('/attach', { schema, attachValidation: true }, (request) => ({
    message: request.validationError.message,
    isValid: request.validateInput(user, 'body')
  }))
  for (const url of ['/', '/late']) {
    t.has((await post(app, url, { id: 1 }, 'admin')).json(), {
      statusCode: 400,
      code: 'FST_ERR_VALIDATION',
      message: 'body has required'
    })
  }
  t.same((await post(app, '/attach', {})).json(), { message: 'body has required', isValid: true })
})

await t.test("the server's options for Ajv and for the serializer apply", async (t) => {
  const options = {
    ajv: { customOptions: { useDefaults: false } },
    serializerOpts: { rounding: 'ceil' }
  }
  const { app } = await makeApp(t, { strict: 'all' }, options)
  const body = Type.Object({ role: views.field(Type.String({ default: 'user' }), 'admin') })
  app.patch('/', { schema: { body } }, () => '')
  app.get('/', returning(User), () => ({ id: 1.2 }))
  t.equal((await get(app, '/')).body, '{"id":2}')
  t.same(app.views.report().warnings, [], 'no default is filled in, so none is warned of')
})

await t.test('a reply that waits for its view counts as sent', async (t) => {
  const { app } = await makeApp(t, { resolve: async () => 'public' })
  let wasHandled = false
  const preHandler = async (_request, reply) => {
    reply.send(user)
  }
  app.get('/', { ...returning(User), preHandler }, () => (wasHandled = true))
  t.same([(await get(app, '/')).body, wasHandled], ['{"id":1}', false])
})

await t.test('request.viewer() works in a scope that has no other decorator', async (t) => {
  const { app } = await makeApp(t)
  app.register(async (scope) => scope.get('/', async (request) => (await request.viewer()).views))
  t.same((await get(app, '/', 'admin')).json(), ['admin'])
})

await t.test('headers that a resolver saw validated are put back', async (t) => {
  const levels = []
  const { app } = await makeApp(t, { resolve: ({ headers }) => levels.push(headers.level) && null })
  const headers = Type.Object({ level: Type.Integer() })
  app.post('/', { schema: { body: User, headers } }, (request) => ({
    isRaw: request.headers === request.raw.headers
  }))
  t.same((await post(app, '/', user, undefined, { level: '3' })).json(), { isRaw: true })
  t.strictSame(levels, [3])
})
