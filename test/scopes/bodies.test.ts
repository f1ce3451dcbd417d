import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import * as z from 'zod'
import { post, refused } from '../helpers.js'
import { echo, received, taking } from '../plugin/body/helpers.js'
import {
  forMember,
  forPublic,
  inEachLibrary,
  invoice,
  loadedTenant,
  tenant,
  tenantApp,
  views
} from './helpers.js'

const { field, model } = views
const of = (company) => ({ company })
const rows = ['a', 'b', 'c'].map(invoice)
const byCompany = [invoice('a'), forMember('b'), forPublic('c')]
const inBodyOrder = (request) => request.body.map(({ company }) => of(company))
const messageOf = async (...request) => (await post(...request)).json().message

await inEachLibrary(
  t,
  'the grant runs on the stored value',
  async (t, { object, nullable, Invoice }) => {
    const app = await tenantApp(t)
    const stored = ({ params }) => (params.company === 'none' ? null : of(params.company))
    const wrapped = (request) => ({ invoice: stored(request) })
    app.post('/:company', taking(Invoice, { stored }), echo)
    app.post(
      '/wrapped/:company',
      taking(object({ invoice: nullable(Invoice) }), { stored: wrapped }),
      echo
    )
    const expected = { a: invoice('a'), b: forMember('a'), c: forPublic('a'), none: forPublic('a') }
    for (const [company, body] of Object.entries(expected)) {
      for (const view of ['public', 'admin']) {
        t.strictSame(
          await received(app, `/${company}`, invoice('a'), view),
          body,
          `${view} in ${company}`
        )
        t.strictSame(await received(app, `/wrapped/${company}`, { invoice: invoice('a') }, view), {
          invoice: body
        })
      }
    }
    t.strictSame(await received(app, '/c', invoice('c'), 'operator'), invoice('c'))
    t.equal(
      (await post(app, '/a', forMember('a'))).statusCode,
      400,
      'an admin must send the required iban'
    )
    t.equal((await post(app, '/b', forMember('b'), 'admin')).statusCode, 200)
  }
)

await inEachLibrary(
  t,
  "without a counterpart, only the route's own views count",
  async (t, { Invoice }) => {
    const resolve = (request) => request.headers['x-view']
    const app = await tenantApp(t, { defaultView: 'member' })
    const routes = {
      plugin: [undefined, forPublic],
      'fixed-use': [{ use: 'admin', add: 'admin', raw: true }, forPublic],
      write: [{ write: 'admin' }, invoice],
      'write-resolver': [{ write: resolve }, invoice],
      resolver: [resolve, invoice],
      'no-record': [{ write: resolve, stored: () => undefined }, invoice],
      'other-record': [{ write: resolve, stored: () => of('c') }, forPublic]
    }
    const asText = (request) => JSON.stringify(echo(request))
    for (const [name, [view]] of Object.entries(routes)) {
      app.post(`/${name}`, taking(Invoice, view), asText)
    }
    for (const [name, [, expected]] of Object.entries(routes)) {
      t.strictSame(await received(app, `/${name}`, invoice('a'), 'admin'), expected('a'), name)
    }
    t.strictSame(await received(app, '/resolver', invoice('a'), 'member'), forMember('a'))
    t.strictSame(
      await received(app, '/resolver', invoice('a')),
      forPublic('a'),
      'the default view is not given by the route'
    )
    t.strictSame(
      views.reader(Invoice, 'admin').parse(invoice('a')),
      forPublic('a'),
      'a reader has no route'
    )
  }
)

