import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { Validator } from '@seriousme/openapi-schema-validator'
import Fastify from 'fastify'
import t from 'tap'
import staffDirectory from '../../examples/staff-directory/app.js'
import { writeLock } from '../../lib/lock/write.js'
import { Application } from '../../lib/plugin/application.js'
import { FOR_ADMIN, FOR_MEMBER, idsWith, parseLines, PUBLIC } from './helpers.js'

t.setTimeout(600_000)

const root = fileURLToPath(new URL('../..', import.meta.url))

const app = Fastify({ pluginTimeout: 120_000 })
t.teardown(() => app.close())
await app.register(staffDirectory)
await app.ready()

const signedIn = (id, roles) => ({ authorization: `Bearer ${app.jwt.sign({ id, roles })}` })
const admin = signedIn(1, { 1: 'admin', 2: 'member' })
const member = signedIn(2, { 1: 'member' })
const otherAdmin = signedIn(7, { 2: 'admin' })
const companyId = 1

const read = async (url, headers = {}) => (await app.inject({ url, headers })).json()
const send = (method, url, payload, headers = {}) => app.inject({ method, url, payload, headers })

const newcomer = (name) => ({
  name,
  title: 'Intern',
  departmentId: 3,
  email: `${name}@example.com`,
  homePhone: '555-0150',
  salary: 20000,
  bankAccount: 'TEST-0050'
})

await t.test('each role gets its own view of a person', async (t) => {
  t.strictSame(await read('/people/3'), { ...PUBLIC, companyId })
  t.strictSame(await read('/people/3', member), { ...FOR_MEMBER, companyId })
  t.strictSame(await read('/people/3', admin), { ...FOR_ADMIN, companyId })
  t.strictSame(await read('/people/3', otherAdmin), { ...PUBLIC, companyId })
})

await t.test('a bad token, an unknown id and a malformed id are refused', async (t) => {
  t.match(await read('/people/3', { authorization: `${admin.authorization}x` }), {
    statusCode: 401
  })
  t.match(await read('/people/999'), { statusCode: 404 })
  t.match(await read('/departments/999'), { statusCode: 404 })
  t.match(await read('/people/99999999999'), { statusCode: 400 })
})

await t.test("in a list, only the caller's own row has private fields", async (t) => {
  t.strictSame(idsWith('salary', await read('/people')), [])
  t.strictSame(idsWith('salary', await read('/people', member)), [2])
  t.strictSame(idsWith('salary', await read('/people?after=3', admin)), [4, 5, 6])
  t.strictSame(idsWith('salary', await read('/people', signedIn(8, {}))), [8])
})

await t.test("in one list, each row follows the caller's role in its company", async (t) => {
  for (const url of ['/people', '/people/export']) {
    for (const [headers, emails, salaries] of [
      [admin, [1, 2, 3, 4, 5, 6, 7, 8], [1, 2, 3, 4, 5, 6]],
      [member, [1, 2, 3, 4, 5, 6], [2]],
      [otherAdmin, [7, 8], [7, 8]]
    ]) {
      const people = await read(url, headers)
      t.strictSame([idsWith('email', people), idsWith('salary', people)], [emails, salaries])
    }
  }
})

await t.test(
  "a department has its head in the caller's view, and its staff in brief",
  async (t) => {
    const { teams, budget } = await read('/departments/1', admin)
    t.equal(budget, 900000)
    t.strictSame(teams[0].head, { ...FOR_ADMIN, companyId })
    t.strictSame(teams[0].staff, [{ id: 2, name: 'Max Sample', title: 'Engineer' }])
    t.equal(teams[0].teams[0].name, 'Landing Gear')
    t.notMatch((await app.inject('/departments/1')).body, /budget|email|salary|parentId|headId/)

    const other = await read('/departments/4', admin)
    t.equal(other.head.email, 'dee@example.org')
    t.notMatch(JSON.stringify(other), /budget|salary/)
  }
)

await t.test('?fields= narrows a reply, and never widens it', async (t) => {
  t.strictSame(await read('/departments/2?fields=name,head(email)', member), {
    name: 'Rockets',
    head: { email: 'pia@example.com' }
  })
  t.strictSame(await read('/people/3?fields=id,email'), { id: 3 })
  t.match(await read('/people/3?fields=bankAccount', admin), { statusCode: 400 })
  t.strictSame(await read('/people/3?fields=id,salary', member), { id: 3 })
})

