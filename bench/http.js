import assert from 'node:assert/strict'
import { fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { unionBody, wideBody } from './bodies.js'
import { clientFor } from './client.js'
import { interleave, printRatios, ratiosOf } from './measure.js'
import { makeRow, MemberUser } from './models.js'

// One process can be luckier than another for its whole life, so each side gets several.
const SETS = 7
const ROUNDS = 21
const WARM_UP_ROUNDS = 30
const SIDES = ['plain', 'hooks', 'views']

const smallBody = JSON.stringify(makeRow(1), Object.keys(MemberUser.properties))

/** `times` is how often each connection sends the request in one round. */
const cases = [
  {
    name: 'a small GET, with the view from auth',
    path: '/one',
    times: 100,
    atMost: 1.05,
    byHand: true
  },
  // This can be below 1, because Fastify does not use fast-json-stringify's native mechanism.
  { name: 'the same, with 100 objects', path: '/hundred', times: 20, byHand: true },
  {
    name: 'a small POST, with a marked body',
    path: '/body',
    body: smallBody,
    times: 100,
    atMost: 1.05,
    byHand: true
  },
  {
    name: 'a body of 100 items with 500 fields each',
    path: '/wide',
    body: JSON.stringify(wideBody),
    times: 1,
    atMost: 1.5
  },
  // An item is matched against every branch, copied, validated on a second copy and compared with
  // the first, so that no coercion moves it into a branch that hides one of its keys.
  {
    name: 'a body of 100 items of an untagged union',
    path: '/union',
    body: JSON.stringify(unionBody),
    times: 20,
    atMost: 1.5
  },
  { name: 'a route that the plugin does not handle', path: '/unhandled', times: 100 }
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
  const [port] = await once(child, 'message')
  return { side, child, port }
}

async function cpuTimeOf(child) {
  child.send('cpu')
  const [{ user, system }] = await once(child, 'message')
  return user + system
}

async function costsOn(servers, request) {
  const clients = await Promise.all(servers.map(({ port }) => clientFor(port, request)))
  assert.equal(new Set(clients.map(({ body }) => body)).size, 1)
  for (const client of clients) await client.send(request.times * WARM_UP_ROUNDS)
  const samplers = servers.map(({ side, child }, index) => [
    side,
    async () => {
      const before = await cpuTimeOf(child)
      await clients[index].send(request.times)
      return (await cpuTimeOf(child)) - before
    }
  ])
  const costs = await interleave(Object.fromEntries(samplers), ROUNDS)
  for (const client of clients) client.close()
  return costs
}

const isPinned = pin(process.pid, '1') && pin(process.pid, '0')
const results = cases.map(() => ({ views: [], hooks: [] }))
for (let set = 0; set < SETS; set++) {
  const servers = await Promise.all(SIDES.map(start))
  try {
    for (const [index, request] of cases.entries()) {
      const used = servers.filter(({ side }) => request.byHand || side !== 'hooks')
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
for (const [index, { name, atMost, byHand }] of cases.entries()) {
  const { views, hooks } = results[index]
  printRatios(name, views, { atMost })
  if (byHand) printRatios('  plain Fastify, with the role switch by hand', hooks)
}
