import t from 'tap'
import * as z from 'zod'
import * as mini from 'zod/mini'
import { get, post, views } from '../helpers.js'
import { sent, User, zodApp } from './helpers.js'

const { field, model } = views
const text = z.string()
const holding = (a) => z.object({ a })
const masked = { name: 'b', when: (row) => row.isOpen, compute: () => '***' }

await t.test('a derived field has all of its rules', async (t) => {
  for (const a of [
    field(text.nullish(), masked).unwrap().unwrap().min(1),
    field(text.optional(), masked).unwrap().pipe(text),
    z.output(field(text.pipe(text), masked)),
    z.union(field(z.union([text, z.int()]), masked).options)
  ]) {
    t.strictSame(sent(holding(a), 'public', { a: 'SECRET', isOpen: true }), { b: '***' })
    t.strictSame(sent(holding(a), 'public', { a: 'SECRET' }), {})
  }
  const Closed = model(holding(text.optional()), 'admin')
  const Taken = holding(Closed.shape.a.unwrap())
  t.strictSame(
    ['public', 'admin'].map((view) => sent(Taken, view, { a: 'x' })),
    [{}, { a: 'x' }]
  )
  t.strictSame(sent(holding(z.success(field(text, 'admin'))), 'public', { a: true }), {})
})

await t.test('a rule applies once', async (t) => {
  const Member = z.object({ pay: field(text, 'member') })
  const marked = field(z.array(Member).optional(), { as: { admin: 'member', member: 'public' } })
  for (const a of [marked, marked.describe('A list'), marked.unwrap(), z.deepPartial(marked)]) {
    const replies = ['member', 'admin'].map((view) => sent(holding(a), view, { a: [{ pay: '9' }] }))
    t.strictSame(replies, [{ a: [{}] }, { a: [{ pay: '9' }] }])
  }
})

await t.test('a part keeps its access rules, and refuses others', async (t) => {
  const { element } = field(z.array(text), { read: 'admin', name: 'b' })
  t.strictSame(
    ['public', 'admin'].map((view) => sent(holding(element), view, { a: 'x' })),
    [{}, { a: 'x' }]
  )
  for (const schema of [
    field(z.array(text), masked).element,
    holding(text).merge(field(User, masked))
  ]) {
    t.throws(() => views.writer(holding(schema)), { message: /"when".*mark the result/ })
  }
})

await t.test('Zod parses a derived field, and what a marked schema holds', async (t) => {
  const body = z.object({
    a: field(z.object({ x: text.trim() }).optional(), 'admin').unwrap(),
    at: field(z.instanceof(Date).optional(), 'admin')
  })
  const app = await zodApp(t, undefined)
  app.post('/', { schema: { body } }, (request) => request.body)
  const sort = mini.pipe(mini.any(), views.keyOf(mini.object(User.shape)))
  const querystring = z.object({ sort })
  app.get('/', { schema: { querystring } }, (request) => request.query)

  t.strictSame((await post(app, '/', { a: { x: ' y ' } })).json(), {})
  t.strictSame((await post(app, '/', { a: { x: ' y ' } }, 'admin')).json(), { a: { x: 'y' } })
  t.match((await post(app, '/', { a: { x: 'y' }, at: 1 }, 'admin')).json().message, /expected Date/)
  t.strictSame((await get(app, '/?sort=id')).json(), { sort: 'id' })
  t.equal((await get(app, '/?sort=email')).statusCode, 400)
  t.doesNotThrow(() => z.compile(field(z.array(User), masked), { strict: true }))
})
