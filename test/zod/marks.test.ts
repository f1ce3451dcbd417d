import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import * as mini from 'zod/mini'
import { defineViews } from '../../lib/index.js'
import { user, views } from '../helpers.js'
import { sent, User } from './helpers.js'

const markings = {
  'views.field': (schema) => views.field(schema, 'admin'),
  meta: (schema) => schema.meta({ 'x-view': 'admin' })
}

await t.test("a field's mark survives each method", async (t) => {
  const methods = {
    optional: (s) => s.optional(),
    nullable: (s) => s.nullable(),
    nullish: (s) => s.nullish(),
    default: (s) => s.default('x'),
    prefault: (s) => s.prefault('x'),
    describe: (s) => s.describe('text').min(1),
    meta: (s) => s.meta({ title: 'Title' }),
    'a second mark': (s) => s.meta({ 'x-view': 'public' }),
    min: (s) => s.min(1).trim(),
    refine: (s) => s.refine(Boolean),
    array: (s) => s.array(),
    readonly: (s) => s.readonly(),
    catch: (s) => s.catch('x'),
    brand: (s) => s.brand('Name'),
    transform: (s) => s.transform((text) => text),
    pipe: (s) => s.pipe(z.string()),
    'the end of a pipe': (s) => z.string().pipe(s),
    preprocess: (s) => z.preprocess(String, s),
    lazy: (s) => z.lazy(() => s)
  }
  for (const [how, mark] of Object.entries(markings)) {
    for (const [name, method] of Object.entries(methods)) {
      const schema = z.object({ id: z.int(), secret: method(mark(z.string())) })
      const value = { id: 1, secret: name === 'array' ? ['SECRET'] : 'SECRET' }
      const answers = ['public', 'admin'].flatMap((view) => [
        sent(schema, view, value),
        views.reader(schema, view).parse(value)
      ])
      t.strictSame(answers, [{ id: 1 }, { id: 1 }, value, value], `${how}, ${name}`)
    }
  }
})

await t.test(
  "the marks of an object and of its fields survive each of an object's methods",
  async (t) => {
    const methods = {
      pick: (s) => s.pick({ id: true, email: true }),
      omit: (s) => s.omit({ other: true }),
      partial: (s) => s.partial(),
      required: (s) => s.required(),
      extend: (s) => s.extend({ more: z.string().optional() }),
      strict: (s) => s.strict(),
      refine: (s) => s.refine(Boolean),
      merge: (s) => z.object({}).merge(s),
      spread: (s) => z.object({ ...s.shape })
    }
    const other = z.string().optional()
    const models = [
      ...Object.values(markings).map((mark) =>
        z.object({ id: z.int(), email: mark(z.string()), other })
      ),
      views.model(
        z.object({ id: views.field(z.int(), 'public'), email: z.string(), other }),
        'admin'
      )
    ]
    for (const model of models) {
      for (const [name, method] of Object.entries(methods)) {
        const value = { ...user, other: 'x' }
        const emails = ['public', 'admin'].map((view) => sent(method(model), view, value).email)
        t.strictSame(emails, [undefined, 'SECRET'], name)
      }
    }
  }
)

await t.test('functions stay, and the schema that was marked is unchanged', async (t) => {
  const text = z.string()
  const Post = views
    .model(
      z.object({
        title: text,
        draft: views.field(text, 'owner'),
        note: text.meta({ 'x-view': { when: (post) => post.title === 'open' } }),
        size: views
          .field(z.int(), { compute: (post) => post.title.length, name: 'length' })
          .nullable()
      }),
      { grant: (post) => (post.title === 'mine' ? 'owner' : undefined) }
    )
    .omit({})
  const write = (title) => sent(Post, 'public', { title, draft: 'd', note: 'n' })
  t.strictSame(write('open'), { title: 'open', note: 'n', length: 4 })
  t.strictSame(write('mine'), { title: 'mine', draft: 'd', length: 4 })
  t.strictSame([User.parse(user), z.encode(User, user)], [user, user])
  t.notOk(views.field(text, 'admin').min(3).safeParse('a').success)
})

await t.test('recursion', async (t) => {
  const Getter = views.model(
    z.object({
      id: views.field(z.int(), 'public'),
      email: z.string(),
      get boss() {
        return views.field(Getter, { read: 'public', as: 'public' }).optional()
      }
    }),
    'admin'
  )
  const Lazy = User.extend({
    boss: views
      .field(
        z.lazy(() => Lazy),
        { as: 'public' }
      )
      .optional()
  })
  const value = { ...user, boss: { ...user, boss: user } }
  for (const schema of [Getter, Lazy]) {
    t.strictSame(sent(schema, 'admin', value), { ...user, boss: { id: 1, boss: { id: 1 } } })
    t.strictSame(schema.parse(value), value)
  }
  t.strictSame(sent(User.extend({ any: z.json() }), 'public', { id: 1, any: [{ a: 1 }] }), {
    id: 1,
    any: [{ a: 1 }]
  })
  const endless = () => z.object({ left: z.lazy(endless), right: z.lazy(endless) })
  t.throws(() => views.writer(endless(), 'public'), {
    code: 'FST_VIEWS_INVALID_SCHEMA',
    message: /no end/
  })
})

