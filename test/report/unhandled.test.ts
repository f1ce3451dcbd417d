import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../lib/index.js'
import { printMarkdown } from '../../lib/report/print.js'
import { returning } from '../helpers.js'
import { Pay, reportOn, views } from './helpers.js'

const empty = () => ({})

await t.test('every route of every scope is listed once', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const declare = async (scope) => {
    scope.get('/', empty)
    scope.get('/', { constraints: { version: '2.0.0' } }, empty)
    scope.route({ method: ['PUT', 'HEAD', 'DELETE'], url: '/many', handler: empty })
  }
  const registered = []
  const withViews = async (scope) => {
    scope.get('/early', empty)
    await scope.register(fastifyViews, { views })
    scope.get('/pay', returning(Pay), empty)
    scope.get('/off', { view: false }, empty)
    registered.push(scope)
  }
  app.register(declare, { prefix: '/outside' })
  app.register(withViews, { prefix: '/a' })
  app.register(async (scope) => {
    await withViews(scope)
    scope.register(declare, { prefix: '/inside' })
  })
  await app.ready()

  const [first, second] = registered.map((scope) => scope.views.report())
  t.strictSame(first.unhandled, [
    ...['GET /a/early', 'GET /a/off', 'GET /early'],
    ...['GET /inside/', 'GET /inside/ (2)', 'DELETE /inside/many', 'PUT /inside/many'],
    'GET /off',
    ...['GET /outside', 'GET /outside (2)', 'DELETE /outside/many', 'PUT /outside/many']
  ])
  t.strictSame(second.unhandled, first.unhandled)
  t.strictSame(
    [first, second].map(({ routes }) => routes.map(({ route }) => route)),
    [['GET /a/pay'], ['GET /pay']]
  )
})

await t.test('Markdown lists them as text', async (t) => {
  const report = await reportOn(t, (app) => app.get('/files/*', empty))
  t.match(printMarkdown(report), /^## Unhandled routes.*\n\n- GET \/files\/\\\*\n/m)
})
