import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import autocannon from 'autocannon'
import { interleave, printRatios, ratiosOf } from './measure.js'
import { makeRow, MemberUser } from './models.js'

// One process can be luckier than another for its whole life, so each side gets several.
const SETS = 6
const ROUNDS = 5

const headers = { authorization: 'USER', 'content-type': 'application/json' }
const body = JSON.stringify(makeRow(1), Object.keys(MemberUser.properties))
const cases = [
  ['view from auth, one object', { path: '/one', amount: 10_000 }, 0.96],
  ['view from auth, 100 objects', { path: '/hundred', amount: 2000 }, 0.96],
  ['a body narrowed and validated', { path: '/body', method: 'POST', body, amount: 8000 }, 0.9],
  ['a route that the plugin does not handle', { path: '/unhandled', amount: 10_000 }, 0]
]

async function start(side) {
  const child = fork(new URL('http-server.js', import.meta.url), [side])
  const [origin] = await once(child, 'message')
  return { child, origin }
}

async function rate(origin, { path, ...request }) {
  let first, last
  const run = autocannon({
    url: origin + path,
    headers,
    connections: 10,
    pipelining: 10,
    sampleInt: 20,
    ...request
  })
  run.on('response', () => {
    last = performance.now()
    first ??= last
  })
  const result = await run
  assert.equal(result.non2xx + result.errors, 0)
  return result['2xx'] / (last - first)
}

async function microseconds(child, { path, method = 'GET', body = '', amount }) {
  const lines = Object.entries({ host: 'localhost', ...headers, 'content-length': body.length })
  const head = [`${method} ${path} HTTP/1.1`, ...lines.map((line) => line.join(': '))].join('\r\n')
  child.send({ text: `${head}\r\n\r\n${body}`, batches: amount / 20 })
  return (await once(child, 'message'))[0]
}

const results = cases.map(() => ({ ratios: [], added: [] }))
for (let set = 0; set < SETS; set++) {
  const [plain, views] = await Promise.all(['plain', 'views'].map(start))
  const sample = async (measure) => {
    const samplers = { plain: () => measure(plain), views: () => measure(views) }
    await interleave(samplers, 2)
    return interleave(samplers, ROUNDS)
  }
  try {
    for (const [index, [, request]] of cases.entries()) {
      const { path, method, body } = request
      const texts = [plain, views].map(async ({ origin }) =>
        (await fetch(origin + path, { method, body, headers })).text()
      )
      assert.equal(await texts[1], await texts[0])
      const rates = await sample(({ origin }) => rate(origin, request))
      results[index].ratios.push(...ratiosOf(rates.views, rates.plain))
      const times = await sample(({ child }) => microseconds(child, request))
      // A rate is in requests per millisecond.
      const shares = times.views.map(
        (time, round) => ((time - times.plain[round]) * rates.plain[round]) / 1000
      )
      results[index].added.push(...shares)
    }
  } finally {
    for (const { child } of [plain, views]) child.disconnect()
  }
}
console.log(
  'HTTP on loopback: requests per second, over plain Fastify with a schema written by hand'
)
for (const [index, [name, , atLeast]] of cases.entries()) {
  printRatios(name, results[index].ratios, { atLeast })
  printRatios("  the server's added work, over a plain request", results[index].added)
}
