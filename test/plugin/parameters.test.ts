import { TypeBoxValidatorCompiler as compiler1 } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { TypeBoxValidatorCompiler as compiler0 } from 'type-provider-typebox-5'
import Type1 from 'typebox'
import * as z from 'zod'
import { get, makeApp, onOldestFastify, post, stops, views } from '../helpers.js'

const { field } = views
const { Optional } = Type
const text = Type.String()

const modelsOf = (Type) => {
  const Person = Type.Object({
    firstName: Type.String(),
    hiredOn: field(Type.Union([Type.String(), Type.Null()]), { name: 'hired' }),
    salary: field(Type.Integer(), 'admin'),
    initials: field(Type.String(), { compute: () => '' }),
    tags: Type.Array(Type.String())
  })
  const Query = Type.Object({
    limit: Type.Optional(Type.Integer()),
    minSalary: Type.Optional(field(Type.Integer(), 'admin')),
    status: Type.Optional(
      Type.Union([Type.Literal('active'), field(Type.Literal('fired'), 'admin')])
    ),
    sort: Type.Optional(views.keyOf(Person))
  })
  return { Person, Query }
}
const { Person, Query } = modelsOf(Type)

/** Gives the query that the handler got, or the message of the 400. */
async function serve(t, options, plugin = {}, server = {}) {
  const { app } = await makeApp(t, plugin, server)
  app.get('/', options, (request) => ({ ...request.query }))
  return async (query, view?, headers?) => {
    const reply = await get(app, `/?${query}`, view, headers)
    if (reply.statusCode === 200) return reply.json()
    t.same([reply.statusCode, reply.json().code], [400, 'FST_ERR_VALIDATION'])
    return reply.json().message
  }
}

const lateAuth = { resolve: (request) => request.role }
const preHandler = async (request) => {
  request.role = request.headers['x-view']
}
const setUps = {
  Ajv: [{ schema: { querystring: Query } }],
  'the query alias': [{ schema: { query: Query } }],
  'auth in preHandler': [{ schema: { querystring: Query }, preHandler }, lateAuth],
  attachValidation: [{ schema: { querystring: Query }, attachValidation: true }],
  "TypeBox 0.34's compiler": [{ schema: { querystring: Query }, validatorCompiler: compiler0 }],
  "TypeBox 1.x's compiler": [
    { schema: { querystring: modelsOf(Type1).Query }, validatorCompiler: compiler1 }
  ]
}

for (const [name, [options, plugin]] of Object.entries(setUps)) {
  await t.test(`marked parameters, with ${name}`, async (t) => {
    const ask = await serve(t, options, plugin)
    t.same(await ask('limit=2&status=active&sort=hired'), {
      limit: 2,
      status: 'active',
      sort: 'hiredOn'
    })
    t.same(await ask('minSalary=5&status=fired&sort=salary', 'admin'), {
      minSalary: 5,
      status: 'fired',
      sort: 'salary'
    })
    for (const value of ['5', 'x', '']) {
      t.equal(await ask(`minSalary=${value}`), 'querystring/minSalary is not allowed')
    }
    t.match(await ask('minSalary=x', 'admin'), /minSalary/)

    const unknownStatus = await ask('status=nope')
    t.match(unknownStatus, /status/)
    t.equal(await ask('status=fired'), unknownStatus)
    t.same(await ask('status=fired&limit=x'), await ask('status=nope&limit=x'))
    const unknownKey = await ask('sort=nope')
    t.match(unknownKey, /sort/)
    for (const key of ['salary', 'hiredOn', 'initials', 'tags', 'constructor']) {
      t.equal(await ask(`sort=${key}`), unknownKey, key)
    }
  })
}

await t.test('no error lists a hidden variant', async (t) => {
  const schemaErrorFormatter = (errors) => new Error(JSON.stringify(errors))
  const server = { schemaErrorFormatter, ajv: { customOptions: { allErrors: true } } }
  const ask = await serve(t, { schema: { querystring: Query } }, {}, server)
  const message = await ask('status=nope&sort=nope')
  t.match(message, /active.*firstName/)
  t.notMatch(message + (await ask('status=nope&sort=nope&limit=x')), /fired|salary/)
})

