import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { runInNewContext } from 'node:vm'
import { Type } from '@sinclair/typebox'
import { SaxesParser } from 'saxes'
import t from 'tap'
import { jsonp, xml } from '../lib/formats/index.js'
import { makeApp, returning, User, user } from './helpers.js'

const Users = Type.Array(User)

/** Serves on loopback, and gives a `fetch` for it. */
async function serve(t, options, declare) {
  const { app } = await makeApp(t, options, { forceCloseConnections: true })
  declare(app)
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const ask = async (path, headers = {}, init = {}) => {
    const response = await fetch(origin + path, { headers, ...init })
    return {
      status: response.status,
      type: response.headers.get('content-type'),
      headers: response.headers,
      body: await response.text()
    }
  }
  return { ask, origin }
}

/** Each element as `[name, attributes, ...content]`. */
function parseXml(text) {
  const stack = [[]]
  const parser = new SaxesParser({ xmlns: true })
  parser.on('opentag', ({ name, attributes }) =>
    stack.push([name, Object.fromEntries(Object.values(attributes).map((a) => [a.name, a.value]))])
  )
  parser.on('text', (content) => stack.at(-1).push(content))
  parser.on('closetag', () => stack.at(-2).push(stack.pop()))
  parser.write(text).close()
  return stack[0].find(Array.isArray)
}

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

await t.test('XML parses back', async (t) => {
  const value = {
    list: [1, [true], null],
    '1 <a>"\n': ']]> & <b>\r\0',
    'a:b': {},
    ':@': '',
    '#text': 'x',
    constructor: 2n ** 64n
  }
  const { ask } = await serve(t, { formats: [xml({ root: 'r', item: 'i' })] }, (app) =>
    app.get('/', returning(Type.Any()), () => value)
  )
  t.same(parseXml((await ask('/', { accept: 'application/xml' })).body), [
    ...['r', {}],
    ['list', {}, ['i', {}, '1'], ['i', {}, ['i', {}, 'true']], ['i', { nil: 'true' }]],
    ['entry', { key: '1 <a>"\n' }, ']]> & <b>\r\ufffd'],
    ['entry', { key: 'a:b' }],
    ['entry', { key: ':@' }],
    ['entry', { key: '#text' }, 'x'],
    ['constructor', {}, '18446744073709551616']
  ])
  t.throws(() => xml({ root: 'a b' }), { code: 'FST_VIEWS_INVALID_OPTION' })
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

await t.test('JSONP', async (t) => {
  const odd = JSON.parse('{"__proto__":{"a":"</script>\\u2028"}}')
  const { ask } = await serve(t, { formats: [jsonp()] }, (app) => {
    app.route({ method: ['GET', 'POST'], url: '/', ...returning(User), handler: () => user })
    app.get('/odd', returning(Type.Any()), () => odd)
  })
  const reply = await ask('/?callback=app.load')
  t.same(
    [reply.body, reply.type, reply.headers.get('x-content-type-options')],
    ['/**/app.load({"id":1});', 'text/javascript; charset=utf-8', 'nosniff']
  )
  t.equal(runInNewContext((await ask('/odd?callback=JSON.stringify')).body), JSON.stringify(odd))
  for (const name of ['alert(1)', '', 'a..b', 'a&callback=b']) {
    t.equal((await ask(`/?callback=${name}`)).status, 400)
  }
  for (const header of ['cookie', 'authorization']) {
    t.equal((await ask('/?callback=f', { [header]: 'x' })).status, 403)
  }
  t.equal((await ask('/?callback=f', {}, { method: 'POST' })).body, '{"id":1}')
  t.equal((await ask('/', { accept: 'text/javascript' })).body, '{"id":1}')
})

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

async function* rows(count, failAt = -1) {
  for (let id = 0; id < count; id++) {
    if (id === failAt) throw new Error('cursor failed')
    yield { ...user, id }
  }
}

await t.test('streams of rows', async (t) => {
  const envelope = {
    schema: (body) => Type.Object({ body, ok: Type.Boolean() }),
    wrap: (body) => ({ body, ok: true })
  }
  const { ask } = await serve(t, { fields: true }, (app) => {
    const sources = {
      iterable: (source) => source,
      stream: Readable.from,
      web: (source) => ReadableStream.from(source)
    }
    app.get('/:kind/:count', returning(Users), ({ params, query }) =>
      sources[params.kind](rows(Number(params.count), Number(query.fail)))
    )
    app.get('/wrapped/:count', returning(Users, { envelope, indent: 2 }), ({ params }) =>
      rows(Number(params.count))
    )
    app.get('/text', returning(Users), () => Readable.from([JSON.stringify([user])]))
    app.get('/raw', returning(Users, { raw: true }), () => Readable.from(['[', ']']))
    app.get('/object', returning(User), () => rows(1))
  })
  for (const kind of ['iterable', 'stream', 'web']) {
    t.match(await ask(`/${kind}/2`), { type: 'application/json', body: '[{"id":0},{"id":1}]' })
    t.equal((await ask(`/${kind}/0`)).body, '[]')
    t.match(await ask(`/${kind}/2?fail=0`), { status: 500, body: /cursor failed/ })
    await t.rejects(ask(`/${kind}/100?fail=50`), 'a cut list does not look whole')
  }
  t.equal(JSON.parse((await ask('/iterable/20000')).body).length, 20000)
  const lines = await ask('/stream/2?fields=email', {
    accept: 'application/x-ndjson',
    'x-view': 'admin'
  })
  t.same(
    [lines.type, lines.body],
    ['application/x-ndjson; charset=utf-8', '{"email":"SECRET"}\n{"email":"SECRET"}\n']
  )
  t.equal(
    (await ask('/wrapped/2')).body,
    JSON.stringify({ body: [{ id: 0 }, { id: 1 }], ok: true }, null, 2)
  )
  t.equal((await ask('/wrapped/0')).body, JSON.stringify({ body: [], ok: true }, null, 2))
  t.match(await ask('/iterable/2', {}, { method: 'HEAD' }), { status: 200 })
  t.match(await ask('/text'), { status: 500, body: /RAW_REPLY/ })
  t.equal((await ask('/raw')).body, '[]')
  t.match(await ask('/object'), { status: 500, body: /WRITE_FAILED/ })
})

await t.test('a slow client holds the source back, and one that leaves ends it', async (t) => {
  let produced = 0
  let ended
  const hasEnded = new Promise((resolve) => (ended = resolve))
  const limit = 1_000_000
  async function* source() {
    try {
      for (; produced < limit; produced++) yield { id: 1, email: 'x'.repeat(1000) }
    } finally {
      ended()
    }
  }
  const { origin } = await serve(t, {}, (app) =>
    app.get('/', returning(Users, 'admin'), () => source())
  )
  const request = httpGet(origin)
  await once(request, 'response')
  for (let before = -1; before !== produced; await sleep(100)) before = produced
  t.ok(produced < limit / 10, `${produced} rows were made`)
  request.destroy()
  await hasEnded
  t.ok(produced < limit / 10)
})
