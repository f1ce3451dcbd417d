import { once } from 'node:events'
import { connect, constants } from 'node:http2'
import sse from '@fastify/sse'
import websocket from '@fastify/websocket'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, returning, stops, User, user } from '../../helpers.js'

const under = (mediaType) => ({ content: { [mediaType]: { schema: User } } })

await t.test('a marked schema for messages stops start-up', async (t) => {
  const routes = [
    [sse, { sse: true, ...returning(under('text/event-stream')) }],
    [sse, { sse: true, ...returning(User) }],
    [websocket, { websocket: true, ...returning(User) }]
  ]
  for (const [plugin, options] of routes) {
    await stops(
      t,
      'FST_VIEWS_INCOMPATIBLE',
      /GET \/, response 200.*request.viewer/,
      async (app) => {
        await app.register(plugin)
        app.get('/', options, () => {})
      }
    )
  }
})

await t.test('a route for events may also have a JSON reply', async (t) => {
  const { app } = await makeApp(t)
  await app.register(sse)
  app.get('/', { sse: true, ...returning(under('application/json')) }, () => user)
  t.equal((await get(app, '/', 'public', { accept: 'application/json' })).body, '{"id":1}')
})

await t.test('HTTP/2', async (t) => {
  const { app } = await makeApp(t, {}, { http2: true })
  app.get('/one', returning(User), () => user)
  app.get('/rows/:end', returning(Type.Array(User)), async function* (request) {
    yield* [user, user]
    if (request.params.end === 'cut') throw new Error('The cursor broke')
  })
  const session = connect(await app.listen({ host: '127.0.0.1', port: 0 }))
  const ask = async (path, accept) => {
    const stream = session.request({ ':path': path, accept }).setEncoding('utf8')
    let body = ''
    stream.on('data', (chunk) => (body += chunk))
    await once(stream, 'close').catch(() => {})
    return { body, code: stream.rstCode }
  }
  const code = constants.NGHTTP2_NO_ERROR
  t.same(await ask('/one', '*/*'), { body: '{"id":1}', code })
  t.same(await ask('/rows/whole', 'application/x-ndjson'), { body: '{"id":1}\n{"id":1}\n', code })
  for (const accept of ['application/x-ndjson', 'application/json']) {
    t.equal((await ask('/rows/cut', accept)).code, constants.NGHTTP2_INTERNAL_ERROR, accept)
  }
  session.close()
})
