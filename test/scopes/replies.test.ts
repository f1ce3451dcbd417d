import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import * as z from 'zod'
import { xml } from '../../lib/formats/index.js'
import { get, refused, returning, stops } from '../helpers.js'
import {
  forMember,
  forPublic,
  inEachLibrary,
  invoice,
  libraries,
  loadedTenant,
  ROLES,
  sent,
  tenant,
  tenantApp,
  views
} from './helpers.js'

const { field, model } = views
const rows = ['a', 'b', 'c'].map(invoice)
const byCompany = [invoice('a'), forMember('b'), forPublic('c')]

await inEachLibrary(t, 'the grant alone decides the listed views', async (t, { list, Invoice }) => {
  for (const view of [undefined, 'public', 'member', 'admin', ['admin', 'owner']]) {
    t.strictSame(await sent(list(Invoice), view, rows), byCompany, `for ${view}`)
  }
  for (const view of ['operator', '*']) {
    t.strictSame(await sent(list(Invoice), view, rows), rows, `${view} is not listed, and stays`)
  }
})

await inEachLibrary(
  t,
  'the views inside a scope',
  async (t, { object, text, scoped, list, both, Invoice }) => {
    const Note = scoped(
      object({
        company: text(),
        open: field(text(), 'public'),
        notForGuests: field(text(), { except: 'guest' }),
        notForMembers: field(text(), { except: 'member' })
      })
    )
    const note = (company) => ({ company, open: 'o', notForGuests: 'g', notForMembers: 'm' })
    const keysFor = async (view, company) =>
      Object.keys(await sent(Note, view, note(company))).slice(1)
    t.strictSame(
      await keysFor('member', 'c'),
      ['open', 'notForGuests', 'notForMembers'],
      'public is left behind'
    )
    t.strictSame(await keysFor('member', 'a'), ['open', 'notForGuests', 'notForMembers'])
    t.strictSame(await keysFor('admin', 'b'), ['open', 'notForGuests'])
    t.strictSame(await keysFor('admin', 'g'), ['open', 'notForMembers'])
    t.strictSame(await keysFor(undefined, 'c'), [], 'no view is held')

    const Company = scoped(object({ company: text(), invoices: list(Invoice) }))
    for (const company of ['a', 'c']) {
      const { invoices } = await sent(Company, 'admin', { company, invoices: rows })
      t.strictSame(invoices, byCompany, 'a nested scope decides again')
    }

    const Extended = both(Invoice, object({ memo: field(text(), 'admin') }))
    const memos = await sent(
      list(Extended),
      'admin',
      rows.map((row) => ({ ...row, memo: 'm' }))
    )
    t.strictSame(
      memos.map(({ memo }) => memo),
      ['m', undefined, undefined],
      'it covers a whole intersection'
    )
  }
)

await inEachLibrary(
  t,
  'a recursive model',
  async (t, { object, text, scoped, optional, recursive }) => {
    const Unit = recursive((Self) =>
      scoped(object({ company: text(), iban: field(text(), 'admin'), parent: optional(Self) }))
    )
    const unit = (company, parent?) => ({ company, iban: 'DE1', ...(parent && { parent }) })
    t.strictSame(
      await sent(Unit, 'admin', unit('a', unit('b', unit('a')))),
      unit('a', { company: 'b', parent: unit('a') })
    )
  }
)

await inEachLibrary(
  t,
  'a copy that lost the grant',
  async (t, { object, text, fieldsOf, list, scoped, Invoice }) => {
    const Copy = object({ ...fieldsOf(Invoice), memo: field(text(), 'admin') })
    const row = { ...invoice('a'), memo: 'm' }
    t.strictSame(await sent(Copy, 'admin', row), forPublic('a'), 'also the fields beside it')
    t.strictSame(await sent(Copy, 'operator', row), row)
    const Lines = object({ lines: fieldsOf(Invoice).lines })
    t.strictSame(await sent(Lines, 'admin', row), { lines: [{ text: 'x' }] }, 'one field of it')
    const Again = scoped(object({ ...fieldsOf(Invoice) }))
    t.strictSame(await sent(list(Again), 'admin', rows), byCompany, 'it can be scoped again')
  }
)

