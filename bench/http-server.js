// One side of the HTTP comparison, in a process of its own.
import { Duplex } from 'node:stream'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { fromRoles } from 'fastify-json-views'
import { makeRows, MemberUser, User, views } from './models.js'

const usesViews = process.argv[2] === 'views'
const Model = usesViews ? User : MemberUser
const rows = makeRows(100)
const Ok = Type.Object({ ok: Type.Boolean() })

const app = Fastify()
app.decorateRequest('user', null)

app.addHook('onRequest', (request, _reply, done) => {
  request.user = { role: request.headers.authorization }
  done()
})
if (usesViews) {
  await app.register(fastifyViews, {
    views,
    defaultView: 'public',
    resolve: fromRoles({ USER: 'member' })
  })
}

app.get('/one', { schema: { response: { 200: Model } } }, () => rows[1])
app.get('/hundred', { schema: { response: { 200: Type.Array(Model) } } }, () => rows)
app.post('/body', { schema: { body: Model, response: { 200: Ok } } }, () => ({ ok: true }))
app.get('/unhandled', { schema: { response: { 200: Ok } } }, () => ({ ok: true }))

/** Microseconds for one request that comes from memory, with no socket and no client to add noise. */
function timeWithoutSocket({ text, batches }) {
  const BATCH = 10
  const batch = Buffer.from(text.repeat(BATCH))
  const start = performance.now()
  let answered = 0
  const connection = new Duplex({
    read() {},
    decodeStrings: false,
    writev(chunks, done) {
      for (const { chunk } of chunks) Buffer.byteLength(chunk)
      done()
      if (++answered === batches * BATCH) {
        process.send(((performance.now() - start) * 1000) / answered)
        connection.destroy()
      } else if (answered % BATCH === 0) setImmediate(() => connection.push(batch))
    }
  })
  app.server.emit('connection', connection)
  connection.push(batch)
}

process.on('message', timeWithoutSocket)
process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
