import t from 'tap'
import * as z from 'zod'
import { post, views } from '../helpers.js'
import { sent, zodApp } from './helpers.js'

const same = (value) => value
const cents = z.codec(z.int(), z.number(), { decode: (n) => n / 100, encode: (n) => n * 100 })
const Plain = z.object({ name: z.string(), pin: z.string() })
const Marked = Plain.extend({ pin: views.field(z.string(), 'admin') })
const Ruled = Plain.extend({ pin: views.field(z.string(), { when: (row) => !row.isPrivate }) })
const row = { id: 7, name: 'Ada', pin: 'SECRET', isPrivate: true }
const visible = { name: 'Ada' }

await t.test("a rule gets the handler's row when Zod's copy has lost its id", async (t) => {
  const picked = Ruled.overwrite(({ name, pin }) => ({ name, pin }))
  const joined = Ruled.overwrite(same).and(z.object({ name: z.string() }))
  for (const schema of [picked, joined, Plain.pipe(Ruled), z.looseObject({}).pipe(Ruled)]) {
    t.strictSame(sent(schema, 'public', row), visible)
    t.strictSame(sent(schema.array(), 'public', [row]), [visible])
    t.equal(sent(schema, 'public', { ...row, isPrivate: false }).pin, 'SECRET')
  }
  const url = views.field(z.string(), { compute: ({ id }) => `/users/${id}` })
  const Linked = z.object({ url }).overwrite(() => ({}))
  t.strictSame(sent(Linked, 'public', row), { url: '/users/7' })
})

await t.test('a rule gets the items of a set that Zod has copied', async (t) => {
  const Team = z.object({ rows: z.any() }).pipe(z.object({ rows: z.set(Ruled) }))
  const open = { name: 'Bo', pin: 'open' }
  t.strictSame(sent(Team, 'public', { rows: new Set([row, open]) }), { rows: [visible, open] })
})

await t.test(
  'an option with a codec hides its field even if one of its checks fails',
  async (t) => {
    const Strict = Plain.extend({ name: z.string().min(9) })
    const options = [
      z.codec(Marked, Strict, { decode: same, encode: same }),
      Marked.extend({ price: cents }).pipe(Strict.extend({ price: z.number() })),
      Marked.overwrite(same).and(z.object({ price: cents, name: z.string().min(9) }))
    ]
    for (const option of options) {
      const schema = z.union([option, Plain])
      t.strictSame(sent(schema, 'public', { ...row, price: 1 }), visible)
      t.equal(sent(schema, 'admin', { ...row, price: 1 }).pin, 'SECRET')
    }
  }
)

await t.test('a record does not send a guarded field under another name', async (t) => {
  const Shouting = z.record(z.string().toUpperCase(), z.unknown())
  for (const Model of [Marked, Ruled]) {
    const data = sent(z.union([Shouting, Model]), 'public', row)
    t.strictSame(data, { ID: 7, NAME: 'Ada', ISPRIVATE: true })
  }
  t.throws(() => views.writer(Marked.and(Shouting), 'public'), { message: /renames marked keys/ })
})

await t.test('the marks of a loose record hold for an entry whose key fails', async (t) => {
  const keys = [z.string().regex(/^u/).min(3), z.string().regex(/^u/i).min(3), z.uuid()]
  const value = { u1: { ...visible, pin: 'SECRET' }, count: 1, other: { any: 1 } }
  for (const key of keys) {
    const schema = z.looseRecord(key, Marked)
    const app = await zodApp(t, undefined)
    app.post('/', { schema: { body: schema } }, ({ body }) => JSON.stringify(body))
    t.strictSame(sent(schema, 'public', value), { ...value, u1: visible })
    t.strictSame(sent(schema, 'admin', value), z.encode(schema, value))
    t.strictSame((await post(app, '/', value)).json(), { ...value, u1: visible })
    t.strictSame((await post(app, '/', value, 'admin')).json(), z.parse(schema, value))
  }
})

await t.test('an untyped option that does not accept a value never sends it whole', async (t) => {
  const Named = z.object({ name: z.string() })
  const options = [
    z.custom((value) => value.startsWith('#')),
    z.custom(async (value) => value instanceof Date),
    z.any().refine((value) => typeof value === 'string')
  ]
  for (const option of options) t.strictSame(sent(z.union([option, Named]), 'public', row), visible)
  const Invalid = z.object({ name: z.email() })
  t.strictSame(sent(z.union([options[2], Invalid]), 'public', row), visible)
  t.strictSame(sent(Invalid.pipe(z.looseObject({})), 'public', row), visible)
})

await t.test('a mixin that encoding would lose applies, or stops start-up', async (t) => {
  const Target = Plain.extend({ id: z.int() })
  const mixins = [views.mixin(Target, { pin: 'admin' })]
  const lost = [
    Target.pipe(z.looseObject({})),
    z.looseObject({ price: cents }).pipe(Target.extend({ price: z.number() })),
    z.looseObject({}).pipe(z.union([Plain, Target]))
  ]
  for (const schema of lost) {
    t.throws(() => views.writer(schema, 'public', { mixins }), { code: 'FST_VIEWS_INVALID_MIXIN' })
  }
  const Twin = z.object({ id: z.int(), name: z.string(), pin: z.string() })
  t.strictSame(sent(Target.pipe(Twin), 'public', row, { mixins }), { id: 7, ...visible })
  t.strictSame(
    sent(Target.pipe(z.object({ name: z.string() })), 'public', row, { mixins }),
    visible
  )
})

await t.test('renaming a key does not bring a hidden field into a body', async (t) => {
  const lower = (key) => key.toLowerCase()
  const lowerKeys = (body) =>
    Object.fromEntries(Object.entries(body).map(([key, value]) => [lower(key), value]))
  const Body = Marked.partial()
  const recordBy = (key) => z.record(key, z.string())
  const bodies = [
    Body.loose().check((context) => {
      context.value = lowerKeys(context.value)
    }),
    Body.loose().pipe(z.looseObject({}).overwrite(lowerKeys)),
    Body.and(recordBy(z.string().transform(lower))),
    Body.and(recordBy(z.preprocess(lower, z.string()))),
    z.union([recordBy(z.string().toLowerCase()), Body])
  ]
  const app = await zodApp(t, undefined)
  bodies.forEach((body, index) =>
    app.post(`/${index}`, { schema: { body } }, (request) => request.body)
  )
  const payload = { name: 'Ada', PIN: 'SECRET' }
  for (const index of bodies.keys()) {
    t.strictSame((await post(app, `/${index}`, payload)).json(), visible, `body ${index}`)
    t.equal((await post(app, `/${index}`, payload, 'admin')).json().pin, 'SECRET')
  }
})
