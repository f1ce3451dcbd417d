import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { interleave, printRatios, ratiosOf } from './measure.js'

const COLD_PROCESS = fileURLToPath(new URL('cold-process.js', import.meta.url))
const KINDS = [
  ['GET routes', false],
  ['a third with a body', true]
]
/** The number of routes, and of rounds. */
const SIZES = [
  [100, 15],
  [500, 9],
  [2000, 5]
]

/** Our times over plain Fastify's, each from a process of its own. */
async function coldRatios(options, figure, rounds) {
  const replies = {}
  const sampler = (side) => () => {
    const argument = JSON.stringify({ side, ...options })
    const result = JSON.parse(execFileSync(process.execPath, [COLD_PROCESS, argument]))
    replies[side] = result.replies
    return result[figure]
  }
  const times = await interleave({ plain: sampler('plain'), views: sampler('views') }, rounds)
  assert.deepEqual(replies.views, replies.plain)
  return ratiosOf(times.views, times.plain)
}

console.log('A fresh process of 60 routes, until ten have answered: CPU time, over plain Fastify')
for (const [label, hasBodies] of KINDS) {
  const ratios = await coldRatios({ routes: 60, hasBodies, answers: 10 }, 'inAll', 31)
  printRatios(label, ratios, { atMost: 1.25 })
}

// On Node 20, most of the excess is V8 optimizing our start-up code on another thread, which
// `--no-opt` on both sides shows.
console.log('Until ready, with a model for each route: CPU time, over plain Fastify')
for (const [label, hasBodies] of KINDS) {
  for (const [routes, rounds] of SIZES) {
    const ratios = await coldRatios({ routes, hasBodies, answers: 3 }, 'untilReady', rounds)
    printRatios(`${routes}, ${label}`, ratios, { atMost: 1.3 })
  }
}
