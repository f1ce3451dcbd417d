// The invoicing API of docs/tenants.md, on a real Prisma client.
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { prismaSelect } from '../../../lib/index.js'
import { defineViews } from '../../../lib/index.js'
import { makePrisma } from '../../fixtures/prisma/index.js'
import { makeApp } from '../../helpers.js'

const views = defineViews({ guest: [], member: ['guest'], admin: ['member'], support: ['admin'] })
const { field } = views
const text = Type.String()
const id = Type.Integer()
const userOf = (request) => request.headers['x-user']
const resolve = (request) => (userOf(request) === 'sue' ? 'support' : 'guest')

async function makeInvoicing(t, prisma) {
  async function rolesIn(records, request) {
    const companyIds = [...new Set(records.map(({ companyId }) => companyId))]
    const rows = await prisma.membership.findMany({
      where: { user: userOf(request), companyId: { in: companyIds } }
    })
    const roles = new Map(rows.map(({ companyId, role }) => [companyId, role]))
    return records.map(({ companyId }) => roles.get(companyId))
  }

  const Company = Type.Object({ name: text, bankAccount: field(text, 'admin') })
  const Invoice = views.model(
    Type.Object({
      id: field(id, { write: false }),
      companyId: field(id, { write: false }),
      note: text,
      total: Type.Optional(field(Type.Number(), 'admin')),
      company: field(Company, { write: false })
    }),
    {
      loadGrant: rolesIn,
      grants: ['member', 'admin'],
      scoped: true,
      needs: ['companyId'],
      write: 'member'
    }
  )
  const params = Type.Object({ id })
  const querystring = Type.Object({
    sort: Type.Optional(views.keyOf(Invoice)),
    minTotal: Invoice.properties.total
  })
  const [one, many] = [Invoice, Type.Array(Invoice)].map((model) => ({ 200: model }))

  const selectFor = async (request) => prismaSelect(await request.viewer(), Invoice)
  const find = ({ params }) => prisma.invoice.findUnique({ where: { id: params.id } })
  const inCompany = ({ params }) => ({ companyId: params.id })
  async function use(request) {
    const [role = 'guest'] = await rolesIn([inCompany(request)], request)
    return [role, resolve(request)]
  }
  async function list(request, where = {}) {
    const { sort = 'id', minTotal = 0 } = request.query
    return prisma.invoice.findMany({
      where: { ...where, total: { gte: minTotal } },
      orderBy: { [sort]: 'asc' },
      select: await selectFor(request)
    })
  }

  const { app } = await makeApp(t, {
    views,
    resolve,
    defaultView: 'guest',
    fields: true,
    strict: 'all'
  })
  app.get('/invoices', { schema: { querystring, response: many } }, (request) => list(request))
  app.get(
    '/companies/:id/invoices',
    { schema: { params, querystring, response: many }, view: { use } },
    (request) => list(request, inCompany(request))
  )
  app.patch(
    '/invoices/:id',
    { schema: { params, body: Invoice, response: one }, view: { stored: find, partial: true } },
    async (request) =>
      prisma.invoice.update({
        where: request.params,
        data: request.body,
        select: await selectFor(request)
      })
  )
  app.post(
    '/companies/:id/invoices',
    {
      schema: { params, body: Invoice, response: one },
      view: { stored: inCompany },
      async preHandler(request, reply) {
        const [role] = await rolesIn([inCompany(request)], request)
        if (!role) return reply.code(403).send()
      }
    },
    async (request) => {
      const data = { ...request.body, ...inCompany(request), number: 1, author: userOf(request) }
      return prisma.invoice.create({ data, select: await selectFor(request) })
    }
  )

  async function storedInvoices({ body }) {
    const where = { id: { in: body.map((change) => change.id) } }
    const rows = await prisma.invoice.findMany({ where, orderBy: { id: 'asc' } })
    const byId = new Map(rows.map((row) => [row.id, row]))
    return body.map((change) => ({ invoice: byId.get(change.id) }))
  }
  const changes = Type.Array(Type.Object({ id, invoice: Type.Partial(Invoice) }))
  app.patch(
    '/invoices',
    { schema: { body: changes }, view: { stored: storedInvoices } },
    async ({ body }, reply) => {
      await prisma.$transaction(
        body.map(({ id, invoice }) => prisma.invoice.updateMany({ where: { id }, data: invoice }))
      )
      return reply.code(204).send()
    }
  )

  app.get('/invoices/:id/form', { schema: { params } }, async (request) => {
    const viewer = await request.viewer()
    return (await viewer.of(Invoice, await find(request))).reader.schema
  })
  return { app }
}

