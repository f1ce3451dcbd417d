import { Type } from '@sinclair/typebox'
import dayjs from 'dayjs'
import { Decimal } from 'decimal.js'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'

const text = Type.String()
const Other = Type.Object({ other: text })
const places = {
  alone: (schema) => schema,
  nullable: (schema) => Type.Union([schema, Type.Null()]),
  'in a union': (schema) => Type.Union([Other, schema])
}
const writeField = (schema, value) => write(Type.Object({ it: schema }), 'public', { it: value })

class Money {
  cents = 150
  toString() {
    return '1.50'
  }
}
class Page {
  total = 1;
  *[Symbol.iterator]() {
    yield user
  }
}

await t.test('a value is read in the same way inside a union and outside it', (t) => {
  const Users = Type.Array(User)
  const rows = {
    Map: [Type.Record(text, User), () => new Map([['a', user]]), '{"a":{"id":1}}'],
    'Map with number keys': [Type.Record(text, text), () => new Map([[1, 'a']]), '{"1":"a"}'],
    'Map for an object': [User, () => new Map(Object.entries(user)), '{"id":1}'],
    Set: [Users, () => new Set([user]), '[{"id":1}]'],
    iterator: [Users, () => [user].values(), '[{"id":1}]'],
    'typed array': [Type.Array(Type.Integer()), () => Uint8Array.of(1, 2), '[1,2]'],
    'iterable class for an array': [Users, () => new Page(), '[{"id":1}]'],
    'iterable class for an object': [
      Type.Object({ total: Type.Integer() }),
      () => new Page(),
      '{"total":1}'
    ],
    URL: [text, () => new URL('https://example.com/'), '"https://example.com/"'],
    'own toString': [text, () => new Money(), '"1.50"'],
    'own toString, for an object': [
      Type.Object({ cents: Type.Integer() }),
      () => new Money(),
      '{"cents":150}'
    ],
    'Decimal as text': [text, () => new Decimal('1.5'), '"1.5"'],
    'Decimal as a number': [Type.Number(), () => new Decimal('1.5'), '1.5'],
    'Decimal as an integer': [
      Type.Integer(),
      () => new Decimal('9007199254740993'),
      '9007199254740993'
    ],
    Buffer: [text, () => Buffer.from('hi'), '"hi"'],
    'Day.js': [Type.String({ format: 'date-time' }), () => dayjs(0), '"1970-01-01T00:00:00.000Z"'],
    'collections under Any': [
      Type.Any(),
      () => [new Set([1]), new Map([['a', 1]])],
      '[[1],{"a":1}]'
    ]
  }
  for (const [name, [schema, make, expected]] of Object.entries(rows)) {
    for (const [place, wrap] of Object.entries(places)) {
      t.equal(writeField(wrap(schema), make()), `{"it":${expected}}`, `${name}, ${place}`)
    }
  }
  t.end()
})

await t.test('an open branch takes an object with a toString only if it keeps its data', (t) => {
  const Tagged = Type.Object({ kind: text }, { additionalProperties: true })
  const Open = Type.Record(text, Type.Integer())
  class Id {
    toString() {
      return '7'
    }
  }
  t.equal(writeField(Type.Union([Tagged, text]), new Money()), '{"it":"1.50"}')
  t.equal(writeField(Type.Union([Open, text]), new Money()), '{"it":{"cents":150}}')
  t.equal(writeField(Type.Union([Open, text]), new Id()), '{"it":"7"}')
  t.end()
})

await t.test('a member that every object inherits is not a field of a branch', (t) => {
  for (const key of ['toString', 'constructor', 'hasOwnProperty']) {
    const Named = Type.Object({ [key]: text })
    t.equal(writeField(Type.Union([Named, text]), new Money()), '{"it":"1.50"}', key)
    t.equal(writeField(Type.Union([Named, Type.Array(User)]), new Page()), '{"it":[{"id":1}]}', key)
    t.equal(writeField(Type.Union([Named, text]), { [key]: 'a' }), `{"it":{"${key}":"a"}}`, key)
  }
  t.end()
})

await t.test('what cannot be written rightly is an error that names the field', (t) => {
  const schemas = [User, Type.Array(User), text, Type.Boolean(), Type.Integer(), Type.Any()]
  for (const schema of schemas) {
    for (const [place, wrap] of Object.entries(places)) {
      t.throws(
        () => writeField(wrap(schema), Promise.resolve(false)),
        { code: 'FST_VIEWS_WRITE_FAILED', message: /"it" is a promise/ },
        `a promise for ${schema.type}, ${place}`
      )
    }
  }
  const inBranch = Type.Union([Type.Object({ a: User }), Type.Object({ a: text })])
  t.throws(() => writeField(inBranch, { a: Promise.resolve('') }), /"it.a" is a promise/)
  for (const value of [
    { a: 1 },
    [1],
    new Map(),
    { toJSON: () => user, toString: () => 'SECRET' }
  ]) {
    for (const schema of [text, Type.Number(), Type.Boolean()]) {
      t.throws(() => writeField(schema, value), { code: 'FST_VIEWS_WRITE_FAILED', message: /"it"/ })
    }
  }
  t.end()
})

