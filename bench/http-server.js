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
const varies = process.argv[2] === 'vary'
app.addHook('onRequest', (request, reply, done) => {
  if (varies) reply.header('vary', 'Authorization, Cookie')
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

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
