import { Type } from '@sinclair/typebox'
import t from 'tap'
import { makeApp, post, refused, stops, views } from '../../helpers.js'
import { bodyOf, follow, start } from '../../openapi/helpers.js'
import { Account, echo, received, taking } from './helpers.js'

const { field, model } = views
const text = Type.String()
const grant = (post, request) => post.author === request.headers['x-user'] && 'owner'
const Post = Type.Recursive((Self) =>
  model(
    Type.Object({
      author: Type.Optional(text),
      title: field(text, { write: 'owner' }),
      quoted: Type.Optional(Self)
    }),
    { grant, grants: ['owner'] }
  )
)

await t.test('stored', async (t) => {
  const { app } = await makeApp(t)
  const calls = []
  const stored = async (request) => {
    calls.push(request.checked)
    if (request.params.id === 'gone') throw Object.assign(new Error('gone'), { statusCode: 410 })
    return request.params.id === '1' ? { author: 'ada' } : null
  }
  const preHandler = async (request) => {
    request.checked = true
  }
  app.post('/:id', taking(Post, { stored }, { preHandler }), echo)
  app.post('/reject/:id', taking(Post, { stored, onForbidden: 'reject', write: 'member' }), echo)
  app.post('/none', taking(Post), echo)
  const as = (user, url, body) => post(app, url, body, 'member', { 'x-user': user })
  const sent = { author: 'bo', title: 'T', quoted: { author: 'ada', title: 'SECRET' } }
  const rest = { author: 'bo', quoted: { author: 'ada' } }

  t.strictSame((await as('ada', '/1', sent)).json().body, { ...rest, title: 'T' })
  t.strictSame(calls, [true], 'it is called once, after the last preHandler')
  for (const [user, url] of [
    ['bo', '/1'],
    ['ada', '/2'],
    ['bo', '/none']
  ]) {
    t.strictSame((await as(user, url, sent)).json().body, rest)
  }
  t.match((await as('ada', '/1', {})).json().message, /required property 'title'/)
  t.equal((await as('ada', '/gone', sent)).statusCode, 410)
  t.strictSame((await as('ada', '/reject/1', { title: 'T' })).json().body, { title: 'T' })
  refused(t, await as('bo', '/reject/1', { title: 'SECRET' }), 400, 'FST_ERR_VALIDATION')
})

await t.test('a grant that is async or gives an unlisted view opens nothing', async (t) => {
  const { app } = await makeApp(t)
  const granting = (given) =>
    taking(model(Type.Object({ a: field(text, 'admin') }), { grant: given, grants: ['owner'] }), {
      stored: () => ({})
    })
  app.post(
    '/async',
    granting(() => Promise.reject(new Error('no'))),
    echo
  )
  app.post(
    '/unlisted',
    granting(() => 'admin'),
    echo
  )
  refused(t, await post(app, '/async', { a: 'SECRET' }), 500, 'FST_VIEWS_ASYNC_RULE')
  refused(t, await post(app, '/unlisted', { a: 'SECRET' }), 500, 'FST_VIEWS_UNKNOWN_VIEW')
})

await t.test('partial', async (t) => {
  const { app } = await makeApp(t)
  const Address = Type.Object({ city: text, zip: Type.String({ default: '0' }) })
  const pet = (kind, key) => Type.Object({ kind: Type.Literal(kind), [key]: Type.Integer() })
  const Profile = Type.Object(
    {
      ...Account.properties,
      home: Address,
      work: Type.Union([Address, Type.Null()]),
      past: Type.Array(Address, { default: [] }),
      pet: { oneOf: [pet('cat', 'lives'), pet('dog', 'tricks')] }
    },
    { minProperties: 1, dependencies: { name: ['password'] } }
  )
  app.post('/', taking(Profile, { partial: true }), echo)
  app.post('/whole', taking(Profile), echo)
  app.post('/unmarked', taking(Address, { partial: true }), echo)
  for (const body of [{ name: 'Ada' }, { home: {}, work: {} }, { pet: { tricks: 2 } }]) {
    t.strictSame(await received(app, '/', body, 'admin'), body)
  }
  t.strictSame(await received(app, '/unmarked', {}), {})
  t.strictSame(await received(app, '/', { past: [{ city: 'X' }] }), {
    past: [{ city: 'X', zip: '0' }]
  })
  for (const body of [{ past: [{}] }, { name: 'A' }, { role: 'boss' }, { pet: { kind: 'cow' } }]) {
    t.equal((await post(app, '/', body)).statusCode, 400)
  }
  t.equal((await post(app, '/whole', { name: 'Ada' })).statusCode, 400)
})

await t.test('both need a body', async (t) => {
  for (const view of [{ partial: true }, { stored: () => ({}) }]) {
    await stops(t, 'FST_VIEWS_INVALID_OPTION', /POST \/.*needs a model of the body/, (app) =>
      app.post('/', { schema: { response: { 200: Account } }, view }, echo)
    )
  }
})

await t.test('the OpenAPI document shows both', async (t) => {
  const { app } = await start(t, (app) => {
    app.post('/partial', taking({ ...Account, $id: 'Account' }, { partial: true }), echo)
    app.post('/stored', taking(Post, { stored: () => null }), echo)
    app.post('/plain', taking(Post), echo)
  })
  const schemaOf = (view, url) => {
    const document = app.views.openapi(view)
    return follow(document, bodyOf(document, url))
  }
  t.equal(schemaOf('admin', '/partial').required, undefined)
  t.strictSame(schemaOf('admin', '/partial').properties.role, { type: 'string', maxLength: 5 })
  t.same(Object.keys(schemaOf('member', '/stored').properties), ['author', 'quoted', 'title'])
  t.equal(schemaOf('member', '/stored').required, undefined)
  t.same(Object.keys(schemaOf('member', '/plain').properties), ['author', 'quoted'])
})

await t.test(
  'a branch that requires nothing does not switch off the checks of another',
  async (t) => {
    const amount = Type.Integer({ minimum: 1 })
    const routes = {
      '/partial': taking(
        Type.Union([
          Type.Object({ kind: Type.Literal('a'), amount }),
          Type.Object({ kind: Type.Literal('b'), note: Type.String() })
        ]),
        { partial: true }
      ),
      '/hidden': taking(
        Type.Union([
          Type.Object({ amount }),
          Type.Object({ note: views.field(Type.String(), 'admin') })
        ])
      )
    }
    const { app } = await makeApp(t)
    for (const [url, options] of Object.entries(routes)) app.post(url, options, echo)
    for (const url of Object.keys(routes)) {
      for (const amount of [-5, 'bad']) t.equal((await post(app, url, { amount })).statusCode, 400)
      for (const amount of [5, '5']) {
        t.strictSame(await received(app, url, { amount }), { amount: 5 })
      }
    }
  }
)
