import assert from 'node:assert/strict'
import { loadEvents, marked, PRIVATE_KEYS } from '../test/fixtures/github.js'
import { interleave, printRatios, ratiosOf, timer } from './measure.js'
import { views } from './models.js'

const writers = new Map()
const events = loadEvents().map(({ ref, payload }) => {
  if (!writers.has(ref)) {
    writers.set(ref, views.writer({ definitions: marked.definitions, $ref: ref }, 'public'))
  }
  return { payload, writer: writers.get(ref) }
})
const anyEvent = views.writer(marked, 'public')

// JSON.stringify cannot narrow, so each event's schema is checked against the union of all.
for (const { payload, writer } of events) {
  assert.deepEqual(anyEvent.project(payload), writer.project(payload))
  for (const key of PRIVATE_KEYS) assert.equal(writer.project(payload).sender?.[key], undefined)
}

/** What a copy costs even when it hides and checks nothing. */
function bareCopy(value) {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(bareCopy)
  const copy = { ...value }
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = bareCopy(copy[key])
  return copy
}

const overAll = (stringify) =>
  timer(() =>
    String(events.reduce((bytes, event) => bytes + Buffer.byteLength(stringify(event)), 0))
  )
const sides = {
  baseline: overAll(({ payload }) => JSON.stringify(payload)),
  "views, with each event's schema": overAll(({ payload, writer }) => writer.stringify(payload)),
  'a bare copy, then JSON.stringify': overAll(({ payload }) => JSON.stringify(bareCopy(payload)))
}
// There is much generated code, and it takes a while to get hot.
await interleave(sides, 60)
const { baseline, ...times } = await interleave(sides, 41)
// From Node 25 on, `JSON.stringify` is so fast that any copy would miss this target.
const target = parseInt(process.versions.node, 10) < 25 ? { atMost: 1.35 } : {}
console.log(`GitHub's ${events.length} webhook payloads as public: time, over JSON.stringify`)
for (const [name, samples] of Object.entries(times)) {
  printRatios(name, ratiosOf(samples, baseline), name.startsWith('views') ? target : {})
}
