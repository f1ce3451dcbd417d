import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import compress from '@fastify/compress'
import { Type } from '@sinclair/typebox'
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import t from 'tap'
import { csv, xml } from '../../lib/formats/index.js'
import { blog, posts } from '../expand/helpers.js'
import { get, makeApp } from '../helpers.js'
import { inEachLibrary } from '../merge/helpers.js'
import { tenant, views } from '../scopes/helpers.js'
import { serve } from './helpers.js'

const { field } = views
const Named = Type.Object({ name: Type.String(), pay: field(Type.Integer(), 'admin') })
const people = [{ name: 'Ada', pay: 5 }]

/** Gives the parsed table. For a list, it also checks that a stream of the rows gives the same text. */
async function tabling(t, schema, value, { options = {}, view = {}, ...plugin } = {}) {
  const { app } = await makeApp(t, { views, fields: true, formats: [csv(options)], ...plugin })
  const route = () => ({ schema: { response: { 200: schema } }, view })
  app.get('/', route(), () => value)
  app.get('/stream', route(), () => Readable.from(value))
  return async (as?, query = '') => {
    const reply = await get(app, `/?format=csv&${query}`, as)
    t.equal(reply.headers['content-type'], 'text/csv; charset=utf-8')
    if (Array.isArray(value)) {
      t.equal((await get(app, `/stream?format=csv&${query}`, as)).body, reply.body)
    }
    return parse(reply.rawPayload, {
      bom: true,
      delimiter: options.delimiter,
      record_delimiter: '\r\n'
    })
  }
}

await inEachLibrary(t, 'the columns are those of the view', async (t, library) => {
  const { object, text, integer, list, record, any, nullable, optional } = library
  const Staff = object({
    fullName: text(),
    pay: field(integer(), 'admin'),
    home: nullable(object({ zipCode: text(), street: field(text(), 'admin') })),
    pets: list(object({ petName: text(), chip: field(text(), 'admin') })),
    scores: record(integer()),
    extra: any(),
    nick: optional(text())
  })
  const ada = {
    fullName: 'Ada',
    pay: -5,
    home: { zipCode: '01', street: 'S' },
    pets: [{ petName: 'Rex', chip: 'C' }],
    scores: { a: 1 },
    extra: 'x',
    other: 'SECRET'
  }
  const bo = { ...ada, fullName: 'Bo', home: null, pets: [], scores: {}, extra: null, nick: 'B' }
  const table = await tabling(t, list(Staff), [ada, bo], { naming: 'snake_case' })
  const header = ['full_name', 'home.zip_code', 'pets', 'scores', 'extra', 'nick']
  t.strictSame(await table(), [
    header,
    ['Ada', '01', '[{"pet_name":"Rex"}]', '{"a":1}', '"x"', ''],
    ['Bo', '', '[]', '{}', '', 'B']
  ])
  t.strictSame(await table('admin', 'fields=pay,home,pets.chip'), [
    ['pay', 'home.zip_code', 'home.street', 'pets'],
    ['-5', '01', 'S', '[{"chip":"C"}]'],
    ['-5', '', '', '[]']
  ])
  t.strictSame(await (await tabling(t, list(Staff), [], { naming: 'snake_case' }))(), [header])
  for (const paths of ['fullName,pay', () => 'fullName,pay']) {
    t.strictSame(await (await tabling(t, Staff, ada, { view: { paths } }))(), [
      ['fullName'],
      ['Ada']
    ])
  }
})

await inEachLibrary(t, 'an expanded field adds its columns', async (t, library) => {
  const table = await tabling(t, library.list(blog(library).Post), posts)
  t.strictSame(await table(), [['id'], ['1'], ['2']])
  t.strictSame(await table(undefined, 'expand=author.company'), [
    ['id', 'author.fullName', 'author.company.name'],
    ['1', 'Ada', 'Acme'],
    ['2', 'Bo', 'Acme']
  ])
})

