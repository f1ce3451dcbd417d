import { Type } from '@sinclair/typebox'
import t from 'tap'
import { xml } from '../../lib/formats/index.js'
import { get, makeApp, returning, User, user } from '../helpers.js'
import { serve } from './helpers.js'

await t.test('Accept picks the format', async (t) => {
  const { ask } = await serve(t, { formats: [xml()] }, (app) =>
    app.get('/', returning(User), () => user)
  )
  const types = {
    'application/xml': 'application/xml',
    'text/*': 'text/xml',
    'application/json;q=0.5, application/xml': 'application/xml',
    'application/xml;q=0.5, */*': 'application/json',
    'application/*': 'application/json',
    'image/png': 'application/json',
    ';;;': 'application/json',
    'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,*/*;q=0.8': 'application/json'
  }
  for (const [accept, type] of Object.entries(types)) {
    const reply = await ask('/', { accept })
    t.same(
      [reply.type, reply.headers.get('vary')],
      [`${type}; charset=utf-8`, 'Authorization, Cookie, Accept'],
      accept
    )
    t.notMatch(reply.body, /SECRET/)
  }
})

await t.test(
  'a route may list only XML, and a custom serializer gets exact integers',
  async (t) => {
    const { ask } = await serve(t, { formats: [xml()] }, (app) => {
      app.get('/', returning({ content: { 'application/xml': { schema: User } } }), () => user)
      app.get('/big', returning(User), (_, reply) =>
        reply.serializer(({ id }) => String(id)).send({ id: 2n ** 53n + 1n })
      )
    })
    t.match((await ask('/', { accept: 'application/xml' })).body, '<response><id>1</id></response>')
    t.match(await ask('/'), { status: 500, body: /UNDECLARED_REPLY/ })
    t.equal((await ask('/big')).body, '9007199254740993')
  }
)

await t.test('dates and indent, per request', async (t) => {
  const options = {
    indent: (request) => ('pretty' in request.query ? 2 : 0),
    formatDate: (date, request) =>
      request.headers['x-dates'] ? String(date.getTime()) : date.toISOString()
  }
  const Event = Type.Object({ at: Type.Union([Type.String({ format: 'date-time' }), Type.Null()]) })
  const { ask } = await serve(t, options, (app) =>
    app.get('/', returning(Event), () => ({ at: new Date(5) }))
  )
  t.equal((await ask('/')).body, '{"at":"1970-01-01T00:00:00.005Z"}')
  t.equal((await ask('/?pretty', { 'x-dates': 'ms' })).body, '{\n  "at": "5"\n}')
})

await t.test('Accept with parameters, and a type that the handler set', async (t) => {
  const { app } = await makeApp(t, { formats: [xml()] })
  app.get('/', returning(User), () => user)
  app.get('/own', returning(User), (_request, reply) => reply.type('application/json').send(user))
  const rows = [
    ['/', 'application/xml; charset=utf-8', /xml/],
    ['/', 'application/xml;charset="a;b";q=0.9, application/json;q=0.1', /xml/],
    ['/', 'application/json; charset=utf-8, application/xml;q=0.5', /json/],
    ['/own', 'application/xml', /json/]
  ]
  for (const [url, accept, type] of rows) {
    t.match((await get(app, url, 'public', { accept })).headers['content-type'], type, accept)
  }
})

await t.test(
  'a wildcard picks a format of your own for NDJSON, but not for a stream',
  async (t) => {
    const lines = { mediaType: 'application/x-ndjson', serialize: () => 'lines' }
    const { app } = await makeApp(t, { formats: [lines] })
    app.get('/', returning(User), () => user)
    app.get('/stream', returning(Type.Array(User)), async function* () {
      yield user
    })
    const headers = { accept: 'application/json;q=0.1, application/*' }
    t.equal((await get(app, '/', 'public', headers)).body, 'lines')
    const streamed = await get(app, '/stream', 'public', headers)
    t.equal(streamed.headers['content-type'], 'application/json; charset=utf-8')
  }
)