await inEachLibrary(
  t,
  'each item of a list body has its own grant',
  async (t, { list, Invoice }) => {
    const app = await tenantApp(t)
    app.post('/', taking(list(Invoice, 3), { stored: inBodyOrder }), echo)
    app.post('/reject', taking(list(Invoice), { stored: inBodyOrder, onForbidden: 'reject' }), echo)
    app.post('/gaps', taking(list(Invoice), { stored: () => [null, of('a'), undefined] }), echo)
    t.strictSame(await received(app, '/', rows, 'admin'), byCompany)
    t.strictSame(await received(app, '/', rows.toReversed()), byCompany.toReversed())
    t.strictSame(await received(app, '/gaps', rows, 'admin'), [
      forPublic('a'),
      invoice('b'),
      forPublic('c')
    ])
    t.strictSame(await received(app, '/reject', byCompany), byCompany)
    t.strictSame(await received(app, '/reject', []), [])
    t.equal(
      await messageOf(app, '/reject', [invoice('a'), { ...forMember('b'), iban: 'x' }], 'admin'),
      'body/1/iban is not allowed'
    )
    t.match(
      await messageOf(app, '/', [forMember('b'), forPublic('c'), { ...invoice('a'), total: 'x' }]),
      /^body\/2\/total /
    )
    t.match(
      await messageOf(app, '/', [forMember('b'), forMember('a'), forPublic('c')]),
      /^body\/1.*iban/,
      'required for this item alone'
    )
    t.equal(
      (await post(app, '/', rows.slice(1))).statusCode,
      400,
      'the list is still checked as a whole'
    )
  }
)

await inEachLibrary(
  t,
  'defaults and wire names of mixed items',
  async (t, { list, object, text, scoped }) => {
    const Item = scoped(
      object({
        company: text(),
        payBy: field(text('bank'), 'admin'),
        dueOn: field(text(), 'member')
      })
    )
    const app = await tenantApp(t, { naming: 'snake_case' })
    app.post('/', taking(list(Item), { stored: inBodyOrder }), echo)
    const body = ['a', 'b'].map((company) => ({ company, due_on: 'May' }))
    t.same(await received(app, '/', body, 'admin'), [
      { company: 'a', payBy: 'bank', dueOn: 'May' },
      { company: 'b', dueOn: 'May' }
    ])
    t.match(await messageOf(app, '/', [body[0], of('b')]), /^body\/1.*due_on/)
  }
)

await inEachLibrary(t, 'nested scoped models', async (t, library) => {
  const { object, text, list, record, optional, recursive, scoped, Invoice } = library
  const Deal = scoped(
    object({ company: text(), last: Invoice, all: list(Invoice), byYear: record(Invoice) })
  )
  const stored = () => ({
    ...of('a'),
    last: of('b'),
    all: [of('a')],
    byYear: { x: of('a'), y: of('b') }
  })
  const Unit = recursive((Self) =>
    scoped(object({ iban: field(text(), 'admin'), parent: optional(Self) }))
  )
  const app = await tenantApp(t)
  app.post('/', taking(Deal, { stored }), echo)
  app.post(
    '/units',
    taking(Unit, { stored: () => ({ ...of('a'), parent: { ...of('b'), parent: of('a') } }) }),
    echo
  )
  const one = invoice('a')
  t.strictSame(
    await received(
      app,
      '/',
      { company: 'a', last: one, all: [one], byYear: { y: one, x: one, z: one } },
      'admin'
    ),
    {
      company: 'a',
      last: forMember('a'),
      all: [forPublic('a')],
      byYear: { y: forMember('a'), x: one, z: forPublic('a') }
    }
  )
  const unit = (parent?) => ({ iban: 'DE1', ...(parent && { parent }) })
  t.strictSame(
    await received(app, '/units', unit(unit(unit(unit()))), 'admin'),
    unit({ parent: unit({}) })
  )
})

