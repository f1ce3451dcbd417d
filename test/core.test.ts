import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import Ajv from 'ajv'
import Fastify from 'fastify'
import t from 'tap'
import Type1 from 'typebox'
import Value1 from 'typebox/value'
import { defineViews } from '../lib/core/index.js'
import { returning, User, user, views, write } from './helpers.js'

const { field, model } = views
const text = Type.String()
const secret = field(text, 'admin')
const nullable = (schema) => Type.Union([schema, Type.Null()])
const tagged = (kind, properties, tag = (schema) => schema) =>
  Type.Object({ kind: tag(Type.Literal(kind)), ...properties })
const unreadable = (object, key) =>
  Object.defineProperty({ ...object }, key, {
    enumerable: true,
    get() {
      throw new Error('read')
    }
  })

/** Each row is a schema, a value, and what `public` gets. */
function table(t, rows, view = 'public') {
  for (const [name, [schema, value, expected]] of Object.entries(rows)) {
    t.equal(write(schema, view, value), expected, name)
    const validate = new Ajv({
      strict: false,
      ownProperties: true,
      validateFormats: false
    }).compile(views.writer(schema, view).schema)
    t.ok(validate(JSON.parse(expected)), `${name}: fits writer.schema`)
  }
  t.end()
}

await t.test('views', (t) => {
  const Model = Type.Object({
    open: text,
    either: field(text, ['member', 'detail']),
    both: field(text, { read: { all: ['member', 'detail'] } }),
    stacked: field(field(text, 'member'), 'summary'),
    except: field(text, { except: 'public' }),
    nobody: field(text, { read: false }),
    pin: Type.String({ writeOnly: true })
  })
  const keys = (view) => Object.keys(views.writer(Model, view).schema.properties).join()
  t.equal(keys([]), 'open')
  t.equal(keys('public'), 'open')
  t.equal(keys(['public', 'admin']), 'open,either,except')
  t.equal(keys(['detail', 'public']), 'open,either')
  t.equal(keys(['admin', 'full']), 'open,either,both,stacked,except')
  t.equal(keys('*'), 'open,either,both,stacked,except')

  t.throws(() => defineViews({ a: ['b'], b: ['a'] }), {
    code: 'FST_VIEWS_INVALID_VIEWS',
    message: /cycle/
  })
  t.throws(() => defineViews({ admin: ['membr'], member: [] }), {
    code: 'FST_VIEWS_UNKNOWN_VIEW',
    message: /"member"/
  })
  t.throws(() => views.writer(User, 'constructor'), { code: 'FST_VIEWS_UNKNOWN_VIEW' })
  t.throws(() => views.writer(Type.Object({ a: field(text, '*') }), 'admin'), {
    code: 'FST_VIEWS_INVALID_RULE'
  })
  t.throws(() => views.writer(User, 'admin', { pahts: 'id' }), {
    code: 'FST_VIEWS_INVALID_OPTION',
    message: /"paths"/
  })
  t.end()
})

await t.test('unmarked fields', (t) => {
  const [exclude, error] = ['exclude', 'error'].map((unmarked) =>
    defineViews({ admin: [] }, { unmarked })
  )
  t.equal(exclude.writer(User, 'admin').stringify(user), '{"email":"SECRET"}')
  t.throws(() => error.writer(User, 'admin'), { code: 'FST_VIEWS_UNMARKED', message: /"id"/ })
  t.equal(error.writer(model(User, { read: true }), []).stringify(user), '{"id":1}')
  const Nested = Type.Object({ page: field(Type.Object({ size: Type.Integer() }), 'admin') })
  t.throws(() => exclude.writer(Nested, 'admin'), { code: 'FST_VIEWS_UNMARKED', message: /"page"/ })
  t.end()
})

