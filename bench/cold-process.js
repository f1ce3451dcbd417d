// One cold start. It prints the CPU time of the whole process, and the replies.
import { prepare } from './apps.js'

const [side, bodies] = process.argv.slice(2)
const library = side === 'views' ? await import('fastify-json-views') : undefined
const { start, requests } = prepare(library, 60, bodies === 'true')
const app = await start()
const replies = []
for (const request of requests.slice(0, 10)) replies.push((await app.inject(request)).json())
const { user, system } = process.cpuUsage()
console.log(JSON.stringify({ time: user + system, replies }))
