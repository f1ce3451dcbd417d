import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views } from '../../helpers.js'
import { nullable, secret, table } from '../helpers.js'

const { field, model } = views
const text = Type.String()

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
