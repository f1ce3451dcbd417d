import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews, fromRoles } from '../../../lib/index.js'
import {
  get,
  makeApp,
  makeLoggingApp,
  refused,
  returning,
  stops,
  User,
  user,
  views,
  write
} from '../../helpers.js'

const Users = Type.Array(User)

await t.test('useView in a generator holds before its first row', async (t) => {
  const { app } = await makeApp(t)
  app.get('/', { schema: { response: { 201: Users } } }, async function* (_request, reply) {
    await sleep(1)
    reply.useView('public').code(201)
    yield user
    yield user
  })
  const reply = await get(app, '/', 'admin')
  t.strictSame([reply.statusCode, reply.body], [201, '[{"id":1},{"id":1}]'])
})

await t.test('useView throws once the reply is being written', async (t) => {
  const { app } = await makeApp(t)
  const codes = []
  const tryIt = (reply) => {
    try {
      reply.useView('public')
      codes.push('silent')
    } catch (error) {
      codes.push(error.code)
    }
  }
  app.get('/rows', returning(Users), async function* (_request, reply) {
    yield user
    tryIt(reply)
  })
  app.get('/sent', returning(User), (_request, reply) => tryIt(reply.send(user)))
  app.get('/empty', returning(User), (_request, reply) => tryIt(reply.send()))
  const onSend = async (_request, reply) => tryIt(reply)
  app.get('/hook', { ...returning(User), onSend }, () => user)
  app.get('/fixed', { ...returning(User, 'admin'), onSend }, () => user)
  app.get('/sync', returning(Users), function* (_request, reply) {
    reply.useView('public')
    yield user
  })
  const urls = ['/rows', '/sent', '/empty', '/hook', '/fixed']
  for (const url of urls) await get(app, url, 'admin')
  t.strictSame(
    codes,
    urls.map(() => 'FST_VIEWS_LATE_VIEW')
  )
  refused(t, await get(app, '/sync', 'admin'), 500, 'FST_VIEWS_LATE_VIEW')
})

await t.test('after an error, useView holds for the error reply, and is then logged', async (t) => {
  const { app, lines } = await makeLoggingApp(t)
  const schema = { response: { 200: User, 409: User } }
  const errorHandler = (_error, _request, reply) => reply.useView('public').code(409).send(user)
  let kept
  app.get('/', { schema, errorHandler }, (_request, reply) => {
    kept = reply
    return { id: [] }
  })
  t.equal((await get(app, '/', 'admin')).body, '{"id":1}')
  kept.useView('public')
  t.match(lines.at(-1), { err: { code: 'FST_VIEWS_LATE_VIEW' } })
})

const strangers = [
  Promise.resolve('public'),
  { then: () => {} },
  new Set(['public']),
  new Map([['use', 'public']]),
  new Date(),
  /public/,
  new (class Role {})(),
  [Promise.resolve('public')],
  { use: Promise.resolve('public') },
  7
]

await t.test('a view that has none of the documented forms is refused', async (t) => {
  const code = 'FST_VIEWS_INVALID_OPTION'
  for (const value of strangers) {
    await stops(t, code, /GET \//, (app) => app.get('/', returning(User, value), () => user))
    await stops(t, code, /GET \//, (app) =>
      app.get('/', { ...returning(User), view: value }, () => user)
    )
    const { app } = await makeApp(t)
    app.get('/', returning(User), (_request, reply) => reply.useView(value).send(user))
    refused(t, await get(app, '/', 'admin'), 500, code)
  }
  const { app } = await makeApp(t)
  app.get('/', returning(User), (_request, reply) =>
    reply.useView(Promise.reject(new Error('No role')))
  )
  t.match((await get(app, '/')).json(), { code, message: /is a promise. Await it first/ })
})

await t.test('a promise, a Set or a Map is no empty table anywhere else', (t) => {
  for (const value of [Promise.resolve({}), new Set(['admin']), new Map([['admin', 'public']])]) {
    const rule = { code: 'FST_VIEWS_INVALID_RULE' }
    const sending = (field) => () => write(Type.Object({ field }), 'admin', { field: user })
    t.throws(sending(views.field(User, value)), rule)
    t.throws(sending(views.model(User, value)), rule)
    t.throws(sending(views.field(User, { as: value })), rule)
    t.throws(() => write(User, 'admin', user, value), { code: 'FST_VIEWS_INVALID_OPTION' })
    t.throws(() => write(User, 'admin', user, { mixins: [views.mixin(User, value)] }), {
      code: 'FST_VIEWS_INVALID_MIXIN'
    })
    t.throws(() => fromRoles(value), { code: 'FST_VIEWS_INVALID_OPTION' })
    t.throws(() => defineViews(value), { code: 'FST_VIEWS_INVALID_VIEWS' })
  }
  t.end()
})

await t.test('useView throws once text has passed the guard', async (t) => {
  const { app } = await makeApp(t)
  let thrown
  const onSend = async (_, reply) => {
    try {
      reply.useView('public')
    } catch (error) {
      thrown = error
    }
  }
  app.get('/', { ...returning(User, { raw: true }), onSend }, () => 'text')
  await get(app, '/')
  t.equal(thrown?.code, 'FST_VIEWS_LATE_VIEW')
})
