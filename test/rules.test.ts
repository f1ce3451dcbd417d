import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews, fromRoles } from '../lib/index.js'
import {
  get,
  makeApp,
  post,
  refused,
  returning,
  stops,
  User,
  user,
  views,
  write
} from './helpers.js'

const { field, model, mixin, byView } = views
const text = Type.String()
const Address = Type.Object({ street: text, city: text })
const address = { street: 'SECRET', city: 'c' }
const Person = Type.Object({
  ...User.properties,
  firstName: text,
  addresses: Type.Array(Address),
  extra: Type.Optional(Type.Record(text, Type.Any()))
})
const person = { ...user, firstName: 'A', addresses: [address], extra: { a: { b: 1, c: 2 }, d: 3 } }

await t.test('as', (t) => {
  const Staff = Type.Object({
    ...User.properties,
    code: field(text, 'detail'),
    note: field(text, { except: 'public' })
  })
  const staff = { ...user, code: 'c', note: 'n' }
  const at = (as, view) =>
    Object.keys(
      views.writer(Type.Object({ a: field(Staff, { as }) }), view).project({ a: staff }).a
    ).join()
  t.equal(at({ detail: 'summary' }, ['admin', 'detail']), 'id,email,note')
  t.equal(at({ detail: 'summary' }, ['admin', 'full']), 'id,email,code,note')
  t.equal(at('summary', 'admin'), 'id,note')
  t.equal(at('admin', 'public'), 'id,email', 'except is not lifted')

  const Tree = Type.Recursive((Self) =>
    Type.Object({
      id: Type.Integer(),
      next: Type.Optional(field(Self, { read: 'detail', as: 'summary' }))
    })
  )
  const tree = { id: 1, next: { id: 2, next: { id: 3 } } }
  t.equal(write(Tree, 'detail', tree), '{"id":1,"next":{"id":2}}')
  t.equal(
    write(Type.Object({ a: field(Tree, { name: 'b' }) }), 'detail', { a: tree }),
    '{"b":{"id":1,"next":{"id":2}}}'
  )
  t.end()
})

await t.test('grant', (t) => {
  const Owned = Type.Object({ pin: field(text, 'owner') })
  const properties = {
    id: Type.Integer(),
    pin: field(text, 'owner'),
    kept: Owned,
    passed: field(Owned, { as: { owner: 'owner' } })
  }
  const Row = model(Type.Object(properties), {
    grant: (row, me) => (row.id === me ? ['owner'] : [])
  })
  const rows = [1, 2].map((id) => ({ id, pin: 'p', kept: { pin: 'p' }, passed: { pin: 'p' } }))
  t.same(views.writer(Type.Array(Row), 'member').project(rows, 2), [
    { id: 1, kept: {}, passed: {} },
    { id: 2, pin: 'p', kept: {}, passed: { pin: 'p' } }
  ])
  t.same(views.writer(Row, 'member').schema.required, ['id', 'kept', 'passed'])
  t.same(views.reader(Row, 'member').parse({ pin: 'p' }), {})
  t.throws(() => write(model(Owned, { grant: () => 'nobody' }), [], {}), {
    code: 'FST_VIEWS_UNKNOWN_VIEW'
  })
  t.throws(() => write(model(Owned, { grant: () => 'admin', grants: 'owner' }), [], {}), {
    code: 'FST_VIEWS_UNKNOWN_VIEW'
  })
  t.end()
})

await t.test('compute and when', (t) => {
  let calls = 0
  const Model = Type.Object({
    total: field(Type.Integer(), {
      read: 'admin',
      compute(row, factor) {
        calls++
        return row.n * factor
      }
    }),
    n: field(Type.Integer(), { when: (row) => row.n > 1 })
  })
  t.equal(views.writer(Model, 'public').stringify({ n: 1 }, 3), '{}')
  t.equal(views.writer(Model, 'admin', { paths: 'n' }).stringify({ n: 2 }, 3), '{"n":2}')
  t.equal(calls, 0)
  t.equal(
    views.writer(Type.Union([Model, text]), 'admin').stringify({ n: 2 }, 3),
    '{"total":6,"n":2}'
  )
  t.equal(calls, 1)
  t.same(views.reader(Model, 'admin').parse({ total: 1, n: 1 }), { n: 1 })

  const later = () => Promise.reject(new Error('late'))
  for (const schema of [
    Type.Object({ a: field(text, { when: later }) }),
    Type.Object({ a: field(text, { compute: later }) }),
    model(User, { grant: later })
  ]) {
    t.throws(() => write(schema, 'admin', { a: 'a' }), { code: 'FST_VIEWS_ASYNC_RULE' })
  }
  t.end()
})

