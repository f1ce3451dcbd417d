import fastifySwagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import { parse as parseYaml } from 'yaml'
import fastifyViews from '../../lib/index.js'
import { fromHeader, returning, views } from '../helpers.js'
import { Account, declareSecrets, HIDDEN, replyKeys, start, swaggerOptions } from './helpers.js'

const empty = () => ({})

await t.test('YAML keeps awkward text and numbers as they are', async (t) => {
  const texts = [
    '',
    'no',
    'null',
    '1e3',
    '1.0',
    '0x1',
    'a: b',
    '# c',
    '- d',
    'e\nf',
    '"',
    '\u2028',
    '<<'
  ]
  const Awkward = Type.Object({
    ...Object.fromEntries(texts.map((text) => [text, Type.String({ description: text })])),
    number: Type.Number({ minimum: 1e-7, maximum: 1e21, examples: [] })
  })
  const { app } = await start(t, (app) => app.get('/', returning(Awkward, true), empty))
  t.strictSame(parseYaml(app.swagger({ yaml: true })), app.swagger())
})

await t.test("a view opens only its own registration's routes", async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(fastifySwagger, swaggerOptions('3.1'))
  const apis = []
  for (const prefix of ['/first', '/second']) {
    const scoped = async (scope) => {
      await scope.register(fastifyViews, { views, defaultView: 'public', resolve: fromHeader })
      scope.get('/account', returning(Account), empty)
      apis.push(scope.views)
    }
    app.register(scoped, { prefix })
  }
  await app.ready()
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  const document = apis[0].openapi('admin')
  t.strictSame(replyKeys(document, '/first/account'), ['id', 'secretPay'])
  t.strictSame(replyKeys(document, '/second/account'), ['id'])
})

await t.test('changing one document changes no other', async (t) => {
  const { app } = await start(t, declareSecrets)
  const before = JSON.stringify(app.views.openapi('admin'))
  const { components, info } = app.views.openapi('admin')
  components.schemas.Account.required.push('changed')
  info.title = 'changed'
  t.equal(JSON.stringify(app.views.openapi('admin')), before)
  app.swagger().info.title = 'changed'
  t.equal(app.swagger().info.title, 'Test')
})

await t.test('a wrong call says what to do', async (t) => {
  const { app } = await start(t, (app) => {
    t.throws(() => app.views.openapi(), { code: 'FST_VIEWS_NOT_READY', message: /app\.ready/ })
  })
  t.throws(() => app.views.openapi('admn'), { code: /^FST_VIEWS_/, message: /admn.*admin/ })
  const { app: withoutSwagger } = await start(t, empty, { order: 'never' })
  t.throws(() => withoutSwagger.views.openapi(), { message: /needs @fastify\/swagger/ })
})
