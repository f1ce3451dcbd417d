import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import fastJson from 'fast-json-stringify-8'
import Fastify from 'fastify'
import fastifyViews from 'fastify-json-views'
import { compare, elapsed, interleave, printRatios, ratiosOf } from './measure.js'
import { makeRow, makeRows, makeUser, views, visible } from './models.js'

// The caller is an admin of one company, a member of another, and has no role in the third.
const roles = { 0: 'admin', 1: 'member' }
const rowsOf = (count) => makeRows(count, (id) => ({ ...makeRow(id), companyId: id % 3 }))
const Person = makeUser({ companyId: Type.Integer() })
const scope = { scoped: true, grants: ['member', 'admin'] }
const Scoped = views.model(Person, { ...scope, grant: (row, held) => held[row.companyId] })

const byHand = fastJson(
  Type.Array(
    Type.Object({
      ...visible(),
      email: Type.Optional(Type.String()),
      salary: Type.Optional(Type.Integer()),
      notes: Type.Optional(Type.String()),
      companyId: Type.Integer()
    })
  )
)

function forRole(row, role) {
  return {
    id: row.id,
    firstName: row.firstName,
    lastName: row.lastName,
    email: role === undefined ? undefined : row.email,
    title: row.title,
    active: row.active,
    score: row.score,
    createdAt: row.createdAt,
    salary: role === 'admin' ? row.salary : undefined,
    notes: role === 'admin' ? row.notes : undefined,
    companyId: row.companyId
  }
}

const rows = rowsOf(100)
const writer = views.writer(Type.Array(Scoped), 'admin')
await compare(
  '100 rows of three tenants',
  {
    'a map and a schema written by hand': () =>
      byHand(rows.map((row) => forRole(row, roles[row.companyId]))),
    views: () => writer.stringify(rows, roles)
  },
  { atMost: 1.2 }
)

let batches = []
const Loaded = views.model(Person, {
  ...scope,
  loadGrant: async (all) => batches.push(all.length) && all.map((row) => roles[row.companyId])
})
const List = Type.Array(Loaded)
const lists = new Map([100, 1000, 10_000].map((count) => [String(count), rowsOf(count)]))
const app = Fastify({ bodyLimit: 2 ** 23 })
await app.register(fastifyViews, { views })
const replying = { schema: { response: { 200: List } } }
app.get('/list/:count', replying, ({ params }) => lists.get(params.count))
app.get('/stream/:count', replying, ({ params }) => Readable.from(lists.get(params.count)))
app.put('/', { schema: { body: List }, view: { stored: ({ body }) => body } }, () => '')

console.log('Calls of loadGrant')
for (const [count, list] of lists) {
  for (const kind of ['list', 'stream']) {
    batches = []
    assert.equal((await app.inject(`/${kind}/${count}`)).body, writer.stringify(list, roles))
    const verdict = kind === 'list' ? (batches.length === 1 ? '= 1 met' : '= 1 MISSED') : ''
    const figure = `${batches.length}, of up to ${Math.max(...batches)} rows`
    console.log(
      `  ${`a ${kind} of ${count} rows`.padEnd(52)}${figure.padEnd(26)}${verdict}`.trimEnd()
    )
  }
}

const updating = (count) => {
  const payload = JSON.stringify(lists.get(count))
  const request = {
    method: 'PUT',
    url: '/',
    payload,
    headers: { 'content-type': 'application/json' }
  }
  return () => elapsed(async () => assert.equal((await app.inject(request)).statusCode, 200))
}
const times = await interleave({ small: updating('1000'), large: updating('10000') }, 21)
console.log('A list body of three tenants: time, over that for 1,000 items')
printRatios('10,000 items', ratiosOf(times.large, times.small), { atMost: 13 })
