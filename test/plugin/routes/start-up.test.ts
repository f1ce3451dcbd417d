import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews, { defineViews, fromRoles } from '../../../lib/index.js'
import { get, returning, stops, User, user, views } from '../../helpers.js'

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

await t.test('a route with two views stops start-up', async (t) => {
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /GET \/x/, (app) =>
    app.get('/x', { ...returning(User, 'admin'), view: 'public' }, () => user)
  )
})