await t.test('a scope on a recursive model as a whole holds at its self-references', async (t) => {
  const fieldsIn = (T, Self) =>
    T.Object({ company: T.String(), iban: field(T.String(), 'admin'), parent: T.Optional(Self) })
  const InZod = z.object({
    company: z.string(),
    iban: field(z.string(), 'admin'),
    get parent() {
      return InZod.optional()
    }
  })
  const models = {
    Recursive: Type.Recursive((Self) => fieldsIn(Type, Self)),
    Module: Type.Module({ Unit: fieldsIn(Type, Type.Ref('Unit')) }).Import('Unit'),
    Cyclic: Type1.Cyclic({ Unit: fieldsIn(Type1, Type1.Ref('Unit')) }, 'Unit'),
    'JSON Schema': libraries['JSON Schema'].recursive((Self) => ({
      type: 'object',
      properties: { company: {}, iban: field({}, 'admin'), parent: Self }
    })),
    Zod: InZod
  }
  const unit = (company, parent?) => ({ company, iban: 'DE1', ...(parent && { parent }) })
  for (const [name, schema] of Object.entries(models)) {
    t.strictSame(
      await sent(model(schema, tenant), 'public', unit('a', unit('b', unit('a')))),
      unit('a', { company: 'b', parent: unit('a') }),
      name
    )
  }

  const Audit = Type.Object({ by: field(Type.String(), 'admin') })
  const Order = model(Type.Intersect([Audit, Type.Object({ note: Audit })]), tenant)
  t.strictSame(
    await sent(Order, 'public', { company: 'a', by: 'x', note: { by: 'y' } }),
    { by: 'x', note: { by: 'y' } },
    'a shared part is no self-reference'
  )
})

await t.test("a field out of another scoped model is not opened by this one's grant", async (t) => {
  const ofBuyer = { ...tenant, grant: ({ buyer }) => ROLES[buyer] }
  const secretIn = (T, key) => T.Object({ [key]: field(T.String(), 'admin') })
  const zodSecret = (key) => z.object({ [key]: field(z.string(), 'admin') })
  const [Seller, Buyer] = [model(zodSecret('iban'), tenant), model(zodSecret('budget'), ofBuyer)]
  const copy = Type.Object({ ...model(secretIn(Type, 'budget'), ofBuyer).properties })
  const deal = { company: 'a', buyer: 'c', iban: 'DE1', budget: '9' }
  for (const schema of [
    Seller.extend(Buyer.shape),
    Type.Intersect([model(secretIn(Type, 'iban'), tenant), copy])
  ]) {
    t.strictSame(await sent(schema, 'public', deal), { iban: 'DE1' })
  }
  t.notOk((await sent(Seller.merge(Buyer), 'public', deal)).budget)
  t.strictSame(
    await sent(model(copy, tenant), 'public', deal),
    { budget: '9' },
    'unless it is marked again'
  )
})

await t.test('whatever TypeBox derives from a scoped model stays scoped', async (t) => {
  const Line = Type.Object({ cost: field(Type.Integer(), 'admin') })
  const Invoice = model(Type.Object({ company: Type.String(), lines: Type.Array(Line) }), tenant)
  const row = { company: 'c', lines: [{ cost: 1 }] }
  const derived = [
    Type.Partial(Invoice),
    Type.Pick(Invoice, ['lines']),
    Type.Composite([Invoice, Type.Object({})])
  ]
  for (const schema of derived) t.strictSame((await sent(schema, 'admin', row)).lines, [{}])
  t.strictSame(await sent(Type.Index(Invoice, ['lines']), 'admin', row.lines), [{}])
  t.strictSame(await sent(Invoice.properties.lines.items, 'admin', row.lines[0]), {})
})