await t.test('a mark counts wherever it ends up', (t) => {
  const Closed = model(Type.Object({ id: field(Type.Integer(), true), pay: Type.Integer() }), {
    read: 'admin'
  })
  const Private = field(Type.Object({ pay: Type.Integer() }), 'admin')
  const Id = Type.Object({ id: Type.Integer() })
  const Module = Type.Module({ A: Type.Object({ b: Type.Ref('B') }), B: User })
  const paid = { id: 1, pay: 9 }
  table(t, {
    items: [Type.Object({ a: Type.Array(secret) }), { a: ['s'] }, '{}'],
    tuple: [Type.Object({ a: Type.Tuple([text, secret]) }), { a: ['x', 's'] }, '{}'],
    values: [Type.Object({ a: Type.Record(text, secret) }), { a: { k: 's' } }, '{}'],
    nullable: [Type.Object({ a: nullable(secret) }), { a: null }, '{}'],
    member: [Type.Intersect([Id, Private]), paid, '{"id":1}'],
    'one key twice': [Type.Composite([User, Type.Object({ email: text })]), user, '{"id":1}'],
    'a lost default': [Type.Composite([Closed, Id]), paid, '{"id":1}'],
    'a lost mark': [Type.Composite([Id, Private]), paid, '{"id":1}'],
    'a lost default under a new one': [
      model(Type.Composite([Closed]), { read: true }),
      paid,
      '{"id":1}'
    ],
    'a lost default beside another mark': [
      Type.Composite([Closed, Type.Object({ pay: field(Type.Integer(), true) })]),
      paid,
      '{"id":1}'
    ],
    'a lost mark under an equal one': [
      Type.Object({
        c: field(Type.Composite([Id, field(Type.Object({ pay: Type.Integer() }), 'public')]), {
          read: 'public',
          as: 'owner'
        })
      }),
      { c: paid },
      '{"c":{"id":1}}'
    ],
    partial: [Type.Partial(Type.Pick(Closed, ['pay'])), paid, '{}'],
    variant: [Type.Array(Type.Union([Type.Integer(), secret])), [1, 's', 2], '[1,2]'],
    literal: [
      Type.Object({ a: Type.Union([Type.Literal('x'), field(Type.Literal('s'), 'admin')]) }),
      { a: 's' },
      '{}'
    ],
    module: [Module.Import('A'), { b: user }, '{"b":{"id":1}}'],
    recursive: [
      Type.Recursive((Self) => Type.Object({ ...User.properties, next: Type.Optional(Self) })),
      { ...user, next: user },
      '{"id":1,"next":{"id":1}}'
    ],
    definitions: [
      Type.Array({
        definitions: { s: { type: 'string', 'x-view': 'admin' } },
        properties: { s: { $ref: '#/definitions/s' } }
      }),
      [{ s: 's' }],
      '[{}]'
    ],
    'beside if': [
      { ...User, if: { properties: { id: { const: 1 } } }, then: { properties: { x: text } } },
      { ...user, x: 'x' },
      '{"id":1,"x":"x"}'
    ]
  })
})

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

