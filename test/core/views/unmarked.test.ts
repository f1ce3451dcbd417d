import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews } from '../../../lib/standalone.js'
import { User, user, views } from '../../helpers.js'

const { field, model } = views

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

await t.test("with 'exclude', only a rule about access lets a field out or in", (t) => {
  const closed = defineViews({ member: [] }, { unmarked: 'exclude' })
  const text = Type.String()
  const Model = Type.Object({
    open: closed.field(text, true),
    forgotten: text,
    conditional: closed.field(text, { when: () => true }),
    password: closed.field(text, { write: 'member' })
  })
  const value = { open: 'a', forgotten: 'SECRET', conditional: 'SECRET', password: 'p' }
  t.strictSame(closed.writer(Model, 'member').project(value), { open: 'a' })
  t.strictSame(closed.reader(Model, 'member').parse(value), { open: 'a', password: 'p' })
  t.end()
})
