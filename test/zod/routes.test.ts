import swagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import * as z from 'zod'
import fastifyViews, { defineViews } from '../../lib/index.js'
import { get, post, refused, returning, user, User as TypeBoxUser, views } from '../helpers.js'
import { providers, User, withEachProvider, zodApp } from './helpers.js'

const provider = providers['fastify-type-provider-zod']

await withEachProvider(t, 'replies', async (t, provider) => {
  const app = await zodApp(t, provider)
  const wrap = (data) => ({ data })
  const Loaded = User.extend({
    likes: views.field(z.int(), {
      needs: ['id'],
      load: async (users) => users.map(({ id }) => id + 1)
    })
  })
  app.get('/one', returning(User), () => user)
  app.get('/described', returning({ description: 'A user', properties: User }), () => user)
  app.get('/rows', returning(z.array(User)), () =>
    (async function* () {
      yield user
    })()
  )
  app.get(
    '/zod',
    returning(User, { envelope: { schema: (data) => z.object({ data }), wrap } }),
    () => user
  )
  app.get(
    '/box',
    returning(User, { envelope: { schema: (data) => Type.Object({ data }), wrap } }),
    () => user
  )
  app.get('/loaded', returning(z.array(Loaded), { fields: true }), async (request, reply) => {
    const viewer = await request.viewer()
    reply.header(
      'x-seen',
      [viewer.sourcePaths(Loaded), viewer.canRead(User, 'email'), viewer.canWrite(User, 'id')].join(
        ' '
      )
    )
    return [user]
  })
  const bodies = []
  for (const url of ['/one', '/described', '/rows', '/zod', '/box']) {
    bodies.push((await get(app, url)).json())
  }
  t.strictSame(bodies, [
    { id: 1 },
    { id: 1 },
    [{ id: 1 }],
    { data: { id: 1 } },
    { data: { id: 1 } }
  ])
  t.strictSame((await get(app, '/one', 'admin')).json(), user)
  const loaded = await get(app, '/loaded?fields=likes')
  t.strictSame([loaded.json(), loaded.headers['x-seen']], [[{ likes: 2 }], 'id false true'])
})

await withEachProvider(t, 'TypeBox and Zod in one application', async (t, provider) => {
  const app = await zodApp(t, provider)
  const headers = Type.Object({ 'X-Count': Type.Integer() })
  const querystring = Type.Object({ all: Type.Optional(views.field(Type.Boolean(), 'admin')) })
  const response = { 200: TypeBoxUser }
  const echo = ({ body, headers }) => ({ ...user, id: body.id + headers['x-count'] })
  app.post('/box', { schema: { headers, querystring, body: TypeBoxUser, response } }, echo)
  app.post(
    '/mixed',
    { schema: { headers, body: z.object({ id: z.int().min(1) }), response } },
    echo
  )
  for (const url of ['/box', '/mixed']) {
    t.strictSame((await post(app, url, user, 'public', { 'x-count': '2' })).json(), { id: 3 })
    refused(
      t,
      await post(app, url, { id: 'x' }, 'public', { 'x-count': '2' }),
      400,
      'FST_ERR_VALIDATION'
    )
    refused(t, await post(app, url, user), 400, 'FST_ERR_VALIDATION')
  }
  refused(
    t,
    await post(app, '/box?all=true', user, 'public', { 'x-count': '2' }),
    400,
    'FST_ERR_VALIDATION'
  )
})

await t.test('a route without marks is left to the provider', async (t) => {
  let defaults = 0
  const Plain = z.object({ firstName: z.string().min(2), count: z.int().default(() => ++defaults) })
  const app = await zodApp(t, provider, { fields: true, naming: 'snake_case' })
  const schema = { body: Plain, response: { 200: Plain } }
  app.post('/', { schema }, ({ body }) => body)
  app.get('/invalid', returning(Plain), () => ({ firstName: 'a', count: 1 }))
  app.post('/asked', { schema, view: true }, ({ body }) => body)
  const endless = () => z.object({ next: z.lazy(endless).optional() })
  app.get('/endless', returning(endless()), () => ({ next: {} }))
  const reply = await post(app, '/?fields=count', { firstName: 'Ada', count: 7 })
  t.strictSame([reply.json(), reply.headers.vary], [{ firstName: 'Ada', count: 7 }, undefined])
  refused(t, await get(app, '/invalid'), 500, 'FST_ERR_RESPONSE_SERIALIZATION')
  t.strictSame((await post(app, '/asked?fields=first_name', { first_name: 'Ada' })).json(), {
    first_name: 'Ada'
  })
  t.strictSame((await get(app, '/endless')).json(), { next: {} })
})

