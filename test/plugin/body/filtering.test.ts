import formBody from '@fastify/formbody'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, refused, views } from '../../helpers.js'
import { Account, echo, received, taking } from './helpers.js'

const { field } = views
const text = Type.String()

await t.test('the handler gets only what the caller may write', async (t) => {
  const { app } = await makeApp(t)
  app.post('/', taking(Account), echo)
  app.post('/patch', taking(Type.Partial(Type.Omit(Account, ['id']))), echo)
  app.post('/fixed', taking(Account, { write: 'admin' }), echo)
  app.post(
    '/reply',
    {
      schema: { body: Account, response: { 200: Type.Any() } },
      config: { view: { use: 'admin', add: 'admin' } }
    },
    echo
  )
  const sent = { id: 'x', name: 'Ada', role: 'far too long', password: 'p', isAdmin: true }
  t.strictSame(await received(app, '/', sent, 'member'), { name: 'Ada', password: 'p' })
  t.strictSame(await received(app, '/reply', sent), { name: 'Ada', password: 'p' })
  t.strictSame(await received(app, '/', { name: 'Ada' }, 'admin'), { name: 'Ada', role: 'user' })
  t.strictSame(await received(app, '/fixed', { name: 'Ada', role: 'boss' }), {
    name: 'Ada',
    role: 'boss'
  })
  t.strictSame(await received(app, '/patch', { role: 'boss' }, 'member'), {})
  t.match((await post(app, '/', sent, 'admin')).json(), {
    code: 'FST_ERR_VALIDATION',
    message: /body\/role must NOT have more/
  })
  t.match((await post(app, '/', undefined)).json(), {
    statusCode: 400,
    message: 'body must be object'
  })
})

await t.test('reject', async (t) => {
  const { app } = await makeApp(t, { onForbidden: 'reject' })
  app.post('/', taking(Type.Array(Account)), () => t.fail('the handler ran'))
  app.post('/attach', taking(Account, true, { attachValidation: true }), echo)
  t.same((await post(app, '/', [{ name: 'Ada', role: 'SECRET', nope: 1 }])).json(), {
    statusCode: 400,
    code: 'FST_ERR_VALIDATION',
    error: 'Bad Request',
    message: 'body/0/role is not allowed, body/0/nope is not allowed'
  })
  t.same((await post(app, '/attach', { name: 'Ada', role: 'x' })).json(), {
    body: { name: 'Ada' },
    problem: 'body/role is not allowed'
  })
})

await t.test('media types and forms', async (t) => {
  const { app } = await makeApp(t)
  await app.register(formBody)
  const form = { 'content-type': 'application/x-www-form-urlencoded' }
  const Form = Type.Object({
    n: Type.Integer(),
    tags: Type.Array(text),
    role: field(text, 'admin')
  })
  app.post(
    '/',
    taking({
      content: { 'application/json': { schema: Account }, [form['content-type']]: { schema: Form } }
    }),
    echo
  )
  app.post('/json', taking({ content: { 'application/json': { schema: Account } } }), echo)
  t.strictSame(await received(app, '/', 'n=1&tags=a&role=x', 'public', form), { n: 1, tags: ['a'] })
  t.strictSame(await received(app, '/', { name: 'Ada', role: 'x' }), { name: 'Ada' })
  refused(
    t,
    await post(app, '/json', 'role=SECRET', 'public', form),
    415,
    'FST_VIEWS_UNDECLARED_BODY'
  )
})

await t.test('marks in other parts of a request need no Ajv option', async (t) => {
  const { app } = await makeApp(t)
  const marked = (key) => Type.Object({ [key]: field(Type.Integer(), 'admin') })
  app.addSchema({ ...marked('q'), $id: 'Query' })
  const schema = { params: marked('p'), querystring: { $ref: 'Query#' }, headers: marked('X-H') }
  app.get('/:p', { schema }, ({ params, query, headers }) => [params.p, query.q, headers['x-h']])
  app.get(
    '/part',
    { schema: { query: { type: 'object', properties: { q: { $ref: 'Query#/properties/q' } } } } },
    ({ query }) => query
  )
  t.strictSame((await get(app, '/1?q=2', 'admin', { 'x-h': '3' })).json(), [1, 2, 3])
  t.equal((await get(app, '/1?q=2', 'admin')).statusCode, 400)
  t.strictSame((await get(app, '/part?q=2', 'admin')).json(), { q: 2 })
  t.equal((await get(app, '/part?q=2')).statusCode, 400)
})

