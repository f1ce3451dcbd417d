import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'
import { elapsed, interleave, liveMemory, printRatios, ratiosOf, timer } from './measure.js'
import { makeRows, User, views } from './models.js'

const range = (count) => Array.from({ length: count }, (_, index) => index)
let serial = 0

/** Views of which each extends the one before. */
const chainOf = (count) =>
  defineViews(
    Object.fromEntries(range(count).map((index) => [`v${index}`, index ? [`v${index - 1}`] : []]))
  )

/** New keys each time, or the engine would find the generated code in its own cache. */
function modelOf(fields, mark) {
  const prefix = `m${serial++}f`
  return Type.Object(
    Object.fromEntries(
      range(fields).map((index) => [prefix + index, Type.Optional(mark(Type.String(), index))])
    )
  )
}

/** Makes the models, and gives what starts an app with them and calls each route. */
function starting(routes) {
  const views = chainOf(8)
  const models = range(routes / 10).map(() =>
    modelOf(12, (schema, index) => views.field(schema, `v${index % 8}`))
  )
  return async () => {
    const app = Fastify()
    await app.register(fastifyViews, { views, resolve: () => 'v7' })
    for (const index of range(routes)) {
      app.get(
        `/r${index}`,
        { schema: { response: { 200: models[index % models.length] } } },
        () => ({})
      )
    }
    await app.ready()
    for (const index of range(routes)) await app.inject(`/r${index}`)
    return app
  }
}

/** Compiles a writer for each view, over a model with a field or more for each. */
function compiling(fields, viewCount) {
  const views = chainOf(viewCount)
  const model = modelOf(fields, (schema, index) => views.field(schema, `v${index % viewCount}`))
  return () =>
    range(viewCount).map((index) => [views.writer(model, `v${index}`).stringify({}), model, views])
}

function writing(count) {
  const [writer, rows] = [views.writer(Type.Array(User), 'member'), makeRows(count)]
  return () => {
    const text = writer.stringify(rows)
    Buffer.byteLength(text)
    return text
  }
}

/** The cost of one of `works`. Ten small ones run in a row, and so meet as many collections as a large one. */
async function costOf(works, times) {
  const before = liveMemory()
  const kept = []
  const spent = await elapsed(async () => {
    for (const work of works) kept.push(await work())
  })
  const memory = (liveMemory() - before) / kept.length
  return { time: times ? times() : spent / works.length, memory }
}

const dimensions = {
  'rows, 1,000 to 10,000': (scale) => writing(1000 * scale),
  'fields, 100 to 1,000': (scale) => compiling(100 * scale, 4),
  'routes, 100 to 1,000': (scale) => starting(100 * scale),
  'views, 10 to 100': (scale) => compiling(100, 10 * scale)
}
console.log('Ten times as many: time and live memory, over the smaller case')
for (const [label, prepare] of Object.entries(dimensions)) {
  const sampler = (scale) => {
    const times = label.startsWith('rows') && timer(prepare(scale))
    return () =>
      costOf(
        range(10 / scale).map(() => prepare(scale)),
        times
      )
  }
  const { small, large } = await interleave({ small: sampler(1), large: sampler(10) }, 9)
  for (const cost of ['time', 'memory']) {
    const [over, under] = [large, small].map((samples) => samples.map((sample) => sample[cost]))
    printRatios(`${label}: ${cost}`, ratiosOf(over, under), { atMost: 13 })
  }
}
