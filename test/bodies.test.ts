import formBody from '@fastify/formbody'
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import Ajv from 'ajv'
import t from 'tap'
import { TypeBoxValidatorCompiler as TypeBoxValidatorCompiler5 } from 'type-provider-typebox-5'
import Type1 from 'typebox'
import { fromRoles } from '../lib/index.js'
import { get, makeApp, post, refused, stops, views } from './helpers.js'

const { field } = views
const text = Type.String()
const Account = Type.Object({
  id: Type.Integer({ readOnly: true }),
  name: Type.String({ minLength: 2 }),
  role: field(Type.String({ default: 'user', maxLength: 5 }), { read: 'member', write: 'admin' }),
  password: Type.Optional(field(text, { read: false, write: true }))
})
const echo = (request) => ({ body: request.body, problem: request.validationError?.message })
const taking = (body, view?, more = {}) => ({ schema: { body }, config: { view }, ...more })
const received = async (...request) => (await post(...request)).json().body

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

await t.test('at every depth', (t) => {
  const Item = Type.Object({ a: text, role: field(text, 'admin') })
  const item = { a: 'a', role: 'SECRET', x: 'SECRET' }
  const parse = (schema, input) => JSON.stringify(views.reader(schema, 'member').parse(input))
  t.equal(
    parse(Type.Record(text, Type.Array(Type.Union([Item, Type.Null()]))), { k: [item, null] }),
    '{"k":[{"a":"a"},null]}'
  )
  t.equal(parse(Type.Intersect([Item, Type.Object({ role: text })]), item), '{"a":"a"}')
  t.equal(
    parse({ ...Item, additionalProperties: Item }, { ...item, x: item }),
    '{"a":"a","x":{"a":"a"}}'
  )
  t.equal(parse(Type.Union([Type.Object({ a: text, role: text }), Item]), item), '{"a":"a"}')
  t.equal(
    parse(Type.Union([Type.Object({ a: text }), Type.Object({ b: text })]), { a: 'a', b: 'b' }),
    '{"a":"a","b":"b"}'
  )
  t.equal(
    parse(
      Type.Object({}, { additionalProperties: true }),
      JSON.parse('{"__proto__":{"x":1},"a":{"__proto__":1}}')
    ),
    '{"a":{}}'
  )
  t.throws(() => parse(Item, [item]), { code: 'FST_VIEWS_INVALID_INPUT', statusCode: 400 })
  t.throws(() => views.reader(Item, 'member', { onForbidden: 'reject' }).parse(item), {
    code: 'FST_VIEWS_FORBIDDEN_FIELD',
    message: 'input/role is not allowed, input/x is not allowed'
  })
  t.strictSame(item, { a: 'a', role: 'SECRET', x: 'SECRET' })
  t.end()
})

await t.test('an input with nothing to leave out is still copied, renamed and bounded', (t) => {
  const Tree = Type.Recursive((Self) =>
    Type.Object({
      nodeName: text,
      role: Type.Optional(field(text, 'admin')),
      children: Type.Array(Type.Union([Self, Type.Null()]))
    })
  )
  const tree = (more = {}) => ({
    node_name: 'a',
    children: [null, { node_name: 'b', children: [], ...more }]
  })
  const reader = (maxDepth) => views.reader(Tree, 'member', { naming: 'snake_case', maxDepth })
  const expected = { nodeName: 'a', children: [null, { nodeName: 'b', children: [] }] }
  const input = tree()
  const parsed = reader(4).parse(input)
  t.strictSame(parsed, expected)
  t.not(parsed.children[1].children, input.children[1].children)
  for (const flaw of [{ role: 'SECRET' }, { nodeName: 'SECRET' }, { other: 'SECRET' }]) {
    t.strictSame(reader(4).parse(tree(flaw)), expected)
  }
  t.throws(() => reader(3).parse(input), { code: 'FST_VIEWS_INPUT_TOO_DEEP' })
  t.throws(() => reader(4).parse(tree({ node_name: { role: 'SECRET' } })), {
    code: 'FST_VIEWS_INVALID_INPUT'
  })
  t.end()
})