await inEachLibrary(t, 'unions', async (t, library) => {
  const { object, text, literal, optional, union, list, tuple, scoped } = library
  const Card = object({ kind: literal('card'), company: text(), pan: field(text(), 'admin') })
  const Bank = object({ kind: literal('bank'), company: text() })
  const card = (company) => ({ kind: 'card', company, pan: '42' })
  const bank = (company) => ({ kind: 'bank', company })
  const spellings = [
    scoped(union([Card, field(Bank, 'admin')])),
    union([scoped(Card), field(scoped(Bank), 'admin')])
  ]
  for (const Payment of spellings) {
    for (const view of ['public', 'admin']) {
      t.strictSame(
        await sent(list(Payment), view, [card('a'), bank('b'), card('b'), bank('a')]),
        [card('a'), { kind: 'card', company: 'b' }, bank('a')],
        "a variant's mark is judged inside its scope"
      )
    }
    const Holder = object({ last: Payment, pair: tuple([Payment, text()]) })
    t.strictSame(await sent(Holder, 'admin', { last: bank('b'), pair: [bank('b'), 'x'] }), {})
    await t.rejects(sent(Payment, 'admin', bank('b')), { code: 'FST_VIEWS_ROOT_HIDDEN' })
  }

  const contact = (more) => object({ company: text(), phone: field(text(), 'admin'), ...more })
  const Either = scoped(union([contact({ desk: optional(text()) }), contact({})]))
  const phones = (schema) =>
    sent(
      list(schema),
      'admin',
      ['a', 'b'].map((company) => ({ company, phone: '1' }))
    )
  t.strictSame(
    await phones(Either),
    [{ company: 'a', phone: '1' }, { company: 'b' }],
    'overlapping branches share the result'
  )
  t.strictSame(
    await phones(union([contact({}), scoped(contact({}))])),
    [{ company: 'a' }, { company: 'b' }],
    'a branch without the scope does not get round it'
  )
})

await t.test('of two scoped grants, each must give a view that both list', async (t) => {
  const Invoice = model(
    Type.Object({ company: Type.String(), iban: field(Type.String(), 'admin') }),
    tenant
  )
  const Twice = model(Invoice, {
    scoped: true,
    grants: ['admin'],
    loadGrant: async (all) => all.map(({ isOpen }) => isOpen && 'admin')
  })
  const cases = [
    ['a', true],
    ['a', false],
    ['b', true]
  ].map(([company, isOpen]) => ({ company, isOpen, iban: 'DE1' }))
  const result = await sent(Type.Array(Twice), 'admin', cases)
  t.strictSame(
    result.map(({ iban }) => iban),
    ['DE1', undefined, undefined]
  )
})

await inEachLibrary(t, 'over HTTP', async (t, { list, Invoice }) => {
  const app = await tenantApp(t, { fields: true, formats: [xml()] })
  app.get('/', returning(list(Invoice)), () => rows)
  app.get('/fixed', returning(list(Invoice), { use: 'admin', add: 'admin' }), () => rows)
  app.get('/rows', returning(list(Invoice)), () => Readable.from(rows))
  for (const url of ['/', '/fixed', '/rows']) {
    t.strictSame((await get(app, url, 'admin')).json(), byCompany, url)
  }
  t.match((await get(app, '/fixed')).headers.vary, /Authorization/)
  t.strictSame((await get(app, '/?fields=lines.cost')).json(), [
    { lines: [{ cost: 2 }] },
    { lines: [{}] },
    { lines: [{}] }
  ])
  t.equal(
    (await get(app, '/', 'admin', { accept: 'application/xml' })).body.match(/DE1/g).length,
    1
  )
})

await t.test(
  'loadGrant is called once for a list, and before the loads of its fields',
  async (t) => {
    const calls = []
    const counted = (name, load) => (objects, context) => {
      calls.push(`${name} ${objects.length} ${context.url}`)
      return load(objects)
    }
    const paid = field(Type.Boolean(), {
      read: 'admin',
      load: counted('load', (all) => all.map(() => true))
    })
    const Invoice = model(Type.Object({ paid, company: Type.String() }), {
      ...loadedTenant,
      loadGrant: counted('grant', loadedTenant.loadGrant)
    })
    const many = Array.from({ length: 1200 }, (_, index) => ({ company: 'abc'[index % 3] }))
    const app = await tenantApp(t)
    app.get('/', returning(Type.Array(Invoice)), () => many)
    app.get('/rows', returning(Type.Array(Invoice)), () => Readable.from(many))

    const { body } = await get(app, '/')
    t.match(body, '[{"paid":true,"company":"a"},{"company":"b"},{"company":"c"},{"paid"')
    t.strictSame(calls.splice(0), ['grant 1200 /', 'load 400 /'])
    t.equal((await get(app, '/rows')).body, body)
    const sizes = calls
      .filter((call) => call.startsWith('grant'))
      .map((call) => Number(call.split(' ')[1]))
    t.equal(
      sizes.reduce((sum, size) => sum + size),
      1200
    )
    t.ok(sizes.length < 100, 'a stream asks in batches')
    t.throws(() => views.writer(Invoice).stringify(many[0]), {
      code: 'FST_VIEWS_LOAD_DUE',
      message: /loadGrant/
    })
  }
)