await t.test('a caller sorts and filters only by what it may read', async (t) => {
  const ids = async (query, headers?) =>
    idsWith('id', await read(`/companies/1/people?${query}`, headers))
  t.strictSame(await ids('sort=name'), [1, 5, 2, 3, 6, 4])
  t.strictSame(await ids('sort=name&after=3'), [6, 4])
  t.strictSame(await ids('sort=salary&minSalary=80000', admin), [5, 3, 1])
  for (const query of ['sort=salary', 'sort=bankAccount', 'sort=id"--', 'minSalary=1']) {
    t.match(await read(`/companies/1/people?${query}`, member), { statusCode: 400 }, query)
  }
})

await t.test("an admin's sorts and filters reach no other company", async (t) => {
  t.strictSame(idsWith('id', await read('/people?sort=name')), [1, 7, 5, 2, 8, 3, 6, 4])
  t.strictSame(idsWith('id', await read('/companies/2/people?sort=email', admin)), [7, 8])
  for (const path of ['/people', '/companies/2/people']) {
    for (const url of [`${path}?sort=salary`, `${path}?minSalary=1`]) {
      t.match(await read(url, admin), { statusCode: 400 }, url)
    }
  }
  const behind = (id) => read(`/companies/1/people?sort=salary&after=${id}`, admin)
  t.strictSame(idsWith('id', await behind(5)), [3, 1])
  t.strictSame(await behind(8), [], "a page does not start at an outsider's salary")
})

await t.test('the CSV export has the cells of the view, and no formula', async (t) => {
  const lines = async (headers?) =>
    (await app.inject({ url: '/people.csv', headers })).body.split('\r\n')
  await send('PATCH', '/people/6', { name: '=SUM(1,"2")' }, admin)
  const forPublic = await lines()
  t.equal(forPublic[0], 'id,companyId,name,title,departmentId,email,homePhone,salary')
  t.equal(forPublic[6], `6,1,"'=SUM(1,""2"")",Mechanic,3,,,`)
  t.strictSame((await lines(otherAdmin)).slice(0, 7), forPublic.slice(0, 7))
  const forAdmin = await lines(admin)
  t.equal(forAdmin[2], '2,1,Max Sample,Engineer,2,max@example.com,555-0102,70000')
  t.equal(forAdmin[7], '7,2,Dee Dummy,Director,4,dee@example.org,,')
})

await t.test('an admin adds people to their own company', async (t) => {
  const { bankAccount, ...readable } = newcomer('nia')
  const created = await send(
    'POST',
    '/people',
    { ...readable, bankAccount, id: 500, companyId: 2 },
    admin
  )
  t.equal(created.statusCode, 201)
  t.strictSame(created.json(), { id: 9, companyId, ...readable })
  t.strictSame(await read('/people/9', admin), created.json())

  for (const [status, person, headers] of [
    [401, newcomer('ned'), {}],
    [403, newcomer('ned'), member],
    [403, newcomer('ned'), signedIn(8, { 1: 'admin', 2: 'member' })],
    [422, newcomer('ned'), otherAdmin],
    [400, { name: 'ned' }, admin],
    [422, newcomer('nia'), admin],
    [422, { ...newcomer('ned'), departmentId: 99 }, admin],
    [422, { ...newcomer('ned'), departmentId: 4 }, admin],
    [422, { ...newcomer('ned'), salary: 2 ** 40 }, admin]
  ]) {
    t.equal((await send('POST', '/people', person, headers)).statusCode, status)
  }

  const other = await send('POST', '/people', { ...newcomer('nia'), departmentId: 4 }, otherAdmin)
  t.has(other.json(), { companyId: 2 }, "another company's address is no clash")
})

await t.test('people change what they may write of themselves, and an admin more', async (t) => {
  const changes = { id: 9, homePhone: '555-0177', salary: 1, title: 'Boss' }
  const own = await send('PATCH', '/people/2', changes, member)
  t.has(own.json(), { id: 2, homePhone: '555-0177', salary: 70000, title: 'Engineer' })
  t.strictSame(await read('/people/2', admin), own.json())
  t.equal((await send('PATCH', '/people/2', {}, member)).body, own.body)

  t.equal((await send('PATCH', '/people/2', changes)).statusCode, 401)
  t.equal((await send('PATCH', '/people/3', changes, member)).statusCode, 403)
  t.equal((await send('PATCH', '/people/999', changes, admin)).statusCode, 404)
  t.strictSame(await read('/people/3', admin), { ...FOR_ADMIN, companyId })

  await send('PATCH', '/people/2', changes, admin)
  t.has(await read('/people/2', admin), { id: 2, name: 'Max Sample', salary: 1, title: 'Boss' })
})

