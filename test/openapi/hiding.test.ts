import fastifySwaggerUi from '@fastify/swagger-ui'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { parse as parseYaml } from 'yaml'
import { get, returning } from '../helpers.js'
import {
  Account,
  declareSecrets,
  DIALECTS,
  HIDDEN,
  isValid,
  replyKeys,
  replyOf,
  sample,
  secret,
  start
} from './helpers.js'

const empty = () => ({})

for (const dialect of Object.keys(DIALECTS)) {
  for (const order of ['before', 'after']) {
    await t.test(
      `${dialect}, with swagger ${order} the plugin, shows nothing hidden`,
      async (t) => {
        const { app } = await start(t, declareSecrets, { dialect, order })
        const forAdmin = JSON.stringify(app.views.openapi('admin'))
        for (const shown of [
          'secretPay',
          'SECRET text',
          'SECRET default',
          'secretCode',
          'secretKind'
        ]) {
          t.match(forAdmin, shown)
        }
        t.notMatch(forAdmin, /x-view|fastify-json-views|\$comment/)

        const document = app.swagger()
        t.notMatch(JSON.stringify(document), HIDDEN)
        t.match(JSON.stringify(document), 'The number of the account')
        t.notMatch(JSON.stringify(app.views.openapi('member')), HIDDEN)
        t.strictSame(app.views.openapi(), document)

        const yaml = app.swagger({ yaml: true })
        t.notMatch(yaml, HIDDEN)
        t.strictSame(parseYaml(yaml), document)
      }
    )
  }
}

await t.test('Swagger UI serves the anonymous document', async (t) => {
  const { app } = await start(t, async (app) => {
    await app.register(fastifySwaggerUi)
    declareSecrets(app)
  })
  t.strictSame((await get(app, '/documentation/json', 'admin')).json(), app.swagger())
  t.strictSame(parseYaml((await get(app, '/documentation/yaml', 'admin')).body), app.swagger())
})

await t.test('examples and defaults keep their visible part', async (t) => {
  const { app } = await start(t, (app) => app.get('/', returning(Account), empty))
  for (const [view, visible] of [
    ['public', { id: 1 }],
    ['admin', sample]
  ]) {
    const document = app.views.openapi(view)
    const { examples, example } = document.components.schemas.Account
    t.strictSame([examples, example], [[visible], visible])
    t.strictSame(replyOf(document, '/').default, visible)
  }
})

await t.test('a hidden root takes its description with it', async (t) => {
  const Hidden = secret(Type.Object({ id: Type.Integer() }, { description: 'SECRET text' }))
  const declare = (app) =>
    app.post('/', { schema: { body: Hidden, response: { 200: Hidden } } }, empty)
  for (const dialect of Object.keys(DIALECTS)) {
    const { app } = await start(t, declare, { dialect })
    t.notMatch(JSON.stringify(app.swagger()), HIDDEN, dialect)
    t.match(JSON.stringify(app.views.openapi('admin')), 'SECRET text', dialect)
  }
})

await t.test('a model outside bodies and replies leaks nothing', async (t) => {
  const requestBody = { content: { 'application/json': { schema: Account } } }
  const hook = { post: { requestBody, responses: { 200: { description: 'Taken' } } } }
  const schema = {
    response: { 200: Account },
    callbacks: { changed: { '{$request.query.url}': hook } }
  }
  const components = { schemas: { Own: Account }, requestBodies: { Change: requestBody } }
  const swagger = {
    openapi: { ...DIALECTS['3.1'].openapi, components, webhooks: { changed: hook } }
  }
  const { app } = await start(t, (app) => app.post('/', { schema }, empty), { swagger })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  await isValid(t, app.swagger())
})

await t.test('Swagger 2 lists the writable fields of a form', async (t) => {
  const body = Type.Object(Account.properties, { description: 'An account' })
  const schema = { consumes: ['application/x-www-form-urlencoded'], body }
  const { app } = await start(t, (app) => app.post('/', { schema }, empty), { dialect: '2.0' })
  const { parameters } = app.swagger().paths['/'].post
  t.strictSame(
    parameters.map((parameter) => [parameter.in, parameter.name]),
    [['formData', 'id']]
  )
})

await t.test("swagger's own transforms and names leak nothing", async (t) => {
  const swagger = {
    exposeHeadRoutes: true,
    refResolver: { buildLocalReference: (schema) => schema.$id },
    transform: ({ schema, url }) => ({ schema: { ...schema, tags: ['all'] }, url: `/v1${url}` }),
    transformObject: ({ openapiObject }) => ({ ...openapiObject, 'x-team': 'staff' })
  }
  const { app } = await start(t, declareSecrets, { swagger })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  t.equal(app.swagger()['x-team'], 'staff')
  t.strictSame(replyKeys(app.views.openapi('admin'), '/v1/shared'), ['id', 'secretVault'])
  await isValid(t, app.swagger())
})
