import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { get } from 'node:http'
import { pipeline, Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import { stringify } from 'csv-stringify'
import { stringify as stringifySync } from 'csv-stringify/sync'
import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'
import { csv } from 'fastify-json-views/formats'
import {
  elapsed,
  interleave,
  memoryWhileReading,
  printFigure,
  printRatios,
  ratiosOf
} from './measure.js'

const ROWS = 1_000_000
const ROUNDS = 5
const BATCH = 500

const views = defineViews({ member: [], admin: ['member'] })
const Person = Type.Object({
  id: Type.Integer(),
  name: Type.String(),
  email: Type.String(),
  active: Type.Boolean(),
  balance: Type.Number(),
  address: Type.Object({ city: Type.String(), street: views.field(Type.String(), 'admin') }),
  salary: views.field(Type.Integer(), 'admin')
})

const records = Array.from({ length: 1000 }, (_, id) => ({
  id,
  name: id % 10 === 0 ? `Müller, "Zoë" ${id}` : `Person ${id}`,
  email: `person${id}@example.com`,
  active: id % 2 === 0,
  balance: id / 4 - 100,
  address: { city: 'Zürich', street: 'Main Street' },
  salary: 90000
}))
/** What the view is sent, as the library's fastest input. */
const ready = records.map((it) => [
  it.id,
  it.name,
  it.email,
  it.active,
  it.balance,
  it.address.city
])
const header = ['id', 'name', 'email', 'active', 'balance', 'address.city']
const options = {
  record_delimiter: '\r\n',
  quote_record_delimiter: true,
  escape_formulas: true,
  cast: { boolean: String }
}

async function* repeating(rows) {
  for (let index = 0; index < ROWS; index++) yield rows[index % rows.length]
}

async function* inBatches(rows) {
  let batch = [header]
  for await (const row of rows) {
    if (batch.push(row) < BATCH) continue
    yield stringifySync(batch, options)
    batch = []
  }
  yield stringifySync(batch, options)
}

const app = Fastify()
app.get('/stream', () =>
  pipeline(repeating(ready), stringify({ ...options, columns: header, header: true }), () => {})
)
app.get('/batches', () => Readable.from(inBatches(repeating(ready)), { objectMode: false }))
app.register(async (scope) => {
  await scope.register(fastifyViews, { views, defaultView: 'member', formats: [csv()] })
  scope.get('/views', { schema: { response: { 200: Type.Array(Person) } } }, () =>
    repeating(records)
  )
})
const origin = await app.listen({ host: '127.0.0.1', port: 0 })

function open(side) {
  const url = `${origin}/${side}?format=csv`
  return new Promise((resolve, reject) => get(url, { agent: false }, resolve).on('error', reject))
}

async function download(side, onChunk = () => {}) {
  for await (const chunk of await open(side)) onChunk(chunk)
}

const sides = ['views', 'stream', 'batches']
const digests = new Set()
for (const side of sides) {
  const hash = createHash('sha256')
  await download(side, (chunk) => hash.update(chunk))
  digests.add(hash.digest('hex'))
}
assert.equal(digests.size, 1, 'all sides send the same text')

console.log('A CSV stream of a million rows: time, over csv-stringify on rows that are ready')
const samplers = sides.map((side) => [side, () => elapsed(() => download(side))])
const times = await interleave(Object.fromEntries(samplers), ROUNDS)
printRatios("over the library's stream", ratiosOf(times.views, times.stream), { atMost: 1.3 })
printRatios(
  `over its synchronous call, ${BATCH} rows at a time`,
  ratiosOf(times.views, times.batches),
  { atMost: 1.3 }
)

const { peak } = await memoryWhileReading(() => open('views'), 2 ** 23)
printFigure('most live memory added', peak, 20)

await app.close()