await inEachLibrary(
  t,
  'a field that only some rows get is empty in the others',
  async (t, library) => {
    const { object, text, integer, list, union, literal } = library
    const Invoice = views.model(
      object({
        company: text(),
        total: field(integer(), 'member'),
        log: field(text(), 'operator')
      }),
      tenant
    )
    const invoices = ['c', 'a'].map((company) => ({ company, total: 5, log: 'SECRET' }))
    t.strictSame(await (await tabling(t, list(Invoice), invoices))('admin'), [
      ['company', 'total'],
      ['c', ''],
      ['a', '5']
    ])

    const variant = (kind, key) => object({ kind: literal(kind), [key]: text() })
    const Event = union([variant('a', 'x'), variant('b', 'y'), field(variant('c', 'z'), 'admin')])
    const events = [
      { kind: 'c', z: 'SECRET' },
      { kind: 'b', y: '2' },
      { kind: 'a', x: '1' }
    ]
    t.strictSame(await (await tabling(t, list(Event), events))(), [
      ['kind', 'x', 'y'],
      ['b', '', '2'],
      ['a', '1', '']
    ])
  }
)

await inEachLibrary(
  t,
  'a page gives its rows, and there is no envelope',
  async (t, { object, list, text, integer }) => {
    const envelope = { schema: (data) => Type.Object({ data }), wrap: (data) => ({ data }) }
    const Row = object({ name: text(), pay: field(integer(), 'admin') })
    const settings = { envelope, naming: 'PascalCase', options: { rows: 'items' } }
    const page = await tabling(
      t,
      object({ total: integer(), items: list(Row) }),
      { total: 1, items: people },
      settings
    )
    t.strictSame(await page(), [['Name'], ['Ada']])
    t.strictSame(await page('admin', 'fields=Items.Pay'), [['Pay'], ['5']])
    t.strictSame(await (await tabling(t, list(Row), people, settings))(), [['Name'], ['Ada']])
    t.strictSame(await (await tabling(t, Row, people[0], settings))(), [['Name'], ['Ada']])
  }
)

await inEachLibrary(
  t,
  'a model that contains itself ends in one cell',
  async (t, { recursive, object, text, optional }) => {
    const Person = recursive((Self) =>
      object({ name: text(), pay: field(text(), 'admin'), boss: optional(Self) })
    )
    const table = await tabling(t, Person, { name: 'A', boss: { name: 'B', pay: 'SECRET' } })
    // Zod's lazy reference is a model of its own, so it repeats one level later.
    t.match(
      (await table()).flat().join(),
      /^name,(boss,A,\{"name":"B"\}|boss.name,boss.boss,A,B,)$/
    )
    t.strictSame(await table(undefined, 'fields=boss.name'), [['boss.name'], ['B']])
  }
)

await t.test('the number of columns is bounded', async (t) => {
  const Tree = Type.Recursive((Self) =>
    Type.Partial(Type.Object({ id: Type.Integer(), a: Self, b: Self, c: Self }))
  )
  const table = await tabling(t, Tree, {})
  const [header] = await table(undefined, `fields=${'*.'.repeat(30)}id`)
  t.ok(header.length > 100 && header.length <= 1000)
})

await t.test('text comes back as it was, and is never a formula', async (t) => {
  const Row = Type.Object({
    '=a.b': Type.String(),
    amount: Type.Number(),
    big: Type.Integer(),
    on: Type.Boolean(),
    at: Type.String({ format: 'date-time' })
  })
  const plain = [
    'Zoë Åsa 東京 😀',
    'a "b", c; d',
    'one\ntwo\r\nthree\rfour',
    '',
    ' x ',
    "'",
    'a=1',
    '-12.50'
  ]
  const formulas = [
    '=1+1',
    '+1',
    '-1+1',
    '@SUM(A1)',
    '\t=1',
    '\r=1',
    '\n=1',
    '  =1',
    '＝1',
    '=a,"b"'
  ]
  const rows = [...plain, ...formulas].map((text) => ({
    '=a.b': text,
    amount: -1.5,
    big: -(2n ** 64n),
    on: false,
    at: new Date(0)
  }))
  const rest = ['-1.5', '-18446744073709551616', 'false', '1970-01-01T00:00:00.000Z']
  for (const options of [{}, { delimiter: ';', bom: true }, { delimiter: '\t' }]) {
    t.strictSame(await (await tabling(t, Type.Array(Row), rows, { options }))(), [
      ["'=a\\.b", 'amount', 'big', 'on', 'at'],
      ...plain.map((text) => [text, ...rest]),
      ...formulas.map((text) => [`'${text}`, ...rest])
    ])
  }
})

