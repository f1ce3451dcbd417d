// One side of the HTTP comparison, in a process of its own.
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

if (process.argv[2] === 'hooks') {
  // The least that any plugin of this kind costs: its hooks, left empty, and the header.
  const pass = (_request, _reply, done) => done()
  app.addHook('onRoute', (route) => {
    if (route.schema.body) Object.assign(route, { preValidation: pass, preHandler: pass })
    if (route.url === '/unhandled' || route.method === 'HEAD') return
    route.onSend = (_request, _reply, _payload, done) => done()
    route.preSerialization = (_request, reply, _payload, done) => {
      reply.header('vary', 'Authorization, Cookie')
      done()
    }
  })
}

app.get('/one', { schema: { response: { 200: Model } } }, () => rows[1])
app.get('/hundred', { schema: { response: { 200: Type.Array(Model) } } }, () => rows)
app.post('/body', { schema: { body: Model, response: { 200: Ok } } }, () => ({ ok: true }))
app.get('/unhandled', { schema: { response: { 200: Ok } } }, () => ({ ok: true }))

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
