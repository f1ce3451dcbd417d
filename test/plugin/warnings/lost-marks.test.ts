import { Type } from '@sinclair/typebox'
import { integer, pgTable, text as column } from 'drizzle-orm/pg-core'
import { createInsertSchema, createSelectSchema } from 'drizzle-typebox'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import fastifyViews, { defineViews } from '../../../lib/index.js'
import { makeApp, returning, views } from '../../helpers.js'
import { accepting, emittedBy, empty, warningsOf } from './helpers.js'

const strings = (...keys) =>
  Type.Object(Object.fromEntries(keys.map((key) => [key, Type.String()])))
const twin = () => strings('id', 'name', 'email', 'city', 'salary')
const marking = (rules) =>
  Type.Object({ ...twin().properties, salary: views.field(Type.String(), rules) })

/** The paths with a warning, where one route sends `Model` and another one has `route`. */
async function lostIn(t, route, Model = marking('admin'), options?) {
  const declare = (app) => app.get('/model', returning(Model), empty).post('/', route, empty)
  return (await warningsOf(t, declare, options)).map((line) =>
    line.replace('LOST_MARK POST / ', '')
  )
}

await t.test("copies of a mixin's target, in replies and bodies", async (t) => {
  const table = pgTable('users', {
    id: integer().primaryKey(),
    name: column().notNull(),
    email: column(),
    password: column().notNull()
  })
  const User = createSelectSchema(table)
  const mixins = [views.mixin(User, { password: { read: false } })]
  const copies = {
    omit: Type.Omit(User, ['email']),
    pick: Type.Pick(User, ['id', 'password']),
    composite: Type.Composite([User, strings('token', 'expires', 'scope', 'issuer')]),
    both: Type.Composite([Type.Omit(User, ['name']), strings('token', 'expires')]),
    again: createSelectSchema(table),
    insert: createInsertSchema(table)
  }
  const declare = (app) => {
    for (const [name, copy] of Object.entries(copies)) {
      app.get(`/${name}`, returning(copy), empty).put(`/${name}`, accepting(copy), empty)
    }
    app.get('/off', returning(User, false), empty)
    app.get('/target', returning(Type.Array(User)), empty)
    app.get('/without', returning(Type.Omit(User, ['password'])), empty)
    app.post('/login', accepting(strings('email', 'password')), empty)
    const own = [views.mixin(copies.omit, { password: { read: false } })]
    app.get('/cured', returning(copies.omit, { mixins: own }), empty)
  }
  t.strictSame(await warningsOf(t, declare, { mixins }), [
    ...Object.keys(copies).flatMap((name) => [
      `LOST_MARK GET /${name} password`,
      `LOST_MARK PUT /${name} password`
    ]),
    'LOST_MARK GET /off password'
  ])
})

await t.test('a TypeBox 1.x merge', async (t) => {
  const User = Type1.Object({ id: Type1.Integer(), email: views.field(Type1.String(), 'admin') })
  const more = { email: Type1.String({ format: 'email' }), team: Type1.String() }
  const merges = [
    Type1.Interface([User], more),
    Type1.Evaluate(Type1.Intersect([User, Type1.Object(more)]))
  ]
  for (const merged of merges) t.strictSame(await lostIn(t, returning(merged), User), ['email'])
})

await t.test('an unmarked twin, on any route and at any depth', async (t) => {
  const nested = Type.Object({ team: Type.Array(Type.Union([twin(), Type.Null()])) })
  for (const view of [undefined, true, false]) {
    t.strictSame(await lostIn(t, returning(Type.Array(twin()), view)), ['salary'])
    t.strictSame(await lostIn(t, accepting(nested, view)), ['team.salary'])
  }
  const content = { 'application/json': { schema: twin() } }
  const everywhere = { schema: { body: twin(), response: { 200: { content }, 201: twin() } } }
  t.strictSame(await lostIn(t, everywhere), ['salary'], 'once for a route')
  for (const rules of [{ except: 'member' }, { when: () => true }, { compute: () => '***' }]) {
    t.strictSame(await lostIn(t, returning(twin()), marking(rules)), ['salary'])
  }
  const closed = views.model(strings('id', 'pin'), { read: 'admin' })
  t.strictSame(await lostIn(t, returning(strings('id', 'pin')), closed), ['id', 'pin'])
})

