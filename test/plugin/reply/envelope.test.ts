import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews } from '../../../lib/index.js'
import { get, makeApp, refused, returning, User, user } from '../../helpers.js'

await t.test('an envelope', async (t) => {
  const strict = defineViews({ public: [], admin: [] }, { unmarked: 'error' })
  const Model = strict.model(User, { read: true })
  const envelope = {
    schema: (body) =>
      Type.Object({ status: Type.Integer(), meta: Type.Object({ ok: Type.Boolean() }), body }),
    wrap: (body, reply) => ({ status: reply.statusCode, meta: { ok: true }, body, more: body })
  }
  const { app } = await makeApp(t, { views: strict, envelope, fields: true })
  app.get('/', { schema: { response: { 200: Model, 404: Model } } }, (request, reply) =>
    reply.code(Number(request.query.status ?? 200)).send(user)
  )
  app.get('/paths', returning(Model, { paths: 'email' }), () => user)
  app.get('/off', returning(Model, { envelope: false }), () => user)
  app.get('/root', returning(strict.field(Model, 'admin')), () => user)
  const wrapped = (body) => ({ status: 200, meta: { ok: true }, body })
  t.same((await get(app, '/')).json(), wrapped({ id: 1 }))
  t.same((await get(app, '/?fields=email', 'admin')).json(), wrapped({ email: 'SECRET' }))
  t.same((await get(app, '/paths', 'admin')).json(), wrapped({ email: 'SECRET' }))
  t.same((await get(app, '/?status=404')).json(), { id: 1 })
  t.same((await get(app, '/off')).json(), { id: 1 })
  refused(t, await get(app, '/?fields=status'), 400, 'FST_VIEWS_INVALID_QUERY')
  refused(t, await get(app, '/root'), 500, 'FST_VIEWS_ROOT_HIDDEN')
})
