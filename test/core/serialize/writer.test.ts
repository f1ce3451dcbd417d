import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'

const text = Type.String()

await t.test('depth', (t) => {
  const Chain = Type.Recursive((Self) => Type.Object({ next: Type.Optional(Self) }))
  const chain = (levels) => Array.from({ length: levels - 1 }).reduce((next) => ({ next }), {})
  const loop = {}
  loop.next = loop
  const tooDeep = { code: 'FST_VIEWS_TOO_DEEP' }
  for (const schema of [Chain, Type.Any(), Type.Object({}, { additionalProperties: true })]) {
    t.equal(write(schema, 'public', chain(256)), JSON.stringify(chain(256)))
    for (const value of [chain(257), chain(50_000), loop]) {
      t.throws(() => write(schema, 'public', value), tooDeep)
    }
    t.throws(() => write(schema, 'public', chain(4), { maxDepth: 3 }), tooDeep)
  }
  t.throws(() => write(Type.Array(User), 'public', [user], { maxDepth: 1 }), tooDeep)
  t.throws(() => write(Chain, 'public', loop, { maxDepth: 1e9 }), tooDeep)
  t.end()
})

await t.test('writers', (t) => {
  t.equal(
    views.writer(User, 'public').stringify,
    views.writer(User, 'member').stringify,
    'alike views share one'
  )
  t.not(views.writer(User, 'public').stringify, views.writer(User, 'admin').stringify)
  t.strictSame(views.writer(User, 'public').schema, {
    type: 'object',
    properties: { id: { type: 'integer' } },
    required: ['id']
  })
  const Listed = Type.Array(User, { examples: [[user]], default: [user] })
  t.notMatch(JSON.stringify(views.writer(Listed, 'public').schema), /SECRET|email/)

  const Ref = Type.Array(Type.Ref('U'))
  t.equal(write(Ref, 'public', [user], { references: [{ ...User, $id: 'U' }] }), '[{"id":1}]')
  t.equal(write(Ref, 'public', ['a'], { references: { U: text } }), '["a"]')

  const Event = Type.Object({
    at: Type.Date(),
    day: Type.String({ format: 'date' }),
    list: Type.Array(text),
    n: Type.BigInt()
  })
  const event = { at: new Date(0), day: '2020-01-01', list: [], n: 2n ** 64n }
  const writer = views.writer(Event, [], {
    indent: 1,
    formatDate: (date, unit) => `${date.getTime()}"${unit}`
  })
  t.equal(
    writer.stringify(event, 'ms'),
    '{\n "at": "0\\"ms",\n "day": "2020-01-01",\n "list": [],\n "n": 18446744073709551616\n}'
  )
  t.end()
})

await t.test('a view never gets the writer of a view that looks like it', (t) => {
  const { byView, field } = views
  const computed = (compute) => field(text, { compute })
  /** What an admin gets of a field, what the public gets, and the public's text. */
  const rows = {
    'another function': [computed((row) => row.a.email), computed(() => '***'), '{"a":"***"}'],
    'another schema': [Type.Record(text, Type.Any()), Type.Object({}), '{"a":{}}'],
    'another catch-all': [
      Type.Record(text, Type.Any()),
      { type: 'object', patternProperties: { '^id$': Type.Any() } },
      '{"a":{"id":1}}'
    ],
    'another name': [field(computed(String), { name: 'b' }), computed(String), '{"a":"row"}']
  }
  const row = { a: user, toString: () => 'row' }
  for (const [name, [admin, open, expected]] of Object.entries(rows)) {
    const Model = Type.Object({ a: byView({ admin, public: open }) })
    t.not(write(Model, 'admin', row), expected, name)
    t.equal(write(Model, 'public', row), expected, name)
  }
  t.end()
})

await t.test('entries that refer to one schema keep their own functions', (t) => {
  const entry = (compute) => views.field({ $ref: '#/$defs/Card' }, { compute })
  const card = views.byView({ admin: entry((row) => row.card), public: entry(() => ({})) })
  const Model = Type.Object({ card }, { $defs: { Card: Type.Partial(Type.Object({ n: text })) } })
  t.equal(write(Model, 'admin', { card: { n: 'SECRET' } }), '{"card":{"n":"SECRET"}}')
  t.equal(write(Model, 'public', { card: { n: 'SECRET' } }), '{"card":{}}')
  t.end()
})

await t.test('a row is written alike in a list of any length', (t) => {
  const Row = Type.Object({
    id: Type.Integer(),
    price: Type.Number(),
    name: text,
    note: Type.Optional(Type.Union([text, Type.Null()])),
    tags: Type.Array(text),
    author: User
  })
  const row = { id: 1e21, price: Infinity, name: '"\u2028\ud800\n', tags: ['a', 'b'], author: user }
  const expected = JSON.stringify({ ...row, author: { id: 1 } })
  for (const length of [1, 2, 999, 1000]) {
    const written = write(Type.Array(Row), 'public', Array(length).fill(row))
    t.ok(written === `[${Array(length).fill(expected).join()}]`, `${length} rows`)
  }
  t.end()
})

await t.test('a schema that nested unions share is read once, not once for each path', (t) => {
  // There are 2 ** 60 paths to the innermost schema.
  let nested: object = { type: 'string' }
  for (let level = 0; level < 60; level++) {
    const list = { type: 'array', items: nested }
    nested = { anyOf: [list, { ...list, minItems: 1 }] }
  }
  const Model = { type: 'object', properties: { nested } }
  t.equal(write(Model, 'public', { nested: [] }), '{"nested":[]}')
  t.end()
})
