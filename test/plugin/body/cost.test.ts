import { Type } from '@sinclair/typebox'
import { Ajv } from 'ajv'
import t from 'tap'
import * as z from 'zod'
import { defineViews } from '../../../lib/index.js'
import { get, makeApp, post, returning, views } from '../../helpers.js'
import { echo, received, taking } from './helpers.js'

// These count work and measure sizes. The benchmark's worst cases measure time.

const text = Type.String()
const { Optional } = Type
const admin = (schema) => views.field(schema, 'admin')
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const table = (count, entry) => Object.fromEntries(times(count, entry))
const nested = (levels, inside) => times(levels, () => 0).reduce((next) => ({ next }), inside)
const User = Type.Object({ name: text, salary: Optional(admin(Type.Integer())) })
const ZodUser = z.object({ name: z.string(), salary: admin(z.int()).optional() })
const MAX_REFUSAL_BYTES = 64 * 1024

await t.test('a long key is not repeated for each key beneath it', async (t) => {
  const { app } = await makeApp(t)
  const key = 'k'.repeat(1_000_000)
  const body = { [key]: { name: 'Ada', ...table(1000, (index) => [`u${index}`, 1]) } }
  const models = { typebox: Type.Record(text, User), zod: z.record(z.string(), ZodUser) }
  for (const [name, model] of Object.entries(models)) {
    app.post(`/${name}/strip`, taking(model), ({ body }) => Object.values(body))
    app.post(`/${name}/reject`, taking(model, { onForbidden: 'reject' }), echo)
  }
  for (const name of Object.keys(models)) {
    t.strictSame((await post(app, `/${name}/strip`, body)).json(), [{ name: 'Ada' }])
    const reply = await post(app, `/${name}/reject`, body)
    t.match(reply.json(), { statusCode: 400, message: /^body\/k{128}…\/u0 is not allowed, / })
    t.ok(reply.rawPayload.length < MAX_REFUSAL_BYTES)
    const invalid = await post(app, `/${name}/strip`, { [key]: { name: [[]] } })
    t.equal(invalid.statusCode, 400)
    t.ok(invalid.rawPayload.length < MAX_REFUSAL_BYTES, "nor in a validator's own error")
  }
  t.throws(
    () => views.reader(models.typebox, 'public', { onForbidden: 'reject' }).parse(body),
    { message: /^.{1,65536}$/ },
    'nor by a reader'
  )
})

await t.test('a refusal lists at most 1,000 problems, whoever finds them', async (t) => {
  const errorHandler = (error) => ({ count: error.validation.length })
  const { app } = await makeApp(t, {}, { ajv: { customOptions: { allErrors: true } } })
  app.post('/keys', taking(User, { onForbidden: 'reject' }, { errorHandler }), echo)
  app.post('/ajv', taking(Type.Array(User), true, { errorHandler }), echo)
  app.post('/zod', taking(z.array(ZodUser), true, { errorHandler }), echo)
  const countFor = async (url, body) => (await post(app, url, body)).json().count
  const keys = table(5000, (index) => [`u${index}`, 1])
  t.equal(await countFor('/keys', keys), 1000)
  for (const url of ['/ajv', '/zod']) {
    t.equal(await countFor(url, [{}, {}, {}]), 3)
    const count = await countFor(
      url,
      times(5000, () => ({}))
    )
    t.ok(count > 100 && count <= 1000, `${url} lists ${count}`)
  }
})

await t.test('values that mix the keys of many untagged branches', async (t) => {
  // Each branch hides the note of the next one.
  const branch = (index) =>
    Type.Object({
      [`k${index}`]: Type.Integer(),
      [`note${index}`]: Optional(text),
      [`note${(index + 1) % 30}`]: Optional(admin(text))
    })
  const List = Type.Array(Type.Union(times(30, branch)))
  const chosen = times(600, (seed) =>
    times(30, (index) => index).filter((bit) => (Math.imul(seed + 1, 0x2545f491) >> bit) & 1)
  )
  const itemOf = (keys, notes) =>
    Object.fromEntries([
      ...keys.map((index) => [`k${index}`, index]),
      ...notes.map((index) => [`note${index}`, 'n'])
    ])
  const items = chosen.map((keys) => itemOf(keys, keys))
  const openNotes = (keys) => keys.filter((index) => !keys.includes((index + 29) % 30))

  const { app } = await makeApp(t)
  app.post('/', taking(List), echo)
  app.get('/', returning(List), () => items)
  const expected = chosen.map((keys) => itemOf(keys, openNotes(keys)))
  t.strictSame(await received(app, '/', items), expected, 'a body keeps what no branch hides')
  t.strictSame(
    (await get(app, '/')).json(),
    chosen.map((keys) => itemOf([keys[0]], openNotes(keys).includes(keys[0]) ? [keys[0]] : [])),
    'a reply is written by the first branch'
  )
})

await t.test('a union of any size asks a row for each key once, after any other rows', (t) => {
  for (const count of [88, 100, 300]) {
    const branch = (index) => Type.Object({ [`k${index}`]: text, pin: Optional(admin(text)) })
    const writer = views.writer(Type.Array(Type.Union(times(count, branch))), 'public')
    const rows = times(count, (index) => ({ [`k${index}`]: 'a' }))
    t.strictSame(writer.project(rows), rows)
    let reads = 0
    const watched = new Proxy(rows.at(-1), {
      get: (row, key) => {
        reads++
        return row[key]
      }
    })
    writer.project([watched])
    t.ok(reads < count + 20, `${reads} reads for ${count} branches`)
  }
  t.end()
})