await t.test('byView', (t) => {
  const Card = Type.Object({
    n: byView({
      admin: field(text, { write: 'admin' }),
      member: field(text, { compute: ({ n }) => n.slice(-2) })
    })
  })
  t.same(
    ['admin', 'member', 'public'].map((view) => write(Card, view, { n: '1234' })),
    ['{"n":"1234"}', '{"n":"34"}', '{}']
  )
  t.same(
    ['admin', 'member'].map((view) => views.reader(Card, view).parse({ n: '1' })),
    [{ n: '1' }, {}]
  )
  const Boss = Type.Object({
    boss: Type.Union([byView({ admin: User, public: text }), Type.Null()])
  })
  t.equal(write(Boss, 'public', { boss: null }), '{"boss":null}')
  t.throws(() => write(Boss, 'public', { boss: { toString: () => 'SECRET' } }), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
  t.same(views.reader(Boss, 'admin').parse({ boss: user }), {})
  t.throws(() => views.writer(Type.Object({ a: byView({ public: text, admin: text }) }), []), {
    code: 'FST_VIEWS_INVALID_RULE',
    message: /never win/
  })
  t.end()
})

await t.test('wire names', async (t) => {
  const Model = Type.Object({
    userID: Type.Integer(),
    _firstName: text,
    own: field(text, { name: 'Own' }),
    byKey: Type.Record(text, text)
  })
  const value = { userID: 1, _firstName: 'a', own: 'o', byKey: { someKey: 'k' } }
  const keys = (naming) => Object.keys(views.writer(Model, [], { naming }).project(value)).join()
  t.same(['snake_case', 'kebab-case', 'PascalCase', 'camelCase', (key) => `${key}!`].map(keys), [
    'user_id,_first_name,Own,by_key',
    'user-id,_first-name,Own,by-key',
    'UserId,_FirstName,Own,ByKey',
    'userId,_firstName,Own,byKey',
    'userID!,_firstName!,Own,byKey!'
  ])

  const { app } = await makeApp(t, { naming: 'snake_case' })
  const Open = { ...Model, additionalProperties: true }
  app.post('/', { schema: { body: Open, response: { 200: Open } } }, (request) => {
    t.strictSame(request.body, value)
    return request.body
  })
  const wire = { user_id: 1, _first_name: 'a', Own: 'o', by_key: { someKey: 'k' } }
  t.same((await post(app, '/', { ...wire, userID: 2, own: 'x' })).json(), wire)
  t.equal(
    (await post(app, '/', { ...wire, user_id: 'x' })).json().message,
    'body/user_id must be integer'
  )
  const Clash = Type.Object({ a: field(text, { name: 'b', read: 'admin' }), b: text })
  await stops(t, 'FST_VIEWS_NAME_CLASH', /"a" and "b"/, (app) =>
    app.get('/', returning(Clash), () => ({}))
  )
})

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

await t.test('path specs', (t) => {
  const specs = {
    'firstName,addresses.city': '{"firstName":"A","addresses":[{"city":"c"}]}',
    '\ufeff# a comment\r\n\r\n  addresses / city ,\r\n id\r\n':
      '{"id":1,"addresses":[{"city":"c"}]}',
    'id,email': '{"id":1}',
    '-addresses.street,-extra,-id': '{"firstName":"A","addresses":[{"city":"c"}]}',
    'addresses(-street)': '{"addresses":[{"city":"c"}]}',
    'addresses(*),-addresses(street,city)': '{"addresses":[{}]}',
    'extra.*.b': '{"extra":{"a":{"b":1}}}',
    '\\i\\d': '{"id":1}'
  }
  for (const [paths, expected] of Object.entries(specs)) {
    t.equal(write(Person, 'public', person, { paths }), expected, JSON.stringify(paths))
  }
  t.equal(
    write(Person, 'public', person, { paths: ['id', 'firstName'] }),
    '{"id":1,"firstName":"A"}'
  )
  t.equal(
    write(
      { ...Type.Object({ user: User }), additionalProperties: Type.Array(text) },
      'public',
      { user, a: ['x'] },
      { paths: '*.id' }
    ),
    '{"user":{"id":1}}'
  )
  const wrong = {
    'a,,b': /column 3/,
    'id\naddresses(city': /unclosed.*line 2, column 10/,
    'id)': /unexpected/,
    '': /no field/,
    '-addresses.stret': /"addresses.stret".*"street"/,
    'id.x': /"id.x"/,
    'i\0d\0': /UTF-8/
  }
  for (const [paths, message] of Object.entries(wrong)) {
    t.throws(() => views.writer(Person, 'public', { paths }), {
      code: 'FST_VIEWS_INVALID_PATHS',
      message
    })
  }
  t.end()
})

await t.test('paths on a route', async (t) => {
  const specs = new Map([
    ['card', 'id,firstName'],
    ['typo', '-emial']
  ])
  const { app } = await makeApp(t, { fields: true })
  app.get('/fixed', returning(Person, { paths: 'id,email' }), () => person)
  app.get(
    '/named/:name',
    returning(Person, { paths: (request) => specs.get(request.params.name) }),
    () => person
  )
  app.get('/reply', returning(Person), (_, reply) =>
    reply.useView({ paths: 'firstName' }).useView({ paths: 'id,firstName' }).send(person)
  )
  t.equal((await get(app, '/fixed')).body, '{"id":1}')
  t.equal((await get(app, '/named/card')).body, '{"id":1,"firstName":"A"}')
  specs.set('card', 'id')
  t.equal((await get(app, '/named/card')).body, '{"id":1}')
  t.equal((await get(app, '/reply')).body, '{"firstName":"A"}')
  const typo = await get(app, '/named/typo')
  refused(t, typo, 500, 'FST_VIEWS_INVALID_PATHS')
  t.notMatch(typo.body, 'email')
  for (const url of ['/fixed', '/named/card']) {
    refused(t, await get(app, `${url}?fields=firstName`), 400, 'FST_VIEWS_INVALID_QUERY')
  }
  await stops(t, 'FST_VIEWS_INVALID_PATHS', /GET \/.*"firstName"/, (app) =>
    app.get('/', returning(Person, { paths: 'firstname' }), () => person)
  )
})

await t.test('the client chooses', async (t) => {
  const { app } = await makeApp(
    t,
    { fields: true },
    { ajv: { customOptions: { removeAdditional: false } } }
  )
  const Model = Type.Object({ ...Person.properties, bio: field(text, 'detail') })
  const querystring = Type.Object({}, { additionalProperties: false })
  app.get(
    '/',
    { schema: { querystring, response: { 200: Model } }, view: { choose: ['summary', 'detail'] } },
    () => ({ ...person, bio: 'b' })
  )
  app.get('/off', returning(User, { fields: false }), () => user)
  const ask = (query, view?) => get(app, `/?${query}`, view)
  t.equal((await ask('fields=id,addresses(city)')).body, '{"id":1,"addresses":[{"city":"c"}]}')
  t.equal(
    (await ask('fields=email&fields=bio&view=detail', 'admin')).body,
    '{"email":"SECRET","bio":"b"}'
  )
  t.equal((await get(app, '/off?fields=nope')).body, '{"id":1}')
  t.equal(
    (await ask('fields=email')).body.replace('email', 'nope'),
    (await ask('fields=nope')).body
  )
  for (const query of [
    'fields=bio',
    'fields=-email',
    'fields=id(',
    'view=admin',
    'view=detail&view=detail',
    `fields=${'id,'.repeat(1400)}id`,
    `fields=extra${'.a'.repeat(32)}`
  ]) {
    refused(t, await ask(query), 400, 'FST_VIEWS_INVALID_QUERY')
  }
  const resolve = fromRoles({ USER: 'member', GUEST: 'public' })
  for (const choice of ['admin', '*']) {
    await stops(
      t,
      'FST_VIEWS_UNSAFE_CHOICE',
      /GET \//,
      (app) => app.get('/', returning(User, { choose: ['public', choice] }), () => user),
      { resolve }
    )
  }
})

await t.test('an envelope', async (t) => {
  const strict = defineViews({ public: [], admin: [] }, { unmarked: 'error' })
  const Model = strict.model(User, { read: true })
  const envelope = {
    schema: (body) =>
      Type.Object({ status: Type.Integer(), meta: Type.Object({ ok: Type.Boolean() }), body }),
    wrap: (body, reply) => ({ status: reply.statusCode, meta: { ok: true }, body, more: body })
  }
  const { app } = await makeApp(t, { views: strict, envelope, fields: true })
  app.get('/', { schema: { response: { 200: Model, 404: Model } } }, (request, reply) =>
    reply.code(Number(request.query.status ?? 200)).send(user)
  )
  app.get('/paths', returning(Model, { paths: 'email' }), () => user)
  app.get('/off', returning(Model, { envelope: false }), () => user)
  app.get('/root', returning(strict.field(Model, 'admin')), () => user)
  const wrapped = (body) => ({ status: 200, meta: { ok: true }, body })
  t.same((await get(app, '/')).json(), wrapped({ id: 1 }))
  t.same((await get(app, '/?fields=email', 'admin')).json(), wrapped({ email: 'SECRET' }))
  t.same((await get(app, '/paths', 'admin')).json(), wrapped({ email: 'SECRET' }))
  t.same((await get(app, '/?status=404')).json(), { id: 1 })
  t.same((await get(app, '/off')).json(), { id: 1 })
  refused(t, await get(app, '/?fields=status'), 400, 'FST_VIEWS_INVALID_QUERY')
  refused(t, await get(app, '/root'), 500, 'FST_VIEWS_ROOT_HIDDEN')
})

await t.test('sourcePaths', (t) => {
  const kind = (value) => field(Type.Literal(value), 'admin')
  const Model = Type.Object({
    ...Person.properties,
    label: field(text, { compute: () => 'x' }),
    pet: Type.Union([
      Type.Object({ kind: kind('a'), x: text }),
      Type.Object({ kind: kind('b') }),
      Type.Null()
    ])
  })
  t.same(views.writer(Model, 'public', { naming: 'snake_case' }).sourcePaths, [
    'id',
    'firstName',
    'addresses.street',
    'addresses.city',
    'pet.kind',
    'pet.x',
    'extra'
  ])
  t.same(views.writer(Type.Array(Model), 'admin', { paths: 'email,addresses.city' }).sourcePaths, [
    'email',
    'addresses.city'
  ])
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
