import Fastify from 'fastify'
import staffDirectory from './app.js'
import { printTour } from './tour.js'

const DEFAULT_PORT = 3000
const ANY_FREE_PORT = 0

// On a slow machine, PostgreSQL needs more than the default ten seconds to start.
const app = Fastify({ logger: { level: 'warn' }, pluginTimeout: 120_000 })
await app.register(staffDirectory)

const listen = (port: number): Promise<string> => app.listen({ host: '127.0.0.1', port })

function listenElsewhereIfTaken(error: unknown): Promise<string> {
  const isTaken = error instanceof Error && 'code' in error && error.code === 'EADDRINUSE'
  if (!isTaken) throw error
  return listen(ANY_FREE_PORT)
}

const { PORT } = process.env
const origin = PORT
  ? await listen(Number(PORT))
  : await listen(DEFAULT_PORT).catch(listenElsewhereIfTaken)
await printTour(app, origin)