await t.test('shared schemas count, as models and as copies', async (t) => {
  const declare = (app) => {
    app.addSchema({ ...marking('admin'), $id: 'User' }).addSchema({ ...twin(), $id: 'Twin' })
    app.get('/', returning({ $ref: 'Twin#' }), empty)
  }
  t.strictSame(await warningsOf(t, declare), ['LOST_MARK GET / salary'])
})

await t.test('only what a caller gets, and would not get from the model', async (t) => {
  const under = (view) => returning(Type.Object({ boss: views.field(twin(), view) }))
  t.strictSame(await lostIn(t, under('member')), ['boss.salary'])
  t.strictSame(await lostIn(t, under('admin')), [])
  t.strictSame(await lostIn(t, returning(twin(), 'admin')), [])
  t.strictSame(await lostIn(t, returning(twin(), { paths: 'id,name' })), [])
  t.strictSame(await lostIn(t, returning(marking(true))), [], 'opened on purpose')
  t.strictSame(await lostIn(t, returning(twin()), marking('public')), [])
  t.strictSame(await lostIn(t, returning(twin()), marking({ name: 'pay' })), [])
  t.strictSame(await lostIn(t, returning(twin()), marking({ write: 'admin' })), [])
  t.strictSame(await lostIn(t, accepting(twin()), marking({ write: 'admin' })), ['salary'])
  t.strictSame(await lostIn(t, accepting(twin()), marking({ read: false, write: true })), [])

  const excluding = defineViews({ public: [], admin: [] }, { unmarked: 'exclude' })
  const withId = ({ properties }) =>
    Type.Object({ ...properties, id: views.field(Type.String(), true) })
  const [copy, Model] = [twin(), marking('admin')].map(withId)
  t.strictSame(await lostIn(t, returning(copy), Model, { views: excluding }), [])
})

await t.test('a few common keys are no likeness', async (t) => {
  const strangers = [
    strings('salary'),
    strings('id', 'salary'),
    strings('name', 'salary', 'grade'),
    strings('id', 'name', 'salary', 'grade'),
    Type.Object({ ...twin().properties, salary: Type.Boolean() })
  ]
  for (const other of strangers) t.strictSame(await lostIn(t, returning(other)), [])
})

await t.test('a mark that JSON has emptied', async (t) => {
  const away = { type: 'boolean', 'x-view': { when: () => false } }
  const Model = { type: 'object', properties: { days: { type: 'array', items: away } } }
  const copy = JSON.parse(JSON.stringify(Model))
  t.strictSame(await lostIn(t, returning(Model)), [])
  t.strictSame(await lostIn(t, returning(copy)), ['days'])
  t.strictSame(await lostIn(t, { schema: { querystring: copy } }), ['days'])
})

await t.test(
  'among many models that share a key, the first that was copied is named',
  async (t) => {
    const { app } = await makeApp(t)
    for (let index = 0; index < 50; index++) {
      const { properties } = strings('id', `a${index}`, `b${index}`, `c${index}`)
      const salary = views.field(Type.String(), 'member')
      app.get(`/other${index}`, returning(Type.Object({ ...properties, salary })), empty)
    }
    app.get('/first', returning(marking('admin')), empty)
    app.get('/second', returning(marking('member')), empty)
    app.get('/copy', returning(twin()), empty)
    const emitted = await emittedBy(() => app.ready())
    t.equal(emitted.length, 1)
    t.match(emitted[0].message, /^GET \/copy: "salary" .* a copy of a model of GET \/first,/)
  }
)

await t.test("a model that is served openly beside another registration's mixin", async (t) => {
  const Model = Type.Object({ ...twin().properties, id: views.field(Type.String(), 'member') })
  const mixins = [views.mixin(Model, { salary: 'admin' })]
  const declare = async (app) => {
    app.get('/open', returning(Model), empty)
    await app.register(async (scope) => {
      await scope.register(fastifyViews, { views, mixins })
      scope.get('/closed', returning(Model), empty)
    })
  }
  t.strictSame(await warningsOf(t, declare), ['LOST_MARK GET /open salary'])
})
