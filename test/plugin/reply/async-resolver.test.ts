import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import {
  get,
  makeApp,
  onOldestFastify,
  post,
  refused,
  returning,
  User,
  user
} from '../../helpers.js'
import { PUBLIC, WHOLE } from '../helpers.js'

await t.test('a reply that waits for its view counts as sent', async (t) => {
  const { app } = await makeApp(t, { resolve: () => sleep(2) })
  const refuse = async (_, reply) => {
    reply.code(401).send({ error: 'no' })
  }
  app.get('/refused', { ...returning(User), onRequest: refuse }, () => t.fail('the handler ran'))
  app.get('/unreturned', returning(User), async (_, reply) => {
    reply.send(user)
  })
  app.get('/returned', { ...returning(User), onSend: () => sleep(2) }, async (_, reply) =>
    reply.send(user)
  )
  app.get('/fails', returning(User), async (_, reply) => reply.send({}))
  t.match(await get(app, '/refused'), { statusCode: 401, body: '{"error":"no"}' })
  for (const url of ['/unreturned', '/returned']) t.equal((await get(app, url)).body, PUBLIC)
  refused(t, await get(app, '/fails'), 500, 'FST_VIEWS_WRITE_FAILED')
})

await t.test(
  'handlerTimeout also bounds the wait for a resolver',
  { skip: onOldestFastify },
  async (t) => {
    const never = () => new Promise(() => undefined)
    const { app } = await makeApp(t, { resolve: never }, { handlerTimeout: 20 })
    app.get('/usual', returning(User), () => user)
    app.get('/selected', returning(User, { fields: true }), () => user)
    app.post('/body', { schema: { body: User } }, () => t.fail('the handler ran'))
    const patient = { ...returning(User, async () => 'admin'), handlerTimeout: 60_000 }
    app.get('/in-time', patient, () => user)
    for (const url of ['/usual', '/selected']) {
      refused(t, await get(app, url), 503, 'FST_VIEWS_RESOLVER_TIMEOUT')
    }
    refused(t, await post(app, '/body', user), 503, 'FST_ERR_HANDLER_TIMEOUT')
    t.equal((await get(app, '/in-time')).body, WHOLE)
  }
)

await t.test('a reply that waits for its view is awaited, and cannot be replaced', async (t) => {
  const { app } = await makeApp(t, { resolve: () => sleep(1, 'public') })
  let report
  const hasEnded = new Promise((resolve) => (report = resolve))
  app.get('/', returning(User), async (_, reply) => {
    reply.send(user)
    reply.send(new Error('SECRET'))
    await reply
    report(reply.raw.writableEnded)
  })
  t.equal((await get(app, '/')).body, '{"id":1}')
  t.equal(await hasEnded, true)
})