await inEachLibrary(t, 'a union', async (t, { object, text, literal, union, list, scoped }) => {
  const Card = object({ kind: literal('card'), company: text(), pan: field(text(), 'admin') })
  const Bank = object({ kind: literal('bank'), company: text() })
  const Payment = scoped(union([Card, field(Bank, 'admin')]))
  const app = await tenantApp(t)
  app.post('/list', taking(list(Payment), { stored: inBodyOrder }), echo)
  app.post(
    '/:company',
    taking(Payment, { stored: ({ params }) => ({ kind: 'card', ...params }) }),
    echo
  )
  const card = (company) => ({ kind: 'card', company, pan: '42' })
  const bank = { kind: 'bank', company: 'b' }
  t.strictSame(await received(app, '/list', [bank, card('b'), card('a')], 'admin'), [
    { kind: 'card', company: 'b' },
    card('a')
  ])
  t.strictSame(await received(app, '/a', bank), bank)
  t.equal((await post(app, '/b', bank, 'admin')).statusCode, 400)
})

await inEachLibrary(t, 'a copy that lost the grant', async (t, { object, fieldsOf, Invoice }) => {
  const Copy = object({ ...fieldsOf(Invoice) })
  const app = await tenantApp(t)
  app.post('/stored', taking(Copy, { write: 'admin', stored: () => of('a') }), echo)
  app.post('/plugin', taking(Copy), echo)
  app.post('/new', taking(Copy, { write: 'admin' }), echo)
  for (const url of ['/stored', '/plugin']) {
    t.strictSame(await received(app, url, invoice('a'), 'admin'), forPublic('a'))
  }
  t.strictSame(await received(app, '/new', invoice('a')), invoice('a'))
})

const Item = model(
  Type.Object({ company: Type.String(), iban: Type.Optional(field(Type.String(), 'admin')) }),
  tenant
)
const items = ['a', 'b', 'c'].map((company) => ({ company, iban: 'DE1' }))
const accepted = [items[0], of('b'), of('c')]

await t.test('an application whose views all come from records needs no resolver', async (t) => {
  const app = await tenantApp(t, { resolve: undefined })
  app.post('/', taking(Type.Array(Item), { stored: inBodyOrder }), echo)
  t.strictSame(await received(app, '/', items), accepted)
})

await t.test('a grant that is not scoped', async (t) => {
  const title = field(Type.String(), { write: 'owner' })
  const grant = ({ isMine }) => isMine && 'owner'
  const Post = model(Type.Object({ title, meta: Type.Optional(Type.Object({ title })) }), { grant })
  const Blog = model(Type.Object({ post: Post }), { read: true })
  const mine = { isMine: true }
  const body = { title: 'T', meta: { title: 'T' } }
  const app = await tenantApp(t)
  app.post('/list', taking(Type.Array(Post), { stored: () => [{}, mine] }), echo)
  app.post(
    '/wrapped',
    taking(Type.Object({ post: Post }), { stored: () => ({ post: mine }) }),
    echo
  )
  app.post('/nested', taking(Blog, { stored: () => ({ post: mine }) }), echo)
  app.post('/other-shape', taking(Type.Array(Post), { stored: () => mine }), echo)
  t.strictSame(await received(app, '/list', [body, body]), [{ meta: {} }, { title: 'T', meta: {} }])
  t.strictSame(await received(app, '/wrapped', { post: body }), { post: { title: 'T', meta: {} } })
  t.strictSame(
    await received(app, '/nested', { post: body }),
    { post: { meta: {} } },
    'is not asked inside a model'
  )
  t.strictSame(await received(app, '/other-shape', [body]), [{ meta: {} }])
})

await t.test('a grant is not asked about what is no counterpart of its model', async (t) => {
  const Strict = model(Type.Object({ ...Item.properties }), {
    ...tenant,
    grant: ({ team }) => team.role
  })
  const tagged = (kind, data) => Type.Object({ kind: Type.Literal(kind), data })
  const Entry = Type.Union([tagged('item', Strict), tagged('note', Type.Object({}))])
  const Open = Type.Object(
    { fullName: Type.Optional(Type.String()) },
    { additionalProperties: Item }
  )
  const note = { kind: 'note', data: {} }
  const app = await tenantApp(t, { naming: 'snake_case' })
  app.post('/entry', taking(Entry, { stored: () => note }), echo)
  app.post('/open', taking(Open, { stored: () => ({ fullName: 'x' }) }), echo)
  t.strictSame(await received(app, '/entry', note), note)
  t.strictSame(await received(app, '/open', { fullName: {} }), {})
})

