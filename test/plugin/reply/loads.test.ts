import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import swagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { xml } from '../../../lib/formats/index.js'
import { get, makeApp, onOldestFastify, refused, returning, views } from '../../helpers.js'

const id = Type.Integer()
const withLoad = (load, schema = id) => Type.Object({ id, double: views.field(schema, { load }) })

function counting() {
  const calls = []
  const Row = withLoad(async (rows) => {
    calls.push(rows.length)
    return rows.map((row) => row.id * 2)
  })
  return { calls, Row }
}

await t.test('loaded fields in every form of reply', async (t) => {
  const { calls, Row } = counting()
  const { app } = await makeApp(t, { fields: true, formats: [xml()] })
  await app.register(swagger, { openapi: {} })
  app.get('/', returning(Type.Array(Row)), () => [{ id: 1 }, { id: 2 }])
  app.get('/own', returning(Row), (_request, reply) => {
    reply.serializer((row) => `double ${row.double}`).send({ id: 4 })
  })
  app.get('/error', { schema: { response: { 409: Row } } }, () => {
    throw Object.assign(new Error(), { statusCode: 409, id: 1 })
  })

  const reply = await get(app, '/')
  t.equal(reply.body, '[{"id":1,"double":2},{"id":2,"double":4}]')
  t.match(reply.headers.vary, /Authorization/)
  t.match((await get(app, '/', 'public', { accept: 'application/xml' })).body, '<double>4</double>')
  t.equal((await get(app, '/own')).body, 'double 8')
  t.same(calls.splice(0), [2, 2, 1])
  t.equal((await get(app, '/?fields=id')).body, '[{"id":1},{"id":2}]')
  t.equal((await get(app, '/error')).body, '{"id":1}', 'a thrown error cannot wait')
  t.same(calls, [])

  const [{ fields }] = app.views.report().routes[0].parts
  t.match(fields[1], { path: 'double', computed: ['(anonymous)'] })
  t.match(JSON.stringify(app.swagger().paths['/']), '"double":{"type":"integer"}')
})

await t.test('a failed load is a 500, with the detail only in the log', async (t) => {
  let log = ''
  const { app } = await makeApp(t, {}, { logger: { stream: { write: (line) => (log += line) } } })
  const Row = withLoad(() =>
    Promise.reject(Object.assign(new Error('SECRET'), { statusCode: 404 }))
  )
  app.get('/', returning(Row), () => ({ id: 1 }))
  app.get('/rows', returning(Type.Array(Row)), async function* () {
    yield { id: 1 }
  })
  for (const url of ['/', '/rows']) refused(t, await get(app, url), 500, 'FST_VIEWS_LOAD_FAILED')
  t.match(log, /double.*SECRET/)
})

await t.test('a stream loads once for each batch of rows', async (t) => {
  const { calls, Row } = counting()
  const { app } = await makeApp(t)
  let goOn
  app.get('/', returning(Type.Array(Row)), async function* () {
    for (let id = 1; id <= 1200; id++) yield { id }
  })
  app.get('/slow', returning(Type.Array(Row)), async function* () {
    yield { id: 1 }
    await new Promise((resolve) => (goOn = resolve))
    yield { id: 2 }
  })
  const rows = (await get(app, '/')).json()
  t.same(
    rows,
    Array.from({ length: 1200 }, (_, index) => ({ id: index + 1, double: 2 * index + 2 }))
  )
  t.same(calls.splice(0), [500, 500, 200])

  const stream = (await app.inject({ url: '/slow', payloadAsStream: true })).stream()
  t.equal(
    String(await once(stream, 'data')),
    '[{"id":1,"double":2}',
    'a row does not wait for a slow one'
  )
  goOn()
  await once(stream, 'end')
  t.same(calls, [1, 1])
})

await t.test('a client that leaves stops further loads', async (t) => {
  for (const handler of [
    () => [{ id: 1 }],
    async function* () {
      yield { id: 1 }
    }
  ]) {
    const { calls, Row } = counting()
    let hasLeft
    const left = new Promise((resolve) => (hasLeft = resolve))
    const Outer = withLoad(async (rows, request) => {
      client.destroy()
      await once(request.raw.socket, 'close')
      hasLeft()
      return rows
    }, Row)
    const { app } = await makeApp(t)
    app.get('/', returning(Type.Array(Outer)), handler)
    const client = httpRequest(await app.listen({ host: '127.0.0.1', port: 0 }))
    client.on('error', () => {}).end()
    await left
    await sleep(10)
    t.same(calls, [])
  }
})

await t.test('handlerTimeout reaches a load', { skip: onOldestFastify }, async (t) => {
  const { app } = await makeApp(t)
  const Row = withLoad(() => new Promise(() => {}))
  app.get('/', { ...returning(Row), handlerTimeout: 20 }, () => ({ id: 1 }))
  t.equal((await get(app, '/')).statusCode, 503)
})
