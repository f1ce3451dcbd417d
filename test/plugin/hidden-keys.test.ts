import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { get, makeApp, makeLoggingApp, views } from '../helpers.js'

const text = Type.String()
const admin = (schema) => views.field(schema, 'admin')
const User = Type.Object({ name: text, salary: admin(Type.Integer()) })
const ZodUser = z.object({ name: z.string(), salary: admin(z.int()) })
const [key, zodKey] = [views.keyOf(User), views.keyOf(ZodUser)]
const byPay = { field: 'salary', order: 'desc' }
const byName = { field: 'name', order: 'asc' }

await t.test('no default names a hidden field, wherever keyOf stands', async (t) => {
  const withDefault = (schema, value) => ({ ...schema, default: value })
  const Order = Type.Object({ field: key, order: text })
  const ZodOrder = z.object({ field: zodKey, order: z.string() })
  const Pay = Type.Pick(User, ['salary'])
  /** A schema, what an admin gets, and what the public gets. */
  const cases = [
    [Type.Array(key, { default: ['salary'] }), ['salary'], []],
    [Type.Array(key, { default: ['salary', 'name'] }), ['salary', 'name'], ['name']],
    [Type.Array(views.keyOf(Pay), { default: ['salary'] }), ['salary'], []],
    [Type.Union([key, Type.Literal('best')], { default: 'salary' }), 'salary', undefined],
    [Type.Union([key, Type.Literal('best')], { default: 'best' }), 'best', 'best'],
    [Type.Union([Type.Array(key), key], { default: ['salary'] }), ['salary'], []],
    [Type.Tuple([key, text], { default: ['salary', 'desc'] }), ['salary', 'desc'], undefined],
    [withDefault(Order, byPay), byPay, undefined],
    [Type.Array(Order, { default: [byPay, byName] }), [byPay, byName], [byName]],
    [
      Type.Record(text, key, { default: { a: 'salary', b: 'name' } }),
      { a: 'salary', b: 'name' },
      { b: 'name' }
    ],
    [
      withDefault(Type.Object({ by: Type.Optional(withDefault(key, 'salary')) }), {}),
      { by: 'salary' },
      {}
    ],
    [admin(Type.Array(key, { default: ['salary'] })), ['salary'], undefined],
    [z.array(zodKey).default(['salary', 'name']), ['salary', 'name'], ['name']],
    [z.array(zodKey).prefault(['salary']), ['salary'], []],
    [z.array(zodKey).catch(['salary']), ['salary'], []],
    [z.array(views.keyOf(ZodUser.pick({ salary: true }))).default(['salary']), ['salary'], []],
    [z.union([zodKey, z.literal('best')]).default('salary'), 'salary', undefined],
    [z.array(ZodOrder).default([byPay, byName]), [byPay, byName], [byName]]
  ]
  const { app } = await makeApp(t)
  cases.forEach(([sort], index) => {
    const querystring =
      '_zod' in sort ? z.object({ sort }) : { type: 'object', properties: { sort } }
    app.get(`/${index}`, { schema: { querystring } }, ({ query }) => query)
  })
  const preHandler = async ({ query }) => {
    query.sort.push('id')
  }
  app.get(
    '/hook',
    { schema: { querystring: Type.Object({ sort: cases[1][0] }) }, preHandler },
    ({ query }) => query
  )

  for (const [index, [, ...expected]] of cases.entries()) {
    const sortOf = async (view) =>
      (
        await get(app, `/${index}`, view).then((reply) =>
          reply.statusCode === 200 ? reply.json() : { sort: reply.body }
        )
      ).sort
    t.strictSame([await sortOf('admin'), await sortOf('public')], expected, `case ${index}`)
  }
  t.strictSame((await get(app, '/hook')).json(), { sort: ['name', 'id'] })
})

await t.test('a key that could be read as a position leads to no hidden field', async (t) => {
  const open = (properties) => Type.Object(properties, { additionalProperties: true })
  const Kin = open({ name: text, tel: admin(text) })
  const Person = open({
    kin: Type.Array(Kin),
    byId: Type.Record(text, Kin),
    teams: Type.Array(Type.Record(text, User))
  })
  const { app } = await makeApp(t)
  app.get('/', async (request) => {
    const viewer = await request.viewer()
    return [viewer.canRead(Person, request.query.path), viewer.canWrite(Person, request.query.path)]
  })
  const ask = async (path, view?) =>
    (await get(app, `/?path=${encodeURIComponent(path)}`, view)).json()
  for (const path of [
    'kin.0.tel',
    'kin.0',
    'kin.10.tel',
    'kin. 0 .tel',
    'kin.-1.tel',
    'kin.$.tel',
    'kin.$[].tel',
    'kin.*.tel',
    'kin[0].tel',
    'kin\\.tel',
    'teams.0.name',
    '$where'
  ]) {
    t.strictSame(await ask(path), [false, false], path)
  }
  for (const path of ['kin.name', 'kin.other.tel', 'byId.0.name', 'teams.red.name', 'other.0']) {
    t.strictSame(await ask(path), [true, true], path)
  }
  t.strictSame(await ask('kin.0.tel', 'admin'), [true, true])
})

await t.test("an application's own request.viewer withdraws ours", async (t) => {
  const { app, lines } = await makeLoggingApp(t)
  app.addHook('onRequest', async (request) => {
    if (request.headers.authorization) request.viewer = { name: request.headers.authorization }
  })
  const guarded = ({ viewer }, reply) => (viewer ? { name: viewer.name } : reply.code(401).send())
  app.get('/', guarded).register(async (scope) => scope.get('/inner', guarded))
  for (const name of ['Ada', 'Bo']) {
    t.strictSame((await get(app, '/inner', undefined, { authorization: name })).json(), { name })
    for (const url of ['/', '/inner']) t.equal((await get(app, url)).statusCode, 401)
  }
  t.match(lines, {
    length: 1,
    0: { err: { code: 'FST_VIEWS_VIEWER_ASSIGNED' }, msg: /decorateRequest\('viewer', null\)/ }
  })

  const other = await makeApp(t)
  other.app.get('/', async (request) => (await request.viewer()).views)
  t.strictSame((await get(other.app, '/')).json(), ['public'], 'and only from that application')
})

await t.test('a hook may keep our own viewer in request.viewer', async (t) => {
  const { app, lines } = await makeLoggingApp(t)
  app.get('/', async (request) => {
    request.viewer = request.viewer()
    request.viewer = await request.viewer
    return request.viewer.views
  })
  for (const view of ['admin', 'public']) t.strictSame((await get(app, '/', view)).json(), [view])
  t.strictSame(lines, [])
})