await t.test('loadGrant is called once for a body', async (t) => {
  const sizes = []
  const loadGrant = (records) => sizes.push(records.length) && loadedTenant.loadGrant(records)
  const Loaded = model(Type.Object({ ...Item.properties }), { ...loadedTenant, loadGrant })
  const app = await tenantApp(t)
  app.post('/', taking(Type.Array(Loaded), { stored: inBodyOrder }), echo)
  const many = Array.from({ length: 300 }, () => items).flat()
  t.strictSame(await received(app, '/', many), Array.from({ length: 300 }, () => accepted).flat())
  t.strictSame(sizes, [900])
})

await t.test("a stored value that has not the body's shape", async (t) => {
  const unreadable = {
    get item() {
      throw new Error('SECRET')
    }
  }
  const Patterns = { type: 'object', patternProperties: { '^a': Item, b$: Item } }
  const cases = [
    [Type.Object({ item: Item }), { item: items[0] }, unreadable, /a getter of the record threw/],
    [Patterns, { a: items[0], ab: items[1] }, { a: of('a'), ab: of('b') }, /several patterns/],
    [Type.Array(Item), items, [of('SECRET')], /has 3 items, but "stored" returned 1/],
    [Type.Array(Item), items, of('SECRET'), /gave an object where the body has a list/],
    [Type.Array(Item), items, items.map(() => Promise.resolve(of('a'))), /gave a promise where/],
    [Item, items[0], [of('SECRET')], /gave a list where the body has an object/],
    [Type.Object({ item: Item }), { item: items[0] }, { item: 'SECRET' }, /gave a string where/],
    [
      Type.Union([Type.Array(Item), Type.Array(Type.Any())]),
      items,
      items,
      /several branches of a union/
    ]
  ]
  for (const [schema, body, stored, message] of cases) {
    const app = await tenantApp(t)
    app.post('/', taking(schema, { stored: () => stored }), () => t.fail('the handler ran'))
    const reply = await post(app, '/', body)
    refused(t, reply, 500, 'FST_VIEWS_INVALID_STORED')
    t.match(reply.json().message, message)
  }
})

await t.test('an item never gets the grant of another', async (t) => {
  const app = await tenantApp(t)
  const after = (change) =>
    taking(
      Type.Array(Item),
      { stored: inBodyOrder },
      {
        preHandler: async (request) => {
          request.body = change(request.body)
        }
      }
    )
  app.post(
    '/reversed',
    after((body) => body.toReversed()),
    echo
  )
  app.post(
    '/filtered',
    after((body) => body.slice(1)),
    echo
  )
  app.post(
    '/mapped',
    after((body) => body.toReversed().map((item) => ({ ...item }))),
    echo
  )
  const ZodItem = model(z.object({ company: z.string(), iban: field(z.string(), 'admin') }), tenant)
  app.post(
    '/transformed',
    taking(
      z.array(ZodItem).transform((all) => all.toReversed()),
      { stored: inBodyOrder }
    ),
    echo
  )
  app.post(
    '/overwritten',
    taking(
      z.array(ZodItem).overwrite((all) => all.toReversed()),
      { stored: inBodyOrder }
    ),
    echo
  )
  app.post(
    '/refined',
    taking(
      z.array(ZodItem).refine((all) => all.reverse()),
      { stored: inBodyOrder }
    ),
    echo
  )
  app.post(
    '/preprocessed',
    taking(
      z.preprocess((all) => all.toReversed(), z.array(ZodItem)),
      { stored: inBodyOrder }
    ),
    echo
  )
  app.post(
    '/each',
    taking(z.array(ZodItem.transform((item) => ({ ...item, isParsed: true }))), {
      stored: inBodyOrder
    }),
    echo
  )

  for (const url of ['/reversed', '/refined']) {
    t.strictSame(await received(app, url, items), accepted.toReversed())
  }
  t.strictSame(await received(app, '/filtered', items), accepted.slice(1))
  for (const url of ['/mapped', '/transformed', '/overwritten', '/preprocessed']) {
    refused(t, await post(app, url, items), 500, 'FST_VIEWS_INVALID_STORED')
  }
  t.strictSame(
    await received(app, '/each', items),
    accepted.map((item) => ({ ...item, isParsed: true }))
  )
})

