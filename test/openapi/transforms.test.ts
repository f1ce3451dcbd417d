import * as scoped from '@fastify/type-provider-zod'
import * as unscoped from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { Account, bodyKeys, HIDDEN, info, isValid, replyKeys, start } from './helpers.js'

const empty = () => ({})
const querystring = { type: 'object', properties: Account.properties }
const schema = { querystring, body: Account, response: { 200: Account } }

function isFilled(t, app, url) {
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  t.same(replyKeys(app.swagger(), url, 200, 'post'), ['id'])
  const admin = app.views.openapi('admin')
  t.same(replyKeys(admin, url, 200, 'post'), ['id', 'secretPay'])
  t.same(bodyKeys(admin, url), ['id', 'secretPay', 'secretHash'])
  t.ok(admin.paths[url].post.parameters.some(({ name }) => name === 'secretPay'))
}

await t.test('a transform may rebuild the schema and move the route', async (t) => {
  const transform = ({ schema: { querystring, body, response }, url }) => ({
    schema: { querystring, body, response },
    url: `/v1${url}`
  })
  const { app } = await start(t, (app) => app.post('/a', { schema }, empty), {
    swagger: { transform }
  })
  isFilled(t, app, '/v1/a')
})

await t.test("a route's transform may rebuild every part", async (t) => {
  const swaggerTransform = ({ url }) => ({
    schema: { body: { type: 'object' }, response: { 200: { type: 'object' } } },
    url
  })
  const swagger = {
    openapi: { openapi: '3.1.0', info, servers: [{ url: 'https://example.com/api' }] }
  }
  const declare = (app) =>
    app.post('/api/a/:id(^\\d+)', { schema, config: { swaggerTransform } }, empty)
  isFilled(t, (await start(t, declare, { swagger })).app, '/a/{id}')
})

for (const [name, provider] of Object.entries({ scoped, unscoped })) {
  await t.test(`the ${name} Zod provider's transform works on handled routes`, async (t) => {
    const swagger = { transform: provider.jsonSchemaTransform }
    const declare = (app) => {
      const content = { 'application/json': { schema: Account } }
      const response = { 200: { description: 'By type', content }, 204: { type: 'null' } }
      app.post('/a', { schema }, empty)
      app.post('/b', { schema: { querystring, body: { content }, response } }, empty)
      const mixed = { querystring: z.object({ page: z.string() }), response: { 200: Account } }
      app.get('/c', { schema: mixed, validatorCompiler: provider.validatorCompiler }, empty)
    }
    const { app } = await start(t, declare, { swagger })
    isFilled(t, app, '/a')
    isFilled(t, app, '/b')
    t.equal(app.swagger().paths['/c'].get.parameters[0].name, 'page')
    await isValid(t, app.swagger())
  })
}

for (const [name, provider] of Object.entries({ scoped, unscoped })) {
  await t.test(`the ${name} Zod provider's components stay only if they are used`, async (t) => {
    t.teardown(() => z.globalRegistry.clear())
    const Row = z.object({ id: z.int(), secretPay: z.int() }).meta({ id: 'Row' })
    const Staff = Row.extend({ secretPay: z.int().meta({ 'x-view': 'admin' }) })
    const Team = z.object({ title: z.string() }).meta({ id: 'Team' })
    const swagger = {
      openapi: { openapi: '3.1.0', info, components: { schemas: { Own: { type: 'string' } } } },
      transform: provider.jsonSchemaTransform,
      transformObject: provider.jsonSchemaTransformObject
    }
    const declare = (app) => {
      app.setSerializerCompiler(provider.serializerCompiler)
      app.get('/staff', { schema: { response: { 200: Staff } } }, empty)
      app.get('/team', { schema: { response: { 200: Team } } }, empty)
    }
    const { app } = await start(t, declare, { swagger })
    t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
    t.strictSame(Object.keys(app.swagger().components.schemas), ['Own', 'Team'])
  })
}
