import Decimal from 'decimal.js'
import t from 'tap'
import * as z from 'zod'
import { get, post, refused, returning, user, views } from '../helpers.js'
import { sent, User, withEachProvider, zodApp } from './helpers.js'

const admin = (schema) => views.field(schema, 'admin')
const mask = (card) => `**${card.slice(-2)}`
const cents = z.codec(z.int(), z.number(), { decode: (n) => n / 100, encode: (n) => n * 100 })
const Price = z.object({ price: cents })
const Named = z.object({ name: z.string() })
const date = new Date(5)

await withEachProvider(t, 'a reply is the JSON of z.encode', async (t, provider) => {
  const key = z.codec(z.string(), z.string(), { decode: (k) => k.slice(1), encode: (k) => `_${k}` })
  const flag = z.codec(z.literal('b'), z.literal('a'), { decode: () => 'a', encode: () => 'b' })
  const either = z.codec(z.union([z.int(), z.string()]), z.date(), {
    decode: (n) => new Date(n),
    encode: Number
  })
  const Kind = z.object({ n: z.int() })
  const Point = z.union([z.custom((value) => 'x' in value), User])
  const rows = [
    ...[z.instanceof(Date), z.custom((value) => value === 1), z.file()].map((other) => [
      z.union([other, Named]),
      { name: 'Ada', hash: 'SECRET' }
    ]),
    [Point, { x: 1 }],
    [Point.and(Point), { x: 1 }],
    [z.string().overwrite(mask), '4242'],
    [
      z.string().check((context) => {
        context.value = mask(context.value)
      }),
      '4242'
    ],
    [
      z
        .string()
        .optional()
        .overwrite((text) => text ?? 'none'),
      undefined
    ],
    [z.url({ normalize: true }), 'HTTPS://Example.com'],
    [z.coerce.date(), '2020-01-01'],
    [z.union([z.coerce.number(), z.string()]).array(), ['5', 'five']],
    [z.intersection(Price, Price), { price: 1.5 }],
    [z.intersection(cents, cents.nullable()), 1.5],
    [z.intersection(cents, cents.nullable()).overwrite(Math.abs), -1.5],
    [
      z.intersection(
        Named.overwrite(() => ({ name: 'x' })),
        Price
      ),
      { name: 'Ada', price: 1.5 }
    ],
    [Named.superRefine(() => {}).and(z.union([Price, Kind])), { name: 'Ada', price: 1.5 }],
    [cents.pipe(z.number().min(0)), 1.5],
    [Price.pipe(z.object({ price: z.number() })), { price: 1.5 }],
    [Named.pipe(z.any()), { name: 'Ada', hash: 'SECRET' }],
    [z.record(key, cents), { a: 1.5 }],
    [z.union([z.string(), either]), date],
    [
      z.union([z.object({ is: flag, a: z.int() }), z.object({ is: z.literal('b') })]),
      { is: 'b', a: 1 }
    ],
    [
      z.union([Kind.extend({ a: z.int() }).refine(({ n }) => n > 0), Kind.extend({ b: z.int() })]),
      { n: 0, a: 1, b: 2 }
    ],
    [
      z.union([z.union([Kind, Named]).refine(() => false), Kind.extend({ b: z.int() })]).nullable(),
      { n: 0, b: 2 }
    ],
    [z.looseRecord(z.string().regex(/^a/i), cents), { A: 1.5, other: 1.5 }],
    [z.int().optional().array(), [1, undefined]],
    [z.tuple([z.undefined(), z.string().optional(), z.int()]), [undefined, undefined, 1]],
    [z.object({ n: z.int().default(1) }).partial(), {}]
  ]
  const app = await zodApp(t, provider)
  const models = rows.map(([field, value], index) => {
    const [model, given] = [User.extend({ field }), { ...user, field: value }]
    app.get(`/${index}`, returning(model), () => given)
    return JSON.parse(JSON.stringify(z.encode(model, given)))
  })
  for (const [index, { email, ...visible }] of models.entries()) {
    const answers = [
      (await get(app, `/${index}`, 'admin')).json(),
      (await get(app, `/${index}`)).json()
    ]
    t.strictSame(answers, [{ ...visible, email }, visible], `row ${index}`)
  }
})