await t.test('any rows of text survive a round trip', async (t) => {
  const { app } = await makeApp(t, { views, formats: [csv()] })
  let rows
  const Row = Type.Object({ a: Type.String(), b: Type.String() })
  app.get('/', { schema: { response: { 200: Type.Array(Row) } } }, () => Readable.from(rows))
  const text = fc.string({ unit: fc.constantFrom(...'a,";\r\n\t\'é=- '), maxLength: 6 })
  const property = fc.asyncProperty(
    fc.array(fc.record({ a: text, b: text }), { maxLength: 80, size: 'max' }),
    async (given) => {
      rows = given
      const cells = parse((await app.inject('/?format=csv')).body, { from: 2 }).flat()
      const texts = given.flatMap(({ a, b }) => [a, b])
      const isIntact = (cell, index) =>
        [texts[index], `'${texts[index]}`].includes(cell) && !/^\s*[=-]/.test(cell)
      return cells.length === texts.length && cells.every(isIntact)
    }
  )
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 60 }))
})

await t.test('the exact text', async (t) => {
  const { app } = await makeApp(t, { views, formats: [csv({ bom: true })] })
  const texts = Type.Array(Type.Union([Type.String(), Type.Null()]))
  app.get('/', { schema: { response: { 200: texts } } }, () => ['a', '', null])
  t.equal((await app.inject('/?format=csv')).body, '\ufeffvalue\r\na\r\n""\r\n""\r\n')
})

await t.test('how CSV is chosen', async (t) => {
  const { app } = await makeApp(t, { views, formats: [xml(), csv()], fields: true })
  await app.register(compress, { threshold: 0 })
  const Problem = Type.Object({ message: Type.String() })
  const schema = { response: { 200: Type.Array(Named), 404: Problem } }
  const senders = {
    list: () => people,
    stream: () => Readable.from(people),
    generator: async function* () {
      yield* people
    }
  }
  for (const [name, rows] of Object.entries(senders)) {
    app.get(`/${name}`, { schema }, () => rows())
    app.get(`/${name}.csv`, { schema }, (_request, reply) => reply.type('text/csv').send(rows()))
  }
  app.get('/missing', { schema }, (_request, reply) => reply.code(404).send({ message: 'No' }))
  app.get('/text.csv', { schema }, (_request, reply) => reply.type('text/csv').send('pay\n5'))
  app.get('/own', { schema }, (request) => [{ name: request.query.format }])

  const [table, json] = ['name\r\nAda\r\n', '[{"name":"Ada"}]']
  const ask = (url, accept = '*/*') => get(app, url, undefined, { accept })
  for (const name of Object.keys(senders)) {
    const accepted = await ask(`/${name}`, 'text/csv; header=present')
    t.match(accepted, { body: table, headers: { vary: /Accept\b/ } })
    t.match(accepted.headers.vary, /Authorization/)
    t.equal((await ask(`/${name}?format=csv`, 'application/json')).body, table)
    t.equal((await ask(`/${name}.csv`)).body, table)
    t.equal((await ask(`/${name}`)).body, json)
    t.equal((await ask(`/${name}`, 'text/csv;q=0.5, application/json')).body, json)
    for (const url of [`/${name}?format=csv&fields=pay`, `/${name}.csv?fields=pay`]) {
      t.equal((await ask(url)).json().code, 'FST_VIEWS_INVALID_QUERY')
    }
    const head = await app.inject({ method: 'HEAD', url: `/${name}?format=csv` })
    t.equal(head.headers['content-type'], 'text/csv; charset=utf-8')
  }
  t.equal((await ask('/stream', 'application/x-ndjson')).body, '{"name":"Ada"}\n')
  t.equal((await ask('/missing?format=csv', 'text/csv')).body, '{"message":"No"}')
  t.equal((await ask('/text.csv')).json().code, 'FST_VIEWS_RAW_REPLY')
  t.equal((await ask('/own?format=pdf')).body, '[{"name":"pdf"}]')
})