await t.test('branches that both lead on do not multiply the work', async (t) => {
  let checks = 0
  const counted = {
    type: 'string',
    validate: (value) => {
      checks++
      return value === 'good'
    }
  }
  const { app } = await makeApp(t, {}, { ajv: { customOptions: { formats: { counted } } } })
  const Chain = Type.Recursive((Self) =>
    Type.Union(
      ['a', 'b'].map((kind) =>
        Type.Object({
          kind: admin(Type.Literal(kind)),
          leaf: Optional(Type.String({ format: 'counted' })),
          next: Optional(Self)
        })
      )
    )
  )
  const link = (kind) =>
    z.object({
      kind: z.literal(kind),
      leaf: z.string().refine(counted.validate).optional(),
      pin: admin(z.string()),
      get next() {
        return ZodChain.optional()
      }
    })
  const ZodChain = z.discriminatedUnion('kind', [link('a'), link('b')])
  app.post('/typebox', taking(Chain), echo)
  app.post('/zod', taking(ZodChain, { partial: true }), echo)

  for (const url of ['/typebox', '/zod']) {
    checks = 0
    const good = nested(16, { leaf: 'good' })
    t.strictSame(await received(app, url, good), good)
    t.match((await post(app, url, nested(16, { leaf: 'bad' }))).json(), {
      statusCode: 400,
      message: /^body(\/next){16}\/leaf /
    })
    t.ok(checks < 10, `${url} checked the leaf ${checks} times`)
  }
})

await t.test('nested unions read what is beneath them a few times, and not once each', (t) => {
  const Chain = Type.Recursive((Self) =>
    Type.Union([
      Type.Object({ pin: Optional(admin(text)), leaf: Optional(text), next: Optional(Self) }),
      Type.Object({ next: Optional(Type.Union([Self, Type.Null()])) })
    ])
  )
  let reads = 0
  const last = {
    get leaf() {
      reads++
      return 'a'
    }
  }
  t.match(views.writer(Chain, 'public').stringify(nested(100, last)), /"leaf":"a"/)
  t.ok(reads < 20, `${reads} reads`)
  t.end()
})

const names = times(10, (index) => `n${index}`)
const many = defineViews(Object.fromEntries(names.map((name) => [name, []])))
const Wide = Type.Object(
  Object.fromEntries(names.map((name) => [name, many.field(Type.Integer(), name)]))
)
const heldFor = (number) => names.filter((_, bit) => (number >> bit) & 1)
const wide = Object.fromEntries(names.map((name) => [name, '1']))

await t.test('a validator compiler never gets the same view twice', async (t) => {
  const ajv = new Ajv({ coerceTypes: true })
  const compiled = { body: 0, querystring: 0 }
  const { app } = await makeApp(t, { views: many, defaultView: undefined })
  app.setValidatorCompiler(({ schema, httpPart }) => {
    compiled[httpPart]++
    return ajv.compile(schema)
  })
  const querystring = Type.Object({ sort: many.keyOf(Wide) })
  app.post('/', { schema: { body: Wide, querystring } }, echo)
  const rotate = async () => {
    for (let number = 1; number <= 300; number++) {
      await post(app, `/?sort=${heldFor(number)[0]}`, wide, heldFor(number).join())
    }
    return { ...compiled }
  }
  const first = await rotate()
  t.ok(first.body >= 300 && first.querystring >= 300)
  t.strictSame(await rotate(), first)
})

await t.test("Fastify's own Ajv gets at most 256 views of a body", async (t) => {
  const instances = []
  const ajv = { onCreate: (instance) => instances.push(instance) }
  const { app } = await makeApp(t, { views: many, defaultView: undefined }, { ajv })
  app.post('/', taking(Wide), echo)
  await app.ready()
  const [shared] = instances
  let compilations = 0
  const { compile } = shared
  shared.compile = (schema) => {
    compilations++
    return compile.call(shared, schema)
  }

  const [bodies, expected] = [[], []]
  for (let number = 1; number <= 300; number++) {
    bodies.push(await received(app, '/', wide, heldFor(number).join()))
    expected.push(Object.fromEntries(heldFor(number).map((name) => [name, 1])))
  }
  t.strictSame(bodies, expected, 'the further ones are coerced alike')
  t.equal(compilations, 256)
  const { message } = (await post(app, '/', {}, 'n9')).json()
  t.equal(message, "body must have required property 'n9'")
})

await t.test('a large invalid body is not validated once for each view', async (t) => {
  let checks = 0
  const counted = () => {
    checks++
    return false
  }
  const options = { views: many, defaultView: undefined }
  const { app } = await makeApp(t, options, { ajv: { customOptions: { formats: { counted } } } })
  const note = Type.String({ format: 'counted' })
  const Model = Type.Object({ note, ...Type.Partial(Wide).properties })
  app.post('/', taking(Model, true, { preHandler: async () => {} }), echo)
  const reply = await post(app, '/', { note: 'x'.repeat(100_000) })
  t.match(reply.json(), { statusCode: 400, message: 'body/note must match format "counted"' })
  t.equal(checks, 1)
})
