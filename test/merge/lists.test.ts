import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { post, stops } from '../helpers.js'
import { echo, taking } from '../plugin/body/helpers.js'
import { inEachLibrary as withEachGrant, tenantApp } from '../scopes/helpers.js'
import { fails, field, gives, inEachLibrary, merging, model, views } from './helpers.js'

const reject = { onForbidden: 'reject' }

function orderIn({ object, text, integer, optional, list }) {
  const line = object({
    id: field(integer(), { write: false }),
    text: text(),
    note: optional(text()),
    cost: field(integer(), 'admin')
  })
  return object({ lines: optional(list(model(line, { key: 'id' }))) })
}

const [first, second] = [
  { id: 1, text: 'a', note: 'n', cost: 10, sku: 'x' },
  { id: 2, text: 'b', cost: 20 }
]
const order = { lines: [first, second] }

await inEachLibrary(t, 'items are matched by their key', async (t, library) => {
  const { put, set, mergePatch, jsonPatch, get } = await merging(t, orderIn(library), order, reject)
  const { note: _, ...withoutNote } = first
  const lines = [{ id: 2, text: 'B' }, { text: 'c' }, { id: '1', text: 'a' }]
  const changed = [{ ...second, text: 'B' }, { text: 'c' }]
  gives(t, await put({ lines }), { lines: [...changed, withoutNote] })
  gives(t, await mergePatch({ lines }), { lines: [...changed, withoutNote] })
  gives(t, await set({ lines }), { lines: [...changed, first] }, 'partial reaches into an item')
  gives(t, await set({ lines: [{ id: 2 }, { id: null, text: 'c' }] }), {
    lines: [second, { text: 'c' }]
  })
  gives(t, await jsonPatch([{ op: 'move', from: '/lines/0', path: '/lines/-' }]), {
    lines: [second, first]
  })
  gives(t, await jsonPatch([{ op: 'remove', path: '/lines/0' }]), { lines: [second] })
  gives(t, await put(await get()), {})
  gives(t, await mergePatch({ lines: null }), { lines: undefined })
  fails(t, await set({ lines: [{ note: 'new' }] }), 400, /text/)
  fails(t, await set({ lines: [{ id: 1, cost: 10 }] }), 400, 'body/lines/0/cost is not allowed')
  fails(t, await set({ lines: 'a' }), 400, /lines/)
})

await inEachLibrary(t, 'an unknown or repeated key is refused', async (t, library) => {
  const api = await merging(t, orderIn(library), order)
  const unknown = 'body/lines/0/id is not the key of an item'
  for (const id of [3, { toString: 1 }, [1]]) {
    fails(t, await api.set({ lines: [{ id }] }), 400, unknown)
  }
  fails(t, await api.set({ lines: [{ id: 1 }, { id: 1 }] }), 400, 'body/lines/1/id is repeated')
  fails(
    t,
    await api.jsonPatch([{ op: 'copy', from: '/lines/0', path: '/lines/1' }]),
    400,
    /repeated/
  )
  for (const record of [{}, undefined]) {
    api.record = record
    fails(t, await api.put({ lines: [{ id: 1, text: 'a' }] }), 400, unknown)
  }
  api.record = { lines: [first, { ...second, id: 1 }] }
  const seen = await api.get()
  gives(t, await api.put(seen), {}, 'a stored key may be repeated')
  gives(t, await api.put({ lines: seen.lines.toReversed() }), {
    lines: api.record.lines.toReversed()
  })
  fails(t, await api.set({ lines: [{ id: 1, text: 'which?' }] }), 400, /repeated/)
})

await inEachLibrary(t, 'items of a hidden variant stay', async (t, library) => {
  const { object, text, integer, literal, union, list, optional } = library
  const entry = (kind) =>
    model(object({ id: integer(), kind: literal(kind), text: text() }), { key: 'id' })
  const Ticket = object({
    log: list(union([entry('reply'), field(entry('internal'), 'admin')])),
    tags: optional(
      list(
        union([
          literal('a'),
          literal('b'),
          field(literal('vip'), 'admin'),
          field(literal('paid'), { write: 'admin' })
        ])
      )
    )
  })
  const log = ['reply', 'internal', 'reply'].map((kind, id) => ({ id, kind, text: 't' }))
  const record = { log, tags: ['vip', 'a', 'paid'] }
  const { put, set, get, jsonPatch, mergePatch } = await merging(t, Ticket, record, reject)
  gives(t, await put(await get()), {})
  gives(t, await set({ log: [] }), { log: [log[1]] })
  gives(t, await jsonPatch([{ op: 'remove', path: '/log/1' }]), { log: log.slice(0, 2) })
  gives(t, await set({ log: [{ id: 0, text: 'x' }, { id: 2 }] }), {
    log: log.with(0, { ...log[0], text: 'x' })
  })
  for (const id of [1, 9]) {
    fails(t, await set({ log: [{ id }] }), 400, 'body/log/0/id is not the key of an item')
  }
  gives(t, await set({ tags: ['a', 'paid', 'b'] }), { tags: ['vip', 'a', 'paid', 'b'] })
  fails(t, await set({ tags: ['a'] }), 400, 'body/tags is not allowed')
  fails(t, await set({ tags: ['paid', 'vip'] }), 400, 'body/tags/1 is not allowed')
  fails(t, await mergePatch({ tags: null }), 400, 'body/tags is not allowed')
})

