import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { defineViews } from '../../../lib/index.js'
import { get, makeApp, post, returning, views, write } from '../../helpers.js'

const { field, byView } = views
const text = Type.String()

for (const [library, object, string] of [
  ['TypeBox', Type.Object, text],
  ['Zod', z.object, z.string()]
]) {
  await t.test(`each entry of a byView has its own name, in ${library}`, async (t) => {
    const entries = {
      admin: field(string, { write: 'admin' }),
      member: field(string, { name: 'label', write: 'member' }),
      public: field(string, { name: 'heading' })
    }
    const Post = object({ title: byView(entries) })
    const sent = (Model) =>
      ['admin', 'member', 'public'].map((view) => write(Model, view, { title: 'a' }))
    t.strictSame(sent(Post), ['{"title":"a"}', '{"label":"a"}', '{"heading":"a"}'])
    t.strictSame(
      sent(object({ title: field(byView(entries), { name: 'all' }) })),
      Array(3).fill('{"all":"a"}')
    )
    t.strictSame(Object.keys(views.writer(Post, 'admin').schema.properties), ['title'])

    const { app } = await makeApp(t)
    app.post('/', { schema: { body: Post } }, ({ body }) => body)
    app.get('/', returning(Post, { fields: true }), () => ({ title: 'a' }))
    const body = { title: 'a', label: 'b', heading: 'c' }
    t.strictSame((await post(app, '/', body, 'admin')).json(), { title: 'a' })
    t.strictSame((await post(app, '/', body, 'member')).json(), { title: 'b' })
    t.strictSame((await post(app, '/', body, 'public')).json(), {})
    t.equal((await get(app, '/?fields=title', 'admin')).body, '{"title":"a"}')
    t.equal((await get(app, '/?fields=heading')).body, '{"heading":"a"}')
    t.equal((await get(app, '/?fields=title')).statusCode, 400)
  })
}

await t.test("an open object lets no key in or out under another entry's name", async (t) => {
  const title = byView({ admin: text, public: field(text, { name: 'heading' }) })
  const Open = Type.Object({ title }, { additionalProperties: true })
  t.equal(write(Open, 'admin', { title: 'a', heading: 'b' }), '{"title":"a"}')
  t.strictSame(views.reader(Open, 'admin').parse({ title: 'a', heading: 'b' }), {})
})

await t.test('names clash only if one caller gets both', async (t) => {
  const named = (admin, open) =>
    byView({ admin: field(text, { name: admin }), public: field(text, { name: open }) })
  const Swapped = Type.Object({ a: named('x', 'y'), b: named('y', 'x') })
  t.equal(write(Swapped, 'public', { a: '1', b: '2' }), '{"y":"1","x":"2"}')
  t.throws(() => views.writer(Type.Object({ a: named('x', 'y'), y: text }), 'admin'), {
    code: 'FST_VIEWS_NAME_CLASH'
  })
})

await t.test('a granted view passes on what it extends', async (t) => {
  const own = defineViews({ public: [], billing: [], lead: ['billing'], head: ['lead'] })
  const Account = Type.Object({ iban: own.field(text, 'billing'), plan: own.field(text, 'lead') })
  const sent = (granted, as) => {
    const Company = own.model(Type.Object({ account: own.field(Account, { as }) }), {
      grant: () => granted
    })
    return own.writer(Company, 'public').project({ account: { iban: 'i', plan: 'p' } }).account
  }
  for (const granted of ['billing', 'lead', 'head', ['billing', 'head']]) {
    t.strictSame(sent(granted, { billing: 'billing' }), { iban: 'i' })
  }
  t.strictSame(sent('head', { billing: 'billing', lead: 'lead' }), { iban: 'i', plan: 'p' })
  t.strictSame(sent('head', { billing: 'billing', lead: 'public' }), {}, 'the highest one decides')
  t.strictSame(sent('billing', { lead: 'lead' }), {})
})

await t.test("a grant for one object does not reach the next one's lists and records", (t) => {
  const level = Type.Union([Type.Literal('open'), field(Type.Literal('SECRET'), 'owner')])
  const rows = [
    [Type.Array(level), ['open', 'SECRET'], ['open']],
    [Type.Record(text, level), { a: 'open', b: 'SECRET' }, { a: 'open' }]
  ]
  for (const [levels, whole, open] of rows) {
    const Doc = views.model(Type.Object({ levels }), { grant: ({ mine }) => mine && 'owner' })
    const docs = [true, false].map((mine) => ({ mine, levels: whole }))
    t.strictSame(views.writer(Type.Array(Doc), 'public').project(docs), [
      { levels: whole },
      { levels: open }
    ])
  }
  t.end()
})

await t.test('views that differ only together with a grant share no writer', (t) => {
  const Doc = views.model(
    Type.Object({ pay: field(text, { read: { all: ['owner', 'admin'] } }) }),
    {
      grant: () => 'owner'
    }
  )
  t.equal(write(Doc, 'admin', { pay: 'SECRET' }), '{"pay":"SECRET"}')
  t.equal(write(Doc, 'member', { pay: 'SECRET' }), '{}')
  t.end()
})

await t.test("each grant of an intersection keeps to its own model's list", (t) => {
  const part = (key, grants) =>
    views.model(Type.Object({ [key]: field(text, 'admin') }), { grant: () => 'admin', grants })
  const Both = Type.Intersect([part('a', ['admin']), part('b', ['owner'])])
  t.throws(() => write(Both, 'public', { a: 'a', b: 'SECRET' }), { code: 'FST_VIEWS_UNKNOWN_VIEW' })
  t.end()
})

await t.test("a byView entry's record never sends an object as its text", async (t) => {
  const people = byView({
    admin: Type.Record(text, Type.Object({ pay: text })),
    public: Type.Record(text, text)
  })
  const ada = { pay: 'SECRET', toString: () => 'Ada earns SECRET' }
  t.throws(() => write(Type.Object({ people }), 'public', { people: { ada } }), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
})
