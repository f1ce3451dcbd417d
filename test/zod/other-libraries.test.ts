import { toJsonSchema, toStandardJsonSchema } from '@valibot/to-json-schema'
import { type } from 'arktype'
import t from 'tap'
import * as v from 'valibot'
import { z as zod3 } from 'zod/v3'
import { get, makeApp, post, returning, stops, user, views } from '../helpers.js'

const mark = { 'x-view': 'admin' }
const valibot = v.object({ id: v.number(), email: v.pipe(v.string(), v.metadata(mark)) })
const arktype = type({ id: 'number', email: type('string').configure(mark) })

function withStandardCompilers(app) {
  app.setValidatorCompiler(
    ({ schema }) =>
      (data) =>
        schema['~standard'].validate(data)
  )
  app.setSerializerCompiler(() => JSON.stringify)
  return app
}

await t.test('a mark in another library stops start-up', async (t) => {
  const rows = [
    [valibot, /toJsonSchema of @valibot/],
    [v.array(v.lazy(() => valibot)), /toJsonSchema of @valibot/],
    [toStandardJsonSchema(valibot), /toJsonSchema of @valibot/],
    [arktype, /its toJsonSchema\(\)/],
    [type({ users: arktype.array(), at: 'Date' }), /its toJsonSchema\(\)/]
  ]
  for (const [marked, advice] of rows) {
    for (const schema of [
      { body: marked },
      { querystring: marked },
      { response: { 200: marked } }
    ]) {
      await stops(t, 'FST_VIEWS_INVALID_SCHEMA', advice, (app) => {
        withStandardCompilers(app).post('/', { schema }, () => user)
      })
    }
  }
})

await t.test('after conversion, the mark is honoured', async (t) => {
  for (const schema of [toJsonSchema(valibot), arktype.toJsonSchema()]) {
    const { app } = await makeApp(t)
    app.get('/', returning(schema), () => user)
    app.post('/', { schema: { body: schema } }, ({ body }) => body)
    t.strictSame(
      [(await get(app, '/')).json(), (await post(app, '/', user)).json()],
      [{ id: 1 }, { id: 1 }]
    )
  }
})

await t.test('a route without marks is left alone', async (t) => {
  for (const schema of [
    v.object({ id: v.number() }),
    type({ id: 'number' }),
    zod3.object({ id: zod3.number() })
  ]) {
    const { app } = await makeApp(t, { fields: true })
    withStandardCompilers(app).post(
      '/',
      { schema: { body: schema, response: { 200: schema } } },
      ({ body }) => body
    )
    t.strictSame((await post(app, '/', { id: 1 })).json(), { id: 1 })
  }
})

await t.test('the helpers say how to convert', async (t) => {
  const custom = { '~standard': { version: 1, vendor: 'custom', validate: (value) => ({ value }) } }
  const rows = [
    [v.string(), /Convert it first with toJsonSchema/],
    [type('string'), /Convert it first with its toJsonSchema/],
    [zod3.string(), /Zod 3. Use Zod 4/],
    [custom, /Convert it to JSON Schema first/]
  ]
  for (const [schema, message] of rows) {
    const expected = { code: 'FST_VIEWS_INVALID_SCHEMA', message }
    t.throws(() => views.field(schema, 'admin'), expected)
    t.throws(() => views.model(schema, 'admin'), expected)
    t.throws(() => views.writer(schema, 'admin'), expected)
  }
})

await t.test('a JSON Schema with a function for a keyword is still a JSON Schema', async (t) => {
  const email = views.field({ type: 'string', validate: () => true }, 'admin')
  t.equal(views.writer({ type: 'object', properties: { email } }, 'public').stringify(user), '{}')
})

await t.test('Valibot and ArkType lose a mark where the docs say so', async (t) => {
  const isKept = (schema) => !views.writer(schema, 'public').stringify(user).includes('SECRET')
  const [text, marked] = [v.string(), v.metadata(mark)]
  const inModes = (...steps) =>
    ['input', 'output'].map((typeMode) =>
      isKept(toJsonSchema(v.object({ email: v.pipe(text, ...steps) }), { typeMode }))
    )
  t.strictSame(inModes(marked, v.transform(String), text), [true, false])
  t.strictSame(inModes(v.transform(String), text, marked), [false, true])
  t.strictSame(inModes(marked, v.transform(String), text, marked), [true, true])

  t.notOk(isKept(arktype.and({ email: 'string > 1' }).toJsonSchema()))
  t.ok(isKept(arktype.and({ 'other?': 'string' }).toJsonSchema()))
})
