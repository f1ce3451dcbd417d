import { execFile, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Validator } from '@seriousme/openapi-schema-validator'
import Fastify from 'fastify'
import t from 'tap'
import staffDirectory from '../examples/staff-directory/app.js'
import { formatLock, lockOf } from '../lib/report/lock.js'

// PostgreSQL starts three times here.
t.setTimeout(600_000)

const root = fileURLToPath(new URL('..', import.meta.url))
const run = promisify(execFile)

const PUBLIC = { id: 3, name: 'Pia Placeholder', title: 'Head of Rockets', departmentId: 2 }
const FOR_MEMBER = { ...PUBLIC, email: 'pia@example.com' }
const FOR_ADMIN = { ...FOR_MEMBER, homePhone: '555-0103', salary: 95000 }

const app = Fastify({ pluginTimeout: 120_000 })
t.teardown(() => app.close())
await app.register(staffDirectory)
await app.ready()

const signedIn = (id, role) => ({ authorization: `Bearer ${app.jwt.sign({ id, role })}` })
const admin = signedIn(1, 'ADMIN')
const member = signedIn(2, 'MEMBER')

const read = async (url, headers = {}) => (await app.inject({ url, headers })).json()
const send = (method, url, payload, headers = {}) => app.inject({ method, url, payload, headers })
const idsWith = (key, people) => people.filter((person) => key in person).map(({ id }) => id)
const parseLines = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))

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
  t.strictSame(await read('/people/3'), PUBLIC)
  t.strictSame(await read('/people/3', member), FOR_MEMBER)
  t.strictSame(await read('/people/3', admin), FOR_ADMIN)
  t.strictSame(await read('/people/3', signedIn(2, 'GUEST')), PUBLIC)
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
})

await t.test(
  "a department has its head in the caller's view, and its staff in public",
  async (t) => {
    const { teams, budget } = await read('/departments/1', admin)
    t.equal(budget, 900000)
    t.strictSame(teams[0].head, FOR_ADMIN)
    t.strictSame(teams[0].staff, [
      { id: 2, name: 'Max Sample', title: 'Engineer', departmentId: 2 }
    ])
    t.equal(teams[0].teams[0].name, 'Landing Gear')
    t.notMatch((await app.inject('/departments/1')).body, /budget|email|salary|parentId|headId/)
  }
)

await t.test('?fields= narrows a reply, and never widens it', async (t) => {
  t.strictSame(await read('/departments/2?fields=name,head(email)', member), {
    name: 'Rockets',
    head: { email: 'pia@example.com' }
  })
  t.match(await read('/people/3?fields=email'), { statusCode: 400 })
  t.match(await read('/people/3?fields=bankAccount', admin), { statusCode: 400 })
  t.strictSame(await read('/people/3?fields=id,salary', member), { id: 3 })
})

await t.test('an admin adds people', async (t) => {
  const { bankAccount, ...readable } = newcomer('nia')
  const created = await send('POST', '/people', { ...readable, bankAccount, id: 500 }, admin)
  t.equal(created.statusCode, 201)
  t.strictSame(created.json(), { id: 7, ...readable })
  t.strictSame(await read('/people/7', admin), created.json())

  for (const [status, person, headers] of [
    [401, newcomer('ned'), {}],
    [403, newcomer('ned'), member],
    [400, { name: 'ned' }, admin],
    [422, newcomer('nia'), admin],
    [422, { ...newcomer('ned'), departmentId: 99 }, admin],
    [422, { ...newcomer('ned'), salary: 2 ** 40 }, admin]
  ]) {
    t.equal((await send('POST', '/people', person, headers)).statusCode, status)
  }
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
  t.strictSame(await read('/people/3', admin), FOR_ADMIN)

  await send('PATCH', '/people/2', changes, admin)
  t.has(await read('/people/2', admin), { id: 2, name: 'Max Sample', salary: 1, title: 'Boss' })
})

await t.test('the export streams more than one batch, as JSON or NDJSON', async (t) => {
  for (let count = 0; count < 110; count++) {
    await send('POST', '/people', newcomer(`extra${count}`), admin)
  }
  const firstPage = await read('/people', member)
  const everyone = [...firstPage, ...(await read(`/people?after=${firstPage.at(-1).id}`, member))]
  t.strictSame([firstPage.length, everyone.length], [100, 117])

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
    const { Person, Department } = document.components.schemas
    t.strictSame(['email' in Person.properties, 'budget' in Department.properties], expected)
    t.notOk(Person.properties.bankAccount)
    t.strictSame(await new Validator().validate(document), { valid: true })
  }
})

await t.test('the lock file is up to date', (t) => {
  const locked = readFileSync(`${root}examples/staff-directory/views.lock.json`, 'utf8')
  t.equal(formatLock(lockOf(app.views.report())), locked.replaceAll('\r\n', '\n'))
  t.end()
})

/** Runs the server as `npm start` does, and gives what it has printed once it waits. */
function startServer(t, PORT) {
  const server = spawn(
    process.execPath,
    ['--import', 'tsx', 'examples/staff-directory/server.ts'],
    {
      cwd: root,
      env: { ...process.env, PORT, NODE_OPTIONS: '' }
    }
  )
  t.teardown(() => server.kill())
  let output = ''
  return new Promise((resolve, reject) => {
    const collect = (text) => {
      output += text
      if (output.includes('Ctrl+C')) resolve(output)
    }
    server.stdout.setEncoding('utf8').on('data', collect)
    server.stderr.setEncoding('utf8').on('data', collect)
    server.on('close', () => reject(new Error(output)))
  })
}

await t.test('the server prints three views, with curl lines that work', async (t) => {
  const output = await startServer(t, '0')
  t.match(output, /^The staff directory is at http:\/\/127\.0\.0\.1:[1-9]/)
  t.strictSame(output.match(/(?<=as ).*(?= gets it)/g), [
    'an anonymous caller',
    'a member',
    'an admin'
  ])
  const printed = output.match(/(?<=^ {2})\{.*/gm)
  t.strictSame(parseLines(printed.join('\n')), [PUBLIC, FOR_MEMBER, FOR_ADMIN])

  const skip = spawnSync('sh', ['-c', 'curl --version']).status !== 0 && 'needs sh and curl'
  await t.test('pasted into a shell', { skip }, async (t) => {
    const replies = []
    for (const line of output.match(/curl .*/g)) {
      const env = { ...process.env, no_proxy: '127.0.0.1' }
      replies.push((await run('sh', ['-c', line], { env })).stdout)
    }
    t.strictSame(replies.slice(0, 3), printed)
    const [list, departments, changed, exported] = replies.slice(3).map(parseLines)
    t.strictSame(idsWith('salary', list[0]), [2])
    t.strictSame(departments[0].teams, [{ name: 'Rockets', staff: [{ name: 'Max Sample' }] }])
    t.has(changed[0], { homePhone: '555-0199', salary: 70000 })
    t.strictSame([exported.length, exported[2]], [6, PUBLIC])
  })
})

await t.test('the server moves to a free port if the default is taken', async (t) => {
  const occupier = createServer().listen(3000, '127.0.0.1')
  t.teardown(() => occupier.close())
  // If another program has the port already, that serves as well.
  await once(occupier, 'listening').catch((error) => t.equal(error.code, 'EADDRINUSE'))
  const { origin, port } = new URL((await startServer(t, undefined)).match(/http:[^,]+/)[0])
  t.not(port, '3000')
  if (port !== '3000') t.strictSame(await (await fetch(`${origin}/people/3`)).json(), PUBLIC)
})
