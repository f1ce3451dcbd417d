import fastifyAuth from '@fastify/auth'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { fromRoles } from '../../../lib/index.js'
import { makeApp, makeLoggingApp, post, stops, views } from '../../helpers.js'
import { Account, echo, received, taking } from './helpers.js'

const { field } = views
const text = Type.String()
const resolve = (request) => request.user
const signIn = async (request) => {
  request.user = request.headers['x-view']
}
const asAdmin = async (request) => {
  request.user = 'admin'
}
const Staff = Type.Object({
  level: field(Type.Integer(), 'admin'),
  ...Account.properties,
  items: Type.Optional(Type.Array(Type.Object({ n: text, cost: field(text, 'admin') })))
})

await t.test('late auth gives what early auth gives', async (t) => {
  const schemaErrorFormatter = (errors, part) =>
    new Error(`${part}: ${errors.map(({ instancePath, message }) => instancePath + message)}`)
  const { app } = await makeApp(t, { resolve }, { schemaErrorFormatter })
  await app.register(fastifyAuth)
  // This handler sets no status, so it shows whether anything else did.
  const errorHandler = (error) => ({ ...error, message: error.message })
  const routes = []
  for (const onForbidden of ['strip', 'reject']) {
    for (const more of [{}, { attachValidation: true }, { errorHandler }]) {
      const url = `/${routes.length}`
      const options = (hooks) => taking(Staff, { onForbidden }, { ...more, ...hooks })
      app.post(`${url}/early`, options({ onRequest: signIn }), echo)
      app.post(`${url}/wider`, options({ preHandler: app.auth([signIn]) }), echo)
      app.post(`${url}/narrower`, options({ onRequest: asAdmin, preHandler: signIn }), echo)
      routes.push(url)
    }
  }
  const bodies = [
    { name: 'Ada', level: '1', role: 'boss' },
    { name: 'Ada' },
    { name: 'Ada', level: 'high' },
    { name: 'A', role: 'far too long' },
    { level: 1 },
    'null'
  ]
  const json = { 'content-type': 'application/json' }
  const [early, wider, narrower] = [[], [], []]
  for (const url of routes) {
    for (const body of bodies) {
      for (const view of ['public', 'admin']) {
        for (const [when, replies] of Object.entries({ early, wider, narrower })) {
          const reply = await post(app, `${url}/${when}`, body, view, json)
          replies.push([url, view, reply.statusCode, reply.json()])
        }
      }
    }
  }
  t.strictSame(early[1][3], { body: { name: 'Ada', level: 1, role: 'boss' } })
  t.match(early[3][3], { statusCode: 400, message: /body: .*'level'/ })
  t.strictSame(wider, early)
  t.strictSame(narrower, early)
})

await t.test(
  'a hook sees what the caller known so far may write, and its changes stay',
  async (t) => {
    const { app } = await makeApp(t, { resolve })
    const seen = []
    const edit = async ({ body }) => {
      seen.push(structuredClone(body))
      body.name = body.name.toUpperCase()
      body.by = 7
      delete body.password
      body.items.reverse().push({ n: 'new' })
    }
    app.post('/wider', taking(Staff, true, { preHandler: [edit, signIn] }), echo)
    const narrower = (hook) =>
      taking(Staff, true, { onRequest: asAdmin, preHandler: [hook, signIn] })
    app.post('/narrower', narrower(edit), echo)
    const items = ['a', 'b'].map((n) => ({ n, cost: `cost of ${n}` }))
    const sent = { name: 'Ada', level: 1, password: 'p', items }

    t.strictSame(await received(app, '/wider', sent, 'admin'), {
      name: 'ADA',
      level: 1,
      role: 'user',
      by: 7,
      items: [items[1], items[0], { n: 'new' }]
    })
    t.strictSame(seen, [{ name: 'Ada', password: 'p', items: [{ n: 'a' }, { n: 'b' }] }])
    t.strictSame(await received(app, '/narrower', sent, 'public'), {
      name: 'ADA',
      by: 7,
      items: [{ n: 'b' }, { n: 'a' }, { n: 'new' }]
    })
  }
)

await t.test('a narrower view takes away empty and untyped values too', async (t) => {
  const { app } = await makeApp(t, { resolve })
  const hidden = (schema) => Type.Optional(field(schema, 'admin'))
  const Loose = Type.Object({
    list: hidden(Type.Array(text)),
    any: hidden(Type.Any()),
    notes: Type.Any()
  })
  const addNote = async ({ body }) => body.notes.push('hook')
  app.post('/', taking(Loose, true, { onRequest: asAdmin, preHandler: [addNote, signIn] }), echo)
  t.strictSame(await received(app, '/', { list: [], any: { a: [{}] }, notes: ['a'] }, 'public'), {
    notes: ['a', 'hook']
  })
})

