import formbody from '@fastify/formbody'
import swagger from '@fastify/swagger'
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { Validator } from '@seriousme/openapi-schema-validator'
import mongoose from 'mongoose'
import { DataTypes, Sequelize } from 'sequelize'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import { makeApp, stops } from '../helpers.js'
import { echo } from '../plugin/body/helpers.js'
import { fails, field, gives, merging, views } from './helpers.js'
import { settings, User, user, userIn } from './user.js'

const MERGE_PATCH = 'application/merge-patch+json'
const JSON_PATCH = 'application/json-patch+json'

const merged = { stored: () => user, merge: true }
const send = (app, url, type, payload) =>
  app.inject({ method: 'PATCH', url, headers: { 'content-type': type }, payload })

await t.test('only a route with merge takes a patch', async (t) => {
  const { app } = await makeApp(t, { views })
  app.patch('/merged', { schema: { body: User }, view: merged }, echo)
  app.patch('/plain', { schema: { body: User }, view: { partial: true } }, echo)
  const content = { 'application/json': { schema: User } }
  app.patch('/listed', { schema: { body: { content } }, view: merged }, echo)
  for (const url of ['/merged', '/listed']) {
    t.match(
      (await send(app, url, `${MERGE_PATCH}; charset=utf-8`, '{"name":"B"}')).body,
      '{"name":"B"}'
    )
    t.match(
      (await send(app, url, JSON_PATCH, '[{"op":"add","path":"/name","value":"B"}]')).body,
      '{"name":"B"}'
    )
    t.equal((await send(app, url, 'application/other+json', '{}')).statusCode, 415)
  }
  t.equal((await send(app, '/listed', 'text/plain', 'a')).statusCode, 415)
  for (const type of [MERGE_PATCH, JSON_PATCH]) {
    t.equal((await send(app, '/plain', type, '{}')).statusCode, 415)
  }
})

await t.test("beside the application's own parsers", async (t) => {
  for (const type of [MERGE_PATCH, /^application\/.+\+json$/, '*']) {
    let calls = 0
    const parse = async (_, text) => (++calls && type === '*' ? text : JSON.parse(text))
    const setUp = (app) => app.addContentTypeParser(type, { parseAs: 'string' }, parse)
    const { mergePatch, jsonPatch } = await merging(t, User, user, { setUp })
    gives(t, await mergePatch({ name: 'B' }), { name: 'B' })
    t.equal(calls, type === '*' ? 0 : 1, `calls of the parser for ${type}`)
    gives(t, await jsonPatch([{ op: 'add', path: '/name', value: 'B' }]), { name: 'B' })
  }
  const { app } = await merging(t, User, user, { setUp: (app) => app.register(formbody) })
  t.equal((await send(app, '/', 'application/x-www-form-urlencoded', 'name=B')).statusCode, 204)
})

await t.test('with attachValidation, an invalid request changes nothing', async (t) => {
  const { app } = await makeApp(t, { views })
  const options = { schema: { body: User }, attachValidation: true, view: merged }
  app.patch('/', options, ({ body, validationError }) => ({
    body,
    error: validationError?.message
  }))
  const answer = async (payload) => (await send(app, '/', MERGE_PATCH, payload)).json()
  t.strictSame(await answer('{"name":{},"settings":{"theme":"a"}}'), {
    body: {},
    error: 'body/name must be string'
  })
  t.strictSame(await answer('[]'), { body: {}, error: 'body must be object' })
  t.strictSame(await answer('{"name":"B"}'), { body: { name: 'B' } })
})

await t.test("TypeBox's own validator", async (t) => {
  const route = { validatorCompiler: TypeBoxValidatorCompiler }
  const { set } = await merging(t, userIn(Type1), user, { route })
  gives(t, await set({ lines: [{ id: 'a', text: 'b' }, { text: 'c' }] }), {
    lines: [{ id: 'a', text: 'b', cost: 1 }, { text: 'c' }]
  })
  fails(t, await set({ lines: [{}] }), 400, /text/)
})

