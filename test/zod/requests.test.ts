import { hasZodFastifySchemaValidationErrors } from 'fastify-type-provider-zod'
import t from 'tap'
import * as z from 'zod'
import * as mini from 'zod/mini'
import { get, post, views } from '../helpers.js'
import { providers, withEachProvider, zodApp } from './helpers.js'

const provider = providers['fastify-type-provider-zod']
const admin = (schema) => views.field(schema, 'admin')
const answer = (reply) =>
  reply.statusCode === 200 ? reply.json() : `${reply.statusCode} ${reply.json().message}`

/** Returns a function that posts a body, and gives what the handler got. */
async function posting(t, body, options = {}, compilers = provider) {
  const app = await zodApp(t, compilers)
  app.post('/', { schema: { body }, ...options }, (request) => request.body)
  return async (payload, view?) => answer(await post(app, '/', payload, view))
}

await withEachProvider(t, 'Zod runs on what the caller may write', async (t, provider) => {
  const body = z.object({
    name: z
      .string()
      .trim()
      .refine(async (name) => name !== 'taken', 'is taken'),
    age: views.field(z.coerce.number(), { name: 'years' }),
    tags: z
      .string()
      .transform((text) => text.split(','))
      .default([]),
    role: admin(z.enum(['user', 'root']).default('user')),
    salary: admin(z.int().min(1))
  })
  const send = await posting(t, body, {}, provider ?? null)
  const given = { name: ' Ada ', years: '36', tags: 'a,b' }
  const parsed = { name: 'Ada', age: 36, tags: ['a', 'b'] }
  t.strictSame(await send({ ...given, role: 'root', salary: 'x' }), parsed)
  t.strictSame(await send({ ...given, salary: 1 }, 'admin'), { ...parsed, role: 'user', salary: 1 })
  t.match(await send(given, 'admin'), '400 body/salary Invalid input')
  t.equal(await send({ ...given, name: 'taken' }), '400 body/name is taken')
  t.match(await send({ ...given, years: 'x' }), '400 body/years Invalid input')
})

await t.test("errors are the provider's, and name nothing hidden", async (t) => {
  const app = await zodApp(t, provider)
  app.setErrorHandler((error, _request, reply) =>
    reply.send({ isZod: hasZodFastifySchemaValidationErrors(error), errors: error.validation })
  )
  const name = z.string().min(2)
  const body = z.object({ name, salary: admin(z.int()) })
  const blaming = body.refine(({ salary }) => salary > 0, {
    path: ['salary'],
    error: 'needs a salary'
  })
  app.post('/plain', { schema: { body: z.object({ name }) } }, () => ({}))
  app.post('/marked', { schema: { body }, view: { onForbidden: 'reject' } }, () => ({}))
  app.post('/blaming', { schema: { body: blaming } }, () => ({}))
  t.equal(
    (await post(app, '/marked', { name: 'a' })).body,
    (await post(app, '/plain', { name: 'a' })).body
  )
  t.match((await post(app, '/marked', { name: 'Ada', salary: 1 })).json(), { isZod: true })
  const blamed = await post(app, '/blaming', { name: 'Ada' })
  t.match(blamed.json(), { isZod: true })
  t.notMatch(blamed.body, /salary/)
})

await t.test('no hidden field comes in by another way', async (t) => {
  const Settings = z.object({ theme: z.string(), isRoot: admin(z.boolean()) })
  const all = { theme: 'dark', isRoot: true }
  const rows = [
    [Settings.default(all), undefined],
    [Settings.prefault(all), undefined],
    [Settings.catch(all), 5],
    [Settings.loose(), all],
    [Settings.strict().readonly(), all],
    [z.preprocess((text) => JSON.parse(text), Settings.loose()), JSON.stringify(all)],
    [Settings.transform(({ theme, ...rest }) => ({ theme, ...rest })), all],
    [Settings.and(z.object({})), all],
    [z.lazy(() => Settings).nullable(), all]
  ]
  for (const [settings, given] of rows) {
    const send = await posting(t, z.object({ settings }))
    t.strictSame(await send({ settings: given }), { settings: { theme: 'dark' } })
    t.strictSame(await send({ settings: given }, 'admin'), { settings: all })
  }
})

