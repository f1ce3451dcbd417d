import { Type } from '@sinclair/typebox'
import t from 'tap'
import { views } from '../../helpers.js'

const { byView, field, mixin, model } = views
const text = Type.String()
const holder = (a) => Type.Object({ a })

/** The lowest view that reads the field `a`, and the lowest that writes it. */
function lowestViews(Model, rules?) {
  const options = { mixins: rules === undefined ? [] : [mixin(Model, { a: rules })] }
  const lowest = (use) => ['public', 'member', 'admin'].find((view) => 'a' in use(view)) ?? 'nobody'
  return [
    lowest((view) => views.writer(Model, view, options).project({ a: 'a' })),
    lowest((view) => views.reader(Model, view, options).parse({ a: 'a' }))
  ]
}

await t.test("a model's rules hold for each field that has none of its own", (t) => {
  /** The model's rules, the field's, who reads, and who writes. */
  const rows = [
    [{ read: 'admin' }, {}, 'admin', 'admin'],
    [{ read: 'admin' }, { read: 'member' }, 'member', 'member'],
    [{ read: 'admin' }, { write: 'member' }, 'admin', 'member'],
    [{ read: 'admin' }, { except: 'public' }, 'admin', 'admin'],
    [{ write: 'admin' }, {}, 'public', 'admin'],
    [{ write: 'admin' }, { write: 'member' }, 'public', 'member']
  ]
  for (const [defaults, own, ...expected] of rows) {
    const Model = model(holder(field(text, own)), defaults)
    t.strictSame(lowestViews(Model), expected, JSON.stringify([defaults, own]))
  }
  t.end()
})

await t.test("an inner model's write does not take away an outer model's read", (t) => {
  const Inner = model(holder(text), { write: 'member' })
  const Outer = model(Type.Intersect([Inner, Type.Object({})]), { read: 'admin' })
  t.strictSame(lowestViews(Outer), ['admin', 'member'])
  t.end()
})

await t.test("a mixin replaces a model's read, unless that is false", (t) => {
  t.strictSame(lowestViews(model(holder(text), { read: 'admin' }), 'member'), ['member', 'member'])
  const Closed = model(holder(text), { read: false })
  t.strictSame(lowestViews(Closed, 'member'), ['nobody', 'nobody'])
  const WriteOnly = model(holder(field(text, { write: 'admin' })), { read: false })
  t.strictSame(lowestViews(WriteOnly, 'member'), ['nobody', 'admin'])
  t.end()
})

await t.test("a mixin's functions apply beside its access rules", (t) => {
  const Model = holder(field(text, 'admin'))
  t.strictSame(lowestViews(Model, { read: 'member', when: () => false }), ['nobody', 'member'])
  const Conditional = holder(field(text, { when: () => false }))
  t.strictSame(lowestViews(Conditional, { when: () => true }), ['public', 'public'])
  t.end()
})

await t.test('a mixin does not open the mark of an enclosing schema', (t) => {
  const Inner = holder(text)
  const Outer = Type.Intersect([field(Inner, 'admin'), Type.Object({ b: text })])
  const options = { mixins: [mixin(Inner, { a: 'member' })] }
  const value = { a: 'SECRET', b: 'b' }
  t.strictSame(views.writer(Outer, 'member', options).project(value), { b: 'b' })
  t.strictSame(views.reader(Outer, 'member', options).parse(value), { b: 'b' })
  t.end()
})

await t.test('only its own write opens an entry of a byView to a body', (t) => {
  const entries = byView({ admin: field(text, { write: 'admin' }), member: text })
  t.strictSame(lowestViews(holder(entries)), ['member', 'admin'])
  t.strictSame(lowestViews(holder(field(entries, { write: true }))), ['member', 'admin'])
  t.strictSame(lowestViews(holder(entries), { write: true }), ['member', 'admin'])
  t.end()
})

await t.test("a field that is taken out of a model keeps the model's read", (t) => {
  const { a } = model(holder(text), { read: 'admin' }).properties
  t.strictSame(lowestViews(holder(Type.Union([a, Type.Array(text)]))), ['admin', 'admin'])
  t.end()
})

await t.test("the mark of a picked field's object does not replace a default", async (t) => {
  const Picked = holder(field(holder(text), 'member').properties.a)
  t.strictSame(lowestViews(model(Picked, 'admin')), ['admin', 'admin'])
  t.strictSame(lowestViews(Picked, 'public'), ['member', 'member'], 'nor does a mixin lift it')
})