await t.test('stored gets a parsed body, and an invalid one is a 400', async (t) => {
  const Shifted = model(
    z.object({ company: z.string().toLowerCase(), iban: field(z.string(), 'admin') }),
    tenant
  )
  const app = await tenantApp(t)
  app.post('/', taking(z.array(Shifted), { stored: inBodyOrder, onForbidden: 'reject' }), echo)
  t.strictSame(await received(app, '/', [{ company: 'A', iban: 'DE1' }]), [items[0]])
  t.equal((await post(app, '/', [{ company: 'a', iban: 7 }, null])).statusCode, 400)
})

await t.test('stored sees the body of a caller who signed in late', async (t) => {
  const Own = model(
    Type.Object({ company: field(Type.String(), 'owner'), iban: field(Type.String(), 'admin') }),
    tenant
  )
  const app = await tenantApp(t, { resolve: (request) => request.role })
  const preHandler = async (request) => {
    request.role = 'owner'
  }
  app.post('/', taking(Type.Array(Own), { stored: inBodyOrder }, { preHandler }), echo)
  t.strictSame(await received(app, '/', items), accepted)
})

await t.test('mixed items with other validators, and with attachValidation', async (t) => {
  const Own = model(
    Type1.Object({ company: Type1.String(), iban: field(Type1.String({ minLength: 3 }), 'admin') }),
    tenant
  )
  const app = await tenantApp(t)
  const view = { stored: inBodyOrder }
  app.post(
    '/typebox',
    taking(Type1.Array(Own), view, { validatorCompiler: TypeBoxValidatorCompiler }),
    echo
  )
  app.post('/attached', taking(Type1.Array(Own), view, { attachValidation: true }), echo)
  const invalid = [items[1], { company: 'a', iban: 'x' }]
  t.strictSame(await received(app, '/typebox', items), accepted)
  t.match(await messageOf(app, '/typebox', invalid), /^body\/1\/iban /)
  t.match((await post(app, '/attached', invalid)).json(), {
    body: [{ iban: undefined }],
    problem: /^body\/1\/iban /
  })
})

await t.test('a grant that fails', async (t) => {
  const failWith = (statusCode?) => () => {
    throw Object.assign(new Error('SECRET'), { statusCode })
  }
  const replyFor = async (rules) => {
    const app = await tenantApp(t)
    const schema = model(Type.Object({ name: Type.String() }), { grants: ['admin'], ...rules })
    app.post('/', taking(schema, { stored: () => of('SECRET') }), () => t.fail('the handler ran'))
    return await post(app, '/', { name: 'x' })
  }
  const cases = [
    [{ grant: failWith() }, 'GRANT_FAILED'],
    [{ scoped: true, grant: failWith(403) }, 'GRANT_FAILED'],
    [{ scoped: true, grant: async () => failWith()() }, 'ASYNC_RULE'],
    [{ scoped: true, grant: ({ company }) => company }, 'UNKNOWN_VIEW'],
    [{ scoped: true, loadGrant: async () => failWith(403)() }, 'LOAD_FAILED'],
    [{ loadGrant: () => ['operator'] }, 'UNKNOWN_VIEW']
  ]
  for (const [rules, code] of cases) refused(t, await replyFor(rules), 500, `FST_VIEWS_${code}`)
  t.equal(
    (await replyFor({ grant: failWith(403) })).statusCode,
    403,
    'a plain grant may refuse the body'
  )
})