await t.test("the strict modes and the plugin's mixins reach routes without marks", async (t) => {
  const Plain = z.object({ id: z.int(), email: z.string() })
  for (const unmarked of ['error', 'exclude']) {
    const app = await zodApp(t, provider, { views: defineViews({ public: [] }, { unmarked }) })
    app.get('/', returning(Plain), () => user)
    await t.rejects(app.ready(), { code: 'FST_VIEWS_UNMARKED' })
  }
  const app = await zodApp(t, provider, { mixins: [views.mixin(Plain, { email: 'admin' })] })
  app.get('/', returning(Plain.array()), () => [user])
  app.post('/', { schema: { body: Plain.partial() } }, ({ body }) => body)
  t.strictSame(
    [(await get(app, '/')).json(), (await post(app, '/', user)).json()],
    [[{ id: 1 }], { id: 1 }]
  )

  const piped = await zodApp(t, provider, { mixins: [views.mixin(Plain, { email: 'admin' })] })
  piped.post(
    '/',
    {
      schema: {
        body: z
          .string()
          .transform((text) => JSON.parse(text))
          .pipe(Plain)
      }
    },
    () => ({})
  )
  await t.rejects(piped.ready(), { code: 'FST_VIEWS_INVALID_MIXIN' })
})

await t.test('a marked schema is not sent whole without the plugin', async (t) => {
  for (const { serializerCompiler } of Object.values(providers).filter(Boolean)) {
    const missing = Fastify().setSerializerCompiler(serializerCompiler)
    missing.get('/', returning(User.extend({ email: User.shape.email.min(1) })), () => user)
    refused(t, await missing.inject('/'), 500, 'FST_VIEWS_ROUTE_NOT_HANDLED')
  }
  const sibling = Fastify().setSerializerCompiler(provider.serializerCompiler)
  sibling.register(async (scope) => scope.register(fastifyViews, { views }))
  sibling.get(
    '/',
    returning(z.object({ email: z.string().meta({ 'x-view': 'admin' }) })),
    () => user
  )
  await t.rejects(sibling.ready(), { code: 'FST_VIEWS_ROUTE_NOT_HANDLED' })
})

await t.test('a copy that has lost its mark is a warning', async (t) => {
  const app = await zodApp(t, provider, { strict: true })
  const shape = { id: z.int(), name: z.string(), salary: z.int() }
  const Staff = z.object(shape).meta({ 'x-view-model': 'admin' })
  app.get('/', returning(Staff), () => ({}))
  app.get('/copy', returning(Staff.partial()), () => ({}))
  await t.rejects(app.ready(), { code: 'FST_VIEWS_LOST_MARK' })
})

await withEachProvider(t, 'the documents and the report', async (t, provider) => {
  const app = await zodApp(t, provider)
  const transforms = {
    transform: provider?.jsonSchemaTransform,
    transformObject: provider?.jsonSchemaTransformObject
  }
  await app.register(swagger, { openapi: { openapi: '3.1.0' }, ...transforms })
  const Staff = z
    .object({
      name: z.string().min(2).describe('Full name'),
      salary: views.field(z.int(), 'admin')
    })
    .meta({
      id: `Staff${Object.values(providers).indexOf(provider)}`,
      description: 'One of the staff'
    })
  const querystring = z.object({
    page: z.coerce.number().default(1),
    sort: views.keyOf(Staff).optional(),
    minSalary: views.field(z.coerce.number(), 'admin').optional()
  })
  const params = z.object({ id: z.uuid() })
  app.post(
    '/a/:id',
    { schema: { params, querystring, body: Staff, response: { 200: Staff, 204: z.undefined() } } },
    () => ({})
  )
  app.post(
    '/b',
    { schema: { body: z.object({ note: z.string() }), response: { 200: Staff } } },
    () => ({})
  )
  app.get(
    '/c',
    { schema: { querystring: Type.Object({ q: Type.String() }), response: { 200: TypeBoxUser } } },
    () => user
  )
  await app.ready()
  const [open, admin] = ['public', 'admin'].map((view) => app.views.openapi(view))
  t.notMatch(JSON.stringify([open, app.swagger()]), /salary|email|x-view|~zod|_zod/i)
  t.match(JSON.stringify(admin), /"minSalary"/)
  t.match(JSON.stringify(admin), /"salary":\{"type":"integer"/)
  t.match(JSON.stringify(open), /Full name/)
  t.match(
    open.paths['/a/{id}'].post.parameters.find(({ name }) => name === 'id'),
    { in: 'path', schema: { format: 'uuid' } }
  )
  t.equal(open.paths['/a/{id}'].post.responses[204].content, undefined)
  t.equal(open.paths['/a/{id}'].post.responses[200].description, 'One of the staff')
  t.match(open.paths['/b'].post.requestBody.content['application/json'].schema, {
    properties: { note: { type: 'string' } }
  })
  t.match(open.paths['/c'].get.parameters, [{ name: 'q' }])
  t.match(JSON.stringify(app.views.report()), /salary/)
})

await t.test('a mark is found among hundreds of models that refer to each other', async (t) => {
  const link = (index) => z.lazy(() => models[index % 300]).optional()
  const models = Array.from({ length: 300 }, (_, index) =>
    z.object({
      next: link(index + 1),
      far: link(index * 7),
      ...(index === 299 && { email: z.string().meta({ 'x-view': 'admin' }) })
    })
  )
  const app = await zodApp(t, provider)
  app.get('/', { ...returning(models[0]), view: false }, () => ({}))
  await t.rejects(app.ready(), { code: 'FST_VIEWS_INVALID_OPTION', message: /have marks/ })
})