await t.test('a stream is read only as fast as the client takes it', async (t) => {
  let made = 0
  let close
  const closed = new Promise((resolve) => (close = resolve))
  const name = 'x'.repeat(1000)
  const { origin } = await serve(t, { formats: [csv()] }, (app) => {
    app.get('/', { schema: { response: { 200: Type.Array(Named) } } }, async function* () {
      try {
        for (; made < 200_000; made++) yield { name }
      } finally {
        close()
      }
    })
  })
  const [response] = await once(httpGet(`${origin}/?format=csv`), 'response')
  for (let before = -1; before !== made; await sleep(100)) before = made
  t.ok(made < 50_000, `${made} rows were made`)
  response.destroy()
  await closed
  t.ok(made < 50_000)
})

await t.test(
  'ready rows do not wait for slow ones, and a failure cuts the table off',
  async (t) => {
    let fail
    const { origin } = await serve(t, { formats: [csv()] }, (app) => {
      app.get('/', { schema: { response: { 200: Type.Array(Named) } } }, async function* () {
        yield* [{ name: 'a' }, { name: 'b' }]
        await new Promise((_resolve, reject) => (fail = reject))
      })
    })
    const reader = (await fetch(`${origin}/?format=csv`)).body
      .pipeThrough(new TextDecoderStream())
      .getReader()
    let text = ''
    while (!text.endsWith('b\r\n')) text += (await reader.read()).value
    t.equal(text, 'name\r\na\r\nb\r\n')
    fail(new Error('The database is gone'))
    await t.rejects(reader.read())
  }
)

t.test('bad options are refused', async (t) => {
  const bad = [
    { delimiter: '' },
    { delimiter: '"' },
    { delimiter: '\n' },
    { delimiter: ';;' },
    { bom: 1 },
    { rows: '' },
    { header: false }
  ]
  for (const options of bad) t.throws(() => csv(options), { code: 'FST_VIEWS_INVALID_OPTION' })
})

await t.test('a handler that sets the type gets the same hooks and the same errors', async (t) => {
  const { app } = await makeApp(t, { views, formats: [csv()] })
  const Problem = Type.Object({ message: Type.String() })
  const schema = { response: { 200: Type.Array(Named), 404: Problem } }
  const preSerialization = async (_request, reply, rows) => {
    reply.useView('public')
    return [...rows].slice(1)
  }
  const rows = new Set([{ name: 'SECRET', pay: 1 }, ...people])
  app.get('/hook', { schema, preSerialization }, (_request, reply) =>
    reply.type('text/csv').send(rows)
  )
  app.get('/missing', { schema }, (_request, reply) =>
    reply.type('text/csv').code(404).send({ message: 'No' })
  )
  app.get('/raw', { schema, view: { raw: true } }, (_request, reply) =>
    reply.type('text/csv').send(
      (async function* () {
        yield 'own\n'
      })()
    )
  )
  t.equal((await get(app, '/hook', 'admin')).body, 'name\r\nAda\r\n')
  t.match(await get(app, '/missing'), { statusCode: 404, body: '{"message":"No"}' })
  t.match(await get(app, '/raw'), { body: 'own\n', headers: { 'content-type': 'text/csv' } })
})

await t.test('a string schema under text/csv leaves the rows to the model for JSON', async (t) => {
  const content = {
    'application/json': { schema: Type.Array(Named) },
    'text/csv': { schema: Type.String() }
  }
  t.strictSame(await (await tabling(t, { content }, people))(), [['name'], ['Ada']])
})

await t.test('a column that may hold JSON has nothing else', async (t) => {
  const meta = Type.Object(
    { size: Type.Optional(Type.Integer()) },
    { additionalProperties: Type.String() }
  )
  const tags = Type.Union([Type.String(), Type.Array(Type.String())])
  const rows = [
    { meta: { color: 'red' }, tags: '1' },
    { meta: {}, tags: ['1'] }
  ]
  const table = await tabling(t, Type.Array(Type.Object({ meta, tags })), rows)
  t.strictSame(await table(undefined, 'fields=meta.color,tags'), [
    ['meta', 'tags'],
    ['{"color":"red"}', '"1"'],
    ['{}', '["1"]']
  ])
})
