import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../../lib/index.js'
import { get, makeApp, returning, User, user, views } from '../../helpers.js'
import { PUBLIC, WHOLE } from '../helpers.js'

await t.test('each scope has its own registration', async (t) => {
  const app = Fastify()
  const scope = (defaultView, inner?) => async (child) => {
    await child.register(fastifyViews, { views, defaultView })
    child.get('/', returning(User), () => user)
    if (inner) child.register(inner, { prefix: '/inner' })
  }
  app.register(scope('public'), { prefix: '/a' })
  app.register(scope('admin', scope('public')), { prefix: '/b' })
  t.equal((await get(app, '/a')).body, PUBLIC)
  t.equal((await get(app, '/b')).body, WHOLE)
  t.equal((await get(app, '/b/inner')).body, PUBLIC)
})

await t.test('other routes behave as without the plugin', async (t) => {
  const declare = (app) => {
    app.addSchema({ ...User, $id: 'Marked' })
    const Open = Type.Object({ id: Type.Integer(), pin: Type.String({ writeOnly: true }) })
    app.post('/', { schema: { body: Open, response: { 200: Open } } }, (request, reply) =>
      reply
        .code(201)
        .send({ body: request.body, config: Reflect.ownKeys(request.routeOptions.config) })
    )
    app.post('/text', returning(Open), () => 'text')
  }
  const [plain, { app }] = [Fastify(), await makeApp(t)]
  for (const each of [plain, app]) declare(each)
  for (const url of ['/', '/text']) {
    const [ours, theirs] = await Promise.all(
      [app, plain].map((each) =>
        each.inject({ method: 'POST', url, payload: { id: 1, pin: 'p', x: 2 } })
      )
    )
    t.same(
      [ours.statusCode, ours.body, Object.keys(ours.headers)],
      [theirs.statusCode, theirs.body, Object.keys(theirs.headers)]
    )
  }
})
