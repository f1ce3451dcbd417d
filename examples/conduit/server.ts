import Fastify from 'fastify'
import conduit from './app.js'

// On a slow machine, PostgreSQL needs more than the default ten seconds to start.
const app = Fastify({ logger: { level: 'warn' }, pluginTimeout: 120_000 })
await app.register(conduit)

const origin = await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT || 3000) })
console.log(`Conduit is at ${origin}/api, with an empty database in memory. Ctrl+C stops it.`)