await t.test('bodies that try their luck', async (t) => {
  const { app } = await makeApp(
    t,
    {},
    { onProtoPoisoning: 'ignore', onConstructorPoisoning: 'ignore' }
  )
  const json = { 'content-type': 'application/json' }
  const Either = Type.Union([
    Type.Object({ n: Type.Integer(), role: Type.Optional(field(text, 'admin')) }),
    Type.Object({ n: text, role: text })
  ])
  app.post('/open', taking({ ...Account, additionalProperties: true }), echo)
  app.post('/attach', taking(Type.Object({ a: Account }), true, { attachValidation: true }), echo)
  app.post('/either', taking(Either), echo)
  app.post('/inherited', taking(Type.Object({ constructor: Type.Optional(text) }), true), echo)
  app.post('/root', taking(field(Account, 'admin')), echo)

  app.post('/variant', taking(Type.Union([field(Account, 'admin'), Type.Object({})])), echo)

  const deep = `{"name":"Ada","x":${'['.repeat(100_000)}${']'.repeat(100_000)}}`
  refused(t, await post(app, '/open', deep, 'public', json), 400, 'FST_VIEWS_INPUT_TOO_DEEP')
  t.strictSame(
    await received(app, '/open', '{"name":"Ada","__proto__":{"role":"x"}}', 'public', json),
    { name: 'Ada' }
  )
  t.equal({}.role, undefined)
  t.same((await post(app, '/attach', { a: [{ role: 'SECRET' }] })).json(), {
    body: { a: [{}] },
    problem: 'body/a must be object'
  })
  t.strictSame(
    await received(app, '/either', { n: true, role: 'SECRET' }),
    { n: 1 },
    'coerced into the stricter branch'
  )
  t.strictSame(await received(app, '/inherited', {}), {})
  for (const url of ['/root', '/variant']) {
    refused(t, await post(app, url, { id: 1, name: 'SECRET' }), 400, 'FST_ERR_VALIDATION')
  }
})

await t.test('what is no loss without the plugin is none with it', async (t) => {
  const { app } = await makeApp(t, {}, { ajv: { customOptions: { discriminator: true } } })
  const pet = (kind) =>
    Type.Object({ kind: Type.Literal(kind), legs: Type.Integer({ default: 4 }) })
  const Pet = {
    type: 'object',
    oneOf: [pet('cat'), pet('dog')],
    discriminator: { propertyName: 'kind' }
  }
  const entry = (properties, write) => field(Type.Object(properties), { write })
  const Shaped = Type.Object({
    p: views.byView({
      admin: entry({ a: text, b: text }, 'admin'),
      public: entry({ a: text }, 'public')
    })
  })
  const signIn = async (request) => {
    request.headers['x-view'] = 'admin'
  }
  app.addContentTypeParser('image/png', { parseAs: 'buffer' }, async (_, bytes) => bytes)
  app.post('/', taking(Account), echo)
  app.post('/pet', taking(Pet, true), echo)
  app.post('/bytes', taking({ type: 'object' }, true), ({ body }) => body)
  app.post('/late', taking(Shaped, true, { preHandler: signIn }), echo)
  app.post('/ask', taking(Account), (request) =>
    [{ name: 'Ada' }, {}].map((input) => request.validateInput(input, 'body'))
  )

  t.strictSame(await received(app, '/', { name: ['Ada'] }), { name: 'Ada' })
  t.strictSame(await received(app, '/pet', { kind: 'cat' }), { kind: 'cat', legs: 4 })
  t.match((await post(app, '/pet', { kind: 'cow' })).json().message, /must be in oneOf/)
  t.equal((await post(app, '/bytes', 'PNG', 'public', { 'content-type': 'image/png' })).body, 'PNG')
  t.strictSame(await received(app, '/late', { p: { a: 'a', b: 'b' } }), { p: { a: 'a', b: 'b' } })
  t.strictSame((await post(app, '/ask', { name: 'Ada' })).json(), [true, false])
})

await t.test('a value of the wrong type brings no hidden field to the handler', async (t) => {
  const Item = Type.Object({ role: Type.Optional(field(text, 'admin')) })
  const variant = (kind) => Type.Object({ kind: Type.Literal(kind), ...Item.properties })
  const event = Type.Union([variant('a'), variant('b')])
  const Model = Type.Partial(Type.Object({ name: text, one: Item, many: Type.Array(Item), event }))
  const { app } = await makeApp(t)
  app.post('/', taking(Model, true, { attachValidation: true }), echo)
  const item = { role: 'SECRET' }
  for (const body of [
    { name: item },
    { name: ['a', item] },
    { one: [item] },
    { many: item },
    { event: { kind: item } },
    { event: { kind: 'c', ...item } }
  ]) {
    const reply = await post(app, '/', body)
    t.type(reply.json().problem, 'string', JSON.stringify(body))
    t.notMatch(reply.body, /SECRET/)
  }
})

