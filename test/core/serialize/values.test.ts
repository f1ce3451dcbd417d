import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'
import { nullable, secret } from '../helpers.js'

const { field } = views
const text = Type.String()

await t.test('each kind of value gives the same text in a small model and in a large one', (t) => {
  const kinds = {
    big: [Type.BigInt(), 2n ** 64n, '18446744073709551616'],
    date: [Type.Date(), new Date(0), '"1970-01-01T00:00:00.000Z"'],
    coerced: [Type.Array(Type.Integer()), ['7', 1.5, null], '[7,1,0]'],
    constant: [Type.Literal('c'), 'other', '"c"'],
    fallback: [{ ...User, default: user }, undefined, '{"id":1}'],
    indexed: [
      Type.Object({ a: text, 1: Type.Optional(text) }),
      { a: 'a', 1: '$&' },
      '{"1":"$&","a":"a"}'
    ],
    open: [{ ...User, additionalProperties: true }, { ...user, 5: 'x' }, '{"5":"x","id":1}'],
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
