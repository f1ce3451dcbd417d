import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import Fastify from 'fastify'
import t from 'tap'
import Type1 from 'typebox'
import Value1 from 'typebox/value'
import { returning, views, write } from '../../helpers.js'

const { field, model } = views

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
