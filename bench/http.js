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

const SIDES = ['plain', 'views', 'hooks']
const rates = cases.map(() => Object.fromEntries(SIDES.map((side) => [side, []])))
for (let set = 0; set < SETS; set++) {
  const servers = await Promise.all(SIDES.map(start))
  try {
    for (const [index, [, request]] of cases.entries()) {
      const { path, method, body } = request
      const replies = await Promise.all(
        servers.map(({ origin }) => fetch(origin + path, { method, body, headers }))
      )
      assert.equal(new Set(await Promise.all(replies.map((reply) => reply.text()))).size, 1)
      const samplers = Object.fromEntries(
        SIDES.map((side, at) => [side, () => rate(servers[at].origin, request)])
      )
      await interleave(samplers, 2)
      const samples = await interleave(samplers, ROUNDS)
      for (const side of SIDES) rates[index][side].push(...samples[side])
    }
  } finally {
    for (const { child } of servers) child.disconnect()
  }
}
console.log(
  'HTTP on loopback: requests per second, over plain Fastify with a schema written by hand'
)
for (const [index, [name, , atLeast]] of cases.entries()) {
  const { plain, views, hooks } = rates[index]
  printRatios(name, ratiosOf(views, plain), { atLeast })
  if (atLeast > 0) printRatios('  plain Fastify with empty hooks and Vary', ratiosOf(hooks, plain))
}