await t.test('a loadGrant that is not scoped only adds, and only for its own fields', async (t) => {
  const draft = field(Type.String(), 'owner')
  const Post = model(
    Type.Object({ draft, iban: field(Type.String(), 'admin'), inner: Type.Object({ draft }) }),
    {
      loadGrant: (posts) => posts.map(async ({ isMine }) => (isMine ? 'owner' : null))
    }
  )
  const posts = [true, false].map((isMine) => ({
    isMine,
    draft: 'd',
    iban: 'i',
    inner: { draft: 'd' }
  }))
  t.strictSame(await sent(Type.Array(Post), 'admin', posts), [
    { draft: 'd', iban: 'i', inner: {} },
    { iban: 'i', inner: {} }
  ])
})

await t.test('a grant that fails sends nothing of the record', async (t) => {
  const fail = () => {
    throw Object.assign(new Error('SECRET'), { statusCode: 404 })
  }
  const cases = [
    [{ grant: fail }, 'WRITE_FAILED'],
    [{ grant: async () => fail() }, 'ASYNC_RULE'],
    [{ grant: () => 'operator' }, 'UNKNOWN_VIEW'],
    [{ grant: () => '*' }, 'UNKNOWN_VIEW'],
    [{ grant: () => 'SECRET' }, 'UNKNOWN_VIEW'],
    [{ loadGrant: fail }, 'LOAD_FAILED'],
    [{ loadGrant: async () => fail() }, 'LOAD_FAILED'],
    [{ loadGrant: async () => [] }, 'LOAD_FAILED'],
    [{ loadGrant: async () => ['operator'] }, 'UNKNOWN_VIEW']
  ]
  for (const [rules, code] of cases) {
    const List = Type.Array(
      model(Type.Object({ name: Type.String() }), { scoped: true, grants: ['admin'], ...rules })
    )
    const app = await tenantApp(t)
    app.get('/', returning(List), () => [{ name: 'SECRET' }])
    app.get('/rows', returning(List), () => Readable.from([{ name: 'SECRET' }]))
    for (const url of ['/', '/rows']) refused(t, await get(app, url), 500, `FST_VIEWS_${code}`)
  }
})

await t.test('a reply without a schema loses the names that any grant may hide', async (t) => {
  const Note = model(
    Type.Object({
      company: Type.String(),
      iban: field(Type.String(), 'admin'),
      memo: field(Type.String(), { except: 'guest' })
    }),
    tenant
  )
  const app = await tenantApp(t)
  app.get('/', returning(Note), (_, reply) =>
    reply.code(409).send({ company: 'g', iban: 'SECRET', memo: 'SECRET' })
  )
  t.strictSame((await get(app, '/', 'admin')).json(), { company: 'g' })
})

await t.test('an incomplete scope stops start-up', async (t) => {
  const grant = () => null
  const cases = [
    [{ scoped: true, grant }, /"scoped" needs "grants"/],
    [{ scoped: true, grant, grants: [] }, /"scoped" needs "grants"/],
    [{ scoped: true, grants: ['admin'] }, /"scoped" needs a "grant" or a "loadGrant"/],
    [{ scoped: 'yes', grant, grants: ['admin'] }, /"scoped" must be true or false/],
    [{ grant, loadGrant: grant }, /"grant" and "loadGrant" both give views/]
  ]
  for (const [rules, message] of cases) {
    const schema = model(Type.Object({ name: Type.String() }), rules)
    await stops(t, 'FST_VIEWS_INVALID_RULE', message, (app) =>
      app.get('/', returning(schema), grant)
    )
  }
})
