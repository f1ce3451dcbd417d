import assert from 'node:assert/strict'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews from 'fastify-json-views'
import { elapsed, interleave, median, printRatios, ratiosOf } from './measure.js'
import { views } from './models.js'

const line = Type.Object({
  id: views.field(Type.Integer(), { write: false }),
  text: Type.String(),
  cost: views.field(Type.Integer(), 'admin')
})
const scope = { scoped: true, grants: ['member', 'admin'], grant: ({ role }) => role }
const orderOf = (rules) =>
  Type.Object({ lines: Type.Array(views.model(line, { key: 'id', ...rules })) })

const recordOf = (count) => ({
  lines: Array.from({ length: count }, (_, id) => {
    return { id, text: `line ${id}`, cost: id, role: id % 2 ? 'member' : 'admin' }
  })
})
const records = { 1000: recordOf(1000), 10_000: recordOf(10_000) }

const app = Fastify({ bodyLimit: 2 ** 23 })
await app.register(fastifyViews, { views, resolve: () => 'member' })
const view = { merge: true, partial: true, stored: ({ params }) => records[params.count] }
const lastLine = ({ body }) => JSON.stringify(body.lines.at(-1))
app.patch('/plain/:count', { schema: { body: orderOf({}) }, view }, lastLine)
app.patch('/scoped/:count', { schema: { body: orderOf(scope) }, view }, lastLine)

const replacing = ({ lines }) => [
  'application/json',
  { lines: lines.map(({ id }) => ({ id, text: 'edited' })).reverse() }
]
const patching = () => [
  'application/json-patch+json',
  [
    { op: 'replace', path: '/lines/0/text', value: 'edited' },
    { op: 'move', from: '/lines/0', path: '/lines/-' }
  ]
]

function merging(model, count, requestFor) {
  const [type, body] = requestFor(records[count])
  const payload = JSON.stringify(body)
  const request = {
    method: 'PATCH',
    url: `/${model}/${count}`,
    headers: { 'content-type': type },
    payload
  }
  const expected = JSON.stringify({ ...records[count].lines[0], text: 'edited' })
  return () => elapsed(async () => assert.equal((await app.inject(request)).body, expected))
}

console.log('Merging a list of 10,000 keyed items: time, over that for 1,000')
for (const [name, model, requestFor] of [
  ['a request that edits and moves every item', 'plain', replacing],
  ['the same, with a scoped grant on each item', 'scoped', replacing],
  ['a JSON Patch of one item', 'plain', patching]
]) {
  const sides = {
    small: merging(model, 1000, requestFor),
    large: merging(model, 10_000, requestFor)
  }
  const times = await interleave(sides, 21)
  printRatios(name, ratiosOf(times.large, times.small), { atMost: 13 })
  console.log(`    ${median(times.large).toFixed(0)} ms for 10,000`)
}
