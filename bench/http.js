import assert from 'node:assert/strict'
import { fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import autocannon from 'autocannon'
import { unionBody, wideBody } from './bodies.js'
import { interleave, printRatios, ratiosOf } from './measure.js'
import { makeRow, MemberUser } from './models.js'

// One process can be luckier than another for its whole life, so each side gets several.
const SETS = +(process.env.SETS ?? 7)
const ROUNDS = 7
const WARM_UP_ROUNDS = 10
const SIDES = ['plain', 'hooks', 'views']

const headers = { authorization: 'USER', 'content-type': 'application/json' }
const get = (path, amount) => ({ path, amount })
const post = (path, body, amount) => ({ path, amount, method: 'POST', body: JSON.stringify(body) })
const smallBody = JSON.parse(JSON.stringify(makeRow(1), Object.keys(MemberUser.properties)))

const cases = [
  ['a small GET, with the view from auth', get('/one', 2500), { atMost: 1.05, byHand: true }],
  ['the same, with 100 objects', get('/hundred', 600), { atMost: 1.05, byHand: true }],
  [
    'a small POST, with a marked body',
    post('/body', smallBody, 2000),
    { atMost: 1.05, byHand: true }
  ],
  ['a body of 100 items with 500 fields each', post('/wide', wideBody, 10), { atMost: 1.5 }],
  ['a body of 100 items of an untagged union', post('/union', unionBody, 400), { atMost: 1.5 }],
  ['a route that the plugin does not handle', get('/unhandled', 2500), {}]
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

async function cpuTimeOf(child) {
  child.send('cpu')
  const [{ user, system }] = await once(child, 'message')
  return user + system
}

/** The server's CPU time for some requests. */
async function cost({ child, origin }, { path, ...request }) {
  const before = await cpuTimeOf(child)
  const result = await autocannon({
    url: origin + path,
    headers,
    connections: 10,
    sampleInt: 20,
    ...request
  })
  assert.equal(result.non2xx + result.errors, 0)
  return ((await cpuTimeOf(child)) - before) / result['2xx']
}

async function costsOn(servers, request) {
  const { path, method, body } = request
  const texts = await Promise.all(
    servers.map(async ({ origin }) =>
      (await fetch(origin + path, { method, body, headers })).text()
    )
  )
  assert.equal(new Set(texts).size, 1)
  for (const server of servers) {
    await cost(server, { ...request, amount: request.amount * WARM_UP_ROUNDS })
  }
  const samplers = servers.map((server) => [server.side, () => cost(server, request)])
  return interleave(Object.fromEntries(samplers), ROUNDS)
}

const isPinned = pin(process.pid, '1') && pin(process.pid, '0')
const results = cases.map(() => ({ views: [], hooks: [] }))
for (let set = 0; set < SETS; set++) {
  const servers = await Promise.all(SIDES.map(start))
  try {
    for (const [index, [, request, { byHand }]] of cases.entries()) {
      const used = servers.filter(({ side }) => byHand || side !== 'hooks')
      const { plain, ...others } = await costsOn(used, request)
      for (const [side, costs] of Object.entries(others)) {
        results[index][side].push(...ratiosOf(costs, plain))
      }
    }
  } finally {
    for (const { child } of servers) child.disconnect()
  }
}
console.log(
  "HTTP on loopback: the server's CPU time, over plain Fastify with a schema written by hand"
)
if (!isPinned) console.log('  The client and the servers could not be kept on separate cores.')
for (const [index, [name, , { atMost, byHand }]] of cases.entries()) {
  const { views, hooks } = results[index]
  printRatios(name, views, { atMost })
  if (byHand) printRatios('  plain Fastify, with the role switch by hand', hooks)
}
