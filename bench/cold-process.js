// One cold start. It prints the CPU time of the whole process and of its start-up, and the replies.
import { prepare } from './apps.js'

/** The time of all threads, so that collecting garbage and compiling count. */
function cpuTime() {
  const { user, system } = process.cpuUsage()
  return user + system
}

const { side, routes, hasBodies, answers } = JSON.parse(process.argv[2])
const library = side === 'views' ? await import('fastify-json-views') : undefined
const { start, requests } = prepare(library, routes, hasBodies)
const before = cpuTime()
const app = await start()
const untilReady = cpuTime() - before
const replies = []
for (const request of requests.slice(0, answers)) replies.push((await app.inject(request)).json())
console.log(JSON.stringify({ inAll: cpuTime(), untilReady, replies }))