await t.test('a list of types is tried in its order, as Fastify does', (t) => {
  const properties = { cents: { type: 'integer' } }
  t.equal(write({ type: ['string', 'object'] }, 'public', new Money()), '"1.50"')
  t.equal(write({ type: ['string', 'object'], properties }, 'public', new Money()), '"1.50"')
  t.equal(write({ type: ['object', 'string'], properties }, 'public', new Money()), '{"cents":150}')
  t.equal(write({ type: ['string', 'object'], properties }, 'public', { cents: 1 }), '{"cents":1}')
  const marked = { ...properties, pin: views.field(text, 'admin') }
  t.equal(
    write({ type: ['string', 'object'], properties: marked }, 'public', new Money()),
    '{"cents":150}',
    'unless the text could hold a hidden field'
  )
  t.end()
})

await t.test('an object from const or enum is sent as the schema has it', (t) => {
  const value = { v: 1, secret: 'SECRET' }
  const schemas = [
    { const: { v: 1 } },
    { type: 'object', const: { v: 1 } },
    { enum: ['a', {}, { v: 1 }, { v: 2 }] },
    { type: 'object', enum: [{ v: 2 }, { v: 1 }] },
    { anyOf: [User, { const: { v: 1 } }] },
    { anyOf: [{ const: { v: 2 } }, { const: { v: 1 } }, User] }
  ]
  for (const schema of schemas) t.equal(write(schema, 'public', value), '{"v":1}')
  t.equal(write(schemas[5], 'public', user), '{"id":1}')
  t.equal(write(schemas[2], 'public', 'a'), '"a"')
  t.equal(write({ const: [{ v: 1 }] }, 'public', [value, value]), '[{"v":1}]')
  t.equal(write({ const: { v: 1 }, nullable: true }, 'public', null), 'null')
  t.throws(() => write(schemas[3], 'public', user), { code: 'FST_VIEWS_WRITE_FAILED' })
  t.end()
})

await t.test('types that contradict each other stop start-up', (t) => {
  const $defs = { name: { type: 'string' } }
  const schemas = [
    { $defs, properties: { a: { $ref: '#/$defs/name', type: 'integer' } } },
    Type.Intersect([Type.Object({ a: text }), Type.Object({ a: Type.Integer() })])
  ]
  for (const schema of schemas) {
    t.throws(() => views.writer(schema), { code: 'FST_VIEWS_INVALID_SCHEMA', message: /"a"/ })
  }
  t.equal(write(Type.Object({ a: Type.Optional(Type.Never()) }), 'public', { a: 1 }), '{}')
  t.end()
})

await t.test('corner cases that are written as Fastify writes them', (t) => {
  const withDefault = Type.Object({
    a: { type: 'object', default: { b: 1 } },
    c: Type.String({ default: null })
  })
  t.equal(write(withDefault, 'public', {}), '{"a":{"b":1},"c":null}')
  t.equal(write(places.nullable(User), 'public', { toJSON: () => null }), 'null')
  const rounded = { type: 'number', if: { minimum: 10 }, then: { const: 10 }, else: { const: 0 } }
  t.same([write(rounded, 'public', 12), write(rounded, 'public', 3)], ['10', '0'])
  t.throws(
    () => write(Type.String({ format: 'date' }), 'public', /a/),
    /should be a date, but is an object/
  )
  t.end()
})

await t.test('computed text stays as it is', (t) => {
  for (const value of ['100%', 'a%20b', '%u0041', 'e\u0301\ud800']) {
    t.equal(
      writeField(views.field(text, { compute: () => value }), ''),
      JSON.stringify({ it: value })
    )
  }
  t.end()
})

await t.test('a getter under Any runs once, also beside a bigint', (t) => {
  let calls = 0
  const value = {
    get a() {
      return ++calls
    },
    big: 2n ** 70n
  }
  t.equal(write(Type.Any(), 'public', value), `{"a":1,"big":${2n ** 70n}}`)
  t.equal(calls, 1)
  t.end()
})

await t.test('a hidden id is not read from the items of a collection', (t) => {
  const label = views.field(text, { compute: () => 'a' })
  const List = Type.Array(Type.Object({ id: views.field(text, 'admin'), label }))
  const item = {
    get id() {
      throw new Error('The id was read')
    }
  }
  t.equal(write(List, 'public', new Set([item])), '[{"label":"a"}]')
  t.end()
})