await t.test("a route's options reach a body without marks", async (t) => {
  const body = z.object({ name: z.string() })
  const send = await posting(t, body, { view: { onForbidden: 'reject' } })
  t.equal(await send({ name: 'Ada', other: 1 }), '400 body/other is not allowed')
  t.strictSame(await (await posting(t, body, { view: { partial: true } }))({}), {})
})

await t.test('unions', async (t) => {
  const card = z.object({ kind: z.literal('card'), last4: z.string() })
  const send = await posting(
    t,
    z.discriminatedUnion('kind', [card, admin(z.object({ kind: z.literal('SECRET') }))])
  )
  t.strictSame(await send({ kind: 'card', last4: '1' }), { kind: 'card', last4: '1' })
  t.match(await send({ kind: 'other' }), /^400 (?!.*SECRET)/)
  t.match(await send({ kind: 'SECRET' }), /^400 (?!.*SECRET)/)
  t.strictSame(await send({ kind: 'SECRET' }, 'admin'), { kind: 'SECRET' })

  const options = ['a', 'b'].map((key) =>
    z.object({ kind: admin(z.literal(key)), [key]: z.int().optional() })
  )
  const sendUntagged = await posting(t, z.discriminatedUnion('kind', options))
  t.strictSame(await sendUntagged({ kind: 'b', b: 1 }), { b: 1 })
})

await t.test('partial, stored and late auth, in zod and zod/mini', async (t) => {
  for (const zod of [z, mini]) {
    const address = zod.object({ city: zod.string(), zip: zod._default(zod.string(), '0') })
    const body = views.model(
      zod.object({
        address,
        homes: zod.array(address),
        bio: views.field(zod.string(), 'owner'),
        pay: admin(zod.int())
      }),
      { grant: (record) => (record.isMine ? 'owner' : undefined) }
    )
    const send = await posting(t, body, {
      preHandler: async (request) => {
        request.late = request.headers['x-view']
      },
      view: {
        partial: true,
        write: (request) => request.late,
        stored: ({ late }) => ({ isMine: late === 'member' })
      }
    })
    const given = { address: {}, bio: 'b', pay: 1 }
    t.strictSame(await send(given), { address: {} })
    t.strictSame(await send(given, 'member'), { address: {}, bio: 'b' })
    t.strictSame(await send(given, 'admin'), { address: {}, pay: 1 })
    t.strictSame(await send({ homes: [{ city: 'c' }] }), { homes: [{ city: 'c', zip: '0' }] })
    t.match(await send({ pay: 'x' }, 'admin'), '400 body/pay')
  }
})