await t.test('a preHandler hook gets coerced values, and never an invalid one', async (t) => {
  const seen = []
  const preHandler = async (request) => {
    seen.push({ ...request.query })
  }
  const ask = await serve(t, { schema: { querystring: Query }, preHandler })
  for (const query of ['minSalary=5', 'minSalary=x', 'sort=nope']) await ask(query, 'admin')
  t.same(seen, [{ minSalary: 5 }, {}, {}])
})

await t.test('which rules count', async (t) => {
  const querystring = views.model(
    Type.Object({
      token: Optional(Type.String({ writeOnly: true })),
      id: Optional(field(text, { write: false, name: 'other' })),
      notMembers: Optional(field(text, { except: 'member' })),
      sometimes: Optional(field(text, { when: () => true })),
      own: Optional(field(text, ['owner', 'admin'])),
      masked: Optional(field(text, { compute: () => '' }))
    }),
    { grant: () => 'owner' }
  )
  const ask = await serve(t, { schema: { querystring } }, { naming: 'PascalCase' })
  t.same(await ask('token=a&id=b&notMembers=c&own=d', 'admin'), {
    token: 'a',
    id: 'b',
    notMembers: 'c',
    own: 'd'
  })
  for (const name of ['notMembers', 'sometimes', 'own', 'masked']) {
    t.equal(await ask(`${name}=a`, 'member'), `querystring/${name} is not allowed`)
  }
})

await t.test('a hidden parameter is not required, and keeps its default', async (t) => {
  const querystring = Type.Object({
    reason: field(text, 'admin'),
    deleted: field(Type.Boolean({ default: false }), 'admin'),
    sort: views.keyOf(Person, { default: 'hiredOn' })
  })
  const ask = await serve(t, { schema: { querystring } })
  t.same(await ask(''), { deleted: false, sort: 'hiredOn' })
  t.equal(await ask('deleted=false'), 'querystring/deleted is not allowed')
  t.equal(await ask('', 'admin'), "querystring must have required property 'reason'")
})

await t.test(
  'a default sort order does not apply to a caller who may not read its field',
  async (t) => {
    const querystring = Type.Object({ sort: Optional(views.keyOf(Person, { default: 'salary' })) })
    const ask = await serve(t, { schema: { querystring } })
    t.same([await ask(''), await ask('', 'admin')], [{}, { sort: 'salary' }])
  }
)

await t.test('rules across parameters still hold', async (t) => {
  const properties = { id: Type.Integer(), all: field(Type.Boolean(), 'admin'), confirm: text }
  const branches = [{ required: ['id'] }, { required: ['all'] }]
  const server = { ajv: { customOptions: { strictTypes: false } } }
  for (const keyword of ['anyOf', 'oneOf']) {
    const querystring = { type: 'object', properties, [keyword]: branches }
    const ask = await serve(t, { schema: { querystring } }, {}, server)
    t.same([await ask('id=1'), await ask('all=true', 'admin')], [{ id: 1 }, { all: true }])
    for (const query of ['', 'id=x', 'all=true']) {
      t.type(await ask(query), 'string', `${keyword} ${query}`)
    }
  }
  const querystring = { type: 'object', properties, dependencies: { all: ['confirm'] } }
  const ask = await serve(t, { schema: { querystring } })
  t.match(await ask('all=false', 'admin'), /must have property confirm/)
  t.same(await ask('all=false&confirm=y', 'admin'), { all: false, confirm: 'y' })
})

await t.test("with attachValidation, a hook's value for a marked parameter stays", async (t) => {
  const preHandler = async (request) => {
    request.query.minSalary = 7
  }
  const ask = await serve(t, { schema: { querystring: Query }, attachValidation: true, preHandler })
  t.same(await ask('minSalary=1&limit=x', 'admin'), { minSalary: 7, limit: 'x' })
})