await t.test('a value that Zod would refuse is still sent, and still changed', async (t) => {
  class Doc {
    data = { name: ' Ada ', hash: 'SECRET' }
    toJSON = () => ({ name: this.data.name })
  }
  const shout = (value) => ({ ...value, name: value.name.toUpperCase() })
  const Trimmed = z.object({ name: z.string().trim().min(9), email: admin(z.string()) })
  const rows = [
    [z.string().min(9).overwrite(mask), '4242', '**42'],
    [z.string().overwrite(mask), 4242, '**42'],
    [z.string().overwrite(mask).optional(), new Decimal(4242), '**42'],
    [z.string().trim(), null, ''],
    [z.number().overwrite(Math.abs), '-1', 1],
    [z.iso.date().superRefine(() => {}), new Date(2020, 0, 2), '2020-01-02'],
    [z.string().trim().pipe(z.email()), ' a ', 'a'],
    [z.string().trim().transform(Number).pipe(z.number()), 5, 5],
    [cents.pipe(z.number().min(0)), -1.5, -150],
    [Named.loose().overwrite(shout), new Doc(), { name: ' ADA ' }],
    [Named.pipe(Named), new Doc(), { name: ' Ada ' }],
    [
      z
        .string()
        .array()
        .overwrite((list) => list.toSorted()),
      new Set(['b', 'a']),
      ['a', 'b']
    ],
    [User.superRefine(({ email }) => email.length), { id: 1 }, { id: 1 }],
    [Trimmed.and(Trimmed), { name: ' Ada ' }, { name: 'Ada' }],
    [
      Trimmed.overwrite(shout).and(Price),
      { name: ' Ada ', price: 1.5 },
      { name: 'ADA', price: 150 }
    ],
    [z.record(z.string().min(2).toLowerCase(), z.int()), { A: 1 }, { a: 1 }],
    [z.union([z.instanceof(Date), Named]), 'today', 'today']
  ]
  for (const [index, [field, value, expected]] of rows.entries()) {
    t.strictSame(
      sent(z.object({ field }), 'public', { field: value }).field,
      expected,
      `row ${index}`
    )
  }
})

await t.test('an async check does not fail a reply, and is not run for each one', async (t) => {
  let calls = 0
  const lookUp = async () => {
    calls++
    throw new Error('The database is down')
  }
  const Model = z.union([Named.refine(lookUp), Named.extend({ b: z.int() })]).superRefine(lookUp)
  const rows = Array(5).fill({ name: 'Ada', b: 1 })
  t.strictSame(sent(Model.array(), 'public', rows), Array(5).fill({ name: 'Ada' }))
  t.equal(calls, 2)
})

await t.test('a branch is picked although the value lacks its computed fields', async (t) => {
  const size = views.field(z.int(), { compute: ({ name }) => name.length })
  const Long = Named.extend({ size }).refine(({ name }) => name.length > 2)
  const values = [{ name: 'Ada' }, { name: 'Al' }]
  t.strictSame(sent(z.union([Long, Named]).array(), 'public', values), [
    { name: 'Ada', size: 3 },
    { name: 'Al' }
  ])
})

await t.test('a hidden field stays hidden', async (t) => {
  const Open = z.object({ id: z.int(), email: z.string() })
  const same = { decode: (value) => value, encode: (value) => ({ ...value }) }
  class Entity {
    id = 1
    email = 'SECRET'
  }
  const models = [
    User.overwrite((value) => ({ ...value, email: 'SECRET' })),
    User.overwrite((value) => value).and(z.looseObject({})),
    z.union([Open.refine(() => true), User]),
    z.union([User.refine(() => false), Open]),
    z.union([z.instanceof(Entity), User]),
    z.union([z.codec(Open, z.instanceof(Entity), same), User]),
    Open.pipe(z.union([Open, User]))
  ]
  for (const model of models) t.strictSame(sent(model, 'public', new Entity()), { id: 1 })

  const mixins = [views.mixin(Open, { email: 'admin' })]
  const piped = z.object({ id: cents, email: z.string() }).pipe(Open)
  t.strictSame(sent(piped, 'public', user, { mixins }), { id: 100 })
  const loose = z.looseRecord(z.enum(['a']), User)
  t.strictSame(sent(loose, 'public', { a: user, b: 1 }), { a: { id: 1 }, b: 1 })
  const renaming = z.looseRecord(z.string().regex(/^a/).toUpperCase(), User)
  t.strictSame(sent(renaming, 'public', { a: user }), { A: { id: 1 } })
  t.throws(
    () => views.writer(Named.overwrite((value) => value).and(z.union([Open, User])), 'public'),
    {
      code: 'FST_VIEWS_INVALID_SCHEMA',
      message: /in one piece/
    }
  )
})

