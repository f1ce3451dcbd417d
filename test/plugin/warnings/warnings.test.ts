import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import Joi from 'joi'
import t from 'tap'
import { z } from 'zod'
import fastifyViews, { errorCodes, fromRoles } from '../../../lib/index.js'
import { get, makeApp, returning, stops, User, views } from '../../helpers.js'
import { accepting, emittedBy, empty, warningsOf } from './helpers.js'

const Account = Type.Object({
  id: Type.Integer({ readOnly: true }),
  keys: Type.Array(Type.Object({ pin: Type.String({ writeOnly: true }) }))
})
const IGNORED = 'FST_VIEWS_IGNORED_KEYWORD'

await t.test('a warning is emitted once, and is in the report', async (t) => {
  const { app } = await makeApp(t)
  app.register(async (scope) => scope.get('/', returning(Account), empty), { prefix: '/accounts' })
  const emitted = await emittedBy(() => app.ready())
  const { warnings } = app.views.report()
  t.match(warnings, [{ code: IGNORED, route: 'GET /accounts/', path: 'keys.pin' }])
  t.match(warnings[0].message, /^GET \/accounts\/: "keys.pin" is writeOnly.*"view" to true/)
  t.strictSame(
    emitted.map(({ code, message }) => [code, message]),
    [[IGNORED, warnings[0].message]]
  )
  t.match(app.views.print(), `Warnings\n  ${IGNORED}: ${warnings[0].message}\n`)
})

await t.test('strict stops start-up with the code, and names every warning', async (t) => {
  const { app } = await makeApp(t, { strict: true })
  app.get('/a', returning(Account), empty).post('/b', accepting(Account), empty)
  const error = await app.ready().then(undefined, (thrown) => thrown)
  t.ok(error instanceof errorCodes[IGNORED])
  t.match(error.message, /^GET \/a: "keys.pin".*\n.*POST \/b: "id" is readOnly/)
})

await t.test(
  'strict covers its own scope, and the routes outside every registration',
  async (t) => {
    const start = async (isInsideOther) => {
      const app = Fastify()
      t.teardown(() => app.close())
      app.register(async (scope) => scope.register(fastifyViews, { views, strict: true }))
      app.register(async (scope) => {
        if (isInsideOther) await scope.register(fastifyViews, { views })
        scope.get('/', returning(Account), empty)
      })
      return emittedBy(() => app.ready())
    }
    await t.rejects(start(false), { code: IGNORED })
    t.equal((await start(true)).length, 1)
  }
)

await t.test('allow silences one code, and does not make a route handled', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const view = { allow: [IGNORED] }
  const account = () => ({ id: 1, keys: [{ pin: '1' }] })
  app.get('/early', returning(Account, view), account)
  app.get('/early/null', { schema: null }, empty)
  await app.register(fastifyViews, { views, strict: true })
  app.get('/config', returning(Account, view), account)
  app.get('/option', { ...returning(Account), view }, account)
  app.get('/off', { ...returning(Account, view), view: false }, account)
  app.get('/null', { schema: null }, empty)
  app.get('/text', { view }, () => 'text')
  app.get('/marked', returning(User, view), () => ({ id: 1, email: 'SECRET' }))
  t.strictSame(await emittedBy(() => app.ready()), [])
  for (const url of ['/early', '/config', '/option']) {
    t.same((await get(app, url)).json(), account())
  }
  t.equal((await get(app, '/marked')).body, '{"id":1}')
  t.equal(app.views.report().unhandled.length, 7)

  const allowing = (allow) => (other) => other.get('/', returning(Account, { allow }), empty)
  await stops(t, IGNORED, /keys.pin/, allowing(['FST_VIEWS_LOST_MARK']), { strict: true })
  const invalid = 'FST_VIEWS_INVALID_OPTION'
  await stops(
    t,
    invalid,
    /^GET \/:.*Did you mean "FST_VIEWS_LOST_MARK"/,
    allowing(['FST_VIEWS_LOST'])
  )
  for (const allow of [true, null, [7], ['FST_VIEWS_UNMARKED']]) {
    await stops(t, invalid, /"allow"/, allowing(allow))
  }
})

await t.test('readOnly and writeOnly count where they are ignored', async (t) => {
  const schema = { body: Account, response: { 200: Account } }
  const declare = (app) => app.post('/', { schema }, empty).put('/', { schema, view: true }, empty)
  t.strictSame(await warningsOf(t, declare), [
    'IGNORED_KEYWORD POST / keys.pin',
    'IGNORED_KEYWORD POST / id'
  ])
})