await t.test('paths and mixins hide from a patch what they hide from a reply', async (t) => {
  const test = [{ op: 'test', path: '/role', value: 'user' }]
  const route = { schema: { body: User, response: { 200: User } } }
  const mixins = [views.mixin(User, { role: 'admin' })]
  const preHandler = async (_, reply) => {
    reply.useView({ mixins })
  }
  for (const more of [
    { view: { paths: '-role' } },
    { view: { paths: () => 'name' } },
    { route: { ...route, preHandler } }
  ]) {
    const { jsonPatch, put } = await merging(t, User, user, { route, ...more })
    fails(t, await jsonPatch(test), 409, /no value/)
    const { after } = await put({ name: 'B' }, 'member')
    t.match(after, { name: 'B', role: 'user', settings })
  }
  const declare = (app) =>
    app.put(
      '/',
      {
        schema: { body: User, response: { 200: Type.Object({ data: User }) } },
        view: { ...merged, paths: '-data.role' }
      },
      echo
    )
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /"paths"/, declare, { views })
})

await t.test('a body model that shows what the reply hides is a warning', async (t) => {
  const body = Type.Object({ password: Type.String() })
  const declare = (app) =>
    app.put('/', { schema: { body, response: { 200: User } }, view: merged }, echo)
  await stops(t, 'FST_VIEWS_UNMARKED_INPUT', /copy or test it with a JSON Patch/, declare, {
    views,
    strict: 'all'
  })
})

await t.test('a stored value that cannot be used is a coded 500', async (t) => {
  const api = await merging(t, User, [user])
  t.match(await api.set({}), { status: 500, code: 'FST_VIEWS_INVALID_STORED' })
  class Settings {
    theme = 'light'
    get plan() {
      throw new Error('SECRET')
    }
  }
  api.record = { ...user, settings: new Settings() }
  const result = await api.set({ settings: { theme: 'dark' } })
  t.match(result, { status: 500, code: 'FST_VIEWS_INVALID_STORED' })
  t.notMatch(result.message, /SECRET/)
})

await t.test('the handler cannot change the record through the body', async (t) => {
  const record = { ...user, settings: { ...settings, legacy: { list: [1] } } }
  const { body } = await (await merging(t, User, record)).set({ settings: { theme: 'dark' } })
  body.settings.legacy.list.push(2)
  t.strictSame(record.settings.legacy, { list: [1] })
})

await t.test('a Mongoose document', async (t) => {
  const hideCost = { transform: (_, { cost: __, ...json }) => json, virtuals: true }
  const line = new mongoose.Schema(
    { text: String, cost: Number, at: Date },
    { toJSON: hideCost, toObject: hideCost }
  )
  const fields = {
    name: String,
    role: String,
    password: String,
    settings: { theme: String, plan: String, n: Number },
    lines: [line]
  }
  const Document = mongoose.model(
    'Merged',
    new mongoose.Schema(fields, { toJSON: { virtuals: true } })
  )
  const lines = [1, 2].map((cost) => ({
    _id: new mongoose.Types.ObjectId(),
    text: 'a',
    cost,
    at: new Date(cost)
  }))
  const document = Document.hydrate({ ...user, settings: { ...settings, n: 1 }, lines })
  const { get, put } = await merging(t, User, document, { onForbidden: 'reject' })
  const seen = await get()
  gives(t, await put(seen), {})
  const { body } = await put({
    ...seen,
    settings: { theme: 'dark' },
    lines: [seen.lines[1], { ...seen.lines[0], text: 'b' }, { text: 'c' }]
  })
  t.equal(document.isModified(), false)
  const saved = Object.assign(document, body).toObject({ transform: false, virtuals: false })
  t.strictSame(saved.settings, { theme: 'dark', plan: 'gold', n: 1 })
  t.strictSame(body.lines, [lines[1], { ...lines[0], text: 'b' }, { text: 'c' }])
  t.same(document.lines.map(({ cost }) => cost).slice(0, 2), [2, 1])
})