await t.test('lists, unions, nested filters and open queries', async (t) => {
  const querystring = Type.Object(
    {
      sort: Optional(Type.Array(views.keyOf(Person))),
      by: Optional(Type.Union([Type.Literal('relevance'), views.keyOf(Person)])),
      who: Optional(Type.Union([field(Type.Integer(), 'admin'), Type.Literal('me')])),
      where: Optional(Type.Partial(Person))
    },
    { additionalProperties: field(text, 'admin') }
  )
  const routerOptions = { querystringParser: (query) => JSON.parse(decodeURIComponent(query)) }
  const send = await serve(
    t,
    { schema: { querystring } },
    { naming: 'snake_case' },
    onOldestFastify ? routerOptions : { routerOptions }
  )
  const ask = (query, view?) => send(encodeURIComponent(JSON.stringify(query)), view)
  t.same(await ask({ sort: 'first_name', by: 'hired' }), { sort: ['firstName'], by: 'hiredOn' })
  const allowed = { by: 'relevance', who: 'me', where: { firstName: 'Ada' } }
  t.same(await ask(allowed), allowed)
  for (const query of [
    { sort: ['hired', 'salary'] },
    { by: 'salary' },
    { who: '3' },
    { where: { salary: 1 } },
    { other: 'a' }
  ]) {
    t.type(await ask(query), 'string', JSON.stringify(query))
    t.type(await ask(query, 'admin'), 'object')
  }
})

await t.test('params and headers', async (t) => {
  const { app } = await makeApp(t)
  const schema = {
    params: Type.Object({ by: views.keyOf(Person) }),
    headers: Type.Object({ 'X-Debug': Optional(field(Type.Boolean(), 'admin')) })
  }
  app.get('/:by', { schema }, (request) => `${request.params.by} ${request.headers['x-debug']}`)
  t.equal((await get(app, '/hired')).body, 'hiredOn undefined')
  t.equal((await get(app, '/salary', 'admin', { 'x-debug': 'true' })).body, 'salary true')
  t.match((await get(app, '/salary')).json().message, /^params\/by /)
  t.equal(
    (await get(app, '/hired', 'public', { 'X-DEBUG': 'true' })).json().message,
    'headers/X-Debug is not allowed'
  )
})

await t.test("the reply's views and mixins count, and unmarked parameters stay open", async (t) => {
  const schema = { querystring: Query }
  t.same(await (await serve(t, { schema, view: { add: 'admin' } }))('minSalary=1'), {
    minSalary: 1
  })
  t.type(await (await serve(t, { schema, view: 'public' }))('minSalary=1', 'admin'), 'string')

  const Account = Type.Object({ name: text, email: text })
  const mixins = [views.mixin(Account, { email: 'admin' })]
  const ask = await serve(t, { schema: { querystring: Type.Partial(Account) } }, { mixins })
  t.same(await ask('name=a'), { name: 'a' })
  t.equal(await ask('email=a'), 'querystring/email is not allowed')
})

await t.test('the resolver is asked only when a marked parameter was sent', async (t) => {
  let calls = 0
  const resolve = () => (calls++ ? 'public' : 'admin')
  const ask = await serve(t, { schema: { querystring: Query } }, { resolve })
  await ask('limit=1')
  t.equal(calls, 0)
  t.same(await ask('minSalary=1'), { minSalary: 1 })
  t.equal(calls, 1)
})

await t.test('keyOf stops start-up where it would not hold', async (t) => {
  const sorting = Type.Object({ sort: views.keyOf(Person) })
  const schemas = [
    { body: sorting },
    { response: { 200: sorting } },
    { querystring: JSON.parse(JSON.stringify(sorting)) },
    { querystring: Type.Object({ sort: views.keyOf(text) }) }
  ]
  for (const schema of schemas) {
    await stops(t, 'FST_VIEWS_INVALID_RULE', /POST \/.*"sort".*views.keyOf/, (app) => {
      app.post('/', { schema }, () => ({}))
    })
  }
})

/** The same for a query that is written as JSON, and so can nest. */
async function serveNested(t, querystring, plugin = {}) {
  const routerOptions = { querystringParser: (query) => JSON.parse(decodeURIComponent(query)) }
  const send = await serve(
    t,
    { schema: { querystring } },
    plugin,
    onOldestFastify ? routerOptions : { routerOptions }
  )
  return (query, view?) => send(encodeURIComponent(JSON.stringify(query)), view)
}