await withEachProvider(t, 'parameters', async (t, provider) => {
  const app = await zodApp(t, provider)
  const Staff = z.object({
    fullName: views.field(z.string(), { name: 'name' }),
    pay: admin(z.int())
  })
  const querystring = z
    .object({
      page: z.coerce
        .number()
        .refine(async (page) => page < 9, 'is too far')
        .default(1),
      minPay: admin(z.coerce.number().default(0)),
      state: z.union([z.literal('open'), z.literal('shut'), admin(z.literal('SECRET'))]).optional(),
      sort: views.keyOf(Staff).optional()
    })
    .refine(({ page, state }) => page === 1 || state !== 'shut', 'has one page')
  const headers = z.object({ 'x-debug': admin(z.stringbool()).optional() })
  let seen
  const preHandler = async ({ query }) => {
    seen = { ...query }
    if (query.page === 3) query.minPay = 100
  }
  app.get('/', { schema: { querystring, headers }, preHandler }, (request) => ({
    ...request.query,
    debug: request.headers['x-debug']
  }))
  const ask = async (query, view?, more?) => answer(await get(app, `/?${query}`, view, more))
  t.strictSame(await ask('page=2&sort=name'), { page: 2, sort: 'fullName' })
  t.strictSame(await ask('', 'admin', { 'x-debug': 'yes' }), { page: 1, minPay: 0, debug: true })
  t.strictSame(await ask('minPay=5&sort=pay&state=SECRET', 'admin'), {
    page: 1,
    minPay: 5,
    state: 'SECRET',
    sort: 'pay'
  })
  t.match(seen, { page: 1, minPay: 5 }, 'a hook sees parsed values')
  t.strictSame(await ask('page=3'), { page: 3, minPay: 100 }, 'what a hook adds stays')
  t.equal(await ask('minPay=5'), '400 querystring/minPay is not allowed')
  t.equal(await ask('minPay=x'), '400 querystring/minPay is not allowed')
  t.equal(await ask('', 'public', { 'x-debug': 'yes' }), '400 headers/x-debug is not allowed')
  t.equal(await ask('page=9'), '400 querystring/page is too far')
  t.match(await ask('page=2&state=shut'), 'has one page')
  t.match(await ask('state=SECRET'), /^400 (?!.*SECRET)/)
  t.equal(await ask('state=SECRET'), await ask('state=other'))
  t.match(await ask('sort=pay'), /^400 /)
  t.equal(await ask('sort=pay'), await ask('sort=other'))
})

await withEachProvider(t, 'keyOf in a union, and with a hidden default', async (t, provider) => {
  const app = await zodApp(t, provider)
  const Staff = z.object({
    id: z.int(),
    pay: views.field(z.int(), { read: 'admin', name: 'wage' })
  })
  const querystring = z.object({
    sort: z.union([views.keyOf(Staff), z.literal('random')]).optional(),
    given: views.keyOf(Staff, { default: 'pay' }),
    chained: views.keyOf(Staff).default('pay')
  })
  app.get('/', { schema: { querystring } }, (request) => request.query)
  const ask = async (query, view?) => answer(await get(app, `/?${query}`, view))
  t.strictSame(await ask('sort=id'), { sort: 'id' })
  t.strictSame(await ask('sort=random'), { sort: 'random' })
  t.strictSame(await ask('sort=wage', 'admin'), { sort: 'pay', given: 'pay', chained: 'pay' })
  t.match(await ask('sort=wage'), /^400/)
})

await withEachProvider(t, 'parameters that z.preprocess unpacks', async (t, provider) => {
  const app = await zodApp(t, provider)
  const Staff = z.object({
    id: z.int(),
    pay: views.field(z.int(), { read: 'admin', name: 'wage' })
  })
  const Filter = z.object({ min: admin(z.int()), by: views.keyOf(Staff) }).partial()
  const querystring = z.object({ filter: z.preprocess(JSON.parse, Filter) })
  app.get('/', { schema: { querystring } }, (request) => request.query.filter)
  const ask = async (filter, view?) =>
    answer(await get(app, `/?filter=${JSON.stringify(filter)}`, view))
  t.strictSame(await ask({ by: 'id' }), { by: 'id' })
  t.strictSame(await ask({ min: 1, by: 'wage' }, 'admin'), { min: 1, by: 'pay' })
  t.equal(await ask({ min: 1 }), '400 querystring/filter Invalid input')
  for (const by of ['pay', 'wage', 'other']) {
    t.equal(await ask({ by }), '400 querystring/filter/by Invalid input')
  }
})

await t.test('defaults around keyOf lose only the names of hidden fields', async (t) => {
  const app = await zodApp(t, provider)
  const key = views.keyOf(z.object({ id: z.int(), pay: admin(z.int()) }))
  const querystring = z.object({
    list: z.array(key).default(['pay', 'id']),
    column: key.transform((name) => `staff.${name}`).default('staff.id')
  })
  app.get('/', { schema: { querystring } }, (request) => request.query)
  t.strictSame(answer(await get(app, '/')), { list: ['id'], column: 'staff.id' })
})