await t.test('byView and mixins, in zod and zod/mini', async (t) => {
  for (const zod of [z, mini]) {
    const masked = views.field(zod.string(), { compute: () => '***' })
    const card = views.byView({ admin: zod.string(), public: masked })
    const Account = zod.object({
      card,
      pin: zod.optional(views.field(zod.number(), 'admin')),
      name: zod.string()
    })
    const value = { card: '4242', pin: 1, name: 'Ada' }
    t.strictSame(sent(Account, 'public', value), { card: '***', name: 'Ada' })
    t.strictSame([sent(Account, 'admin', value), Account.parse(value)], [value, value])
    const mixins = [views.mixin(Account, { name: 'admin' })]
    t.strictSame(sent(zod.array(Account), 'public', [value], { mixins }), [{ card: '***' }])
    const partial = mini.partial(Account)
    t.strictSame(sent(partial, 'public', value, { mixins }), { card: '***' })
  }
  const email = mini.string().check(mini.meta({ 'x-view': 'admin' }))
  t.strictSame(sent(mini.object({ id: mini.int(), email }), 'public', user), { id: 1 })
})

await t.test('codecs encode, also in unions', async (t) => {
  const epoch = z.codec(z.int(), z.date(), {
    decode: (n) => new Date(n),
    encode: (d) => d.getTime()
  })
  const either = z.codec(z.union([z.int(), z.string()]), z.int(), {
    decode: Number,
    encode: (n) => n + 1
  })
  const pair = z.codec(User, z.tuple([z.int(), z.string()]), {
    decode: ({ id, email }) => [id, email],
    encode: ([id, email]) => ({ id, email })
  })
  const date = new Date(5)
  const rows = [
    [epoch, date, 5],
    [epoch.nullable(), null, null],
    [epoch.nullable(), date, 5],
    [z.union([z.literal('never'), epoch]), date, 5],
    [z.union([z.string(), epoch]), 'soon', 'soon'],
    [z.union([z.string(), epoch]), date, 5],
    [z.union([z.string(), views.field(epoch, 'admin')]), date, undefined],
    [either, 1, 2],
    [z.stringbool(), true, 'true'],
    [pair, [1, 'SECRET'], { id: 1 }],
    [
      z.union([z.object({ at: z.string(), email: z.string() }), User.extend({ at: epoch })]),
      { ...user, at: date },
      { id: 1, at: 5 }
    ],
    [z.unknown(), undefined, undefined],
    [z.union([z.string(), z.undefined()]), undefined, undefined],
    [z.date(), date, date.toISOString()],
    [z.record(z.enum(['a']), z.int()), { a: 1, b: 2 }, { a: 1 }]
  ]
  for (const [field, value, expected] of rows) {
    t.strictSame(sent(z.object({ field }), 'public', { field: value }).field, expected)
  }
  t.throws(() => sent(epoch, 'public', 'text'), { code: 'FST_VIEWS_WRITE_FAILED' })
})

await t.test('a mark that cannot be honoured is refused', async (t) => {
  const rows = [
    [User.transform((given) => given), /stands between its marks/],
    [z.templateLiteral(['a', views.field(z.string(), 'admin')]), /template literal/],
    [z.record(views.field(z.string(), 'admin'), z.int()), /keys of a record/],
    [z.object({ id: z.int() }).transform((given) => given), /nothing describes/],
    [Type.Object({ user: User }), /"user".*cannot be nested in/],
    [z.object({ a: z.int().meta({ 'x-veiw': 'admin' }) }), /Did you mean/],
    [
      z.toJSONSchema(z.object({ a: views.field(z.int(), { when: () => false }) })),
      /lost its functions/
    ]
  ]
  for (const [schema, message] of rows) t.throws(() => views.writer(schema, 'public'), { message })
  t.throws(
    () => views.reader(z.string().transform(JSON.parse).pipe(User), 'public'),
    /stands between/
  )
  t.throws(() => views.byView({ admin: z.string(), public: Type.String() }), /mixes Zod/)
  t.strictSame(sent(z.toJSONSchema(User), 'public', user), { id: 1 }, 'a converted mark holds')
  const strict = defineViews({ public: [] }, { unmarked: 'error' })
  t.throws(() => strict.writer(z.object({ id: z.int() }), 'public'), { code: 'FST_VIEWS_UNMARKED' })
})
