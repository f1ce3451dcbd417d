import { Type } from '@sinclair/typebox'
import t from 'tap'
import { makeApp, post, views } from '../../helpers.js'
import { echo, received, taking } from './helpers.js'

const { Union, Null, Literal, Optional } = Type
const [text, number] = [Type.String(), Type.Number()]
const closed = (properties) => Type.Object(properties, { additionalProperties: false })
const tagged = (y) => [closed({ kind: Literal('a') }), closed({ kind: Literal('b'), y })]
const REFUSED = Symbol('refused')
const b = { kind: 'b', y: 1 }
const Nested = Type.Recursive((Self) => Union([Null(), number, Type.Array(Self)]))

/** A schema, and then each value with what the handler gets, if that is not the value itself. */
const CASES = [
  [
    Union(tagged(Optional(number))),
    [b],
    [{ kind: 'b', y: '1' }, b],
    [{ kind: 'b', y: 'x' }, REFUSED]
  ],
  [Union(tagged(number)), [b], [{ kind: 'a', y: 1 }, { kind: 'a' }], [{ kind: 'c' }, REFUSED]],
  [{ oneOf: tagged(number) }, [b]],
  [{ oneOf: tagged(number).reverse() }, [b]],
  [Type.Array(Union([Null(), Union(tagged(number))])), [[b, null, { kind: 'a' }]]],
  [
    Union([closed({ x: Optional(text) }), closed({ y: Optional(number) })]),
    [{ y: 1 }],
    [{ y: 'x' }, REFUSED]
  ],
  [
    Union([Type.Object({ n: number, a: text }), Type.Object({ n: text, b: text })]),
    [{ n: '007', b: '' }]
  ],
  [Union([Null(), number]), [0], [null], ['1', 1], ['x', REFUSED]],
  [Union([number, Null()]), [null], [0]],
  [Union([Type.String({ format: 'email' }), Null()]), ['a@b.co'], ['', null], ['a', REFUSED]],
  [Union([Null(), text, Type.Boolean()]), [''], [false], [1, '1']],
  [Union([Type.Array(text), text]), ['a'], [['a']]],
  [Union([text, Type.Array(text)]), [['a']]],
  [Union([Type.Number({ minimum: 10 }), Type.String({ pattern: '^00' })]), ['005'], ['12', 12]],
  [Union([Literal(1), Literal('1')]), ['1'], [1]],
  [{ oneOf: [number, text] }, [1], ['1']],
  [{ oneOf: [number, Type.Integer()] }, [1.5], [1, REFUSED]],
  [Type.Record(text, Union([Null(), number])), [{ a: 0 }], [{ a: 'x' }, REFUSED]],
  [Type.Array(Union([Type.Boolean(), number])), [[0]], ['2', [2]], ['x', REFUSED], [{}, REFUSED]],
  [Type.Tuple([Union([Null(), number])]), [[0]]],
  [
    Type.Array(Union([Null(), number]), { uniqueItems: true }),
    ['1', [1]],
    ['x', REFUSED],
    [[1, '1'], REFUSED]
  ],
  [{ type: ['array', 'null'], items: Union([Null(), number]) }, [[0]], [null], [['x'], REFUSED]],
  [Nested, [[0, [null, [0]]]], [['1'], [1]]],
  [
    {
      type: 'object',
      properties: { kind: text, n: Union([Null(), number]) },
      if: { properties: { kind: { const: 'a' } } },
      then: { required: ['n'] }
    },
    [{ kind: 'a', n: 0 }],
    [{ kind: 'b' }],
    [{ kind: 'a' }, REFUSED]
  ],
  [
    {
      type: 'object',
      properties: { a: text, b: text, more: Type.Object({ n: Type.Number({ default: 1 }) }) },
      oneOf: [{ required: ['a'] }, { required: ['b'] }]
    },
    [
      { b: '', more: {} },
      { b: '', more: { n: 1 } }
    ],
    [{ a: '', b: '' }, REFUSED]
  ],
  [
    Union([
      Type.Object({ kind: Literal('a'), n: Type.Number({ default: 1 }) }),
      closed({ kind: Literal('b') })
    ]),
    [{ kind: 'b' }]
  ]
]

for (const isMarked of [true, false]) {
  await t.test(
    `a value is changed only for its own branch, ${isMarked ? 'marked' : 'unmarked'}`,
    async (t) => {
      const { app } = await makeApp(t)
      const role = Optional(isMarked ? views.field(text, 'admin') : text)
      CASES.forEach(([v], index) =>
        app.post(`/${index}`, taking(Type.Object({ v, role }), true), echo)
      )
      for (const [index, [, ...values]] of CASES.entries()) {
        for (const [v, expected = v] of values) {
          const reply = await post(app, `/${index}`, { v })
          const got = reply.statusCode === 400 ? REFUSED : reply.json().body?.v
          t.strictSame(got, expected, `${index}: ${JSON.stringify(v)}`)
        }
      }
    }
  )
}

await t.test('a union at the root, with renamed fields and a hidden tag', async (t) => {
  const { app } = await makeApp(t, { naming: 'snake_case' })
  const branch = (kind, properties) =>
    closed({ kind: views.field(Literal(kind), 'admin'), ...properties })
  app.post(
    '/',
    taking(Union([branch('a', {}), branch('b', { maxAge: Union([Null(), number]) })])),
    echo
  )
  t.strictSame(await received(app, '/', { kind: 'b', max_age: 0 }), { maxAge: 0 })
  t.strictSame(await received(app, '/', { kind: 'b', max_age: 0 }, 'admin'), {
    kind: 'b',
    maxAge: 0
  })
})

await t.test('a failure that Ajv alone would miss names its place', async (t) => {
  const { app } = await makeApp(t)
  app.post('/', taking(Type.Array(Union(tagged(Optional(number)))), true), echo)
  t.equal(
    (await post(app, '/', [b, { kind: 'b', y: 'x' }])).json().message,
    'body/1/y must be number, body/1/kind must be equal to constant, body/1 must match a schema in anyOf'
  )
})

await t.test('a branch with $data, and unions nested deeply', async (t) => {
  const { app } = await makeApp(t, {}, { ajv: { customOptions: { $data: true } } })
  const max = Union([{ type: 'number', minimum: { $data: '1/min' } }, Null()])
  const Deep = Type.Recursive((Self) =>
    Union(
      ['a', 'b'].map((key) =>
        Type.Object({ [key]: Optional(text), n: Optional(number), next: Optional(Self) })
      )
    )
  )
  app.post('/', taking(Type.Object({ min: number, max }), true), echo)
  app.post('/deep', taking(Deep, true), echo)
  t.strictSame(await received(app, '/', { min: 1, max: 2 }), { min: 1, max: 2 })
  t.equal((await post(app, '/', { min: 3, max: 2 })).statusCode, 400)
  const nest = (n) => Array.from({ length: 60 }).reduce((next) => ({ next }), { n })
  t.strictSame(await received(app, '/deep', nest('1')), nest(1))
})

await t.test('an invalid body keeps its tag only if the caller may write that', async (t) => {
  const { app } = await makeApp(t)
  const option = (kind) => Type.Object({ kind: views.field(Literal(kind), 'admin'), text })
  const body = Type.Object({
    one: Union([option('a'), option('b')]),
    other: Optional(views.field(text, 'owner'))
  })
  app.post('/', taking(body, undefined, { attachValidation: true }), echo)
  const sent = { one: { kind: 'c', text: 'x' } }
  t.strictSame(await received(app, '/', sent), { one: {} })
  t.strictSame(await received(app, '/', sent, 'admin'), { one: { kind: 'c' } })
})
