import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'
import { nullable, secret, table, tagged } from '../helpers.js'

const { field } = views
const text = Type.String()

await t.test('what pruning a schema gets wrong', (t) => {
  const hiddenTag = (schema) => field(schema, 'admin')
  const Named = Type.Object({ id: Type.Integer(), email: secret }, { $id: 'Named' })
  table(t, {
    open: [{ ...User, additionalProperties: true }, { ...user, x: 2 }, '{"id":1,"x":2}'],
    pattern: [{ ...User, patternProperties: { '^[ex]': {} } }, { ...user, x: 2 }, '{"id":1,"x":2}'],
    'two patterns': [
      { type: 'object', patternProperties: { '^a': {}, b$: secret } },
      { a: 1, ab: 's' },
      '{"a":1}'
    ],
    'hidden tag': [
      Type.Union([
        tagged('a', { note: text }, hiddenTag),
        tagged('b', { note: secret }, hiddenTag)
      ]),
      { kind: 'b', note: 's' },
      '{}'
    ],
    overlap: [
      Type.Union([Type.Object({ id: Type.Integer(), email: text }), User]),
      user,
      '{"id":1}'
    ],
    'overlap with any': [Type.Union([Type.Any(), User]), user, '{"id":1}'],
    'coerced beside a record': [
      Type.Union([User, Type.Record(text, text)]),
      { ...user, id: '1' },
      '{"id":"1"}'
    ],
    'deep overlap': [
      Type.Union([Type.Object({ u: Type.Record(text, Type.Any()) }), Type.Object({ u: User })]),
      { u: user },
      '{"u":{"id":1}}'
    ],
    closed: [nullable({ ...User, additionalProperties: false }), user, '{"id":1}'],
    required: [User, { id: 1 }, '{"id":1}'],
    default: [Type.Object({ a: field(Type.String({ default: 's' }), 'admin') }), {}, '{}'],
    'inside a default': [Type.Object({ u: { ...User, default: user } }), {}, '{"u":{"id":1}}'],
    'one $id two ways': [
      Type.Object({ a: Named, b: field(Named, { as: 'admin' }) }),
      { a: user, b: user },
      '{"a":{"id":1},"b":{"id":1,"email":"SECRET"}}'
    ],
    constructor: [Type.Partial(Type.Object({ constructor: text, toString: text })), {}, '{}'],
    bigint: [nullable(Type.Integer()), 12n, '12'],
    types: [
      Type.Tuple([Type.Date(), Type.BigInt(), Type.Any()]),
      [new Date(0), 5n, { n: 6n }],
      '["1970-01-01T00:00:00.000Z",5,{"n":6}]'
    ],
    never: [Type.Object({ a: Type.Optional(Type.Never()), b: false }), { a: 1, b: 2 }, '{}'],
    any: [Type.Any(), user, '{"id":1,"email":"SECRET"}']
  })
})

await t.test('models that extend each other', (t) => {
  const ref = (name) => ({ $ref: `#/$defs/${name}` })
  const $defs = {
    User,
    Node: { properties: { email: secret, next: ref('Node') } },
    Child: {
      allOf: [ref('Node'), { properties: { id: { type: 'integer' }, next: ref('Child') } }]
    },
    Pet: { properties: { email: secret }, oneOf: [ref('Cat'), ref('Dog')] },
    Cat: { allOf: [ref('Pet'), tagged('cat', { id: Type.Integer() })] },
    Dog: { allOf: [ref('Pet'), tagged('dog', {})] }
  }
  table(t, {
    recursive: [{ $defs, ...ref('Child') }, { next: { next: user } }, '{"next":{"next":{"id":1}}}'],
    'a variant extends its union': [
      { $defs, ...ref('Pet') },
      { ...user, kind: 'cat' },
      '{"kind":"cat","id":1}'
    ],
    'a variant is repeated beside its union': [
      { $defs, allOf: [{ oneOf: [ref('User'), { type: 'null' }] }, ref('User')] },
      user,
      '{"id":1}'
    ]
  })
})

