// One cold start. It prints the CPU time of the whole process and of its start-up, and the replies.
import { prepare } from './apps.js'
import { cpuTime } from './measure.js'

const { side, routes, hasBodies, answers } = JSON.parse(process.argv[2])
const library = side === 'views' ? await import('fastify-json-views') : undefined
const { start, requests } = prepare(library, routes, hasBodies)
let app
const untilReady = await cpuTime(async () => (app = await start()))
const replies = []
for (const request of requests.slice(0, answers)) replies.push((await app.inject(request)).json())
const { user, system } = process.cpuUsage()
console.log(JSON.stringify({ inAll: user + system, untilReady, replies }))