await t.test('an open schema keeps no hidden field that z.preprocess unpacks', async (t) => {
  const app = await zodApp(t, provider)
  const Staff = z.object({ id: z.int(), pay: admin(z.int()) })
  const body = z.object({ text: z.preprocess(JSON.parse, Staff.and(z.looseObject({}))) })
  app.post('/', { schema: { body } }, (request) => request.body.text)
  const text = '{"id":1,"pay":2,"more":3}'
  t.strictSame(answer(await post(app, '/', { text })), { id: 1, more: 3 })
  t.strictSame(answer(await post(app, '/', { text }, 'admin')), { id: 1, pay: 2, more: 3 })
})

await t.test('a value whose tag is hidden is parsed by its own option', async (t) => {
  const variant = (kind, shape) =>
    z.object({ kind: admin(z.literal(kind)), id: views.field(z.int(), { name: 'no' }), ...shape })
  const variants = [variant('cat', { lives: z.int().default(9) }), variant('dog', {})]
  for (const union of [z.union(variants), z.discriminatedUnion('kind', variants)]) {
    const send = await posting(t, z.object({ pets: z.array(union) }))
    const pets = ['dog', 'cat'].map((kind) => ({ kind, no: 1 }))
    t.strictSame(await send({ pets }), { pets: [{ id: 1 }, { id: 1, lives: 9 }] })
  }
})

await t.test('an option that has lost a key does not take the value of another', async (t) => {
  const cat = z.object({ kind: admin(z.literal('cat')), id: z.int() })
  const dog = z.object({ kind: z.literal('dog'), id: z.int(), name: z.string().min(2) })
  const inField = (option) => z.object({ pet: option })
  const places = {
    'in a union': [z.union([cat, dog]), (pet) => pet],
    'in a tagged union': [z.discriminatedUnion('kind', [cat, dog]), (pet) => pet],
    'in a field of each option': [z.union([inField(cat), inField(dog)]), (pet) => ({ pet })],
    'in a list for each option': [z.union([cat.array(), dog.array()]), (pet) => [pet]]
  }
  const rex = { kind: 'dog', id: 1, name: 'Rex' }
  for (const [place, [body, wrap]] of Object.entries(places)) {
    const send = await posting(t, body)
    t.strictSame(await send(wrap(rex)), wrap(rex), place)
    t.match(await send(wrap({ ...rex, name: 'R' })), /^400 /, place)
    t.strictSame(await send(wrap({ kind: 'cat', id: 1 })), wrap({ id: 1 }), place)
  }
})

await t.test('a field that converts its value does not rule its option out', async (t) => {
  const converting = [z.preprocess(Number, z.number()), z.number().catch(0), z.coerce.number()]
  for (const count of converting) {
    const first = z.object({ name: z.string(), pin: admin(z.string()), count })
    const body = z.union([first, z.looseObject({ count: z.string().nullable() })])
    const send = await posting(t, body)
    for (const sent of ['1', null].map((count) => ({ name: 'Ada', pin: 'SECRET', count }))) {
      const { pin, ...visible } = body.parse(sent)
      t.strictSame(await send(sent, 'admin'), { ...visible, pin })
      t.strictSame(await send(sent), visible)
    }
  }
})

await t.test('in zod/mini, an option with a transform keeps its place', async (t) => {
  const count = mini.pipe(mini.string(), mini.transform(Number))
  const first = mini.object({
    name: mini.string(),
    count,
    pin: admin(mini.optional(mini.string()))
  })
  const send = await posting(t, mini.union([first, mini.object({ name: mini.string() })]))
  t.strictSame(await send({ name: 'Ada', count: '1' }, 'admin'), { name: 'Ada', count: 1 })
})
