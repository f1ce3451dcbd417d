import t from 'tap'
import * as z from 'zod'
import { get, views } from '../helpers.js'
import { withEachProvider, zodApp } from './helpers.js'

const fields = {
  page: z.coerce.number().default(1),
  pay: views.field(z.string(), 'admin').optional()
}

await withEachProvider(t, 'a hook sees the keys that a catch-all allows', async (t, provider) => {
  const schemas = {
    loose: [z.looseObject(fields), { page: 1, token: '7' }],
    wrapped: [z.looseObject(fields).optional().readonly(), { page: 1, token: '7' }],
    typed: [z.object(fields).catchall(z.coerce.number()), { page: 1, token: 7 }],
    refined: [z.looseObject(fields).refine(({ token }) => token), { page: 1, token: '7' }],
    stripping: [z.object(fields), { page: 1 }]
  }
  const app = await zodApp(t, provider)
  let seen
  const preHandler = async ({ query }) => {
    seen = { ...query }
  }
  for (const [name, [querystring]] of Object.entries(schemas)) {
    app.get(`/${name}`, { schema: { querystring }, preHandler }, ({ query }) => query)
  }
  for (const [name, [, expected]] of Object.entries(schemas)) {
    const reply = await get(app, `/${name}?token=7`)
    t.strictSame([seen, reply.json()], [expected, expected], name)
    t.equal((await get(app, `/${name}?token=7&pay=1`)).statusCode, 400, `${name} still hides`)
  }
  t.equal((await get(app, '/typed?token=x')).statusCode, 400, 'the catch-all still validates')
})

await withEachProvider(t, 'a hook can sign the caller in with such a key', async (t, provider) => {
  const app = await zodApp(t, provider, { resolve: (request) => request.role })
  const preHandler = async (request) => {
    request.role = request.query.token === 't' ? 'admin' : undefined
    delete request.query.token
  }
  const schema = { querystring: z.looseObject(fields) }
  app.get('/', { schema, preHandler }, ({ query }) => query)
  t.same((await get(app, '/?token=t&pay=1')).json(), { page: 1, pay: '1' })
  t.equal((await get(app, '/?token=u&pay=1')).statusCode, 400)
})

await withEachProvider(t, 'a marked catch-all is still refused', async (t, provider) => {
  const app = await zodApp(t, provider)
  const querystring = z.object(fields).catchall(views.field(z.string(), 'admin'))
  app.get('/', { schema: { querystring } }, ({ query }) => query)
  t.equal((await get(app, '/?other=1')).statusCode, 400)
  t.same((await get(app, '/?other=1', 'admin')).json(), { page: 1, other: '1' })
})

await t.test('a parameter under a hidden catch-all is refused, with no declared key', async (t) => {
  const pay = views.field(z.string(), 'admin')
  const marked = { type: 'string', 'x-view': 'admin' }
  const schemas = [
    z.record(z.string(), pay),
    z.partialRecord(z.enum(['pay']), pay),
    z.object({}).catchall(pay),
    { type: 'object', additionalProperties: marked },
    {
      anyOf: [{ type: 'object', additionalProperties: true }, { type: 'object' }],
      'x-view': 'admin'
    },
    { type: 'object', patternProperties: { '^p': marked } }
  ]
  for (const querystring of schemas) {
    const app = await zodApp(t, undefined)
    app.get('/', { schema: { querystring } }, ({ query }) => query)
    t.match((await get(app, '/?pay=9')).json(), { statusCode: 400, message: /is not allowed/ })
    t.strictSame((await get(app, '/')).json(), {})
    t.strictSame((await get(app, '/?pay=9', 'admin')).json(), { pay: '9' })
  }
})