await t.test('an invalid body and the preHandler hooks', async (t) => {
  const { app } = await makeApp(t, { resolve })
  let runs = 0
  const trim = async ({ body }) => {
    runs++
    body.name = body.name.trim()
  }
  app.post('/', taking(Staff, true, { onRequest: signIn, preHandler: trim }), echo)
  const messageFor = async (body) => (await post(app, '/', body, 'public')).json().message
  t.equal(await messageFor({ level: 1 }), "body must have required property 'name'")
  t.equal(runs, 0, 'no hook runs if every view has the same error')
  t.equal(await messageFor({}), "body must have required property 'name'")
  t.equal(runs, 1, "the hook's TypeError gave way to the body's error")
})

await t.test('the query is still validated after a failure that goes away', async (t) => {
  const { app } = await makeApp(t, { resolve })
  const schema = { body: Staff, querystring: Type.Object({ n: Type.Integer() }) }
  const options = { schema, attachValidation: true, onRequest: asAdmin, preHandler: signIn }
  app.post('/', options, echo)
  const problemOf = async (view) => (await post(app, '/?n=x', { name: 'Ada' }, view)).json().problem
  t.match(await problemOf('public'), /^querystring/)
  t.match(await problemOf('admin'), /^body/)
})

await t.test('a hook that comes after auth gets the fields that auth opened', async (t) => {
  const { app } = await makeApp(t, { resolve })
  const shout = async ({ body }) => {
    if (body.role) body.role = body.role.trim().toUpperCase()
  }
  app.post('/wider', taking(Account, true, { preHandler: [signIn, shout] }), echo)
  app.post(
    '/narrower',
    taking(Account, true, { onRequest: asAdmin, preHandler: [signIn, shout] }),
    echo
  )
  const sent = { name: 'Ada', role: 'boss ' }
  t.strictSame(await received(app, '/wider', sent, 'admin'), { name: 'Ada', role: 'BOSS' })
  t.strictSame(await received(app, '/narrower', sent, 'member'), { name: 'Ada' })
})

await t.test("a hook's changes before auth stay with the right objects", async (t) => {
  const Item = Type.Union([
    Type.Object({ kind: Type.Literal('text'), n: text, cost: Type.Optional(field(text, 'admin')) }),
    field(Type.Object({ kind: Type.Literal('embed') }), 'admin')
  ])
  const Model = Type.Object({ items: Type.Array(Item), role: Type.Optional(field(text, 'admin')) })
  const [a, b, embed] = [
    { kind: 'text', n: 'a', cost: '1' },
    { kind: 'text', n: 'b', cost: '2' },
    { kind: 'embed' }
  ]
  class Row {
    #fields = {}
    constructor(body) {
      Object.assign(this, body)
    }

    set role(role) {
      this.#fields.role = role
    }

    get role() {
      return this.#fields.role
    }

    toJSON() {
      return this.#fields
    }
  }
  const changes = [
    [
      ({ body }) => body.items.forEach((item) => item.n && (item.n += '!')),
      [a, embed],
      [{ ...a, n: 'a!' }, embed]
    ],
    [({ body }) => (body.items = body.items.toReversed()), [a, b], [b, a]],
    [
      ({ body }) => (body.items = body.items.filter((item) => item.n !== 'a')),
      [embed, a, b],
      [embed, b]
    ]
  ]
  for (const [change, items, expected] of changes) {
    const { app } = await makeApp(t, { resolve })
    const preHandler = [
      async (request) => {
        change(request)
      },
      signIn
    ]
    app.post('/wider', taking(Model, true, { preHandler }), echo)
    app.post('/narrower', taking(Model, true, { onRequest: asAdmin, preHandler }), echo)
    t.strictSame(await received(app, '/wider', { items }, 'admin'), { items: expected })
    const forPublic = expected.filter(({ n }) => n).map(({ cost, ...item }) => item)
    t.strictSame(await received(app, '/narrower', { items }, 'public'), { items: forPublic })
  }

  const { app } = await makeApp(t, { resolve })
  const preHandler = [
    async (request) => {
      request.body = new Row(request.body)
    },
    signIn
  ]
  app.post('/wider', taking(Model, true, { preHandler }), echo)
  app.post('/narrower', taking(Model, true, { onRequest: asAdmin, preHandler }), echo)
  t.strictSame(await received(app, '/wider', { items: [], role: 'boss' }, 'admin'), {
    role: 'boss'
  })
  t.strictSame(await received(app, '/narrower', { items: [], role: 'boss' }, 'public'), {})
})

