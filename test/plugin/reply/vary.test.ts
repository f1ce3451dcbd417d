import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, returning, User, user, views } from '../../helpers.js'

await t.test(
  'Vary is set wherever a reply depends on the caller, also with no resolver',
  async (t) => {
    const conditional = (schema) => views.field(schema, { when: () => true })
    const text = Type.String()
    const routes = {
      field: returning(Type.Object({ a: conditional(text) })),
      variant: returning(Type.Object({ a: Type.Union([Type.Integer(), conditional(text)]) })),
      open: returning(
        Type.Object({ id: Type.Integer() }, { additionalProperties: conditional(text) })
      ),
      computed: returning(Type.Object({ a: views.field(text, { compute: () => 'a' }) })),
      paths: returning(User, { paths: () => 'id' })
    }
    const { app } = await makeApp(t, { resolve: undefined })
    for (const [name, options] of Object.entries({ ...routes, fixed: returning(User) })) {
      app.get(`/${name}`, options, () => ({ id: 1, a: 'a' }))
    }
    for (const name of Object.keys(routes)) {
      t.equal((await get(app, `/${name}`)).headers.vary, 'Authorization, Cookie', name)
    }
    t.equal((await get(app, '/fixed')).headers.vary, undefined)
  }
)

await t.test('Vary is set where a handler chose the view, also with no body', async (t) => {
  const { app } = await makeApp(t, { resolve: undefined })
  app.get('/:status', returning(User), ({ params }, reply) =>
    reply.useView('admin').code(Number(params.status)).send(user)
  )
  for (const url of ['/200', '/304']) {
    t.equal((await get(app, url)).headers.vary, 'Authorization, Cookie', url)
  }
})

await t.test('a 304 varies if any success would', async (t) => {
  const { app } = await makeApp(t, { resolve: undefined })
  const Ruled = Type.Object({ id: views.field(Type.Integer(), { when: () => true }) })
  app.get('/', { schema: { response: { 200: Ruled, 202: User } } }, (_, reply) =>
    reply.code(304).send()
  )
  t.equal((await get(app, '/')).headers.vary, 'Authorization, Cookie')
})

await t.test('a thrown error varies if it depends on the caller', async (t) => {
  const { app } = await makeApp(t)
  const problem = (rules) => Type.Object({ message: views.field(Type.String(), rules) })
  const route = (url, rules, view, more = {}) => {
    const schema = { response: { 200: User, 500: problem(rules) }, ...more }
    app.post(url, { schema, view }, (_, reply) => {
      if (url === '/handler') reply.useView('admin')
      throw new Error('no')
    })
  }
  route('/resolver', 'admin', true, { body: User })
  route('/handler', 'admin', 'public')
  route('/rule', { when: () => true }, 'public')
  route('/fixed', 'admin', 'admin')
  for (const url of ['/resolver', '/handler', '/rule', '/fixed']) {
    const reply = await post(app, url, user, 'admin')
    t.strictSame(
      [reply.json(), reply.headers.vary],
      [{ message: 'no' }, url === '/fixed' ? undefined : 'Authorization, Cookie'],
      url
    )
  }
})
