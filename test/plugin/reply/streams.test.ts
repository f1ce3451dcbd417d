import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { returning, User, user } from '../../helpers.js'
import { serve } from '../../formats/helpers.js'

const Users = Type.Array(User)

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