await inEachLibrary(t, 'a list without a key', async (t, { object, text, list, tuple }) => {
  const pair = tuple([object({ a: text(), b: field(text(), 'admin') }), text()])
  const Page = object({ links: list(object({ url: text() })), pair })
  const page = {
    links: [
      { url: 'a', _id: 1 },
      { url: 'b', _id: 2 }
    ],
    pair: [{ a: '1', b: '2' }, 'x']
  }
  const { set } = await merging(t, Page, page)
  gives(t, await set({ links: [{ url: 'b' }, { url: 'c' }] }), {
    links: [page.links[1], { url: 'c' }]
  })
  gives(t, await set({ pair: [{ a: '3' }, 'y'] }), { pair: [{ a: '3', b: '2' }, 'y'] })
  fails(t, await set({ pair: [{ a: '3' }, 'y', 'z'] }), 400, /pair/)
})

await inEachLibrary(t, 'start-up stops if a list could lose a value', async (t, library) => {
  const { object, text, list } = library
  const route =
    (body, view = {}) =>
    (app) =>
      app.put('/', { schema: { body }, view: { stored: () => ({}), merge: true, ...view } }, echo)
  const holding = (item) => object({ lines: list(item) })
  const rules = ['admin', { write: false }, { read: false, write: true }, { when: () => true }]
  for (const rule of [...rules, { compute: () => 'x', write: true }]) {
    const item = object({ inner: object({ cost: field(text(), rule) }) })
    await stops(
      t,
      'FST_VIEWS_INVALID_KEY',
      /^PUT \/, body: .*"lines".*key: 'id'/,
      route(holding(item)),
      { views }
    )
  }
  const keyed = (id, key = 'id') => holding(model(object({ id, name: text() }), { key }))
  await stops(
    t,
    'FST_VIEWS_INVALID_KEY',
    /no field for their key "idd"/,
    route(keyed(text(), 'idd')),
    { views }
  )
  await stops(
    t,
    'FST_VIEWS_INVALID_KEY',
    /not sent its key/,
    route(keyed(field(text(), 'admin'))),
    { views }
  )
  await stops(t, 'FST_VIEWS_INVALID_KEY', /a string or a number/, route(keyed(list(text()))), {
    views
  })
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /an object/, route(list(object({ a: text() }))), {
    views
  })
  await stops(
    t,
    'FST_VIEWS_INVALID_OPTION',
    /needs "stored"/,
    route(keyed(text()), { stored: undefined }),
    { views }
  )

  const lines = list(object({ cost: field(text(), 'admin') }))
  for (const write of ['admin', false]) {
    const { set } = await merging(t, object({ lines: field(lines, { write }) }), {
      lines: [{ cost: '1' }]
    })
    gives(t, await set({ lines: [] }), {})
  }
})

await t.test('the variants of a list have one key', async (t) => {
  const variants = ['a', 'b'].map((key) => model(Type.Object({ [key]: Type.String() }), { key }))
  const start = merging(t, Type.Object({ items: Type.Array(Type.Union(variants)) }), {})
  await t.rejects(start, { code: 'FST_VIEWS_INVALID_KEY', message: /"a" and "b"/ })
})

await t.test('a risk that start-up cannot see is a forbidden write', async (t) => {
  const lines = Type.Array(
    Type.Object({ text: Type.String(), cost: field(Type.Integer(), 'admin') })
  )
  const Order = Type.Object({ lines: field(lines, { write: { all: ['member', 'owner'] } }) })
  const { set } = await merging(t, Order, { lines: [{ text: 'a', cost: 1 }] }, reject)
  fails(t, await set({ lines: [{ text: 'b' }] }, 'member,owner'), 400, 'body/lines is not allowed')
  const { body } = await set({ lines: [{ text: 'b' }, { text: 'a' }] }, 'member,owner')
  t.strictSame(body, { lines: [{ text: 'b' }, { text: 'a', cost: 1 }] })
})

