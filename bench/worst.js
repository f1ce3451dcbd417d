// Each worst case runs in a process of its own, under a cap on its heap and on its time.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import multipart from '@fastify/multipart'
import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'
import { validatorCompiler } from 'fastify-type-provider-zod'
import { elapsed, interleave, median, printRatios, ratiosOf } from './measure.js'
import { cases } from './worst-cases.js'

const HEAP_MB = 256
const SECONDS = 120
const ROUNDS = 11
/** Ten times the usual size is just below Fastify's default limit for a body. */
const USUAL_BYTES = 100_000
const MAX_REFUSAL_BYTES = 64 * 1024

async function serve({ route, view, isZod, isUpload, isEchoed }, hasViews) {
  const views = defineViews({ admin: [] })
  const app = Fastify()
  if (isZod) app.setValidatorCompiler(validatorCompiler)
  if (isUpload) {
    await app.register(multipart, { attachFieldsToBody: true, limits: { parts: 20_000 } })
  }
  if (hasViews) await app.register(fastifyViews, { views, resolve: (request) => request.user })
  const options = hasViews
    ? { ...route((schema) => views.field(schema, 'admin'), views.keyOf), view }
    : route(
        (schema) => schema,
        () => ({ type: 'string' })
      )
  app.post('/', options, (request) => (isEchoed ? request.body : ''))
  await app.ready()
  return { app }
}

function requestOf({ body, query, isUpload }, size) {
  if (query) return { method: 'POST', url: `/?${query(size)}` }
  const type = isUpload ? 'multipart/form-data; boundary=b' : 'application/json'
  const payload = isUpload ? body(size) : JSON.stringify(body(size))
  return { method: 'POST', url: '/', payload, headers: { 'content-type': type } }
}

async function measure(name) {
  const worst = cases[name]
  const [{ app: plain }, { app: ours }] = [await serve(worst, false), await serve(worst, true)]
  const [usual, large] = [1, 10].map((factor) => requestOf(worst, USUAL_BYTES * factor))
  for (const request of [usual, large]) {
    const reply = await ours.inject(request)
    assert.equal(reply.statusCode, worst.status ?? 200, reply.body.slice(0, 200))
    if (worst.status) assert.ok(reply.rawPayload.length <= MAX_REFUSAL_BYTES, 'a short refusal')
  }
  const timed = (app, request) => () => elapsed(() => app.inject(request))
  const times = await interleave(
    {
      plainUsual: timed(plain, usual),
      plainLarge: timed(plain, large),
      usual: timed(ours, usual),
      large: timed(ours, large)
    },
    ROUNDS
  )
  printRatios('time, over plain Fastify', ratiosOf(times.usual, times.plainUsual))
  printRatios('the same, at ten times the size', ratiosOf(times.large, times.plainLarge))
  printRatios('ten times the size, over the usual', ratiosOf(times.large, times.usual), {
    atMost: 20
  })
  const [own, other] = [times.large, times.plainLarge].map((all) => median(all).toFixed(0))
  console.log(`  ten times the size takes ${own} ms, and ${other} ms in plain Fastify`)
}

const [only] = process.argv.slice(2)
if (only) await measure(only)
else {
  console.log(`Worst cases of 100 KB and 1 MB, each within ${HEAP_MB} MB of heap and ${SECONDS} s`)
  for (const name of Object.keys(cases)) {
    console.log(name)
    const { status } = spawnSync(
      process.execPath,
      [`--max-old-space-size=${HEAP_MB}`, import.meta.filename, name],
      { stdio: 'inherit', timeout: SECONDS * 1000, killSignal: 'SIGKILL' }
    )
    if (status === 0) continue
    console.log('  FAILED: it passed a cap, or gave a wrong answer')
    process.exitCode = 1
  }
}
