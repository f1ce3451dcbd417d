import assert from 'node:assert/strict'
import { Agent, get } from 'node:http'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'
import * as z from 'zod'
import {
  elapsed,
  interleave,
  liveMemory,
  memoryWhileReading,
  printFigure,
  printRatios,
  ratiosOf
} from './measure.js'
import { makeRow, User, views } from './models.js'

const FLAT_MB = 5
const STREAMED_ROWS = 2_000_000

const names = Array.from({ length: 30 }, (_, index) => `n${index}`)
const value = Object.fromEntries(names.map((name) => [name, name]))

/** A different subset of the names for each number: multiplying by an odd number repeats none. */
const subset = (number) => names.filter((_, bit) => (Math.imul(number + 1, 0x2545f491) >> bit) & 1)

const many = defineViews(Object.fromEntries(names.map((name) => [name, []])))
const Marked = Type.Object(
  Object.fromEntries(names.map((name) => [name, many.field(Type.String(), name)]))
)
const MarkedInZod = z.object(
  Object.fromEntries(names.map((name) => [name, many.field(z.string(), name)]))
)

const Expandable = Type.Object(
  Object.fromEntries(
    names.map((name) => [name, many.field(Type.String(), { read: true, expand: true })])
  )
)

const app = Fastify()
app.register(async (scope) => {
  await scope.register(fastifyViews, {
    views: many,
    resolve: (request) => request.query.views?.split(',') ?? '*'
  })
  scope.get('/', { schema: { response: { 200: Marked } }, view: { fields: true } }, () => value)
  scope.get('/expandable', { schema: { response: { 200: Expandable } } }, () => value)
  const keysOfBody = ({ body }) => Object.keys(body)
  scope.post('/typebox', { schema: { body: Marked } }, keysOfBody)
  scope.post('/zod', { schema: { body: MarkedInZod } }, keysOfBody)
})
app.register(async (scope) => {
  await scope.register(fastifyViews, { views, defaultView: 'member' })
  scope.get('/rows', { schema: { response: { 200: Type.Array(User) } } }, async function* () {
    const row = makeRow(1)
    for (let id = 0; id < STREAMED_ROWS; id++) yield { ...row, id }
  })
})
const origin = await app.listen({ host: '127.0.0.1', port: 0 })
const agent = new Agent({ keepAlive: true })
const open = (path) =>
  new Promise((resolve, reject) => get(origin + path, { agent }, resolve).on('error', reject))

/** Asks for `count` subsets, and checks each reply. */
async function ask(parameter, count, next) {
  const path = parameter === 'expand' ? '/expandable' : '/'
  for (let sent = 0; sent < count; sent++) {
    const chosen = subset(next())
    const reply = await open(`${path}?${parameter}=${chosen}`)
    assert.deepEqual(Object.keys(JSON.parse((await reply.toArray()).join(''))), chosen)
  }
}

async function post(path, count, next) {
  for (let sent = 0; sent < count; sent++) {
    const chosen = subset(next())
    const reply = await app.inject({ method: 'POST', url: `${path}?views=${chosen}`, body: value })
    assert.deepEqual(reply.json(), chosen)
  }
}

async function growthDuring(work) {
  const before = liveMemory()
  await work()
  return liveMemory() - before
}

let number = 0
const fresh = () => number++

for (const parameter of ['fields', 'expand']) {
  console.log(`20,000 different ?${parameter}= selections`)
  await ask(parameter, 3000, fresh)
  let times
  const growth = await growthDuring(async () => {
    const sides = {
      same: () => elapsed(() => ask(parameter, 1000, () => 0)),
      different: () => elapsed(() => ask(parameter, 1000, fresh))
    }
    times = await interleave(sides, 20)
  })
  printRatios('speed, over one repeated selection', ratiosOf(times.same, times.different), {
    atLeast: 0.5
  })
  printFigure('growth of live memory', growth, FLAT_MB)
}

console.log('30 views held in 10,000 different combinations')
printFigure(
  'growth during the first 2,000, as caches fill',
  await growthDuring(() => ask('views', 2000, fresh)),
  20
)
printFigure(
  'growth during 10,000 more',
  await growthDuring(() => ask('views', 10_000, fresh)),
  FLAT_MB
)

for (const [library, path] of Object.entries({ TypeBox: '/typebox', Zod: '/zod' })) {
  console.log(`A marked ${library} body, and 30 views`)
  const rotating = () => fresh() % 300
  printFigure(
    'growth during 2,000 combinations, as caches fill',
    await growthDuring(() => post(path, 2000, fresh)),
    30
  )
  // A rotation can add a cache's worth of validators, which the new combinations then free again.
  await post(path, 600, rotating)
  printFigure(
    'growth during 3,000 requests in 300 combinations',
    await growthDuring(() => post(path, 3000, rotating)),
    FLAT_MB
  )
  printFigure(
    'growth during 3,000 new combinations',
    await growthDuring(() => post(path, 3000, fresh)),
    FLAT_MB
  )
}

console.log('A stream of 2 million rows')
const { peak, bytes } = await memoryWhileReading(() => open('/rows'), 2 ** 25)
assert.ok(bytes > STREAMED_ROWS * 100)
printFigure('most live memory added', peak, 20)

agent.destroy()
await app.close()
