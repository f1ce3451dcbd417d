import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { defineViews } from '../../lib/index.js'
import { makeApp, post, stops } from '../helpers.js'
import { inEachLibrary } from '../merge/helpers.js'
import { libraries, tenant, views } from '../scopes/helpers.js'

const { field } = views

function staffIn({ object, text, integer, optional }) {
  const fields = {
    id: field(integer(), { write: false }),
    fullName: text(),
    iban: field(text(), { read: 'admin', write: true }),
    pin: field(text(), { read: false, write: true }),
    mood: field(text(), { when: () => true }),
    initials: field(text(), { compute: () => 'A' }),
    bio: field(text(), { expand: true }),
    homeAddress: object({ zipCode: optional(text()), street: optional(field(text(), 'admin')) })
  }
  const optionals = Object.entries(fields).map(([key, schema]) => [key, optional(schema)])
  return { Staff: object(fields), Where: object(Object.fromEntries(optionals)) }
}

/** `search` gives the body that the handler got, or the status and the message. */
async function searching(t, body, { view = {}, route = {}, ...plugin } = {}) {
  const { app } = await makeApp(t, { views, ...plugin })
  let got
  app.post(
    '/',
    { schema: { body }, ...route, view: { filter: true, ...view } },
    (request, reply) => {
      got = request.body
      return reply.code(204).send()
    }
  )
  return async (payload, as?, headers?, url = '/') => {
    got = undefined
    const reply = await post(app, url, payload, as, headers)
    if (reply.statusCode === 204) return got
    t.equal(got, undefined, 'the handler has not run')
    return `${reply.statusCode} ${reply.json().message}`
  }
}

await inEachLibrary(
  t,
  'a caller filters by what it may read, and by nothing else',
  async (t, library) => {
    const search = await searching(t, library.object({ where: staffIn(library).Where }))
    const open = { where: { id: 1, fullName: 'Ada', bio: 'x', homeAddress: { zipCode: '1' } } }
    t.strictSame(await search(open), open)
    t.strictSame(await search({ where: { iban: 'DE1' } }, 'admin'), { where: { iban: 'DE1' } })
    for (const key of ['iban', 'pin', 'mood', 'initials', 'nope']) {
      for (const value of ['x', 5, null, {}]) {
        t.equal(await search({ where: { [key]: value } }), `400 body/where/${key} is not allowed`)
      }
    }
    t.equal(await search({ where: { pin: 'x' } }, 'admin'), '400 body/where/pin is not allowed')
    t.equal(
      await search({ where: { homeAddress: { street: 'x' } } }),
      '400 body/where/homeAddress/street is not allowed'
    )
    t.match(await search({ where: { id: 'x' } }), /^400 body\/where\/id /)
    t.match(await search({ where: [{ iban: 'x' }] }), /^400 body\/where /)
    t.match(await search(undefined), /^400 body/)
  }
)

await inEachLibrary(t, 'names and views.keyOf follow naming', async (t, library) => {
  const { object, optional, list, record, union, literal } = library
  const { Staff, Where } = staffIn(library)
  const key = views.keyOf(Staff)
  const Search = object({
    where: optional(Where),
    sortBy: optional(key),
    groupBy: optional(list(union([key, literal('none')]))),
    sums: optional(record(key))
  })
  const search = await searching(t, Search, { naming: 'snake_case' })
  t.strictSame(
    await search({
      where: { home_address: { zip_code: '1' } },
      sort_by: 'full_name',
      group_by: ['full_name', 'none'],
      sums: { a: 'full_name' }
    }),
    {
      where: { homeAddress: { zipCode: '1' } },
      sortBy: 'fullName',
      groupBy: ['fullName', 'none'],
      sums: { a: 'fullName' }
    }
  )
  t.equal(await search({ where: { fullName: 'Ada' } }), '400 body/where/fullName is not allowed')
  t.strictSame(await search({ sort_by: 'iban' }, 'admin'), { sortBy: 'iban' })
  for (const bodyWith of [
    (it) => ({ sort_by: it }),
    (it) => ({ group_by: [it] }),
    (it) => ({ sums: { a: it } })
  ]) {
    const unknown = await search(bodyWith('nope'))
    t.match(unknown, /^400 /)
    for (const name of ['iban', 'pin', 'initials']) t.equal(await search(bodyWith(name)), unknown)
    t.match(await search(bodyWith('fullName')), /^400 /)
  }
})

