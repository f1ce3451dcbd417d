import responseValidation from '@fastify/response-validation'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import Type1 from 'typebox'
import { defineViews } from '../../../lib/index.js'
import { get, makeApp, post, returning, User, user, views, write } from '../../helpers.js'

const { field, model, byView } = views
const masked = { name: 'b', when: (row) => row.isOpen, compute: () => '***' }
const partOfWhole = { code: 'FST_VIEWS_INVALID_SCHEMA', message: /"when".*mark the result/ }

for (const [version, T] of Object.entries({ '0.34': Type, '1.x': Type1 })) {
  const text = T.String()
  const nullable = (schema) => T.Union([schema, T.Null()])
  const present = (schema) => T.Exclude(schema, T.Null())
  const holding = (a) => T.Object({ a })
  const Pay = T.Object({ pay: text })
  const moduleOf = (all) => (T === Type ? T.Module(all).Import('A') : T.Module(all).A)

  await t.test(`a derived field has all of its rules, in TypeBox ${version}`, async (t) => {
    for (const schema of [nullable(text), T.Union([text, T.Integer(), T.Null()])]) {
      const Model = holding(present(field(schema, masked)))
      t.equal(write(Model, 'public', { a: 'SECRET', isOpen: true }), '{"b":"***"}')
      t.equal(write(Model, 'public', { a: 'SECRET' }), '{}')
      t.strictSame(views.reader(Model, 'admin').parse({ b: 'x' }), {})
    }
    const Paid = holding(T.Partial(field(Pay, { ...masked, compute: () => ({ pay: '***' }) })))
    t.equal(write(Paid, 'public', { a: { pay: '9' }, isOpen: true }), '{"b":{"pay":"***"}}')
    t.equal(write(Paid, 'public', { a: { pay: '9' } }), '{}')

    const Closed = model(T.Object({ a: nullable(text) }), 'admin')
    const Taken = holding(present(Closed.properties.a))
    t.strictSame(
      ['public', 'admin'].map((view) => write(Taken, view, { a: 'x' })),
      ['{}', '{"a":"x"}']
    )

    const Id = T.Object({ id: T.Integer() })
    const Entries = holding(T.Partial(byView({ admin: Pay, public: Id })))
    t.strictSame(
      ['public', 'admin'].map((view) => write(Entries, view, { a: { id: 1, pay: '9' } })),
      ['{"a":{"id":1}}', '{"a":{"pay":"9"}}']
    )
  })

  await t.test(`a rule applies once, in TypeBox ${version}`, async (t) => {
    const Member = T.Object({ pay: field(text, 'member') })
    const marked = field(T.Union([Member, text, T.Null()]), {
      as: { admin: 'member', member: 'public' }
    })
    for (const a of [marked, present(marked), JSON.parse(JSON.stringify(present(marked)))]) {
      const sent = ['member', 'admin'].map((view) => write(holding(a), view, { a: { pay: '9' } }))
      t.strictSame(sent, ['{"a":{}}', '{"a":{"pay":"9"}}'])
    }
  })

  await t.test(
    `a part keeps its access rules, and refuses others, in TypeBox ${version}`,
    async (t) => {
      const itemOf = (rules) => holding(T.Index(field(T.Array(text), rules), T.Number()))
      const named = itemOf({ read: 'admin', name: 'b' })
      t.strictSame(
        ['public', 'admin'].map((view) => write(named, view, { a: 'x' })),
        ['{}', '{"a":"x"}']
      )
      t.throws(() => views.writer(itemOf(masked)), partOfWhole)
      for (const rules of [{ load: () => [] }, { compute: () => [] }, { as: 'public' }]) {
        t.equal(write(itemOf(rules), 'public', { a: 'x' }), '{"a":"x"}')
      }
      const spread = T.Object({ ...field(Pay, masked).properties, id: text })
      t.throws(() => views.writer(spread), partOfWhole)
    }
  )

  await t.test(`the mark of a whole never opens a part, in TypeBox ${version}`, async (t) => {
    const spread = (rules) => T.Object({ ...model(holding(Pay), rules).properties.a.properties })
    t.equal(write(spread('admin'), 'public', { pay: '9' }), '{}')
    t.equal(write(model(spread(true), 'admin'), 'public', { pay: '9' }), '{}')

    const closed = defineViews({ admin: [] }, { unmarked: 'exclude' })
    const { items } = closed.field(T.Array(text), true)
    const Model = T.Object({ id: closed.field(text, true), a: items })
    t.equal(closed.writer(Model, 'admin').stringify({ id: '1', a: 'x' }), '{"id":"1"}')
  })

  await t.test(`a byView of one entry in a module, in TypeBox ${version}`, async (t) => {
    const Member = T.Object({ pay: field(text, 'member') })
    const as = { admin: 'member', member: 'public' }
    const A = holding(field(byView({ admin: Member }), { as }))
    t.equal(write(moduleOf({ A }), 'admin', { a: { pay: '9' } }), '{"a":{"pay":"9"}}')
  })

  await t.test(`a module keeps the mark of what it computes, in TypeBox ${version}`, async (t) => {
    const A = T.Object({ a: T.Optional(field(T.Partial(T.Ref('Pay')), 'admin')) })
    const { app } = await makeApp(t)
    app.post('/', { schema: { body: moduleOf({ A, Pay }) } }, ({ body }) => body)
    const bodies = await Promise.all(
      ['public', 'admin'].map((view) => post(app, '/', { a: { pay: '9' } }, view))
    )
    t.strictSame(
      bodies.map(({ body }) => body),
      ['{}', '{"a":{"pay":"9"}}']
    )
  })

  await t.test(
    `a mark does not reach other uses of what it holds, in TypeBox ${version}`,
    async (t) => {
      const Named = T.Object({ pay: text }, { $id: 'Named' })
      const list = (item) => field(T.Array(item), 'admin')
      const value = { a: [], b: { pay: '9' } }
      for (const [item, $ref] of [
        [Named, 'Named'],
        [Pay, '#/properties/a/items']
      ]) {
        t.equal(
          write(T.Object({ a: list(item), b: T.Ref($ref) }), 'public', value),
          '{"b":{"pay":"9"}}'
        )
      }

      // Ajv refuses every body if two shared schemas differ in what they call Named.
      const { app } = await makeApp(t)
      app.addSchema(Named).addSchema(T.Object({ a: list(Named) }, { $id: 'Lists' }))
      app.post('/', { schema: { body: Pay } }, ({ body }) => body)
      t.equal((await post(app, '/', { pay: '9' })).statusCode, 200)
    }
  )

  await t.test(`a derived field on a route, in TypeBox ${version}`, async (t) => {
    const email = present(field(nullable(text), 'admin'))
    const id = T.Exclude(field(T.Union([T.Integer(), text, T.Null()]), true), T.Null())
    const Model = T.Object({ id, email })
    const { app } = await makeApp(t)
    app.addSchema({ ...Model, $id: 'Shared' })
    app.get('/shared', returning({ $ref: 'Shared' }), () => user)
    await app.register(async (scope) => {
      await scope.register(responseValidation)
      scope.get('/validated', returning(Model), () => user)
    })
    for (const url of ['/shared', '/validated']) {
      t.strictSame(
        [(await get(app, url)).json(), (await get(app, url, 'admin')).json()],
        [{ id: 1 }, user]
      )
    }
    const bare = Fastify().get('/', returning(Model), () => user)
    await t.rejects(bare.ready(), { message: /await-app.register/ })
  })
}

await t.test(
  "a mixin's target is found under any mark, and a derived mark makes another model",
  async (t) => {
    const mixins = [views.mixin(User, { id: 'admin' })]
    const guest = field(User, { as: 'public' })
    const Team = Type.Object(
      { a: guest, b: field(Type.Array(User), { name: 'c' }) },
      { $id: 'Team' }
    )
    for (const schema of [Team, JSON.parse(JSON.stringify(Team))]) {
      t.equal(write(schema, 'public', { a: user, b: [user] }, { mixins }), '{"a":{},"c":[{}]}')
    }

    const Open = Type.Object({ email: Type.String() })
    const email = Type.Exclude(
      field(Type.Union([Type.String(), Type.Null()]), 'admin'),
      Type.Null()
    )
    const opening = [views.mixin(Open, { email: true })]
    t.equal(write(Type.Partial(Type.Object({ email })), 'public', user, { mixins: opening }), '{}')
  }
)