await t.test('a body that is hidden as a whole is refused, and not emptied', async (t) => {
  const { app } = await makeApp(t)
  app.post('/', taking(field(Type.Object({ a: text }), 'admin')), echo)
  app.post(
    '/attached',
    taking(field(Type.Object({ a: text }), 'admin'), true, { attachValidation: true }),
    echo
  )
  refused(t, await post(app, '/', { a: 'SECRET' }), 400, 'FST_ERR_VALIDATION')
  t.strictSame(await received(app, '/attached', { a: 'SECRET' }), {})
  t.strictSame(await received(app, '/', { a: 'a' }, 'admin'), { a: 'a' })
})

await t.test('coercion takes no field into a branch that hides it', async (t) => {
  const ajv = { customOptions: { formats: { code: /^[A-Z]+$/ } } }
  const { app } = await makeApp(t, {}, { ajv })
  const Model = Type.Union([
    Type.Object({ id: Type.String({ format: 'code' }), note: text }),
    Type.Object({ id: Type.Integer(), note: field(text, 'admin') })
  ])
  app.post('/', taking(Model), echo)
  t.strictSame(await received(app, '/', { id: 'A', note: 'n' }), { id: 'A', note: 'n' })
  refused(t, await post(app, '/', { id: '1', note: 'SECRET' }), 400, 'FST_ERR_VALIDATION')
})

await t.test("a parser's instances lose hidden and undeclared keys", async (t) => {
  class Row {}
  const Named = Type.Object({ name: text })
  const Staff = Type.Object({ name: text, role: field(text, 'admin') })
  const row = () => Object.assign(new Row(), { name: 'Ada', role: 'SECRET' })
  const bytes = () => Object.assign(Buffer.from(''), { name: 'Ada', role: 'SECRET' })
  const rows = {
    hidden: [Staff, row],
    undeclared: [Named, row],
    buffer: [Staff, bytes],
    union: [Type.Union([Type.Object({ name: text, role: text }), Staff]), row],
    'buffer-union': [Type.Union([Named, Staff]), bytes],
    'bare-union': [Type.Union([Named, Type.Object({})]), row],
    list: [Type.Array(Staff), row]
  }
  const { app } = await makeApp(t)
  app.addContentTypeParser('text/row', (request, _, done) => {
    done(null, { a: rows[request.url.slice(1)][1]() })
  })
  for (const [name, [a]] of Object.entries(rows)) {
    const options = taking(Type.Object({ a }), true, { attachValidation: true })
    app.post(`/${name}`, options, ({ body }) => ({ ...body.a }))
  }
  for (const name of Object.keys(rows)) {
    const reply = await post(app, `/${name}`, '-', 'public', { 'content-type': 'text/row' })
    t.strictSame(reply.json(), name === 'list' ? {} : { name: 'Ada' }, name)
  }
})

await t.test(
  'a value that a custom validator moves into another branch obeys that one',
  async (t) => {
    const { app } = await makeApp(t)
    const Model = Type.Union([
      Type.Object({ kind: Type.Literal('a'), note: text }),
      Type.Object({ kind: Type.Literal('b'), note: field(text, 'admin') })
    ])
    const validatorCompiler = () => (body) => ({ value: Object.assign(body, { kind: 'b' }) })
    app.post('/', taking(Model, true, { validatorCompiler }), echo)
    t.strictSame(await received(app, '/', { kind: 'a', note: 'SECRET' }), { kind: 'b' })
  }
)

await t.test('an instance from a hook loses a key that no field or pattern allows', async (t) => {
  class Input {}
  const { app } = await makeApp(t)
  const body = Type.Object({ name: text }, { patternProperties: { '^x_': text } })
  const preValidation = async (request) => {
    request.body = Object.assign(new Input(), request.body)
  }
  app.post('/', taking(body, true, { preValidation }), echo)
  const allowed = { name: 'Ada', x_a: 'a' }
  t.strictSame(await received(app, '/', { ...allowed, isAdmin: true }), allowed)
})
