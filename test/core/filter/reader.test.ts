import { Type } from '@sinclair/typebox'
import t from 'tap'
import { views } from '../../helpers.js'

const { field } = views
const text = Type.String()

await t.test('at every depth', (t) => {
  const Item = Type.Object({ a: text, role: field(text, 'admin') })
  const item = { a: 'a', role: 'SECRET', x: 'SECRET' }
  const parse = (schema, input) => JSON.stringify(views.reader(schema, 'member').parse(input))
  t.equal(
    parse(Type.Record(text, Type.Array(Type.Union([Item, Type.Null()]))), { k: [item, null] }),
    '{"k":[{"a":"a"},null]}'
  )
  t.equal(parse(Type.Intersect([Item, Type.Object({ role: text })]), item), '{"a":"a"}')
  t.equal(
    parse({ ...Item, additionalProperties: Item }, { ...item, x: item }),
    '{"a":"a","x":{"a":"a"}}'
  )
  t.equal(parse(Type.Union([Type.Object({ a: text, role: text }), Item]), item), '{"a":"a"}')
  t.equal(
    parse(Type.Union([Type.Object({ a: text }), Type.Object({ b: text })]), { a: 'a', b: 'b' }),
    '{"a":"a","b":"b"}'
  )
  t.equal(
    parse(
      Type.Object({}, { additionalProperties: true }),
      JSON.parse('{"__proto__":{"x":1},"a":{"__proto__":1}}')
    ),
    '{"a":{}}'
  )
  t.throws(() => parse(Item, [item]), { code: 'FST_VIEWS_INVALID_INPUT', statusCode: 400 })
  t.throws(() => views.reader(Item, 'member', { onForbidden: 'reject' }).parse(item), {
    code: 'FST_VIEWS_FORBIDDEN_FIELD',
    message: 'input/role is not allowed, input/x is not allowed'
  })
  t.strictSame(item, { a: 'a', role: 'SECRET', x: 'SECRET' })
  t.end()
})

await t.test('an input with nothing to leave out is still copied, renamed and bounded', (t) => {
  const Tree = Type.Recursive((Self) =>
    Type.Object({
      nodeName: text,
      role: Type.Optional(field(text, 'admin')),
      children: Type.Array(Type.Union([Self, Type.Null()]))
    })
  )
  const tree = (more = {}) => ({
    node_name: 'a',
    children: [null, { node_name: 'b', children: [], ...more }]
  })
  const reader = (maxDepth) => views.reader(Tree, 'member', { naming: 'snake_case', maxDepth })
  const expected = { nodeName: 'a', children: [null, { nodeName: 'b', children: [] }] }
  const input = tree()
  const parsed = reader(4).parse(input)
  t.strictSame(parsed, expected)
  t.not(parsed.children[1].children, input.children[1].children)
  for (const flaw of [{ role: 'SECRET' }, { nodeName: 'SECRET' }, { other: 'SECRET' }]) {
    t.strictSame(reader(4).parse(tree(flaw)), expected)
  }
  t.throws(() => reader(3).parse(input), { code: 'FST_VIEWS_INPUT_TOO_DEEP' })
  t.throws(() => reader(4).parse(tree({ node_name: { role: 'SECRET' } })), {
    code: 'FST_VIEWS_INVALID_INPUT'
  })
  t.end()
})

await t.test("a model's write never opens a field that hides itself", (t) => {
  const Model = views.model(Type.Object({ a: text, pay: field(text, 'admin') }), {
    read: 'admin',
    write: 'member'
  })
  t.strictSame(views.reader(Model, 'member').parse({ a: 'a', pay: 's' }), { a: 'a' })
  t.end()
})

await t.test('as opens nothing in a body', (t) => {
  const Team = Type.Object({
    boss: field(Type.Object({ pay: field(text, 'admin') }), { as: 'admin' })
  })
  t.strictSame(views.reader(Team, 'member').parse({ boss: { pay: 'SECRET' } }), { boss: {} })
  t.end()
})

await t.test('a marked tuple takes no more items than it describes', (t) => {
  const Pair = { type: 'array', items: [Type.Object({ role: field(text, 'admin') })] }
  t.throws(() => views.reader(Pair, 'member').parse([{}, { role: 'SECRET' }]), {
    code: 'FST_VIEWS_INVALID_INPUT'
  })
  t.end()
})

await t.test('a key that dependencies names is kept, unless it is a hidden field', (t) => {
  const Model = Type.Object(
    { a: text, pay: Type.Optional(field(text, { read: 'admin', name: 'wage' })) },
    { dependencies: { a: ['b', 'pay', 'wage'] } }
  )
  const input = { a: 'a', b: 'b', pay: 'SECRET', wage: 'SECRET' }
  t.strictSame(views.reader(Model, 'member').parse(input), { a: 'a', b: 'b' })
  t.end()
})

await t.test('a hidden variant takes with it whatever would change its meaning', (t) => {
  const Order = Type.Object({ id: text })
  const parse = (a, value) => views.reader(Type.Object({ a }), 'member').parse({ a: value })
  const level = Type.Union([Type.Literal('open'), field(Type.Literal('SECRET'), 'admin')])
  t.strictSame(parse(Type.Tuple([level, text]), ['SECRET', 'open']), {}, 'its tuple')
  const Refund = field(Type.Object({ id: text, sum: text }), 'admin')
  t.strictSame(parse(Type.Union([Order, Refund]), { id: '1', sum: 'SECRET' }), {}, 'its twin')
  t.end()
})

await t.test('an untyped value cannot bring a prototype', (t) => {
  const input = JSON.parse('{"a":[{"__proto__":{"role":"SECRET"}}]}')
  const { a } = views.reader(Type.Object({ a: Type.Any() }), 'member').parse(input)
  t.strictSame([a[0].role, Object.keys(a[0])], [undefined, []])
  t.end()
})

await t.test('an input that would overflow the stack is too deep, whatever the limit', (t) => {
  const input = JSON.parse('['.repeat(100_000) + ']'.repeat(100_000))
  const reader = views.reader(Type.Any(), 'member', { maxDepth: 1_000_000 })
  t.throws(() => reader.parse(input), { code: 'FST_VIEWS_INPUT_TOO_DEEP' })
  t.end()
})

await t.test('naming gives a hidden field that dependencies names no second way in', (t) => {
  const Model = Type.Object(
    { a: text, payRate: Type.Optional(field(text, { read: 'admin', name: 'wage' })) },
    { dependencies: { a: ['payRate'] } }
  )
  const reader = views.reader(Model, 'member', { naming: 'snake_case' })
  t.strictSame(reader.parse({ a: 'a', pay_rate: 'SECRET' }), { a: 'a' })
  t.end()
})