await t.test('choosing a branch', (t) => {
  class Pet {
    #kind = 'dog'
    get kind() {
      return this.#kind
    }
  }
  const Tagged = Type.Union([
    tagged('cat', { n: Type.Integer() }),
    tagged('dog', { at: Type.Optional(Type.Date()), pin: secret })
  ])
  const Untagged = Type.Union([
    Type.Object({ pin: secret, a: text }),
    Type.Object({ pin: field(Type.Number(), 'admin'), b: text })
  ])
  t.equal(write(Tagged, 'public', new Pet()), '{"kind":"dog"}')
  t.equal(
    write(Tagged, 'public', { toJSON: () => ({ kind: 'dog', at: new Date(0) }) }),
    '{"kind":"dog","at":"1970-01-01T00:00:00.000Z"}'
  )
  t.equal(write(Tagged, 'public', Object.freeze({ kind: 'cat', n: '7' })), '{"kind":"cat","n":7}')
  t.equal(write(Tagged, 'public', unreadable({ kind: 'dog' }, 'pin')), '{"kind":"dog"}')
  t.equal(write(Untagged, 'public', unreadable({ b: 'b' }, 'pin')), '{"b":"b"}')
  t.equal(
    write({ ...User, additionalProperties: true }, 'public', unreadable({ id: 1 }, 'email')),
    '{"id":1}'
  )
  t.equal(
    write(nullable(Type.Object({ id: Type.String({ minLength: 5 }) })), 'public', { id: 'a' }),
    '{"id":"a"}'
  )
  t.throws(() => write(Tagged, 'public', { kind: 'SECRET' }), { code: 'FST_VIEWS_NO_BRANCH' })

  const Lists = Type.Union([
    Type.Array(tagged('a', { note: text })),
    Type.Array(tagged('b', { note: secret }))
  ])
  t.throws(
    () =>
      write(Lists, 'public', [
        { kind: 'a', note: 'n' },
        { kind: 'b', note: 's' }
      ]),
    { code: 'FST_VIEWS_NO_BRANCH' }
  )
  t.throws(() => write({ ...User, required: [], additionalProperties: true }, 'public', [user]), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
  t.end()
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

await t.test('keywords that views cannot follow', (t) => {
  for (const keyword of [
    'if',
    'then',
    'not',
    'contains',
    'propertyNames',
    'unevaluatedProperties'
  ]) {
    t.throws(
      () =>
        views.writer(
          { type: 'object', [keyword]: { $ref: '#/$defs/u' }, $defs: { u: User } },
          'public'
        ),
      {
        code: 'FST_VIEWS_UNSUPPORTED_KEYWORD',
        message: `"${keyword}"`
      }
    )
  }
  t.end()
})

await t.test('names stay data', (t) => {
  const names = [
    '__proto__',
    'constructor',
    'toJSON',
    'a"b',
    "a'b",
    'a\\',
    'a\nb',
    '\u2028',
    '`$' + '{x}`',
    '*/',
    '$ref',
    ''
  ]
  const odd = defineViews(Object.fromEntries(names.filter(Boolean).map((name) => [name, []])))
  const value = Object.fromEntries(names.map((name) => [name, name]))
  const Model = {
    type: 'object',
    required: names,
    properties: Object.fromEntries(
      names.map((name) => [name, odd.field({ type: 'string' }, name || true)])
    )
  }
  for (const name of names.filter(Boolean)) {
    const expected = JSON.stringify(
      Object.fromEntries([
        [name, name],
        ['', '']
      ])
    )
    t.equal(odd.writer(Model, name).stringify(value), expected)
    t.equal(JSON.stringify(odd.reader(Model, name).parse(value)), expected)
  }
  t.end()
})

await t.test('a view named __proto__ survives the clone that addSchema makes', (t) => {
  const odd = defineViews({ ['__proto__']: [], other: [] })
  const Inner = Type.Object({ a: odd.field(text, '__proto__') })
  const Outer = Type.Object(
    { inner: odd.field(Inner, { as: { ['__proto__']: 'other' } }) },
    { $id: 'Outer' }
  )
  const cloned = Fastify().addSchema(Outer).getSchema('Outer')
  t.equal(odd.writer(cloned, '__proto__').stringify({ inner: { a: 's' } }), '{"inner":{}}')
  t.end()
})

await t.test('a model of many strings is copied, and gives the same text', (t) => {
  const kinds = {
    big: [Type.BigInt(), 2n ** 64n, '18446744073709551616'],
    date: [Type.Date(), new Date(0), '"1970-01-01T00:00:00.000Z"'],
    coerced: [Type.Array(Type.Integer()), ['7', 1.5, null], '[7,1,0]'],
    constant: [Type.Literal('c'), 'other', '"c"'],
    fallback: [{ ...User, default: user }, undefined, '{"id":1}'],
    indexed: [
      Type.Object({ a: text, 1: Type.Optional(text) }),
      { a: 'a', 1: '$&' },
      '{"a":"a","1":"$&"}'
    ],
    open: [{ ...User, additionalProperties: true }, { ...user, 5: 'x' }, '{"id":1,"5":"x"}'],
    variants: [
      Type.Array(Type.Union([nullable(User), secret])),
      [user, 's', null],
      '[{"id":1},null]'
    ],
    record: [
      Type.Record(text, User),
      JSON.parse('{"b":{"id":1,"email":"SECRET"},"2":{"id":2},"__proto__":{"id":3}}'),
      '{"2":{"id":2},"b":{"id":1},"__proto__":{"id":3}}'
    ],
    untyped: [
      Type.Array(Type.Any()),
      ['"', 1.5, NaN, true, null, [1n]],
      '["\\"",1.5,null,true,null,[1]]'
    ],
    mixed: [
      Type.Array(Type.Union([Type.Integer(), text, Type.Null()])),
      [1, '1', null, 2n, new Date(0)],
      '[1,"1",null,2,"1970-01-01T00:00:00.000Z"]'
    ],
    hugeDefault: [Type.Integer({ default: 2n ** 64n }), undefined, '18446744073709551616'],
    flag: [Type.Literal(true), false, 'true'],
    unsafe: [Type.String({ format: 'unsafe' }), '\\n', '"\\n"']
  }
  const rows = Object.entries(kinds)
  const properties = Object.fromEntries(rows.map(([key, [schema]]) => [key, schema]))
  const value = Object.fromEntries(rows.map(([key, [, item]]) => [key, item]))
  const expected = `{${rows.map(([key, [, , json]]) => `"${key}":${json}`)}}`
  for (const length of [0, 100]) {
    const strings = Object.fromEntries(
      Array.from({ length }, (_, index) => [
        `s${index}`,
        Type.Optional(Type.String({ format: 'uri' }))
      ])
    )
    t.equal(write(Type.Object({ ...properties, ...strings }), 'public', value), expected)
  }
  t.end()
})

await t.test('generated steps close every string, whatever follows it', (t) => {
  const renamed = field(Type.Optional(nullable(text)), { name: 'B' })
  const Row = Type.Partial(Type.Object({ a: text, b: renamed, c: Type.Integer(), d: text }))
  const choices = { a: ['', 'a', '"'], b: ['b', null], c: [1], d: ['d'], extra: ['e'] }
  const rows = Object.entries(choices).reduce(
    (known, [key, values]) =>
      known.flatMap((row) => [row, ...values.map((value) => ({ ...row, [key]: value }))]),
    [{}]
  )
  const expected = JSON.stringify(rows).replaceAll('"b":', '"B":')
  t.equal(write(Type.Array({ ...Row, additionalProperties: true }), 'public', rows), expected)
  t.equal(
    write(Type.Array(Row), 'public', rows),
    JSON.stringify(JSON.parse(expected), ['a', 'B', 'c', 'd'])
  )
  t.end()
})

await t.test('long lists and wide objects are written in slices', (t) => {
  const range = (length) => Array.from({ length }, (_, id) => id)
  const rows = range(1025).map((id) => ({ id, email: 'SECRET' }))
  t.equal(write(Type.Array(User), 'public', rows), JSON.stringify(rows, ['id']))
  const Mixed = Type.Array(Type.Union([Type.Integer(), secret]))
  t.equal(
    write(Mixed, 'public', [...range(600).map(String), 1, ...range(600).map(String), 2]),
    '[1,2]'
  )
  t.equal(write(Mixed, 'public', range(2000).map(String)), '[]')

  const optional = (id) => Type.Optional(id % 2 ? secret : text)
  const Wide = Type.Object({
    ...Object.fromEntries(range(500).map((id) => [`f${id}`, optional(id)])),
    label: field(text, { compute: (row) => row.f0 })
  })
  const value = { f0: 'a', f1: 'SECRET', f498: 'z', f499: 'SECRET', extra: 1 }
  const members = '"label":"a","f0":"a","f498":"z"'
  t.equal(write(Wide, 'public', value), `{${members}}`)
  t.equal(write({ ...Wide, additionalProperties: true }, 'public', value), `{${members},"extra":1}`)
  t.equal(write(Wide, 'public', value, { paths: '-f2,-label' }), '{"f0":"a","f498":"z"}')
  t.equal(write(Wide, 'public', null), '{}')
  let calls = 0
  const document = { f0: 'a', toJSON: () => (calls++ === 0 ? value : {}) }
  t.equal(write(Wide, 'public', document), `{${members}}`)
  t.throws(() => write(Wide, 'public', {}), { message: /"label" is required/ })
  t.end()
})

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

await t.test('both TypeBoxes keep their checks and our marks', async (t) => {
  for (const [T, V] of [
    [Type, Value],
    [Type1, Value1]
  ]) {
    const Pay = model(T.Object({ id: field(T.Integer(), true), pay: T.Optional(T.Integer()) }), {
      read: 'admin'
    })
    const Model = T.Object({
      both: field(T.Intersect([Pay, T.Object({})]), 'public'),
      card: views.byView({ admin: T.String(), public: field(T.Integer(), { compute: () => 0 }) }),
      parts: T.Tuple([T.Partial(Pay), T.Pick(Pay, ['pay']), T.Omit(Pay, ['id'])])
    })
    const pay = { id: 1, pay: 9 }
    const value = { both: pay, card: 's', parts: [pay, pay, pay] }
    t.ok(V.Check(Model, value))
    t.notOk(V.Check(Model, { ...value, card: true }))
    t.equal(write(Model, 'public', value), '{"both":{"id":1},"card":0,"parts":[{"id":1},{},{}]}')
    await t.rejects(
      Fastify()
        .get('/', returning(Model), () => value)
        .ready(),
      { message: /await-app.register/ }
    )
  }
  const { A } = Type1.Module({
    A: Type1.Object({
      b: Type1.Optional(field(Type1.Ref('B'), 'admin')),
      r: field(Type1.Record(Type1.String(), Type1.String()), 'admin')
    }),
    B: Type1.Object({ x: Type1.String() })
  })
  t.equal(write(A, 'public', { b: { x: 's' }, r: { k: 's' } }), '{}')
  t.ok(Value1.Check(A, { r: {} }))
})