await inEachLibrary(t, 'a hidden variant reads as one that does not exist', async (t, library) => {
  const { object, optional, union, literal, list, text } = library
  const status = union([literal('active'), literal('away'), field(literal('dismissed'), 'admin')])
  const clause = union([
    object({ by: literal('name'), is: text() }),
    object({ by: literal('city'), is: text() }),
    field(object({ by: literal('iban'), is: text() }), 'admin')
  ])
  const search = await searching(
    t,
    object({ status: optional(list(status)), clause: optional(clause) })
  )
  for (const [bodyWith, hidden] of [
    [(it) => ({ status: ['active', it] }), 'dismissed'],
    [(by) => ({ clause: { by, is: 'x' } }), 'iban']
  ]) {
    const unknown = await search(bodyWith('nope'))
    t.match(unknown, /^400 /)
    t.equal(await search(bodyWith(hidden)), unknown)
    t.strictSame(await search(bodyWith(hidden), 'admin'), bodyWith(hidden))
  }
})

await inEachLibrary(t, 'a nested query is checked at every depth', async (t, library) => {
  const { recursive, object, optional, list } = library
  const { Where } = staffIn(library)
  const search = await searching(
    t,
    recursive((Self) => object({ or: optional(list(Self)), is: optional(Where) }))
  )
  const query = (is) => ({ or: [{ is: { id: 1 } }, { or: [{ is }] }] })
  t.strictSame(await search(query({ id: 2 })), query({ id: 2 }))
  t.equal(await search(query({ iban: 'x' })), '400 body/or/1/or/0/is/iban is not allowed')
})

await inEachLibrary(
  t,
  "a hidden default is the server's choice, unless it names a field",
  async (t, library) => {
    const { object, text } = library
    const { Staff } = staffIn(library)
    const Search = object({
      status: field(text('published'), 'admin'),
      sort: views.keyOf(Staff, { default: 'iban' }),
      next: views.keyOf(Staff, { default: 'fullName' })
    })
    const defined = (body) =>
      Object.fromEntries(Object.entries(body).filter(([, it]) => it !== undefined))
    const search = await searching(t, Search, { naming: 'snake_case' })
    t.strictSame(defined(await search({})), { status: 'published', next: 'fullName' })
    t.strictSame(await search({}, 'admin'), { status: 'published', sort: 'iban', next: 'fullName' })
    t.equal(await search({ status: 'published' }), '400 body/status is not allowed')
    t.strictSame(await (await searching(t, Search, { view: { partial: true } }))({}), {})
  }
)

await inEachLibrary(
  t,
  "a scope's views count only from the route's own use",
  async (t, library) => {
    const { object, optional, text, integer } = library
    const Invoice = views.model(
      object({ company: optional(text()), total: optional(field(integer(), 'member')) }),
      tenant
    )
    const Search = object({ where: optional(Invoice), sort: optional(views.keyOf(Invoice)) })
    const query = { where: { total: 5 }, sort: 'total' }
    const across = await searching(t, Search)
    t.equal(await across(query, 'admin'), '400 body/where/total is not allowed')
    t.match(await across({ sort: 'total' }, 'admin'), /^400 body\/sort /)
    t.strictSame(await across(query, 'operator'), query)
    const within = await searching(t, Search, {
      view: { use: (request) => request.headers['x-view'] }
    })
    t.strictSame(await within(query, 'member'), query)
    t.equal(await within(query), '400 body/where/total is not allowed')
  }
)

await inEachLibrary(t, "the view is the reply's, after the last hook", async (t, library) => {
  const { Where } = staffIn(library)
  const query = { iban: 'DE1' }
  const refusal = '400 body/iban is not allowed'
  const signIn = async (request, reply) => {
    if (!request.headers['x-late']) return reply.code(401).send({ message: 'Sign in' })
    request.headers['x-view'] = request.headers['x-late']
  }
  for (const attachValidation of [false, true]) {
    const late = await searching(t, Where, { route: { preHandler: signIn, attachValidation } })
    t.strictSame(await late(query, undefined, { 'x-late': 'admin' }), query)
    t.equal(await late(query, 'admin', { 'x-late': 'member' }), refusal)
    t.equal(await late(query), await late({ nope: 'DE1' }), 'an unknown name waits for auth too')
    t.equal(await (await searching(t, Where, { route: { attachValidation } }))(query), refusal)
  }
  t.strictSame(await (await searching(t, Where, { view: { use: 'admin' } }))(query), query)
  t.equal(await (await searching(t, Where, { view: { use: 'public' } }))(query, 'admin'), refusal)
  t.equal(await (await searching(t, Where, { resolve: undefined }))(query, 'admin'), refusal)

  const { app } = await makeApp(t, { views })
  const schema = { body: Where, response: { 200: Where } }
  const preHandler = async (_request, reply) => {
    reply.useView('public')
  }
  app.post('/narrowed', { schema, preHandler, view: { filter: true, use: 'admin' } }, () => ({}))
  app.post('/chosen', { schema, view: { filter: true, choose: ['member', 'admin'] } }, () => ({}))
  t.equal((await post(app, '/narrowed', query)).statusCode, 400)
  t.equal((await post(app, '/chosen', query)).statusCode, 400)
  t.equal((await post(app, '/chosen?view=admin', query)).statusCode, 200)
})

