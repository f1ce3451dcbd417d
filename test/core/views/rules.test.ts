import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'

const { field, model, byView } = views
const text = Type.String()

await t.test('as', (t) => {
  const Staff = Type.Object({
    ...User.properties,
    code: field(text, 'detail'),
    note: field(text, { except: 'public' })
  })
  const staff = { ...user, code: 'c', note: 'n' }
  const at = (as, view) =>
    Object.keys(
      views.writer(Type.Object({ a: field(Staff, { as }) }), view).project({ a: staff }).a
    ).join()
  t.equal(at({ detail: 'summary' }, ['admin', 'detail']), 'id,email,note')
  t.equal(at({ detail: 'summary' }, ['admin', 'full']), 'id,email,code,note')
  t.equal(at('summary', 'admin'), 'id,note')
  t.equal(at('admin', 'public'), 'id,email', 'except is not lifted')

  const Tree = Type.Recursive((Self) =>
    Type.Object({
      id: Type.Integer(),
      next: Type.Optional(field(Self, { read: 'detail', as: 'summary' }))
    })
  )
  const tree = { id: 1, next: { id: 2, next: { id: 3 } } }
  t.equal(write(Tree, 'detail', tree), '{"id":1,"next":{"id":2}}')
  t.equal(
    write(Type.Object({ a: field(Tree, { name: 'b' }) }), 'detail', { a: tree }),
    '{"b":{"id":1,"next":{"id":2}}}'
  )
  t.end()
})

await t.test('grant', (t) => {
  const Owned = Type.Object({ pin: field(text, 'owner') })
  const properties = {
    id: Type.Integer(),
    pin: field(text, 'owner'),
    kept: Owned,
    passed: field(Owned, { as: { owner: 'owner' } })
  }
  const Row = model(Type.Object(properties), {
    grant: (row, me) => (row.id === me ? ['owner'] : [])
  })
  const rows = [1, 2].map((id) => ({ id, pin: 'p', kept: { pin: 'p' }, passed: { pin: 'p' } }))
  t.same(views.writer(Type.Array(Row), 'member').project(rows, 2), [
    { id: 1, kept: {}, passed: {} },
    { id: 2, pin: 'p', kept: {}, passed: { pin: 'p' } }
  ])
  t.same(views.writer(Row, 'member').schema.required, ['id', 'kept', 'passed'])
  t.same(views.reader(Row, 'member').parse({ pin: 'p' }), {})
  t.throws(() => write(model(Owned, { grant: () => 'nobody' }), [], {}), {
    code: 'FST_VIEWS_UNKNOWN_VIEW'
  })
  t.throws(() => write(model(Owned, { grant: () => 'admin', grants: 'owner' }), [], {}), {
    code: 'FST_VIEWS_UNKNOWN_VIEW'
  })
  t.end()
})

await t.test('compute and when', (t) => {
  let calls = 0
  const Model = Type.Object({
    total: field(Type.Integer(), {
      read: 'admin',
      compute(row, factor) {
        calls++
        return row.n * factor
      }
    }),
    n: field(Type.Integer(), { when: (row) => row.n > 1 })
  })
  t.equal(views.writer(Model, 'public').stringify({ n: 1 }, 3), '{}')
  t.equal(views.writer(Model, 'admin', { paths: 'n' }).stringify({ n: 2 }, 3), '{"n":2}')
  t.equal(calls, 0)
  t.equal(
    views.writer(Type.Union([Model, text]), 'admin').stringify({ n: 2 }, 3),
    '{"total":6,"n":2}'
  )
  t.equal(calls, 1)
  t.same(views.reader(Model, 'admin').parse({ total: 1, n: 1 }), { n: 1 })

  const later = () => Promise.reject(new Error('late'))
  for (const schema of [
    Type.Object({ a: field(text, { when: later }) }),
    Type.Object({ a: field(text, { compute: later }) }),
    model(User, { grant: later })
  ]) {
    t.throws(() => write(schema, 'admin', { a: 'a' }), { code: 'FST_VIEWS_ASYNC_RULE' })
  }
  t.end()
})

await t.test('byView', (t) => {
  const Card = Type.Object({
    n: byView({
      admin: field(text, { write: 'admin' }),
      member: field(text, { compute: ({ n }) => n.slice(-2) })
    })
  })
  t.same(
    ['admin', 'member', 'public'].map((view) => write(Card, view, { n: '1234' })),
    ['{"n":"1234"}', '{"n":"34"}', '{}']
  )
  t.same(
    ['admin', 'member'].map((view) => views.reader(Card, view).parse({ n: '1' })),
    [{ n: '1' }, {}]
  )
  const Boss = Type.Object({
    boss: Type.Union([byView({ admin: User, public: text }), Type.Null()])
  })
  t.equal(write(Boss, 'public', { boss: null }), '{"boss":null}')
  t.throws(() => write(Boss, 'public', { boss: { toString: () => 'SECRET' } }), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
  t.same(views.reader(Boss, 'admin').parse({ boss: user }), {})
  t.throws(() => views.writer(Type.Object({ a: byView({ public: text, admin: text }) }), []), {
    code: 'FST_VIEWS_INVALID_RULE',
    message: /never win/
  })
  t.end()
})

await t.test('a rule that could be misread is refused', (t) => {
  const code = 'FST_VIEWS_INVALID_RULE'
  for (const rules of [
    { read: undefined },
    { write: undefined },
    { read: { all: [] } },
    { read: { all: ['member'], except: 'admin' } },
    { read: ['admin', []] },
    { as: { member: 'public', admin: null } },
    { name: '' },
    { name: 1 },
    { needs: ['a', 'b.'] }
  ]) {
    const use = () => views.writer(Type.Object({ a: field(text, rules) }), 'public')
    t.throws(use, { code }, JSON.stringify(rules))
  }
  const renamedVariant = Type.Union([Type.Integer(), field(text, { name: 'b' })])
  t.throws(() => views.writer(Type.Object({ a: renamedVariant }), 'public'), { code })
  t.end()
})

await t.test('every when of a field must hold, and the outer compute wins', (t) => {
  const sent = (inner, outer) =>
    write(Type.Object({ a: field(field(text, inner), outer) }), 'public', { a: 'SECRET' })
  const [yes, no] = [() => true, () => false]
  t.equal(sent({ when: yes }, { when: no }), '{}')
  t.equal(sent({ when: no }, { when: yes }), '{}')
  t.equal(sent({ compute: (row) => row.a }, { compute: () => '***' }), '{"a":"***"}')
  const mask = () => '***'
  t.equal(sent({ compute: mask }, { when: mask }), '{"a":"***"}', 'one function in two rules')
  t.end()
})

await t.test('an outer compute replaces an inner load', async (t) => {
  const loaded = field(text, { load: (rows) => rows.map(() => 'SECRET') })
  const writer = views.writer(Type.Object({ a: field(loaded, { compute: () => '***' }) }), 'public')
  t.equal(await writer.stringifyAsync({}), '{"a":"***"}')
})
