// One side of the HTTP comparison, in a process of its own.

import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { fromRoles } from 'fastify-json-views'
import { makeRows, MemberUser, User, views } from './models.js'

const side = process.argv[2]
const usesViews = side === 'views'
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

// The least that a plugin on Fastify's hooks can do: the header that the client must also parse.
const replyHooks = side === 'hooks' && {
  preSerialization(_request, reply, _payload, done) {
    reply.header('vary', 'Authorization, Cookie')
    done()
  },
  onSend: (_request, _reply, _payload, done) => done()
}
const bodyHooks = replyHooks && { ...replyHooks, preValidation: (_request, _reply, done) => done() }

app.get('/one', { ...replyHooks, schema: { response: { 200: Model } } }, () => rows[1])
app.get('/hundred', { ...replyHooks, schema: { response: { 200: Type.Array(Model) } } }, () => rows)
app.post('/body', { ...bodyHooks, schema: { body: Model, response: { 200: Ok } } }, () => ({
  ok: true
}))
app.get('/unhandled', { schema: { response: { 200: Ok } } }, () => ({ ok: true }))

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