await t.test('the resolver', async (t) => {
  let calls = 0
  const counting = async (request) => {
    calls++
    return request.user.toString()
  }
  const { app } = await makeApp(t, { resolve: counting })
  app.post('/early', taking(Account, true, { onRequest: signIn }), echo)
  app.post('/late', taking(Account, true, { preHandler: signIn }), echo)
  const sent = { name: 'Ada', role: 'boss' }
  t.strictSame(await received(app, '/early', sent, 'member'), { name: 'Ada' })
  t.equal(calls, 1, 'is asked once on a route without a preHandler')
  t.strictSame(await received(app, '/late', sent, 'admin'), sent, 'may fail until auth has run')
  t.equal((await post(app, '/late', sent)).statusCode, 500, 'but not after that')
  await stops(
    t,
    'FST_VIEWS_NO_WRITE_VIEW',
    /POST \//,
    (app) => app.post('/', taking(Account), echo),
    { resolve: undefined }
  )
})

await t.test('auth inside the handler is logged', async (t) => {
  const { app, lines } = await makeLoggingApp(t, { resolve: fromRoles({ ADMIN: 'admin' }) })
  app.post('/', { schema: { body: Account, response: { 200: Type.Any() } } }, (request) => {
    request.user = { role: request.headers['x-view'] }
    return { body: request.body }
  })
  const sent = { name: 'Ada', role: 'SECRET' }
  await post(app, '/', sent, 'GUEST')
  await post(app, '/', { name: 'Ada' }, 'ADMIN')
  t.same(lines, [])
  t.strictSame(await received(app, '/', sent, 'ADMIN'), { name: 'Ada' })
  t.match(lines, [{ err: { code: 'FST_VIEWS_LATE_AUTH' }, msg: /^POST \// }])
  t.notMatch(JSON.stringify(lines), /SECRET/)
})

await t.test(
  'a narrower view drops hidden variants from a list, and keeps what a hook added',
  async (t) => {
    const { app } = await makeApp(t, { resolve })
    const variant = (kind) => Type.Object({ kind: Type.Literal(kind) })
    const List = Type.Array(Type.Union([field(variant('SECRET'), 'admin'), variant('open')]))
    const add = async ({ body }) => body.push({ kind: 'hook' })
    app.post('/', taking(List, true, { onRequest: asAdmin, preHandler: [add, signIn] }), echo)
    t.strictSame(await received(app, '/', [{ kind: 'SECRET' }, { kind: 'open' }], 'public'), [
      { kind: 'open' },
      { kind: 'hook' }
    ])
  }
)

await t.test('an unmarked media type does not relax the marked one beside it', async (t) => {
  const content = {
    'text/plain': { schema: Type.String() },
    'application/json': { schema: Account }
  }
  const { app } = await makeApp(t, { resolve })
  app.addContentTypeParser(
    'text/other',
    { parseAs: 'string' },
    app.getDefaultJsonParser('error', 'error')
  )
  app.post('/', taking({ content }, true, { onRequest: asAdmin, preHandler: signIn }), echo)
  const sent = { name: 'Ada', role: 'boss' }
  t.strictSame(await received(app, '/', sent, 'member'), { name: 'Ada' })
  const unlisted = await post(app, '/', JSON.stringify(sent), 'member', {
    'content-type': 'text/other'
  })
  t.equal(unlisted.statusCode, 415)
})

await t.test("only a resolver's TypeError waits for auth", async (t) => {
  const seen = []
  const preHandler = async (request) => {
    seen.push({ ...request.body })
    request.user = { role: 'admin' }
  }
  const refuse = () => {
    throw Object.assign(new Error('no'), { statusCode: 401 })
  }
  const { app } = await makeApp(t)
  app.post('/early', taking(Account, { write: ({ user }) => user.role }, { preHandler }), echo)
  app.post('/refused', taking(Account, { write: refuse }, { preHandler }), echo)
  const sent = { name: 'Ada', role: 'boss' }
  t.strictSame(await received(app, '/early', sent), sent)
  t.equal((await post(app, '/refused', sent)).statusCode, 401)
  t.strictSame(seen, [{ name: 'Ada' }])
})

await t.test('auth inside the handler is logged after a preHandler hook too', async (t) => {
  const { app, lines } = await makeLoggingApp(t, { resolve })
  const level = Type.Union([Type.Literal('low'), field(Type.Literal('high'), 'admin')])
  const schema = {
    body: Type.Object({ level: Type.Optional(level) }),
    response: { 200: Type.Any() }
  }
  app.post('/', { schema, preHandler: async () => {} }, async (request) => {
    await asAdmin(request)
    return request.body
  })
  await post(app, '/', { level: 'low' })
  t.strictSame(lines, [])
  t.strictSame((await post(app, '/', { level: 'high' })).json(), {})
  t.match(lines, [{ err: { code: 'FST_VIEWS_LATE_AUTH' } }])
})

await t.test('with attachValidation, a hook is told that the body is invalid', async (t) => {
  const { app } = await makeApp(t)
  const preHandler = async ({ validationError }, reply) => reply.send([validationError?.code])
  app.post('/', taking(Account, true, { attachValidation: true, preHandler }), echo)
  const reply = await post(app, '/', { name: 'Ada', role: 'too long' }, 'admin')
  t.strictSame(reply.json(), ['FST_ERR_VALIDATION'])
})