await t.test("Mongoose's getters change no hidden value", async (t) => {
  const hidden = {
    card: { type: String, trim: true, get: (card) => `**${card.slice(-2)}` },
    cents: { type: Number, get: (cents) => cents / 100, set: (euros) => euros * 100 }
  }
  const Document = mongoose.model(
    'WithGetters',
    new mongoose.Schema({
      nested: { name: String, ...hidden },
      child: new mongoose.Schema({ name: String, ...hidden }, { _id: false })
    })
  )
  const before = { name: 'a', card: '1234', cents: 500 }
  const document = Document.hydrate({ nested: { ...before }, child: { ...before } })
  const Part = Type.Object({ name: Type.String(), card: field(Type.String(), 'admin') })
  const { set } = await merging(t, Type.Object({ nested: Part, child: Part }), document)
  const { body } = await set({ nested: { name: 'b' }, child: { name: 'b' } })
  const after = { ...before, name: 'b' }
  t.strictSame(Object.assign(document, body).toObject(), { nested: after, child: after })
})

await t.test('Sequelize instances, maps and classes with private fields', async (t) => {
  const sequelize = new Sequelize({ dialect: 'postgres', dialectModule: {} })
  const define = (name, columns) => sequelize.define(name, columns, { timestamps: false })
  const { STRING, JSON: Json, INTEGER } = DataTypes
  const Line = define('Line', {
    id: { type: STRING, primaryKey: true },
    text: STRING,
    cost: INTEGER
  })
  const Row = define('Row', { name: STRING, role: STRING, password: STRING, settings: Json })
  const include = Row.hasMany(Line, { as: 'lines' })
  const api = await merging(t, User, Row.build(user, { include }))
  const dark = { settings: { ...settings, theme: 'dark' } }
  gives(t, await api.set({ settings: { theme: 'dark' }, lines: [{ id: 'a', text: 'b' }] }), {
    ...dark,
    lines: [{ id: 'a', text: 'b', cost: 1 }]
  })

  class Settings {
    #plan = 'gold'
    theme = 'light'
    get plan() {
      return this.#plan
    }
  }
  for (const value of [new Settings(), new Map(Object.entries(settings))]) {
    api.record = { ...user, settings: value }
    gives(t, await api.set({ settings: { theme: 'dark' } }), dark)
  }
})

await t.test('a toJSON that filters or rebuilds a list', async (t) => {
  const lines = [...user.lines, { id: 'b', text: 'deleted', cost: 2 }]
  const withJson = (change) =>
    Object.assign(Object.create({ toJSON: () => ({ ...user, lines: change(lines) }) }), {
      ...user,
      lines
    })
  const api = await merging(
    t,
    User,
    withJson((all) => structuredClone(all.slice(0, 1)))
  )
  gives(t, await api.set({ lines: [{ id: 'a', text: 'b' }] }), {
    lines: [{ ...lines[0], text: 'b' }, lines[1]]
  })
  api.record = withJson(() => [{ id: 'c', text: 'made up' }])
  t.match(await api.set({ lines: [] }), { status: 500, code: 'FST_VIEWS_INVALID_STORED' })
})

await t.test('OpenAPI and the report', async (t) => {
  for (const openapi of ['3.0.3', '3.1.0']) {
    const { app } = await makeApp(t, { views })
    await app.register(swagger, { openapi: { openapi } })
    app.patch('/', { schema: { body: User }, view: merged }, echo)
    await app.ready()
    const document = app.views.openapi('member')
    const { content } = document.paths['/'].patch.requestBody
    t.strictSame(Object.keys(content), ['application/json', MERGE_PATCH, JSON_PATCH])
    const { required, properties } = content[MERGE_PATCH].schema
    t.equal(required, undefined)
    t.strictSame(properties.name, { type: 'string' })
    t.match(JSON.stringify(properties.settings), /null/)
    t.strictSame(content['application/json'].schema.properties.lines.items.required, ['text'])
    t.notMatch(JSON.stringify(content), /role|plan|cost/)
    t.match(await new Validator().validate(JSON.parse(JSON.stringify(document))), { valid: true })
    t.match(app.views.report().routes[0].parts, [
      { name: 'body', merge: true },
      { name: 'record', direction: 'read' }
    ])
    t.match(app.views.print(), 'body (merge)')
  }
})
