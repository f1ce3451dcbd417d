import assert from 'node:assert/strict'
import { fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import autocannon from 'autocannon'
import { interleave, median, printRatios, ratiosOf } from './measure.js'
import { makeRow, MemberUser } from './models.js'

// One process can be luckier than another for its whole life, so each side gets several.
const SETS = 11
const ROUNDS = 7
const WARM_UP_ROUNDS = 10
/** How far the plugin may fall behind the role switch that is written by hand. */
const ALLOWANCE = 0.05
const SIDES = ['plain', 'hooks', 'views']

const headers = { authorization: 'USER', 'content-type': 'application/json' }
const body = JSON.stringify(makeRow(1), Object.keys(MemberUser.properties))
const one = { path: '/one', amount: 2500 }
const posted = { path: '/body', method: 'POST', body, amount: 2000 }
const cases = [
  ['view from auth, one object', one],
  ['view from auth, 100 objects', { path: '/hundred', amount: 600 }],
  ['a body narrowed and validated', posted],
  ['a route that the plugin does not handle', { ...one, path: '/unhandled' }]
]

/** Keeps the client and the servers off each other's core, where the system has `taskset`. */
function pin(pid, core) {
  return (
    spawnSync('taskset', ['--all-tasks', '--cpu-list', '--pid', core, String(pid)]).status === 0
  )
}

async function start(side) {
  const child = fork(new URL('http-server.js', import.meta.url), [side])
  pin(child.pid, '1')
  const [origin] = await once(child, 'message')
  return { side, child, origin }
}

async function rate(origin, { path, ...request }) {
  let first, last
  const run = autocannon({
    url: origin + path,
    headers,
    connections: 10,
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

async function ratesOn(servers, request) {
  const { path, method, body } = request
  const texts = await Promise.all(
    servers.map(async ({ origin }) =>
      (await fetch(origin + path, { method, body, headers })).text()
    )
  )
  assert.equal(new Set(texts).size, 1)
  for (const { origin } of servers) {
    await rate(origin, { ...request, amount: request.amount * WARM_UP_ROUNDS })
  }
  const samplers = servers.map(({ side, origin }) => [side, () => rate(origin, request)])
  return interleave(Object.fromEntries(samplers), ROUNDS)
}

const isPinned = pin(process.pid, '1') && pin(process.pid, '0')
const results = cases.map(() => ({ views: [], hooks: [] }))
for (let set = 0; set < SETS; set++) {
  const servers = await Promise.all(SIDES.map(start))
  try {
    for (const [index, [, request]] of cases.entries()) {
      const { plain, ...others } = await ratesOn(servers, request)
      for (const [side, rates] of Object.entries(others)) {
        results[index][side].push(...ratiosOf(rates, plain))
      }
    }
  } finally {
    for (const { child } of servers) child.disconnect()
  }
}
console.log(
  'HTTP on loopback: requests per second, over plain Fastify with a schema written by hand'
)
if (!isPinned) console.log('  The client and the servers could not be kept on separate cores.')
for (const [index, [name]] of cases.entries()) {
  const { views, hooks } = results[index]
  printRatios(name, views, { atLeast: Number((median(hooks) - ALLOWANCE).toFixed(2)) })
  printRatios('  plain Fastify, with the role switch by hand', hooks)
}