await t.test('a hidden key or variant is refused wherever it stands', async (t) => {
  const Open = Type.Object({ name: text, pay: Optional(text) })
  const Staff = Type.Object({ name: text, pay: Optional(field(text, 'admin')) })
  const status = Type.Union([field(Type.Literal('fired'), 'admin'), text])
  const [named, paid] = [{ name: 'a' }, { name: 'a', pay: '1' }]
  const holding = (a, open, hidden) => [Type.Object({ a }), { a: open }, { a: hidden }]
  /** A schema, a query for everyone, and a query for admins. */
  const rows = {
    'in a list': holding(Type.Array(Staff), [named], [named, paid]),
    'in a tuple': holding(Type.Tuple([text, Staff]), ['a', named], ['a', paid]),
    'beside an open variant': holding(status, 'active', 'fired'),
    'beside an open object': holding(Type.Union([Open, Staff]), named, paid),
    'after an open value': holding(Type.Array(status), ['active'], ['active', 'fired']),
    'after an open object': holding(Type.Array(Type.Union([Staff, text])), [named], [named, paid]),
    'in one branch of the query': [Type.Union([Open, Staff]), named, paid],
    'deep in one branch of the query': [
      Type.Union([Type.Object({ a: Open }), Type.Object({ a: Staff })]),
      { a: named },
      { a: paid }
    ],
    'in a hidden query': [field(Type.Partial(Open), 'admin'), {}, named]
  }
  for (const [name, [querystring, open, hidden]] of Object.entries(rows)) {
    const ask = await serveNested(t, querystring)
    t.same([await ask(open), await ask(hidden, 'admin')], [open, hidden], name)
    t.type(await ask(hidden), 'string', name)
  }
})

await t.test('a filter that is deeper than maxDepth is refused', async (t) => {
  const Filter = Type.Recursive((Self) =>
    Type.Partial(Type.Object({ name: text, pay: field(text, 'admin'), not: Self }))
  )
  const ask = await serveNested(t, Type.Object({ where: Filter }), { maxDepth: 3 })
  const shallow = { where: { not: { name: 'a' } } }
  t.same(await ask(shallow), shallow)
  t.type(await ask({ where: { not: shallow.where } }), 'string')
})

await t.test('a wire name in a nested keyOf never passes for a hidden field', async (t) => {
  const Row = Type.Object({
    band: field(text, { name: 'pay' }),
    pay: field(text, { read: 'admin', name: 'exact' })
  })
  const ask = await serveNested(t, Type.Object({ sort: Type.Object({ by: views.keyOf(Row) }) }))
  t.same(await ask({ sort: { by: 'pay' } }), { sort: { by: 'band' } })
})

await t.test("an admin's keys are not the next caller's", async (t) => {
  const sort = Type.Union([Type.Array(views.keyOf(Person)), views.keyOf(Person)], {
    default: 'salary'
  })
  const ask = await serve(t, {
    schema: { querystring: Type.Object({ sort: Optional(views.keyOf(Person)) }) }
  })
  t.same(await ask('sort=salary', 'admin'), { sort: 'salary' })
  t.type(await ask('sort=salary'), 'string')

  const server = { ajv: { customOptions: { coerceTypes: false } } }
  const byDefault = await serve(t, { schema: { querystring: Type.Object({ sort }) } }, {}, server)
  t.same([await byDefault('', 'admin'), await byDefault('')], [{ sort: 'salary' }, {}])
})

await t.test("parameters follow the reply's view, and not the body's", async (t) => {
  const { app } = await makeApp(t)
  const schema = {
    querystring: Query,
    body: Type.Partial(Person),
    response: { 200: Type.Partial(Person) }
  }
  const preHandler = async (_, reply) => {
    reply.useView(() => 'public')
  }
  app.post('/write', { schema, view: { write: () => 'admin' } }, () => ({}))
  app.post('/hook', { schema, preHandler }, () => ({}))
  const statusOf = async (url, view) => (await post(app, url, {}, view)).statusCode
  t.equal(await statusOf('/write?minSalary=1', 'admin'), 200)
  t.equal(await statusOf('/write?minSalary=1', 'public'), 400)
  t.equal(await statusOf('/hook?limit=1', 'admin'), 200)
  t.equal(await statusOf('/hook?minSalary=1', 'admin'), 400)
})