await t.test("a model's write never opens a field that hides itself", (t) => {
  const Model = views.model(Type.Object({ a: text, pay: field(text, 'admin') }), {
    read: 'admin',
    write: 'member'
  })
  t.strictSame(views.reader(Model, 'member').parse({ a: 'a', pay: 's' }), { a: 'a' })
  t.end()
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

await t.test('when auth runs', async (t) => {
  const { app } = await makeApp(t, { resolve: fromRoles({ ADMIN: 'admin' }) })
  const signIn = async (request) => {
    request.user = { role: request.headers['x-view'] }
  }
  app.post('/early', taking(Account, true, { preValidation: signIn }), echo)
  app.post('/late', taking(Account, true, { preHandler: signIn }), echo)
  const sent = { name: 'Ada', role: 'boss' }
  t.same(await received(app, '/early', sent, 'ADMIN'), sent)
  t.match((await post(app, '/late', sent, 'ADMIN')).json(), {
    statusCode: 500,
    code: 'FST_VIEWS_LATE_AUTH',
    message: /onRequest or preValidation/
  })
  t.same(await received(app, '/late', sent, 'GUEST'), { name: 'Ada' })
  t.same(await received(app, '/late', { name: 'Ada' }, 'ADMIN'), { name: 'Ada' })
  await stops(
    t,
    'FST_VIEWS_NO_WRITE_VIEW',
    /POST \//,
    (app) => app.post('/', taking(Account), echo),
    { resolve: undefined }
  )
})

await t.test('auth that ends during an async validation is late too', async (t) => {
  let role
  const { app } = await makeApp(t, { resolve: () => role })
  const validatorCompiler = () => async () => {
    role = 'admin'
    return true
  }
  app.post('/', taking(Account, undefined, { validatorCompiler }), echo)
  t.strictSame(await received(app, '/', { name: 'Ada' }), { name: 'Ada' })
  role = undefined
  refused(t, await post(app, '/', { name: 'Ada', role: 'SECRET' }), 500, 'FST_VIEWS_LATE_AUTH')
})

await t.test("validation stays the application's own", async (t) => {
  const ajv = {
    customOptions: { coerceTypes: false, allErrors: true, formats: { shout: /^[A-Z]+$/ } }
  }
  const schemaErrorFormatter = (errors, part) =>
    new Error(`${part}: ${errors.map(({ keyword }) => keyword)}`)
  const { app } = await makeApp(t, {}, { ajv, schemaErrorFormatter })
  app.post(
    '/',
    taking(
      Type.Object({ ...Account.properties, n: Type.Integer(), s: Type.String({ format: 'shout' }) })
    ),
    echo
  )
  t.equal(
    (await post(app, '/', { name: 'Ada', n: '1', s: 'a' })).json().message,
    'body: type,format'
  )
  const broken = taking(Type.Object({ a: field(Type.String({ format: 'nope' }), 'admin') }))
  await stops(t, 'FST_ERR_SCH_VALIDATION_BUILD', /unknown format/, (app) =>
    app.post('/', broken, echo)
  )
})

await t.test('a validator is compiled once for a schema and a view', async (t) => {
  const { app } = await makeApp(t)
  const compiled = []
  app.setValidatorCompiler(({ schema }) => {
    compiled.push(Object.keys(schema.properties).join())
    return new Ajv().compile(schema)
  })
  app.post('/', taking(Account), echo)
  for (const view of ['public', 'member', 'admin', 'public', 'admin']) {
    await post(app, '/', { name: 'Ada', role: 'x' }, view)
  }
  t.same(compiled, ['name,role,password', 'name,password'])
})

await t.test("TypeBox's compilers", async (t) => {
  for (const [T, compiler] of [
    [Type, TypeBoxValidatorCompiler5],
    [Type1, TypeBoxValidatorCompiler]
  ]) {
    const node = (Self) =>
      T.Object({
        name: T.String({ minLength: 2 }),
        role: field(T.String(), 'admin'),
        more: T.Optional(
          T.Intersect([
            T.Object({ pair: T.Tuple([T.Literal('a'), T.Any()]) }),
            T.Object({ map: T.Record(T.String(), T.Union([T.Integer(), T.Null()])) })
          ])
        ),
        children: T.Optional(T.Array(Self))
      })
    const Tree = T.Recursive ? T.Recursive(node) : T.Cyclic({ Tree: node(T.Ref('Tree')) }, 'Tree')
    const { app } = await makeApp(t)
    app.setValidatorCompiler(compiler)
    const querystring = T.Object({ n: T.Optional(field(T.Integer(), 'admin')) })
    app.post('/', { schema: { body: Tree, querystring } }, (request) => ({
      body: request.body,
      n: request.query.n
    }))
    const more = { pair: ['a', {}], map: { k: null } }
    const reply = await post(app, '/?n=1', {
      name: 'Ada',
      role: 5,
      more,
      children: [{ name: 'Bo', role: 'x' }]
    })
    t.strictSame(reply.json(), { body: { name: 'Ada', more, children: [{ name: 'Bo' }] }, n: 1 })
    t.equal((await post(app, '/', { name: 'Ada', children: [{ name: 'B' }] })).statusCode, 400)
    t.equal(
      (await post(app, '/', { name: 'Ada', more: { ...more, map: { k: 'x' } } })).statusCode,
      400
    )
    t.equal((await post(app, '/', { name: 'Ada' }, 'admin')).statusCode, 400)
  }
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

await t.test('marks in other parts of a request have no effect', async (t) => {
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
  t.strictSame((await get(app, '/1?q=2', 'public', { 'x-h': '3' })).json(), [1, 2, 3])
  t.equal((await get(app, '/1?q=2')).statusCode, 400)
  t.strictSame((await get(app, '/part?q=2')).json(), { q: 2 })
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
    await received(app, '/either', { n: '1', role: 'SECRET' }),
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
  refused(t, await post(app, '/late', { p: { a: 'a', b: 'b' } }), 500, 'FST_VIEWS_LATE_AUTH')
  t.strictSame((await post(app, '/ask', { name: 'Ada' })).json(), [true, false])
})

await t.test('constraints across fields', async (t) => {
  const { app } = await makeApp(t, { naming: 'snake_case' })
  const properties = {
    cardNo: text,
    payPal: text,
    note: field(text, 'admin'),
    tries: Type.Integer({ default: 3 })
  }
  const oneOf = [{ required: ['cardNo'] }, { required: ['payPal'] }]
  app.post('/', taking({ type: 'object', properties, oneOf }), echo)
  app.post(
    '/needs',
    taking({ type: 'object', properties, dependencies: { cardNo: ['payPal', 'note'] } }),
    echo
  )
  t.strictSame(await received(app, '/', { card_no: '1' }), { cardNo: '1', tries: 3 })
  t.equal((await post(app, '/', { card_no: '1', pay_pal: '2' })).statusCode, 400)
  t.match(
    (await post(app, '/needs', { card_no: '1' })).json().message,
    /pay_pal when property card_no/
  )
  t.equal((await post(app, '/needs', { card_no: '1', pay_pal: '2' })).statusCode, 200)
})
