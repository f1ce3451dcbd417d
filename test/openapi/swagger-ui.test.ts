import fastifySwagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import Fastify from 'fastify'
import t from 'tap'
import { parse as parseYaml } from 'yaml'
import { swaggerUiOptions } from '../../lib/index.js'
import { get } from '../helpers.js'
import { declareSecrets, HIDDEN, start, swaggerOptions } from './helpers.js'

const signIn = async (request) => {
  request.role = request.headers['x-view']
}
const resolve = async (request) => request.role

async function serve(t, uiOptions, prepare = (_app) => {}, options = {}) {
  const declare = async (app) => {
    prepare(app)
    await app.register(swaggerUi, swaggerUiOptions(uiOptions))
    declareSecrets(app)
  }
  return (await start(t, declare, { resolve, ...options })).app
}

const setUps = {
  "the UI's onRequest": [{ uiHooks: { onRequest: signIn } }],
  "the UI's preHandler": [{ uiHooks: { preHandler: signIn } }],
  "the application's preHandler": [undefined, (app) => app.addHook('preHandler', signIn)]
}
for (const [name, [uiOptions, prepare]] of Object.entries(setUps)) {
  await t.test(`each caller gets its own document, with auth in ${name}`, async (t) => {
    const app = await serve(t, uiOptions, prepare)
    const views = ['admin', undefined, 'member']
    for (const [format, parse] of [
      ['json', JSON.parse],
      ['yaml', parseYaml]
    ]) {
      const replies = await Promise.all(
        views.map((view) => get(app, `/documentation/${format}`, view))
      )
      for (const [index, { body, headers }] of replies.entries()) {
        t.strictSame(parse(body), app.views.openapi(views[index]))
        t.equal(HIDDEN.test(body), index === 0)
        t.has(headers, { vary: 'Authorization, Cookie', 'cache-control': 'private, no-cache' })
      }
    }
  })
}

await t.test("the application's options still apply", async (t) => {
  const transformSpecification = (document) => Object.assign(document, { 'x-team': 'staff' })
  const uiOptions = { routePrefix: '/docs', uiHooks: { onRequest: signIn }, transformSpecification }
  const app = await serve(t, uiOptions, undefined, { vary: 'X-View' })
  const reply = await get(app, '/docs/json', 'admin')
  t.strictSame(reply.json(), { ...app.views.openapi('admin'), 'x-team': 'staff' })
  t.equal(reply.headers.vary, 'X-View')
  t.notOk('x-team' in app.views.openapi('admin'))
  for (const url of ['/docs', '/docs/static/swagger-ui.css']) {
    const { statusCode, headers } = await get(app, url, 'unknown')
    t.same([statusCode, headers.vary === 'X-View'], [200, false])
  }
})

await t.test('no document is served if the views are not known', async (t) => {
  const app = await serve(t, { uiHooks: { onRequest: signIn } })
  t.equal((await get(app, '/documentation/json', 'unknown')).json().code, 'FST_VIEWS_UNKNOWN_VIEW')

  const bare = Fastify()
  t.teardown(() => bare.close())
  await bare.register(fastifySwagger, swaggerOptions('3.1'))
  await bare.register(swaggerUi, swaggerUiOptions())
  t.equal((await get(bare, '/documentation/json')).json().code, 'FST_VIEWS_NOT_READY')
})