await t.test("a rule gets the handler's object, and not an overwrite's copy of it", async (t) => {
  class Account {
    id = 1
    email = 'SECRET'
    get isPrivate() {
      return true
    }
  }
  const email = views.field(z.string(), { when: (account) => !account.isPrivate })
  const Model = z.object({ id: z.int(), email })
  const copy = (account) => ({ ...account })
  t.strictSame(sent(Model.overwrite(copy), 'public', new Account()), { id: 1 })
  const list = Model.array().overwrite((all) => all.map(copy))
  t.strictSame(sent(list, 'public', [new Account()]), [{ id: 1 }])
  const other = { id: 2, email: 'OTHER', isPrivate: true }
  const toOther = Model.overwrite(() => other)
  t.strictSame(sent(toOther, 'public', { ...user, other }), { id: 2 }, 'a relation is itself')
  t.throws(() => sent(toOther, 'public', user), { code: 'FST_VIEWS_WRITE_FAILED' })
  const masked = Model.overwrite((account) => ({ ...account, id: -account.id }))
  t.strictSame(sent(masked, 'public', new Account()), { id: -1 })
})

await t.test('a stream of rows is collected if its list is changed as a whole', async (t) => {
  const app = await zodApp(t, undefined)
  async function* rows() {
    for (const id of [1, 2, 3]) yield { ...user, id }
  }
  app.get('/last', returning(User.array().overwrite((all) => all.slice(-2))), rows)
  app.get('/none', returning(User.array().overwrite(() => [])), rows)
  app.get('/fails', returning(User.array().overwrite(([{ email }]) => JSON.parse(email))), rows)
  t.strictSame((await get(app, '/last')).json(), [{ id: 2 }, { id: 3 }])
  t.strictSame((await get(app, '/none')).json(), [])
  const failed = await get(app, '/fails')
  refused(t, failed, 500, 'FST_VIEWS_WRITE_FAILED')
  t.notMatch(failed.body, /SECRET/)
})

await t.test(
  'only a check that is meant to change an object makes a query fetch all of it',
  async (t) => {
    const pathsOf = (model) => views.writer(model, 'public').sourcePaths
    t.strictSame([User.superRefine(() => {}), User.overwrite((value) => value)].map(pathsOf), [
      ['id'],
      ['*']
    ])
  }
)

await t.test('bodies', async (t) => {
  const tagged = (first) => z.union([first, z.object({ kind: admin(z.literal('b')), id: z.int() })])
  const bodies = {
    hidden: tagged(z.object({ kind: admin(z.literal('a')), note: admin(z.string()) })),
    optional: tagged(z.object({ kind: z.literal('a').optional() })),
    overwritten: User.loose().overwrite(({ mail, ...rest }) => ({ ...rest, email: mail })),
    renamed: User.and(z.record(z.string().toLowerCase(), z.any())),
    loose: z.looseRecord(z.string().min(2), User),
    coerced: z.union([
      User.extend({ id: z.coerce.number(), a: z.int() }),
      User.extend({ id: z.string() })
    ])
  }
  const app = await zodApp(t, undefined)
  for (const [name, body] of Object.entries(bodies)) {
    app.post(`/${name}`, { schema: { body } }, ({ body }) => body)
  }
  for (const url of ['/hidden', '/optional']) {
    refused(t, await post(app, url, { kind: 'b' }), 400, 'FST_ERR_VALIDATION')
    t.strictSame((await post(app, url, { kind: 'b', id: 1 })).json(), { id: 1 })
  }
  for (const [url, key] of [
    ['/overwritten', 'mail'],
    ['/renamed', 'EMAIL']
  ]) {
    t.strictSame((await post(app, url, { id: 1, [key]: 'SECRET' })).json(), { id: 1 }, url)
  }
  const other = { any: [1] }
  t.strictSame((await post(app, '/loose', { ab: user, c: other })).json(), {
    ab: { id: 1 },
    c: other
  })
  t.strictSame((await post(app, '/coerced', { id: '1', a: 2 })).json(), { id: 1, a: 2 })
  const reader = views.reader(z.union([z.instanceof(Date), Named]), 'public')
  t.strictSame(reader.parse({ name: 'Ada', hash: 'x' }), { name: 'Ada' })
})

