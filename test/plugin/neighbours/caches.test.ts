import lcache from 'fastify-lcache'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { xml } from '../../../lib/formats/index.js'
import { get, makeApp, refused, returning, User, user, views } from '../../helpers.js'

await t.test("a cache of replies never hands on another caller's bytes", async (t) => {
  const { app } = await makeApp(t)
  await app.register(lcache, { ttlInMinutes: 1 })
  app.get('/', returning(User), () => user)
  t.match((await get(app, '/', 'admin')).body, /SECRET/)
  const hit = await get(app, '/')
  refused(t, hit, 500, 'FST_VIEWS_RAW_REPLY')
  t.match(hit.json().message, /cache the record/)
  t.notMatch(hit.json().message, /\braw\b/, 'and the error does not advise the option that would')
})

await t.test('a reply without a body has the Vary of the 200', async (t) => {
  const { app } = await makeApp(t)
  const Ruled = Type.Object({ id: views.field(Type.Integer(), { when: () => true }) })
  const routes = {
    '/resolver': [returning(User), 'Authorization, Cookie'],
    '/own': [returning(User, { vary: ['X-Key'], formats: [xml()] }), 'X-Key, Accept'],
    '/rule': [returning(Ruled, 'public'), 'Authorization, Cookie'],
    '/fixed': [returning(User, 'public'), undefined]
  }
  const answers = {
    nothing: (reply) => reply.code(304).send(),
    object: (reply) => reply.code(304).send(user),
    text: (reply) => reply.code(304).send(''),
    response: (reply) => reply.send(new Response(null, { status: 304 })),
    head: (reply) => reply.send()
  }
  for (const [url, [options]] of Object.entries(routes)) {
    app.get(url, options, ({ query }, reply) => (query.how ? answers[query.how](reply) : user))
  }
  for (const [url, [, expected]] of Object.entries(routes)) {
    t.equal((await get(app, url)).headers.vary, expected)
    for (const how of Object.keys(answers)) {
      const reply = await app.inject({
        url: `${url}?how=${how}`,
        method: how === 'head' ? 'HEAD' : 'GET'
      })
      t.strictSame(
        [reply.statusCode, reply.headers.vary],
        [how === 'head' ? 200 : 304, expected],
        `${url} ${how}`
      )
    }
  }
})

await t.test("a Response's own Vary is joined with ours", async (t) => {
  const { app } = await makeApp(t)
  const headers = { vary: 'Origin', etag: '"a"' }
  app.get('/', returning(User), () => new Response(null, { status: 304, headers }))
  t.match(await get(app, '/'), {
    statusCode: 304,
    headers: { vary: 'Origin, Authorization, Cookie', etag: '"a"' }
  })
})