await inEachLibrary(
  t,
  'an unknown key is refused even if nothing is marked',
  async (t, { object, text, record }) => {
    const search = await searching(t, object({ name: text(), tags: record(text()) }))
    t.strictSame(await search({ name: 'a', tags: { any: 'b' } }), { name: 'a', tags: { any: 'b' } })
    t.equal(await search({ name: 'a', tags: {}, nmae: 'b' }), '400 body/nmae is not allowed')
  }
)

await t.test('Partial of a model, with readOnly and writeOnly', async (t) => {
  const models = [
    Type.Partial(
      Type.Object({
        id: Type.Integer({ readOnly: true }),
        password: Type.String({ writeOnly: true })
      })
    ),
    z
      .object({
        id: z.int().meta({ readOnly: true }),
        password: z.string().meta({ writeOnly: true })
      })
      .partial()
  ]
  for (const Where of models) {
    const search = await searching(t, Where)
    t.strictSame(await search({ id: 1 }), { id: 1 })
    t.equal(await search({ password: 'x' }, 'admin'), '400 body/password is not allowed')
  }
})

await t.test('coercion does not lead to a hidden variant', async (t) => {
  const level = Type.Union([Type.Integer({ maximum: 9 }), field(Type.Literal(5), 'admin')])
  const search = await searching(t, Type.Object({ level }))
  for (const given of [5, '5', [5]]) t.match(await search({ level: given }), /^400 body\/level /)
})

await t.test("with unmarked: 'exclude', a model's unmarked field is no filter", async (t) => {
  const closed = defineViews({ public: [] }, { unmarked: 'exclude' })
  const Staff = Type.Object({ name: closed.field(Type.String(), true), ssn: Type.String() })
  const search = await searching(
    t,
    Type.Object({ where: Type.Partial(Staff), limit: Type.Integer() }),
    { views: closed }
  )
  t.strictSame(await search({ where: { name: 'a' }, limit: 1 }), { where: { name: 'a' }, limit: 1 })
  t.equal(await search({ where: { ssn: '1' }, limit: 1 }), '400 body/where/ssn is not allowed')

  const schema = { body: Type.Pick(Staff, ['ssn']), response: { 200: Staff } }
  const declare = (app) => app.post('/', { schema, view: { filter: true } }, () => ({}))
  await stops(t, 'FST_VIEWS_UNMARKED_INPUT', /"ssn"/, declare, { views: closed, strict: 'all' })
})

await t.test('a media type without a schema is refused', async (t) => {
  const body = { content: { 'application/json': { schema: Type.Object({}) } } }
  t.match(
    await (
      await searching(t, body)
    )('iban', undefined, { 'content-type': 'text/plain' }),
    /^415 /
  )
})

await t.test('mistakes stop start-up', async (t) => {
  const { Staff, Where } = staffIn(libraries['TypeBox 0.34'])
  const route = (schema, view) => (app) => app.post('/', { schema, view }, () => ({}))
  for (const more of [
    { write: 'admin' },
    { stored: () => ({}) },
    { merge: true },
    { onForbidden: 'strip' }
  ]) {
    await stops(
      t,
      'FST_VIEWS_INVALID_OPTION',
      /"filter" makes the body a query/,
      route({ body: Where }, { filter: true, ...more }),
      { views }
    )
  }
  await stops(
    t,
    'FST_VIEWS_INVALID_OPTION',
    /"filter" needs a model/,
    route({}, { filter: true }),
    { views }
  )
  await stops(
    t,
    'FST_VIEWS_INVALID_RULE',
    /view\.filter/,
    route({ body: Type.Object({ sort: views.keyOf(Staff) }) }, true),
    { views }
  )
  const copied = { body: Type.Object({ iban: Type.String() }), response: { 200: Staff } }
  await stops(t, 'FST_VIEWS_UNMARKED_INPUT', /can filter by it/, route(copied, { filter: true }), {
    views,
    strict: 'all'
  })
})