await t.test('schemas that cannot be read are passed over', async (t) => {
  const declare = (app) => {
    app.setValidatorCompiler(() => () => true).setSerializerCompiler(() => JSON.stringify)
    app.get('/user', returning(User), empty)
    const foreign = [
      z.object({ id: z.number(), other: z.string().readonly() }),
      Joi.object({ id: Joi.number(), other: Joi.string() }),
      { type: 'object', properties: { email: 7 }, required: true },
      { properties: { email: { $dynamicRef: '#a' } } },
      { properties: { lost: { $ref: 'nowhere' }, id: { readOnly: true } } },
      true
    ]
    foreign.forEach((body, index) => {
      app.post(`/${index}`, { schema: { body, response: { 200: body } } }, empty)
    })
  }
  t.strictSame(await warningsOf(t, declare), ['IGNORED_KEYWORD POST /4 id'])
})

await t.test('a default in a handled PATCH', async (t) => {
  const Settings = Type.Object({ theme: Type.String({ default: 'dark' }) })
  const Body = Type.Object({
    role: views.field(Type.String({ default: 'user' }), 'admin'),
    state: views.field(Type.String({ default: 'new' }), { write: false }),
    settings: Settings,
    history: Type.Array(Type.Object({ kind: Type.String({ default: 'edit' }) }))
  })
  const declare = (app) => {
    app.patch('/', accepting(Body), empty).put('/', accepting(Body), empty)
    app.patch('/partial', accepting(Body, { partial: true }), empty)
    app.patch('/allowed', accepting(Body, { allow: ['FST_VIEWS_PATCH_DEFAULT'] }), empty)
    app.patch('/unhandled', accepting(Settings), empty)
  }
  t.strictSame(await warningsOf(t, declare), [
    'PATCH_DEFAULT PATCH / role',
    'PATCH_DEFAULT PATCH / settings.theme'
  ])
  const ajv = { customOptions: { useDefaults: false } }
  t.strictSame(await warningsOf(t, declare, {}, { ajv }), [])
})

await t.test('a required field that no role can write', async (t) => {
  const field = (rules) => views.field(Type.String(), rules)
  const Body = views.model(
    Type.Object({
      id: field({ write: false }),
      title: field('member'),
      both: field({ all: ['member', 'summary'] }),
      draft: field('owner'),
      salary: field('admin'),
      note: Type.Optional(field('admin'))
    }),
    { grant: () => 'owner', grants: ['owner'] }
  )
  const resolve = fromRoles({ USER: 'member', READER: 'summary' })
  const pathsWith = async (view, options = { resolve }) =>
    (await warningsOf(t, (app) => app.post('/', accepting(Body, view), empty), options)).map(
      (line) => line.replace('UNWRITABLE_FIELD POST / ', '')
    )
  t.strictSame(await pathsWith(undefined), ['draft', 'salary'])
  t.strictSame(await pathsWith({ stored: empty }), ['salary'])
  t.strictSame(await pathsWith({ partial: true }), [])
  t.strictSame(await pathsWith({ write: fromRoles({ ROOT: '*' }) }), [])
  t.strictSame(await pathsWith({ write: 'admin' }), [])
  t.strictSame(await pathsWith(undefined, {}), [], 'another resolver may give any view')

  const app = Fastify()
  await app.register(fastifyViews, { views, resolve })
  await app.post('/', accepting(Body), empty).ready()
  const [draft, salary] = app.views.report().warnings
  t.match(draft.message, /sets view\.stored/, 'a role must not confer what a grant gives')
  t.match(salary.message, /Add such a role/)
})

await t.test('a PATCH with a Zod default that JSON cannot describe', async (t) => {
  const body = z.object({
    pay: views.field(z.int(), 'admin'),
    at: z.coerce.date().default(() => new Date()),
    tag: z.string().transform(String).default('new')
  })
  const declare = (app) =>
    app
      .patch('/', accepting(body), empty)
      .patch('/cured', accepting(body, { partial: true }), empty)
  t.strictSame(await warningsOf(t, declare), [
    'PATCH_DEFAULT PATCH / at',
    'PATCH_DEFAULT PATCH / tag'
  ])
})