await t.test('what a client sends of nested models compiles no further validators', async (t) => {
  const iban = Type.Optional(field(Type.String(), 'admin'))
  const unitOf = (Self) =>
    Type.Object({ iban, left: Type.Optional(Self), right: Type.Optional(Self) })
  const Unit = Type.Recursive((Self) => model(unitOf(Self), tenant))
  const circular = { company: 'a' }
  Object.assign(circular, { left: circular, right: circular })
  const tree = (bits) =>
    bits <= 1 ? { iban: 'DE1' } : { [bits % 2 ? 'left' : 'right']: tree(bits >> 1) }
  let compiled = 0
  const validatorCompiler = () => ++compiled && (() => true)
  const app = await tenantApp(t)
  app.post(
    '/',
    taking(
      Type.Array(Unit),
      { stored: ({ body }) => body.map(() => circular) },
      { validatorCompiler }
    ),
    echo
  )
  await post(app, '/', [tree(5), tree(6)])
  const before = compiled
  const trees = Array.from({ length: 500 }, (_, bits) => tree(bits))
  t.strictSame(await received(app, '/', trees), trees)
  t.equal(compiled, before)
})

await t.test('a nested field is not required if its grant hides every variant', async (t) => {
  const variants = ['card', 'bank'].map((kind) =>
    field(Type.Object({ kind: Type.Literal(kind) }), 'admin')
  )
  const Deal = model(Type.Object({ payment: model(Type.Union(variants), tenant) }), tenant)
  const body = { payment: { kind: 'card' } }
  const app = await tenantApp(t)
  app.post(
    '/:company',
    taking(Deal, { stored: ({ params }) => ({ ...of('a'), payment: params }) }),
    echo
  )
  t.strictSame([await received(app, '/a', body), await received(app, '/b', body)], [body, {}])
})

await t.test('a nested Zod model that is absent, or that a preprocess adds', async (t) => {
  const Account = model(z.object({ iban: field(z.string(), 'admin'), bank: z.string() }), tenant)
  const Deal = model(
    z.object({ first: Account, second: Account.default(() => ({ iban: 'SECRET', bank: 'x' })) }),
    tenant
  )
  const stored = () => ({ ...of('a'), first: of('a'), second: of('c') })
  const account = { iban: 'DE1', bank: 'b' }
  const app = await tenantApp(t)
  app.post('/', taking(Deal, { stored }), echo)
  app.post(
    '/added',
    taking(
      z.preprocess((deal) => ({ ...deal, second: account }), Deal),
      { stored }
    ),
    echo
  )
  t.strictSame(await received(app, '/', { first: account }), {
    first: account,
    second: { bank: 'x' }
  })
  t.strictSame(await received(app, '/added', { first: account }), {
    first: account,
    second: { bank: 'b' }
  })
  t.match(await messageOf(app, '/', {}), /^body\/first /)
  t.match(await messageOf(app, '/', { first: { bank: 'b' } }), /^body\/first\/iban /)
})

await t.test('the combinations of grants in one body are limited', async (t) => {
  // Two variants declare `parent`, so it cannot be validated by itself.
  const Unit = Type.Recursive((Self) =>
    Type.Union(
      ['a', 'b'].map((kind) =>
        model(Type.Object({ kind: Type.Literal(kind), parent: Type.Optional(Self) }), tenant)
      )
    )
  )
  const circular = { company: 'a' }
  circular.parent = circular
  const chain = (length) => ({ kind: 'a', ...(length > 1 && { parent: chain(length - 1) }) })
  const app = await tenantApp(t)
  app.post('/', taking(Unit, { stored: () => circular }), echo)
  t.strictSame(await received(app, '/', chain(8)), chain(8))
  refused(t, await post(app, '/', chain(129)), 400, 'FST_VIEWS_TOO_MANY_GRANTS')
})