await t.test('tenants on Prisma', async (t) => {
  const { prisma, queries } = await makePrisma(t)
  const { app } = await makeInvoicing(t, prisma)

  const acme = { name: 'Acme', bankAccount: 'ACME-ACCOUNT' }
  const bolt = { name: 'Bolt', bankAccount: 'BOLT-ACCOUNT' }
  await prisma.company.createMany({ data: [acme, bolt] })
  await prisma.membership.createMany({
    data: [
      { user: 'ada', companyId: 1, role: 'admin' },
      { user: 'ada', companyId: 2, role: 'member' },
      { user: 'bo', companyId: 2, role: 'admin' }
    ]
  })
  const invoices = [
    { id: 101, companyId: 1, note: 'Nails', total: 90 },
    { id: 102, companyId: 2, note: 'Glue', total: 40 },
    { id: 103, companyId: 1, note: 'Tape', total: 15 }
  ]
  t.beforeEach(async () => {
    await prisma.invoice.deleteMany()
    await prisma.invoice.createMany({
      data: invoices.map((row) => ({ ...row, number: 1, author: 'ada' }))
    })
  })

  function ask(user, url, method = 'GET', payload?) {
    queries.length = 0
    return app.inject({ method, url, payload, headers: { 'x-user': user } })
  }
  const read = async (user, url) => (await ask(user, url)).json()
  const queriesOn = (table) => queries.filter((sql) => sql.includes(`FROM "public"."${table}"`))
  const columnsRead = (table) => {
    const [selection] = queriesOn(table)[0].split(' FROM ')
    return [...selection.matchAll(/"public"\."\w+"\."(\w+)"/g)].map(([, column]) => column).sort()
  }
  async function rowOf(id) {
    const { companyId, note, total } = await prisma.invoice.findUnique({ where: { id } })
    return { id, companyId, note, total: total.toNumber() }
  }

  await t.test("the admin of one company is not sent another's bank account", async (t) => {
    t.strictSame(await read('ada', '/invoices'), [
      { ...invoices[0], company: acme },
      { id: 102, companyId: 2, note: 'Glue', company: { name: 'Bolt' } },
      { ...invoices[2], company: acme }
    ])
    const accounts = async (user, url) =>
      (await read(user, url)).map(({ company }) => company.bankAccount ?? null)
    t.strictSame(await accounts('bo', '/invoices'), [null, bolt.bankAccount, null])
    t.strictSame(await accounts('bo', '/companies/1/invoices'), [null, null])
    t.strictSame(await accounts('eve', '/invoices'), [null, null, null])
    t.strictSame(
      await accounts('sue', '/invoices'),
      [acme, bolt, acme].map(({ bankAccount }) => bankAccount),
      "the operator's staff see every company"
    )
  })

  await t.test('a list makes one query for memberships, however long it is', async (t) => {
    const data = Array.from({ length: 200 }, (_, number) => ({
      companyId: 1 + (number % 2),
      id: 200 + number,
      number,
      author: 'ada',
      note: ''
    }))
    await prisma.invoice.createMany({ data })
    const list = await read('ada', '/invoices')
    t.strictSame([list.length, queriesOn('Membership').length], [203, 1])
    t.ok(list.every((invoice) => 'total' in invoice === (invoice.companyId === 1)))

    await prisma.invoice.deleteMany()
    t.strictSame([await read('ada', '/invoices'), queriesOn('Membership')], [[], []])
  })

  await t.test('the select has what the grant needs, and what it may show', async (t) => {
    await ask('eve', '/invoices')
    t.strictSame(columnsRead('Invoice'), ['companyId', 'id', 'note', 'total'])
    t.strictSame(columnsRead('Company'), ['bankAccount', 'id', 'name'])

    t.strictSame(await read('ada', '/invoices?fields=total'), [{ total: 90 }, {}, { total: 15 }])
    // Prisma always adds the primary key.
    t.strictSame(columnsRead('Invoice'), ['companyId', 'id', 'total'])
    t.strictSame(queriesOn('Company'), [])
  })

  await t.test('only its admin sorts and filters a company by total', async (t) => {
    const ids = async (user, url) => (await read(user, url)).map((invoice) => invoice.id)
    t.strictSame(await ids('ada', '/companies/1/invoices?sort=total'), [103, 101])
    t.strictSame(await ids('ada', '/companies/1/invoices?minTotal=50'), [101])
    t.strictSame(await ids('ada', '/invoices?sort=note'), [102, 101, 103])
    t.strictSame(await ids('sue', '/invoices?sort=total'), [103, 102, 101])
    t.strictSame(await ids('sue', '/companies/1/invoices?sort=total'), [103, 101])

    for (const [user, path] of [
      ['ada', '/invoices'],
      ['ada', '/companies/2/invoices'],
      ['bo', '/companies/1/invoices']
    ]) {
      for (const url of [`${path}?sort=total`, `${path}?minTotal=50`]) {
        const { statusCode } = await ask(user, url)
        t.strictSame([statusCode, queriesOn('Invoice')], [400, []], `${user}: ${url}`)
      }
    }
  })

  await t.test("an update follows the role in the stored invoice's company", async (t) => {
    const change = { id: 7, note: 'Paid', total: 1, company: { bankAccount: 'MINE' } }
    const own = await ask('ada', '/invoices/101', 'PATCH', { ...change, companyId: 2 })
    const changed = { ...invoices[0], note: 'Paid', total: 1 }
    t.strictSame([own.json(), await rowOf(101)], [{ ...changed, company: acme }, changed])

    const other = await ask('ada', '/invoices/102', 'PATCH', { ...change, companyId: 1 })
    t.strictSame(other.json(), { id: 102, companyId: 2, note: 'Paid', company: { name: 'Bolt' } })
    t.strictSame(await rowOf(102), { ...invoices[1], note: 'Paid' })

    const outside = await ask('bo', '/invoices/103', 'PATCH', { ...change, companyId: 2 })
    t.strictSame([outside.statusCode, await rowOf(103)], [200, invoices[2]])
  })

  await t.test('a new invoice follows the role in the company of the path', async (t) => {
    for (const [companyId, claimed, total] of [
      [1, 2, 5],
      [2, 1, 0]
    ]) {
      const payload = { companyId: claimed, note: 'New', total: 5 }
      const created = (await ask('ada', `/companies/${companyId}/invoices`, 'POST', payload)).json()
      t.strictSame(await rowOf(created.id), { id: created.id, companyId, note: 'New', total })
      t.equal('total' in created, companyId === 1)
    }
    t.equal((await ask('ada', '/companies/1/invoices', 'POST', { total: 5 })).statusCode, 400)
    t.equal((await ask('bo', '/companies/1/invoices', 'POST', { note: 'New' })).statusCode, 403)
    t.equal(await prisma.invoice.count(), 5)
  })

  await t.test('each item of a bulk update follows its own invoice', async (t) => {
    const changes = (...ids) =>
      ids.map((id) => ({ id, invoice: { companyId: 1, note: 'Paid', total: 1 } }))
    const reply = await ask('ada', '/invoices', 'PATCH', changes(102, 999, 101))
    t.strictSame([reply.statusCode, queriesOn('Membership').length], [204, 1])
    t.strictSame(await rowOf(101), { ...invoices[0], note: 'Paid', total: 1 })
    t.strictSame(await rowOf(102), { ...invoices[1], note: 'Paid' })

    await ask('bo', '/invoices', 'PATCH', changes(103, 102))
    t.strictSame(await rowOf(102), { ...invoices[1], note: 'Paid', total: 1 })
    t.strictSame(await rowOf(103), invoices[2])
  })

  await t.test('an invalid item stops a bulk update before anything is stored', async (t) => {
    const valid = { id: 103, invoice: { note: 'Paid' } }
    for (const invalid of [
      { id: 101, invoice: { total: 'much' } },
      { id: 'first', invoice: {} }
    ]) {
      t.equal((await ask('ada', '/invoices', 'PATCH', [valid, invalid])).statusCode, 400)
    }
    t.strictSame(await rowOf(103), invoices[2])
  })

  await t.test('the edit form has what the caller may change of that invoice', async (t) => {
    const form = async (user, id) =>
      Object.keys((await read(user, `/invoices/${id}/form`)).properties)
    t.strictSame(await form('ada', 101), ['note', 'total'])
    t.strictSame(await form('ada', 102), ['note'])
    t.strictSame(await form('bo', 101), [])
    t.strictSame(await form('ada', 999), [])
  })
})
