import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, returning, stops, User, user, views, write } from '../../helpers.js'
import { address, Address } from '../../fixtures/person.js'

const { field, mixin, byView } = views
const text = Type.String()

await t.test('mixins', async (t) => {
  const noStreet = mixin(Address, { street: { read: false } })
  const Holder = Type.Object({
    optional: Type.Optional(Address),
    marked: field(Address, 'public'),
    partial: Type.Partial(Address),
    member: Type.Intersect([Address, Type.Object({})]),
    shared: Type.Ref('Shared')
  })
  const holder = {
    optional: address,
    marked: address,
    partial: address,
    member: address,
    shared: { inner: address }
  }
  const { app } = await makeApp(t, { mixins: [noStreet] })
  app.addSchema(Type.Object({ inner: Address }, { $id: 'Shared' }))
  app.get('/', returning(Holder), () => holder)
  app.get('/twin', returning(Type.Object({ street: text, city: text })), () => address)
  app.get(
    '/route',
    returning(User, { mixins: [mixin(User, { email: 'member' }, { order: ['email'] })] }),
    () => user
  )
  app.get('/reply', returning(User), (_, reply) =>
    reply
      .useView({ mixins: [mixin(User, { id: { name: 'n' } })] })
      .useView({ mixins: [] })
      .send(user)
  )
  app.get(
    '/lift',
    returning(Address, { mixins: [mixin(Address, { street: true })] }),
    () => address
  )
  app.post('/', { schema: { body: Address } }, (request) => request.body)

  const reply = await get(app, '/')
  t.same(
    [reply.statusCode, reply.body.match(/city/g).length, reply.body.includes('SECRET')],
    [200, 5, false]
  )
  t.same((await get(app, '/twin')).json(), address)
  t.equal((await get(app, '/route', 'member')).body, '{"email":"SECRET","id":1}')
  t.equal((await get(app, '/reply')).body, '{"n":1}')
  t.equal((await get(app, '/lift', 'admin')).body, '{"city":"c"}')
  t.same((await post(app, '/', address)).json(), { city: 'c' })
  await stops(t, 'FST_VIEWS_INVALID_MIXIN', /"stret".*"street"/, () => {}, {
    mixins: [mixin(Address, { stret: 'admin' })]
  })
  await stops(t, 'FST_VIEWS_INVALID_MIXIN', /GET \/.*occurs in none/, (app) =>
    app.get('/', returning(User, { mixins: [noStreet] }), () => user)
  )
})

await t.test('a mixin changes only the rules that it names', (t) => {
  const accepted = (schema, rules) => {
    const Model = Type.Object({ a: schema })
    return (
      'a' in
      views.reader(Model, 'public', { mixins: [mixin(Model, { a: rules })] }).parse({ a: 'a' })
    )
  }
  t.notOk(accepted(field(field(text, 'admin'), { write: true }), 'admin'))
  t.ok(accepted(field(text, { read: false, write: true }), 'admin'))
  t.ok(accepted(field(text, 'admin'), { write: true }))
  t.ok(accepted(field(field(text, 'public'), { read: false, write: true }), 'public'))

  const Target = Type.Object({
    id: text,
    v: byView({ public: text }),
    next: Type.Optional(Type.Ref('Target'))
  })
  const mixins = [mixin(Target, { id: 'admin' })]
  t.equal(
    write(Type.Module({ Target }).Import('Target'), 'public', { id: 'SECRET', v: 'v' }, { mixins }),
    '{"v":"v"}'
  )
  t.end()
})

await t.test('a mixin finds a copy of its target whose key is spelled like a keyword', (t) => {
  const Target = Type.Object({ id: Type.String(), 'x-view': Type.String() })
  const options = { mixins: [views.mixin(Target, { id: 'admin' })] }
  const Copy = Type.Module({ Target: views.field(Target, 'public') }).Import('Target')
  t.equal(write(Copy, 'public', { id: 'SECRET', 'x-view': 'v' }, options), '{"x-view":"v"}')
  t.end()
})

await t.test('a mixin does not open a model that only has the same keys as its target', (t) => {
  const markedFor = (view) => Type.Object({ pay: views.field(Type.String(), view) })
  const Listed = markedFor('member')
  const options = { mixins: [views.mixin(Listed, { pay: { read: true } })] }
  const sent = (schema, pay) => write(schema, 'public', { pay }, options)
  t.equal(sent(Type.Partial(Listed), 'open'), '{"pay":"open"}')
  t.equal(sent(Type.Partial(markedFor('admin')), 'SECRET'), '{}')
  t.equal(sent({ ...markedFor('admin'), $id: 'Private' }, 'SECRET'), '{}')

  const listFor = (view) => Type.Object({ pay: Type.Array(views.field(Type.String(), view)) })
  const List = listFor('member')
  const forLists = { mixins: [views.mixin(List, { pay: { read: true } })] }
  t.equal(write(Type.Partial(List), 'public', { pay: ['open'] }, forLists), '{"pay":["open"]}')
  t.equal(write(Type.Partial(listFor('admin')), 'public', { pay: ['SECRET'] }, forLists), '{}')
  t.end()
})

await t.test('a mixin cannot lift read: false from a mark that has other rules too', async (t) => {
  const Model = Type.Object({ pin: views.field(Type.String(), { read: false, name: 'code' }) })
  const mixins = [views.mixin(Model, { pin: 'public' })]
  t.equal(views.writer(Model, 'admin', { mixins }).stringify({ pin: 'SECRET' }), '{}')
})
