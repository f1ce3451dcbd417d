import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import * as library from 'fastify-json-views'
import { prepare } from './apps.js'
import { cpuTime, interleave, printRatios, ratiosOf } from './measure.js'

const COLD_PROCESS = fileURLToPath(new URL('cold-process.js', import.meta.url))
const KINDS = [
  ['GET routes', false],
  ['a third with a body', true]
]

function coldStart(side, hasBodies) {
  return JSON.parse(execFileSync(process.execPath, [COLD_PROCESS, side, String(hasBodies)]))
}

console.log('A fresh process of 60 routes, until ten have answered: CPU time, over plain Fastify')
for (const [label, hasBodies] of KINDS) {
  assert.deepEqual(coldStart('views', hasBodies).replies, coldStart('plain', hasBodies).replies)
  const { plain, views } = await interleave(
    {
      plain: () => coldStart('plain', hasBodies).time,
      views: () => coldStart('views', hasBodies).time
    },
    21
  )
  printRatios(label, ratiosOf(views, plain), { atMost: 1.25 })
}

console.log('Routes with a model each, until ready: CPU time, over plain Fastify')
for (const [label, hasBodies] of KINDS) {
  for (const count of [100, 500, 2000]) {
    const sampler = (used) => () => {
      const { start } = prepare(used, count, hasBodies)
      globalThis.gc()
      return cpuTime(start)
    }
    const { plain, views } = await interleave({ plain: sampler(), views: sampler(library) }, 9)
    printRatios(`${count}, ${label}`, ratiosOf(views, plain), { atMost: 1.3 })
  }
}