await t.test('a person is replaced with what GET gave, or patched', async (t) => {
  const before = await read('/people/5', admin)
  const renamed = await send('PUT', '/people/5', { ...before, name: 'Fay' }, admin)
  t.strictSame(
    renamed.json(),
    { ...before, name: 'Fay' },
    'the bank account need not be sent again'
  )
  t.equal((await send('PUT', '/people/5', { name: 'Fay' }, admin)).statusCode, 400)
  const patch = (from) =>
    send('PATCH', '/people/5', [{ op: 'copy', from, path: '/name' }], {
      ...admin,
      'content-type': 'application/json-patch+json'
    })
  t.equal((await patch('/bankAccount')).statusCode, 409)
  t.equal((await patch('/title')).json().name, before.title)
})

await t.test('nobody changes a person of another company, or moves one there', async (t) => {
  const before = await read('/people/8', otherAdmin)
  t.equal((await send('PATCH', '/people/8', { salary: 1 }, admin)).statusCode, 403)
  t.strictSame(await read('/people/8', otherAdmin), before)

  for (const headers of [admin, member]) {
    t.has((await send('PATCH', '/people/2', { companyId: 2 }, headers)).json(), { companyId })
  }
  t.equal((await send('PATCH', '/people/2', { departmentId: 4 }, admin)).statusCode, 422)

  const adminElsewhere = signedIn(8, { 1: 'admin', 2: 'member' })
  const own = await send('PATCH', '/people/8', { name: 'Mo', salary: 1 }, adminElsewhere)
  t.strictSame(own.json(), { ...before, name: 'Mo' })
})

await t.test('the export streams more than one batch, as JSON or NDJSON', async (t) => {
  for (let count = 0; count < 110; count++) {
    await send('POST', '/people', newcomer(`extra${count}`), admin)
  }
  const firstPage = await read('/people', member)
  const everyone = [...firstPage, ...(await read(`/people?after=${firstPage.at(-1).id}`, member))]
  t.strictSame([firstPage.length, everyone.length], [100, 120])

  const url = `${await app.listen({ host: '127.0.0.1', port: 0 })}/people/export`
  const array = await fetch(url, { headers: member })
  t.equal(array.headers.get('transfer-encoding'), 'chunked')
  t.strictSame(await array.json(), everyone)
  const lines = await fetch(url, { headers: { ...member, accept: 'application/x-ndjson' } })
  t.strictSame(parseLines(await lines.text()), everyone)
  t.strictSame(idsWith('salary', everyone), [2])
  t.strictSame(idsWith('bankAccount', await read('/people/export', admin)), [])
})

await t.test('Swagger UI offers a valid document for each role', async (t) => {
  t.match((await app.inject('/docs')).body, /swagger-ui/)
  const { body: initializer } = await app.inject('/docs/static/swagger-initializer.js')
  for (const [role, expected] of Object.entries({
    anonymous: [false, false],
    member: [true, false],
    admin: [true, true]
  })) {
    const url = `/openapi/${role}.json`
    t.match(initializer, url)
    const document = await read(url)
    const { parameters, responses } = document.paths['/companies/{id}/people'].get
    const sorts = parameters.find(({ name }) => name === 'sort').schema.enum
    t.strictSame([sorts.includes('email'), sorts.includes('salary')], expected)
    const { $ref } = responses[200].content['application/json'].schema.items
    const Person = document.components.schemas[$ref.split('/').at(-1)]
    t.strictSame(Person.required, ['id', 'companyId', 'name', 'title', 'departmentId'])
    t.notOk(Person.properties.bankAccount)
    t.strictSame(await new Validator().validate(document), { valid: true })
  }
})

await t.test('the lock file is up to date', (t) => {
  const locked = readFileSync(`${root}examples/staff-directory/views.lock.json`, 'utf8')
  t.equal(writeLock(Application.find(app)), locked.replaceAll('\r\n', '\n'))
  t.end()
})
