import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import { csv } from '../../lib/formats/index.js'
import fastifyViews from '../../lib/index.js'
import { fromHeader } from '../helpers.js'
import { blog, field, inEachLibrary, views } from './helpers.js'

async function documented(t, declare, options = {}, settings = { openapi: { openapi: '3.0.3' } }) {
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(swagger, settings)
  await app.register(fastifyViews, { views, resolve: fromHeader, ...options })
  declare(app)
  await app.ready()
  const operation = (view, url = '/') => Object.values(app.views.openapi(view).paths[url])[0]
  const parameter = (view, name, url?) =>
    operation(view, url).parameters?.find((it) => it.name === name)
  return { app, operation, parameter }
}

const replying = (schema, view?) => ({ schema: { response: { 200: schema } }, view })
const schemaOf = (holder, type = 'application/json') => holder.content[type].schema

await inEachLibrary(t, 'each view is told what it may expand', async (t, library) => {
  const { Post } = blog(library)
  const Secret = library.object({ log: field(library.text(), { read: 'admin', expand: true }) })
  const declare = (app) => {
    app.get('/', replying(Post), () => ({}))
    app.get('/fixed', replying(Post, { expand: 'full_text' }), () => ({}))
    app.get('/secret', replying(Secret), () => ({}))
  }
  const { app, operation, parameter } = await documented(t, declare, { naming: 'snake_case' })
  const paths = ['full_text', 'author', 'author.company']
  t.strictSame(parameter('public', 'expand').schema, {
    type: 'array',
    items: { type: 'string', enum: paths },
    maxItems: 32
  })
  t.strictSame(
    parameter('admin', 'expand').schema.items.enum.toSorted(),
    [...paths, 'editor', 'editor.company'].toSorted()
  )
  t.equal(parameter('public', 'expand', '/secret'), undefined)
  t.notMatch(JSON.stringify(app.views.openapi('public')), /editor|log/)
  t.strictSame(schemaOf(operation('public').responses[200]).required, ['id'])
  t.strictSame(schemaOf(operation('public', '/fixed').responses[200]).required, ['id', 'full_text'])

  const rowOf = (route, path) =>
    app.views
      .report()
      .routes.find((it) => it.route === route)
      .parts[0].fields.find((it) => it.path === path)
  t.match(rowOf('GET /', 'full_text'), { access: { public: 'conditional' }, expand: true })
  t.match(rowOf('GET /fixed', 'full_text'), { access: { public: 'always' }, expand: undefined })
  t.match(app.views.print(), /\n {2}full_text +read\? .* expand\n/)
})

await t.test('too many paths are described, and not listed', async (t) => {
  const Node = Type.Recursive((Self) =>
    Type.Object(
      Object.fromEntries([...'abcdefghij'].map((key) => [key, field(Self, { expand: true })]))
    )
  )
  const { parameter } = await documented(t, (app) => app.get('/', replying(Node), () => ({})))
  t.strictSame(parameter('public', 'expand').schema.items, { type: 'string' })
  t.match(
    parameter('public', 'expand').description,
    /paths are a, b, .* j\.j\. A path may have 4 levels/
  )
})

await inEachLibrary(
  t,
  'a filter lists what each view may read',
  async (t, { object, text, optional }) => {
    const Staff = object({
      fullName: optional(field(text(), { write: false })),
      iban: optional(field(text(), { read: 'admin', write: true }))
    })
    const schema = { body: object({ where: Staff, sort: views.keyOf(Staff) }) }
    const declare = (app) => app.post('/', { schema, view: { filter: true } }, () => ({}))
    const { app, operation } = await documented(t, declare, { naming: 'snake_case' })
    for (const [view, names] of Object.entries({
      public: ['full_name'],
      admin: ['full_name', 'iban']
    })) {
      const { where, sort } = schemaOf(operation(view).requestBody).properties
      t.strictSame([Object.keys(where.properties), sort.enum], [names, names])
    }
    const [part] = app.views.report().routes[0].parts
    t.match(part, { name: 'body', direction: 'read', filter: true })
    t.strictSame(
      part.fields.filter(({ access }) => !access.public).map(({ path }) => path),
      ['where.iban', 'sort<iban>']
    )
    t.match(app.views.print(), /body \(filter\)/)
  }
)

await t.test(
  'a filter may use a readOnly field, so its document does not say readOnly',
  async (t) => {
    const schema = { body: Type.Object({ id: Type.Integer({ readOnly: true }) }) }
    const { operation } = await documented(t, (app) =>
      app.post('/', { schema, view: { filter: true } }, () => ({}))
    )
    t.strictSame(schemaOf(operation('public').requestBody).properties, { id: { type: 'integer' } })
  }
)

await inEachLibrary(
  t,
  'CSV is listed with the columns of each view',
  async (t, { object, text, list }) => {
    const Rows = list(object({ name: text(), pay: field(text(), 'admin') }))
    const declare = (app) => {
      app.get(
        '/',
        { schema: { response: { 200: Rows, 404: object({ message: text() }) } } },
        () => []
      )
      app.get('/own', replying({ content: { 'text/csv': { schema: Rows } } }), () => [])
    }
    const { app, operation, parameter } = await documented(t, declare, { formats: [csv()] })
    for (const url of ['/', '/own']) {
      const tableFor = (view) => schemaOf(operation(view, url).responses[200], 'text/csv')
      t.match(tableFor('public'), { type: 'string', description: /: name$/ })
      t.match(tableFor('admin').description, /: name, pay$/)
    }
    t.strictSame(Object.keys(operation('public').responses[404].content), ['application/json'])
    t.strictSame(parameter('public', 'format').schema.enum, ['csv'])
    t.equal(app.views.report().routes[0].csv, true)
    t.match(app.views.print(), /^GET \/\n {2}also sent as CSV\n/)
  }
)

await t.test('the documents are valid in each version', async (t) => {
  const Post = Type.Object({ id: Type.Integer(), text: field(Type.String(), { expand: true }) })
  const schema = {
    body: Type.Object({ sort: views.keyOf(Post) }),
    response: { 200: Type.Array(Post) }
  }
  const declare = (app) => app.post('/', { schema, view: { filter: true } }, () => [])
  for (const settings of [
    { swagger: {} },
    { openapi: { openapi: '3.0.3' } },
    { openapi: { openapi: '3.1.0' } }
  ]) {
    const { app, parameter } = await documented(t, declare, { formats: [csv()] }, settings)
    t.ok(parameter('public', 'expand'))
    t.strictSame(await new Validator().validate(app.views.openapi('public')), { valid: true })
  }
})
