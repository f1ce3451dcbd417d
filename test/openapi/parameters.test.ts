import { Type } from '@sinclair/typebox'
import t from 'tap'
import { views } from '../helpers.js'
import { bodyKeys, bodyOf, DIALECTS, HIDDEN, isValid, secret, start } from './helpers.js'

const empty = () => ({})
const Person = Type.Object({
  name: views.field(Type.String(), { name: 'full_name' }),
  secretPay: secret(Type.Integer())
})
const Status = Type.Union([Type.Literal('active'), secret(Type.Literal('secretFired'))], {
  examples: ['active', 'secretFired'],
  default: 'secretFired',
  'x-enum-varnames': ['Active', 'SecretFired']
})
const Query = Type.Object(
  {
    secretMin: secret(Type.Integer({ description: 'SECRET text' })),
    limit: Type.Integer({ description: 'How many', default: 10 }),
    status: Type.Optional(Status),
    sort: Type.Optional(views.keyOf(Person))
  },
  { $id: 'Query' }
)

function declare(app) {
  app.addSchema(Query)
  const schema = {
    operationId: 'list',
    querystring: { $ref: 'Query#' },
    params: Type.Object({ code: secret(Type.Integer({ description: 'SECRET code' })) }),
    headers: Type.Object({ 'x-secret': secret(Type.String()) })
  }
  app.get('/:code', { schema }, empty)
}
const parametersOf = (document, url = '/{code}') => document.paths[url].get.parameters

for (const dialect of Object.keys(DIALECTS)) {
  await t.test(`${dialect} lists the parameters and values that a view may use`, async (t) => {
    const { app } = await start(t, declare, { dialect, swagger: { exposeHeadRoutes: true } })
    const typed = (schema) => (dialect === '2.0' ? schema : { schema })
    const heads = (document) =>
      parametersOf(document).map((one) => `${one.in} ${one.name}${one.required ? '' : '?'}`)

    const anonymous = app.swagger()
    t.notMatch(JSON.stringify(anonymous), HIDDEN)
    t.same(heads(anonymous), ['query limit', 'query status?', 'query sort?', 'path code'])
    const [limit, status, sort, code] = parametersOf(anonymous)
    t.has(limit, { description: 'How many', ...typed({ default: 10 }) })
    t.match(JSON.stringify(status), 'active')
    t.same((sort.schema ?? sort).enum, ['full_name'])
    t.same(code, { in: 'path', name: 'code', required: true, ...typed({ type: 'string' }) })

    const admin = app.views.openapi('admin')
    t.same(heads(admin), ['query secretMin', ...heads(anonymous), 'header x-secret'])
    t.has(parametersOf(admin), [
      { description: 'SECRET text' },
      {},
      typed({ default: 'secretFired', 'x-enum-varnames': ['Active', 'SecretFired'] }),
      typed({ enum: ['full_name', 'secretPay'] }),
      { description: 'SECRET code', ...typed({ type: 'integer' }) }
    ])
    if (dialect !== '2.0') for (const document of [anonymous, admin]) await isValid(t, document)
  })
}

await t.test('a parameter in JSON is narrowed inside, and a choice can open one', async (t) => {
  const filter = Type.Object(Person.properties, {
    'x-consume': 'application/json',
    examples: [{ name: 'Ada', secretPay: 1 }]
  })
  const querystring = Type.Object({ filter, deep: views.field(Type.Boolean(), 'detail') })
  const options = {
    schema: { querystring, response: { 200: Person } },
    view: { choose: ['summary', 'detail'] }
  }
  const { app } = await start(t, (app) => app.get('/', options, empty))
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  const [json, deep] = parametersOf(app.swagger(), '/')
  t.same(json.content['application/json'], {
    schema: { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] },
    example: { name: 'Ada' }
  })
  t.has(deep, { name: 'deep', required: false })
})

await t.test('a partial body requires nothing, and has what `stored` may open', async (t) => {
  const body = views.model(
    Type.Object({
      title: Type.String({ default: 'Untitled' }),
      draft: views.field(Type.String(), { write: 'owner' }),
      secretScore: secret(Type.Integer())
    }),
    { grant: () => 'owner', grants: ['owner'] }
  )
  const view = { partial: true, stored: empty }
  const { app } = await start(t, (app) => app.patch('/', { schema: { body }, view }, empty))
  t.same(bodyKeys(app.swagger(), '/', 'patch'), ['title', 'draft'])
  t.notMatch(JSON.stringify(bodyOf(app.swagger(), '/', 'patch')), /required|default/)
})