await t.test('a marked parameter is required of those who may use it', async (t) => {
  const querystring = Type.Object({ reason: field(text, 'admin'), limit: Optional(text) })
  const ask = await serve(t, { schema: { querystring } })
  t.same(await ask(''), {})
  t.match(await ask('', 'admin'), /reason/)
})

await t.test('no other spelling of a number reaches a hidden variant', async (t) => {
  const level = Type.Union([Type.Integer(), field(Type.Literal(9), 'admin')])
  const ask = await serve(t, { schema: { querystring: Type.Object({ level }) } })
  t.same([await ask('level=1'), await ask('level=9.0', 'admin')], [{ level: 1 }, { level: 9 }])
  for (const query of ['level=9', 'level=9.0', 'level=0x9', 'level=%209']) {
    t.type(await ask(query), 'string', query)
  }
})

await t.test('with attachValidation, an invalid neighbour drops no marked filter', async (t) => {
  const querystring = Type.Object({
    team: field(Type.Integer({ default: 0 }), 'admin'),
    minSalary: Optional(field(Type.Integer(), 'admin')),
    limit: Optional(Type.Integer())
  })
  const ask = await serve(t, { schema: { querystring }, attachValidation: true })
  t.same(await ask('team=1&minSalary=5&limit=x', 'admin'), { team: 1, minSalary: 5, limit: 'x' })
})

await t.test('with attachValidation, a broken rule across parameters is reported', async (t) => {
  const properties = { all: field(Type.Boolean(), 'admin'), confirm: text }
  const querystring = { type: 'object', properties, dependencies: { all: ['confirm'] } }
  const { app } = await makeApp(t)
  app.get('/', { schema: { querystring }, attachValidation: true }, ({ validationError }) => [
    validationError?.code
  ])
  t.same((await get(app, '/?all=true', 'admin')).json(), ['FST_ERR_VALIDATION'])
})

await t.test('a hidden Zod header is refused however its name is spelt', async (t) => {
  const { app } = await makeApp(t)
  const headers = z.looseObject({ 'X-Debug': field(z.string(), 'admin').optional() })
  app.get('/', { schema: { headers } }, () => 'ok')
  const statusOf = async (view) => (await get(app, '/', view, { 'x-debug': 'on' })).statusCode
  t.same([await statusOf('public'), await statusOf('admin')], [400, 200])
})

await t.test('a Zod parameter that a hook deletes stays deleted', async (t) => {
  const querystring = z.object({ team: z.string(), all: field(z.string(), 'admin') })
  const preHandler = async ({ query }) => {
    delete query.all
    if (query.team === 'any') query.team = 'mine'
  }
  const ask = await serve(t, { schema: { querystring }, preHandler })
  t.same(await ask('team=a&all=y', 'admin'), { team: 'a' })
  t.same(await ask('team=any&all=y', 'admin'), { team: 'mine' })
})

await t.test('no error lists what one branch of a query hides', async (t) => {
  const schemaErrorFormatter = (errors) => new Error(JSON.stringify(errors))
  const fired = field(Type.Literal('fired'), 'admin')
  for (const status of [fired, Type.Union([Type.Literal('away'), fired])]) {
    const querystring = Type.Union([
      Type.Object({ status: Type.Literal('active') }),
      Type.Object({ status })
    ])
    const ask = await serve(t, { schema: { querystring } }, {}, { schemaErrorFormatter })
    t.notMatch(await ask('status=nope'), /fired/)
  }
})

await t.test('a hidden parameter is refused even if the validator accepts anything', async (t) => {
  const validatorCompiler = () => () => true
  const sorting = await serve(t, { schema: { querystring: Query }, validatorCompiler })
  t.match(await sorting('sort=firstName&sort=salary'), /^querystring\/sort must be equal to one/)

  const kind = (name, more) => Type.Object({ kind: Type.Literal(name), ...more })
  const querystring = Type.Union([kind('a', { pay: Optional(field(text, 'admin')) }), kind('b')])
  const filtering = await serve(t, { schema: { querystring }, validatorCompiler })
  t.equal(await filtering('kind=c&pay=1'), 'querystring/pay is not allowed')
})