await t.test('every declaration of a key must allow it', (t) => {
  const Plain = Type.Object({ id: Type.Integer(), email: text })
  for (const members of [
    [User, Plain],
    [Plain, User]
  ]) {
    t.equal(write(Type.Intersect(members), 'public', user), '{"id":1}')
    t.strictSame(views.reader(Type.Intersect(members), 'public').parse(user), { id: 1 })
  }
  t.end()
})

await t.test('a field whose whole content is hidden does not show that it is there', (t) => {
  const rows = [
    [nullable(secret), null],
    [Type.Record(text, secret), {}],
    [Type.Array(secret), []],
    [Type.Union([secret, field(Type.Integer(), 'admin')]), 1]
  ]
  for (const [a, value] of rows) {
    const Model = Type.Object({ a })
    t.equal(write(Model, 'public', { a: value }), '{}')
    t.notMatch(JSON.stringify(views.writer(Model, 'public').schema), /"a"/)
    t.strictSame(views.reader(Model, 'public').parse({ a: value }), {})
  }
  t.end()
})

await t.test('each use of one model has its own paths', (t) => {
  const Pair = Type.Object({ a: User, b: User })
  t.equal(
    write(Pair, 'admin', { a: user, b: user }, { paths: 'a.email,b.id' }),
    '{"a":{"email":"SECRET"},"b":{"id":1}}'
  )
  t.end()
})

await t.test('paths reach into an untyped value, also behind a grant', (t) => {
  const Owned = views.model(Type.Object({ extra: field(Type.Any(), 'owner') }), {
    grant: () => 'owner'
  })
  for (const Model of [Type.Object({ extra: Type.Any() }), Owned]) {
    t.equal(write(Model, 'public', { extra: user }, { paths: 'extra.id' }), '{"extra":{"id":1}}')
  }
  t.end()
})

await t.test('a tuple sends no item that it does not describe', (t) => {
  const Pair = { type: 'array', items: [Type.Object({ hash: Type.String({ writeOnly: true }) })] }
  t.throws(() => write(Pair, 'public', [{}, { hash: 'SECRET' }]), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
  t.end()
})

await t.test('a key that only dependencies names is not sent', (t) => {
  const Model = { ...User, dependencies: { id: ['token'] } }
  t.equal(write(Model, 'public', { ...user, token: 'SECRET' }), '{"id":1}')
  t.end()
})

await t.test('a path that goes on past a scalar does not select that scalar', async (t) => {
  const schema = Type.Union([
    tagged('short', { about: text }),
    tagged('long', { about: Type.Object({ title: text }) })
  ])
  const options = { paths: 'kind,about.title' }
  t.equal(write(schema, 'public', { kind: 'short', about: 'SECRET' }, options), '{"kind":"short"}')
})

await t.test('branches that send alike values may still hide different fields', (t) => {
  const open = (properties) => Type.Object(properties, { additionalProperties: true })
  table(t, {
    'one declares a hidden key': [
      Type.Union([open({ name: text }), open({ name: text, pin: secret })]),
      { name: 'Ada', pin: 'SECRET' },
      '{"name":"Ada"}'
    ],
    'each hides the other key': [
      Type.Union([Type.Object({ a: secret, b: text }), Type.Object({ a: text, b: secret })]),
      { a: 'SECRET', b: 'SECRET' },
      '{}'
    ]
  })
})

await t.test("a recursive model's mark holds where it refers to itself", async (t) => {
  const link = (Self) =>
    Type.Object({ id: Type.Integer(), next: Type.Optional(field(Self, { as: 'public' })) })
  const Chain = field(Type.Recursive(link), 'admin')
  const chain = { id: 1, next: { id: 2, next: { id: 3 } } }
  t.equal(write(Chain, 'admin', chain), '{"id":1,"next":{"id":2}}')
})