await t.test(
  'Zod fills in a hidden default behind a preprocess and in a strict object',
  async (t) => {
    const Search = z.strictObject({ status: field(z.string().default('published'), 'admin') })
    const search = await searching(
      t,
      z.preprocess((given) => given, Search)
    )
    t.strictSame(await search({}), { status: 'published' })
  }
)

await inEachLibrary(t, 'one branch of a union must take the whole filter', async (t, library) => {
  const { object, optional, text, integer, union } = library
  const either = (first, second) => union([object(first), object(second)])
  const Search = object({
    where: optional(either({ name: optional(text()) }, { city: optional(text()) })),
    deep: optional(
      either({ is: object({ a: optional(text()) }) }, { is: object({ b: optional(text()) }) })
    ),
    age: optional(union([integer(), object({ gt: integer() }), object({ lt: integer() })]))
  })
  const search = await searching(t, Search)
  const whole = { where: { city: 'Bath' }, deep: { is: { b: 'x' } }, age: { lt: 5 } }
  t.strictSame(await search(whole), whole)
  t.match(await search({ age: { gt: 1, lt: 5 } }), /^400 body\/age\/(gt|lt) is not allowed$/)
  t.match(
    await search({ deep: { is: { a: 'x', b: 'x' } } }),
    /^400 body\/deep\/is\/[ab] is not allowed$/
  )
})

await t.test('closed branches strip nothing, also where Ajv has to coerce', async (t) => {
  const closed = (fields) => Type.Partial(Type.Object(fields), { additionalProperties: false })
  const search = await searching(
    t,
    Type.Union([closed({ a: Type.String() }), closed({ b: Type.Integer() })])
  )
  t.strictSame(await search({ b: '1' }), { b: 1 })
  t.match(await search({ b: 'x' }), /^400 /)
  t.match(await search({ a: 'x', b: 1 }), /^400 /)
})

await inEachLibrary(
  t,
  'a wire name never reaches the handler as a name in code',
  async (t, library) => {
    const { object, text, union, optional } = library
    const Swapped = object({
      publicName: field(text(), { name: 'name' }),
      name: field(text(), { read: 'admin', name: 'legal_name' })
    })
    const search = await searching(
      t,
      union([object({ q: optional(text()) }), object({ sort: views.keyOf(Swapped) })])
    )
    t.strictSame(await search({ sort: 'name' }), { sort: 'publicName' })
    t.match(await search({ q: 'x', sort: 'name' }), /^400 /)
    t.match(await search({ sort: 'legal_name' }), /^400 /)
    t.match(await search({ sort: ['legal_name'] }), /^400 /)
  }
)

await inEachLibrary(
  t,
  'the key of a hidden variant reads as an unknown one',
  async (t, library) => {
    const { object, text, union } = library
    const where = union([
      object({ name: text() }),
      field(object({ name: text(), iban: text() }), 'admin')
    ])
    const search = await searching(t, object({ where }))
    for (const key of ['iban', 'nope']) {
      t.equal(
        await search({ where: { name: 'a', [key]: 'x' } }),
        `400 body/where/${key} is not allowed`
      )
    }
  }
)

await t.test("an object's default keeps its hidden fields, and names none", async (t) => {
  const Staff = Type.Object({ pay: field(Type.Integer(), 'admin'), id: Type.Integer() })
  const Zod = z.object({ pay: field(z.int(), 'admin'), id: z.int() })
  const [where, sort] = [{ deleted: false }, { by: 'pay', order: 'asc' }]
  const bodies = [
    Type.Object({
      where: Type.Object({ deleted: field(Type.Boolean(), 'admin') }, { default: where }),
      scope: field(
        Type.Object({ deleted: Type.Boolean({ default: false }) }, { default: {} }),
        'admin'
      ),
      sort: Type.Object({ by: views.keyOf(Staff), order: Type.String() }, { default: sort })
    }),
    z.object({
      where: z.object({ deleted: field(z.boolean(), 'admin') }).default(where),
      scope: field(z.object({ deleted: z.boolean().default(false) }).prefault({}), 'admin'),
      sort: z.object({ by: views.keyOf(Zod), order: z.string() }).default(sort)
    })
  ]
  for (const body of bodies) {
    const search = await searching(t, body)
    t.strictSame(JSON.parse(JSON.stringify(await search({}))), { where, scope: where })
    t.strictSame(await search({}, 'admin'), { where, scope: where, sort })
  }
})