await t.test('a union that Zod has already encoded keeps the fields of its option', async (t) => {
  const Base = z.object({ id: z.int(), size: z.int().overwrite((size) => size / 2) })
  const Noted = Base.extend({ note: z.string() })
  const Odd = Base.refine(({ id }) => id % 2 === 1)
  const Small = Base.extend({ size: z.number().max(2) })
  const isPoint = z.custom((value) => value.x === 1)
  const noted = { id: 2, size: 3, note: 'a', hash: 'SECRET' }
  const cases = [
    [z.union([Odd, Noted]), noted],
    [z.union([Odd, Noted]), { ...noted, id: 1 }],
    [z.union([Small, Noted]), noted],
    [
      z.union([z.object({ rows: Small.array() }), z.object({ rows: Noted.array() })]),
      { rows: [noted] }
    ],
    [z.union([Odd, Noted]).and(z.object({ tag: z.string() })), { ...noted, tag: 'b' }],
    [z.union([isPoint, Noted]), { x: 1, ...noted }],
    [z.union([isPoint, Noted]), noted]
  ]
  for (const [item, value] of cases) {
    const schema = Named.overwrite((same) => same).and(z.object({ item }))
    const holder = { name: 'Ada', item: value }
    t.strictSame(sent(schema, 'public', holder), z.encode(schema, holder))
  }
})

await t.test('an optional field stays absent, however deep its default is wrapped', async (t) => {
  const four = z.int().default(4)
  const fields = [
    four.readonly(),
    four.catch(1),
    four.default(5),
    four.and(z.int()),
    z.lazy(() => four),
    z.int().pipe(four),
    z.codec(four, z.int(), { decode: (n) => n, encode: (n) => n }),
    views.field(four.readonly(), 'public')
  ]
  for (const field of fields) {
    const schema = z.object({ size: field.optional() })
    t.strictSame(sent(schema, 'public', {}), z.encode(schema, {}))
    t.strictSame(sent(schema, 'public', { size: 7 }), { size: 7 })
    t.strictSame(sent(z.partialRecord(z.enum(['size']), field), 'public', {}), {})
  }
  for (const field of [admin(four).readonly(), admin(four.readonly()), admin(z.lazy(() => four))]) {
    const schema = z.object({ size: field.optional() })
    t.strictSame(sent(schema, 'public', { size: 7 }), {})
    t.strictSame(sent(schema, 'admin', { size: 7 }), { size: 7 })
  }
})

await t.test(
  'an absent item is null if only one half of an intersection is nullable',
  async (t) => {
    const item = z.string().and(z.string().nullable()).optional()
    t.strictSame(sent(item.array(), 'public', [undefined, 'a']), [null, 'a'])
  }
)

await t.test("a union's option is picked by the fields that toJSON gives", async (t) => {
  const Full = z.object({ email: z.email(), pin: admin(z.string()) })
  const schema = z.union([Full, z.object({ name: z.string().optional() })])
  const record = { toJSON: () => ({ email: 'ada@example.com', pin: 'SECRET', name: 'Ada' }) }
  t.strictSame(sent(schema, 'public', record), { email: 'ada@example.com' })
  t.strictSame(sent(schema, 'admin', record), { email: 'ada@example.com', pin: 'SECRET' })
})