await t.test('a Zod schema that changes a list', async (t) => {
  const Line = model(z.object({ id: z.bigint(), rank: z.int(), cost: field(z.int(), 'admin') }), {
    key: 'id'
  })
  const lines = [1, 2].map((rank) => ({ id: BigInt(rank), rank, cost: rank * 10 }))
  const sorted = z.array(Line).overwrite((all) => all.toSorted((a, b) => a.rank - b.rank))
  const sorting = await merging(t, z.object({ lines: sorted }), { lines })
  gives(t, await sorting.set({ lines: [{ id: 1, rank: 3 }, { id: 2 }] }), {
    lines: [lines[1], { ...lines[0], rank: 3 }]
  })

  const filtered = z.array(Line).overwrite((all) => all.filter(({ rank }) => rank < 3))
  const filtering = await merging(t, z.object({ lines: filtered }), { lines })
  fails(t, await filtering.set({ lines: [{ id: 1, rank: 3 }] }), 500, /drops or replaces an item/)

  const Tag = model(z.object({ id: z.string().default('fresh'), name: z.string() }), { key: 'id' })
  const { set } = await merging(t, z.object({ tags: z.array(Tag) }), { tags: [] })
  gives(t, await set({ tags: [{ name: 'a' }] }), { tags: [{ id: 'fresh', name: 'a' }] })
})

const accountsIn = ({ object, text, integer, optional, scoped }) =>
  model(scoped(object({ id: integer(), name: text(), iban: optional(field(text(), 'admin')) })), {
    key: 'id'
  })
const accounts = ['a', 'b'].map((company, id) => ({
  id,
  company,
  name: 'n',
  iban: `iban ${company}`
}))

await withEachGrant(t, 'each item has its own scope', async (t, library) => {
  const { object, list, optional, nullable, record } = library
  const Account = accountsIn(library)
  const Book = object({
    accounts: list(Account),
    main: optional(nullable(Account)),
    byName: optional(record(Account))
  })
  const api = await merging(t, Book, { accounts }, { defaultView: 'admin' })
  const all = [
    { id: 1, iban: 'new' },
    { name: 'x', iban: 'new' },
    { id: 0, iban: 'new' }
  ]
  gives(t, await api.set({ accounts: all }), {
    accounts: [accounts[1], { name: 'x' }, { ...accounts[0], iban: 'new' }]
  })
  gives(t, await api.put(await api.get()), {})
  const copy = (from) => api.jsonPatch([{ op: 'copy', from, path: '/accounts/0/name' }])
  fails(t, await copy('/accounts/1/iban'), 409, /no value/)
  t.equal((await copy('/accounts/0/iban')).body.accounts[0].name, 'iban a')

  for (const [main, expected] of [
    [accounts[0], { main: null }],
    [accounts[1], {}]
  ]) {
    api.record = { accounts: [], main }
    gives(t, await api.mergePatch({ main: null }), expected)
  }
  api.record = { accounts: [], byName: { x: accounts[0] } }
  const entry = { id: 5, name: 'n', iban: 'new' }
  gives(t, await api.set({ byName: { x: { iban: 'new' }, y: entry } }), {
    byName: { x: { ...accounts[0], iban: 'new' }, y: { id: 5, name: 'n' } }
  })

  const own = await merging(t, Book, { accounts }, { view: { write: 'admin' } })
  const { body } = await own.set({ accounts: all, main: entry })
  t.strictSame(
    body.accounts.map(({ iban }) => iban),
    ['iban b', 'new', 'new'],
    "the route's view counts for a new item"
  )
  t.strictSame(body.main, entry)
})

await withEachGrant(
  t,
  'an object may go if each scope inside it allows that',
  async (t, library) => {
    const { object, list, optional, text } = library
    const Book = object({
      shelf: optional(object({ name: text(), accounts: list(accountsIn(library)) }))
    })
    const api = await merging(t, Book, { shelf: { name: 's', accounts } })
    gives(t, await api.mergePatch({ shelf: null }), {})
    api.record = { shelf: { name: 's', accounts: accounts.slice(0, 1) } }
    gives(t, await api.mergePatch({ shelf: null }), { shelf: undefined })
  }
)

await withEachGrant(t, 'a key finds the counterpart without merge too', async (t, library) => {
  const app = await tenantApp(t)
  const Book = library.object({ accounts: library.list(accountsIn(library)) })
  const twins = [5, 5].map((id) => ({ ...accounts[0], id }))
  app.post('/', taking(Book, { stored: () => ({ accounts: [...accounts, ...twins] }) }), echo)
  const sent = [1, 0, 7, 5].map((id) => ({ id, name: 'n', iban: 'new' }))
  const reply = await post(app, '/', { accounts: sent }, 'admin')
  t.strictSame(reply.body.match(/"id":\d(?=,"name":"n","iban")/g), ['"id":0'])
})
