import { Type } from '@sinclair/typebox'
import t from 'tap'
import { prismaSelect } from '../../../lib/index.js'
import { makePrisma } from '../../fixtures/prisma/index.js'
import { get, makeApp, makeLoggingApp, refused, returning, views } from '../../helpers.js'

const { field } = views
const text = Type.String()
const orNull = (schema) => Type.Union([schema, Type.Null()])

const Company = Type.Object({
  name: text,
  bankAccount: field(orNull(text), 'admin'),
  address: orNull(Type.Object({ city: text, street: field(text, 'admin') }))
})
const Line = Type.Object({ text, cost: field(text, 'admin') })
const Invoice = Type.Object({
  link: field(text, { needs: ['id'], compute: ({ id }) => `/invoices/${id}` }),
  note: field(orNull(text), 'admin'),
  company: Company,
  lines: Type.Array(Line)
})

await t.test('Prisma', async (t) => {
  const { prisma, queries } = await makePrisma(t)
  const address = { city: 'Oslo', street: 'SECRET', undeclared: 'SECRET' }
  await prisma.company.create({
    data: {
      name: 'Acme',
      bankAccount: 'SECRET',
      logo: Uint8Array.of(1, 2, 255),
      address,
      memberships: { create: { user: 'ada', role: 'admin' } },
      invoices: {
        create: {
          number: 9007199254740993n,
          author: 'ada',
          total: '12345678901234567890.25',
          issuedAt: new Date('2024-02-29T23:30:00.123Z'),
          note: 'SECRET',
          lines: { create: { text: 'Nails', quantity: 3, price: '1.50', cost: '0.75' } }
        }
      }
    }
  })
  await prisma.invoice.create({
    data: {
      number: 2,
      author: 'bo',
      amends: { connect: { id: 1 } },
      company: { create: { name: 'Bare' } }
    }
  })

  /** Serves one invoice. Each call gives the reply, and the columns that its SQL has read. */
  async function serve(t, Model, { client = prisma, jsonColumns = ['company.address'] } = {}) {
    const { app, lines } = await makeLoggingApp(t, { fields: true })
    app.get('/:id', returning(Model), async (request) => {
      const select = prismaSelect(await request.viewer(), Model, { json: jsonColumns })
      return client.invoice.findUnique({ where: { id: Number(request.params.id) }, select })
    })
    return async (url, view?) => {
      queries.length = 0
      const reply = await get(app, url, view)
      const names = [...queries.join().matchAll(/"public"\."(\w+)"\."(\w+)"/g)]
      const columns = [...new Set(names.map(([, table, column]) => `${table}.${column}`))].sort()
      return { reply, body: reply.json(), columns, lines }
    }
  }

  await t.test('a hidden field is neither selected nor sent', async (t) => {
    const ask = await serve(t, Invoice)
    const open = await ask('/1')
    t.strictSame(open.body, {
      link: '/invoices/1',
      company: { name: 'Acme', address: { city: 'Oslo' } },
      lines: [{ text: 'Nails' }]
    })
    // Prisma adds the keys that join the tables.
    const keys = ['Company.id', 'Invoice.companyId', 'Invoice.id', 'Line.id', 'Line.invoiceId']
    t.strictSame(open.columns, [...keys, 'Company.address', 'Company.name', 'Line.text'].sort())

    const admin = await ask('/1', 'admin')
    t.strictSame(admin.body, {
      link: '/invoices/1',
      note: 'SECRET',
      company: { name: 'Acme', bankAccount: 'SECRET', address: { city: 'Oslo', street: 'SECRET' } },
      lines: [{ text: 'Nails', cost: '0.75' }]
    })
    const guarded = ['Company.bankAccount', 'Invoice.note', 'Line.cost']
    t.strictSame(admin.columns, [...open.columns, ...guarded].sort())
  })

  await t.test('a hidden field stays hidden when everything is fetched', async (t) => {
    const { app } = await makeApp(t)
    app.get('/', returning(Type.Array(Invoice)), () =>
      prisma.invoice.findMany({ include: { company: true, lines: true }, orderBy: { id: 'asc' } })
    )
    const ask = await serve(t, Invoice)
    t.strictSame((await get(app, '/')).json(), [(await ask('/1')).body, (await ask('/2')).body])
  })

  await t.test('?fields= narrows the query', async (t) => {
    const ask = await serve(t, Invoice)
    const link = await ask('/1?fields=link', 'admin')
    t.strictSame([link.body, link.columns], [{ link: '/invoices/1' }, ['Invoice.id']])

    const city = await ask('/1?fields=company.address.city', 'admin')
    t.strictSame(city.body, { company: { address: { city: 'Oslo' } } })
    t.strictSame(city.columns, ['Company.address', 'Company.id', 'Invoice.companyId', 'Invoice.id'])

    const hidden = await ask('/1?fields=link,company.bankAccount')
    t.notMatch(hidden.reply.body, /SECRET/)
    t.notOk(hidden.columns.includes('Company.bankAccount'))
  })

  await t.test('a Json column that prismaSelect is not told of is an error', async (t) => {
    const ask = await serve(t, Invoice, { jsonColumns: [] })
    const { reply, columns, lines } = await ask('/1')
    t.strictSame([reply.statusCode, columns], [500, []])
    t.match(lines, [{ err: { message: /SelectionSetOnScalar/ } }])
  })

  await t.test('relations at any depth, and null ones', async (t) => {
    const members = Type.Array(Type.Object({ user: text, role: field(text, 'admin') }))
    const company = Type.Object({ ...Company.properties, memberships: members })
    const Model = Type.Object({ amends: orNull(Type.Object({ company })) })
    const ask = await serve(t, Model, { jsonColumns: ['amends.company.address'] })
    t.strictSame((await ask('/1')).body, { amends: null })
    const { body, columns } = await ask('/2')
    t.strictSame(body.amends, {
      company: { name: 'Acme', address: { city: 'Oslo' }, memberships: [{ user: 'ada' }] }
    })
    t.notOk(columns.includes('Membership.role'))

    const bare = await (await serve(t, Invoice))('/2', 'admin')
    t.strictSame(bare.body, {
      link: '/invoices/2',
      note: null,
      company: { name: 'Bare', bankAccount: null, address: null },
      lines: []
    })
  })

  await t.test('needs that name the columns of a relation, or all of it', async (t) => {
    const compute = ({ lines }) => lines[0].price.times(lines[0].quantity)
    for (const [needs, readsCost] of [
      [['lines.price', 'lines.quantity'], false],
      [['lines'], true]
    ]) {
      const Model = Type.Object({ sum: field(text, { needs, compute }), lines: Type.Array(Line) })
      const { body, columns } = await (await serve(t, Model))('/1')
      t.strictSame(body, { sum: '4.5', lines: [{ text: 'Nails' }] })
      t.equal(columns.includes('Line.cost'), readsCost)
    }
  })

  await t.test('a whole relation comes without its own relations', async (t) => {
    const Model = Type.Object({
      title: field(text, { needs: ['company'], compute: ({ company }) => company.name }),
      company: Type.Object({ memberships: Type.Optional(Type.Array(Type.Object({ user: text }))) })
    })
    t.strictSame((await (await serve(t, Model))('/1')).body, { title: 'Acme', company: {} })
  })

  await t.test('a model that reads nothing, and an open one', async (t) => {
    const Constant = Type.Object({ kind: field(text, { needs: [], compute: () => 'invoice' }) })
    t.strictSame((await (await serve(t, Constant))('/1')).body, { kind: 'invoice' })

    const Open = Type.Object({ note: field(text, 'admin') }, { additionalProperties: true })
    const { reply, body } = await (await serve(t, Open))('/1')
    t.match(body, { id: 1, author: 'ada', total: '12345678901234567890.25' })
    t.notMatch(reply.body, /SECRET/)
  })

  await t.test('Decimal, BigInt, DateTime, Json and Bytes', async (t) => {
    const encode = ({ logo }) => Buffer.from(logo).toString('base64')
    const rows = [
      ['total', text, '"12345678901234567890.25"'],
      ['total', Type.Any(), '"12345678901234567890.25"'],
      ['lines', Type.Array(Type.Object({ price: Type.Number() })), '[{"price":1.5}]'],
      ['number', text, '"9007199254740993"'],
      ['number', Type.Integer(), '9007199254740993'],
      ['number', Type.Number(), '9007199254740992'],
      ['number', Type.Any(), '9007199254740993'],
      ['issuedAt', Type.String({ format: 'date-time' }), '"2024-02-29T23:30:00.123Z"'],
      [
        'company',
        Type.Object({ logo: field(text, { needs: ['logo'], compute: encode }) }),
        '{"logo":"AQL/"}'
      ]
    ]
    for (const [key, schema, expected] of rows) {
      for (const variant of [schema, orNull(schema)]) {
        const { reply } = await (await serve(t, Type.Object({ [key]: variant })))('/1')
        t.equal(reply.body, `{"${key}":${expected}}`)
      }
    }
    const Whole = Type.Object({ company: Type.Object({ address: Type.Any() }) })
    t.strictSame((await (await serve(t, Whole))('/1')).body, { company: { address } })
  })

  await t.test('a relation or Bytes where the schema has a string is an error', async (t) => {
    for (const company of [text, Type.Object({ logo: text })]) {
      const { reply } = await (await serve(t, Type.Object({ company })))('/1')
      refused(t, reply, 500, 'FST_VIEWS_WRITE_FAILED')
    }
  })

  await t.test('the fields of a result extension', async (t) => {
    const client = prisma.$extends({
      result: {
        invoice: { label: { needs: { author: true }, compute: ({ author }) => `By ${author}` } },
        line: {
          margin: {
            needs: { price: true, cost: true },
            compute: ({ price, cost }) => price.minus(cost)
          }
        }
      }
    })
    const Model = Type.Object({
      label: text,
      shout: field(text, { needs: ['label'], compute: ({ label }) => label.toUpperCase() }),
      lines: Type.Array(Type.Object({ text, margin: field(Type.Number(), 'admin') }))
    })
    const expected = { label: 'By ada', shout: 'BY ADA', lines: [{ text: 'Nails' }] }
    const ask = await serve(t, Model, { client })
    const open = await ask('/1')
    t.strictSame(open.body, expected)
    t.notOk(open.columns.includes('Line.cost'))
    const admin = await ask('/1', 'admin')
    t.strictSame(admin.body.lines, [{ text: 'Nails', margin: 0.75 }])
    t.ok(admin.columns.includes('Line.cost'))

    const { app } = await makeApp(t)
    app.get('/', returning(Model), () =>
      client.invoice.findUnique({ where: { id: 1 }, include: { lines: true } })
    )
    t.strictSame((await get(app, '/')).json(), expected, 'also without a select')
  })

  await t.test('a body is judged by the stored row', async (t) => {
    const Model = views.model(
      Type.Object({
        author: Type.String({ readOnly: true }),
        note: field(orNull(text), 'owner'),
        total: field(text, { write: 'admin' })
      }),
      {
        grant: (invoice, request) =>
          invoice.author === request.headers['x-user'] ? 'owner' : null,
        grants: ['owner'],
        needs: ['author']
      }
    )
    const { id } = await prisma.invoice.create({ data: { companyId: 1, number: 3, author: 'bo' } })
    const where = { id }
    const { app } = await makeApp(t)
    const options = {
      schema: { body: Model, response: { 200: Model } },
      view: { partial: true, stored: () => prisma.invoice.findUnique({ where }) }
    }
    app.patch('/', options, async (request) => {
      const select = prismaSelect(await request.viewer(), Model)
      return prisma.invoice.update({ where, data: request.body, select })
    })
    const patch = async (headers, payload) =>
      (await app.inject({ method: 'PATCH', url: '/', headers, payload })).json()

    const unchanged = { author: 'bo', total: '0' }
    t.strictSame(await patch({ 'x-user': 'bo' }, { note: 'Mine', total: '9' }), {
      ...unchanged,
      note: 'Mine'
    })
    t.strictSame(await patch({ 'x-user': 'eve' }, { note: 'Taken', author: 'eve' }), unchanged)
    t.strictSame(await patch({ 'x-view': 'admin' }, { total: '9.25' }), {
      author: 'bo',
      total: '9.25'
    })
    t.match(await prisma.invoice.findUnique({ where }), { author: 'bo', note: 'Mine' })
  })
})
