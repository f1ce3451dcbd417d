import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, refused, returning, User, user, views } from '../../helpers.js'
import { PUBLIC } from '../helpers.js'

await t.test('replies that go around the serializer', async (t) => {
  const logs = []
  const logger = { level: 'error', stream: { write: (line) => logs.push(JSON.parse(line).msg) } }
  const { app } = await makeApp(t, {}, { logger })
  const json = JSON.stringify(user)
  const senders = {
    created: (reply) => reply.code(201).send(user),
    moved: (reply) => reply.code(302).send(user),
    text: (reply) => reply.send(json),
    typed: (reply) => reply.type('application/json').send(json),
    bytes: (reply) => reply.send(Buffer.from(json)),
    response: (reply) => reply.send(new Response(json)),
    web: (reply) => reply.send(new Response(json).body),
    object: (reply) => reply.type('text/csv').send(user),
    conflict: (reply) => reply.code(409).send({ message: 'taken', rows: [{ ...user, x: 2 }] }),
    conflictText: (reply) => reply.code(409).send(json),
    words: (reply) => reply.code(404).send('Not here'),
    empty: (reply) => reply.code(204).send(),
    redirect: (reply) => reply.redirect('/elsewhere'),
    custom: (reply) => reply.serializer((value) => Object.keys(value).join()).send(user)
  }
  app.get('/:how', returning(User), (request, reply) => senders[request.params.how](reply))
  app.get('/raw', returning(User, { raw: true }), () => json)
  app.register(async (scope) => {
    scope.setReplySerializer((value) => `<${JSON.stringify(value)}>`)
    scope.get('/scope', returning(User), () => user)
  })
  app.register(async (scope) => {
    scope.setSerializerCompiler(
      ({ schema }) =>
        (value) =>
          JSON.stringify([Object.keys(schema.properties), value])
    )
    scope.get('/compiler', returning(User), () => user)
  })

  for (const how of ['created', 'moved']) {
    refused(t, await get(app, `/${how}`), 500, 'FST_VIEWS_UNDECLARED_REPLY')
  }
  t.match(logs.join('\n'), /GET \/:how .*status 201/)
  for (const how of ['text', 'typed', 'bytes', 'response', 'web', 'object']) {
    refused(t, await get(app, `/${how}`), 500, 'FST_VIEWS_RAW_REPLY')
  }
  t.match(await get(app, '/conflict'), {
    statusCode: 409,
    body: '{"message":"taken","rows":[{"id":1,"x":2}]}'
  })
  t.match((await get(app, '/conflict', 'admin')).body, 'SECRET')
  t.match(await get(app, '/conflictText'), { statusCode: 409, body: PUBLIC })
  t.match(await get(app, '/words'), { statusCode: 404, body: 'Not here' })
  t.equal((await get(app, '/empty')).statusCode, 204)
  t.equal((await get(app, '/redirect')).statusCode, 302)
  t.equal((await get(app, '/custom')).body, 'id')
  t.equal((await get(app, '/raw')).body, json)
  t.equal((await get(app, '/scope')).body, `<${PUBLIC}>`)
  t.equal((await get(app, '/compiler')).body, `[["id"],${PUBLIC}]`)
})

await t.test("Fastify's serializer options", async (t) => {
  const serializerOpts = {
    largeArrayMechanism: 'json-stringify',
    largeArraySize: 2,
    rounding: 'ceil'
  }
  const { app } = await makeApp(t, {}, { serializerOpts })
  app.get('/', returning(Type.Array(User)), () => Array(3).fill({ ...user, id: 0.2 }))
  t.equal((await get(app, '/')).body, `[${PUBLIC},${PUBLIC},${PUBLIC}]`)
})

await t.test(
  'only a page or a sentence goes around the schema, and only as a failure',
  async (t) => {
    const { app } = await makeApp(t)
    const json = JSON.stringify(user)
    const payloads = { text: () => json, stream: () => Readable.from([json]), object: () => user }
    app.get('/:status/:kind/*', returning(User), ({ params }, reply) =>
      reply
        .code(Number(params.status))
        .type(params['*'])
        .header('content-disposition', 'attachment; filename=SECRET')
        .send(payloads[params.kind]())
    )
    for (const url of [
      '/200/stream/text/html',
      '/302/text/text/html',
      '/302/text/application/json',
      '/409/stream/application/json',
      '/409/stream/text/plain'
    ]) {
      const reply = await get(app, url)
      refused(t, reply, 500, 'FST_VIEWS_RAW_REPLY')
      t.equal(reply.headers['content-disposition'], undefined, url)
    }
    for (const url of ['/400/text/text/html', '/400/object/application/json']) {
      const reply = await get(app, url)
      t.strictSame([reply.statusCode, reply.body], [400, PUBLIC], url)
    }
    t.equal((await get(app, '/404/stream/text/html')).statusCode, 404)
  }
)

await t.test("a reply's own paths or mixins guard an unmarked route", async (t) => {
  const Plain = Type.Object({ id: Type.Integer(), email: Type.String() })
  const overrides = { paths: 'id', mixins: [views.mixin(Plain, { email: 'admin' })] }
  const { app } = await makeApp(t)
  app.get('/:key/:status', returning(Plain, true), ({ params: { key, status } }, reply) =>
    reply
      .useView({ [key]: overrides[key] })
      .code(Number(status))
      .send(status === '200' ? JSON.stringify(user) : user)
  )
  for (const key of Object.keys(overrides)) {
    refused(t, await get(app, `/${key}/200`), 500, 'FST_VIEWS_RAW_REPLY')
    refused(t, await get(app, `/${key}/201`), 500, 'FST_VIEWS_UNDECLARED_REPLY')
  }
  t.equal((await get(app, '/mixins/409')).body, PUBLIC)
})

await t.test(
  "a reply that no schema describes loses the names that the body's model hides",
  async (t) => {
    const { app } = await makeApp(t)
    const Receipt = Type.Object({ code: views.field(Type.String(), 'admin') })
    app.post('/resolver', { schema: { body: User }, view: () => 'public' }, () => user)
    app.post('/error', { schema: { body: User, response: { 200: Receipt } } }, (_, reply) =>
      reply.code(409).send(user)
    )
    for (const url of ['/resolver', '/error']) {
      t.equal((await post(app, url, { id: 1 })).body, PUBLIC, url)
    }
  }
)
