// One side of the HTTP comparison, in a process of its own.

import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { fromRoles } from 'fastify-json-views'
import { unionModel, wideModel } from './bodies.js'
import { bodyHooks, replyHooks } from './by-hand.js'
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
    resolve: fromRoles({ USER: 'member', ADMIN: 'admin' })
  })
}

const replying = (schema, more = {}) => ({
  schema: { response: { 200: schema }, ...more },
  ...(side === 'hooks' && { ...replyHooks(schema), ...(more.body && bodyHooks(more.body)) })
})

app.get('/one', replying(Model), () => rows[1])
app.get('/hundred', replying(Type.Array(Model)), () => rows)
app.post('/body', replying(Ok, { body: Model }), () => ({ ok: true }))
const mark = usesViews ? views.field : () => undefined
for (const [path, body] of [
  ['/wide', wideModel(mark)],
  ['/union', unionModel(mark)]
]) {
  app.post(path, { schema: { body, response: { 200: Ok } } }, () => ({ ok: true }))
}
app.get('/unhandled', { schema: { response: { 200: Ok } } }, () => ({ ok: true }))

process.on('message', () => process.send(process.cpuUsage()))
process.on('disconnect', () => process.exit())
await app.listen({ host: '127.0.0.1', port: 0 })
process.send(app.server.address().port)
