import fastifySwagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import { jsonp, xml } from '../../lib/formats/index.js'
import { fromRoles } from '../../lib/index.js'
import { get, post, returning, views } from '../helpers.js'
import {
  accepting,
  Account,
  bodyKeys,
  bodyOf,
  follow,
  HIDDEN,
  isValid,
  keysOf,
  Member,
  namesIn,
  problemsOf,
  replyKeys,
  replyOf,
  secret,
  start,
  stored,
  swaggerOptions
} from './helpers.js'

const empty = () => ({})

await t.test("a route shows the caller's view, or its fixed one", async (t) => {
  const { app } = await start(t, (app) => {
    app.get('/auth', returning(Member), empty)
    app.get('/fixed', returning(Member, 'member'), empty)
    app.get('/added', returning(Member, { add: 'detail' }), empty)
    app.get('/paths', returning(Member, { paths: 'id,role' }), empty)
    app.get(
      '/mixin',
      returning(Member, { mixins: [views.mixin(Member, { fullName: 'admin' })] }),
      empty
    )
  })
  const keysByRoute = (document) =>
    Object.keys(document.paths).map((url) => replyKeys(document, url).join())
  t.strictSame(keysByRoute(app.swagger()), [
    'id,fullName',
    'id,fullName,e-mail,role',
    'id,fullName,bio',
    'id',
    'id'
  ])
  t.strictSame(keysByRoute(app.views.openapi('admin')), [
    'id,fullName,e-mail,role',
    'id,fullName,e-mail,role',
    'id,fullName,e-mail,role,bio',
    'id,role',
    'id,fullName,e-mail,role'
  ])
  for (const view of [['member', 'detail'], '*']) {
    t.equal(replyKeys(app.views.openapi(view), '/auth').join(), 'id,fullName,e-mail,role,bio')
  }
})

await t.test('a body shows the write view', async (t) => {
  const { app } = await start(t, (app) => {
    app.post('/', { schema: { body: Member, response: { 200: Member } }, view: 'admin' }, empty)
    app.put('/', accepting(Member, { write: 'member' }), empty)
    app.patch('/', accepting(Type.Partial(Member)), empty)
  })
  const [anonymous, admin] = [app.swagger(), app.views.openapi('admin')]
  t.strictSame(follow(anonymous, bodyOf(anonymous, '/')).required, ['fullName', 'password'])
  t.strictSame(bodyKeys(anonymous, '/'), ['fullName', 'password'])
  t.strictSame(bodyKeys(admin, '/'), ['fullName', 'e-mail', 'role', 'password'])
  t.strictSame(bodyKeys(admin, '/', 'put'), ['fullName', 'e-mail', 'password'])
  t.equal(follow(admin, bodyOf(admin, '/', 'patch')).required, undefined)
})

await t.test('fields that depend on the object or the request are optional', async (t) => {
  const Post = views.model(
    Type.Object({
      id: Type.Integer(),
      draft: views.field(Type.String(), 'owner'),
      flag: views.field(Type.Boolean(), { when: () => true }),
      secretScore: secret(Type.Integer())
    }),
    { grant: () => 'owner', grants: ['owner'] }
  )
  const Unlisted = views.model(Type.Object(Post.properties), { grant: () => 'owner' })
  const declare = (app) =>
    app.get('/', returning(Post), empty).get('/unlisted', returning(Unlisted), empty)
  const { app } = await start(t, declare, { resolve: fromRoles({ ADMIN: 'admin' }) })
  for (const url of ['/', '/unlisted']) {
    t.strictSame(replyKeys(app.swagger(), url).sort(), ['draft', 'flag', 'id'])
    t.strictSame(replyOf(app.swagger(), url).required, ['id'])
  }
  const { app: withOwnResolver } = await start(t, declare)
  t.notMatch(JSON.stringify(withOwnResolver.swagger()), HIDDEN)
})

const envelope = {
  schema: (body) => Type.Object({ status: Type.Integer(), body }),
  wrap: (body, reply) => ({ status: reply.statusCode, body })
}

await t.test('wire names and envelopes', async (t) => {
  const response = { 200: Member, 404: Type.Object({ errorText: Type.String() }) }
  const { app } = await start(
    t,
    (app) => {
      app.post('/', { schema: { body: Member, response } }, () => stored)
      app.get('/bare', returning(Member, { envelope: false }), empty)
    },
    { naming: 'snake_case', envelope }
  )
  const document = app.views.openapi('member')
  const wrapped = replyOf(document, '/', 200, 'post')
  t.strictSame(keysOf(document, wrapped), ['status', 'body'])
  t.strictSame(keysOf(document, wrapped.properties.body), ['id', 'full_name', 'e-mail', 'role'])
  t.strictSame(replyKeys(document, '/', 404, 'post'), ['error_text'])
  t.strictSame(replyKeys(document, '/bare'), ['id', 'full_name', 'e-mail', 'role'])
  t.notMatch(JSON.stringify(document), /fullName|"mail"/)

  const body = { full_name: 'Ada', 'e-mail': 'a@example.com', password: 'p' }
  t.strictSame(problemsOf(document, bodyOf(document, '/'), body), [])
  t.strictSame(problemsOf(document, wrapped, (await post(app, '/', body, 'member')).json()), [])
})

await t.test('?fields=, ?view= and formats are listed where a route has them', async (t) => {
  const querystring = Type.Object(
    { page: Type.Optional(Type.Integer()) },
    { additionalProperties: false }
  )
  const view = { fields: true, choose: ['summary', 'detail'], formats: [xml(), jsonp()] }
  const declare = (app) => {
    app.get('/', { schema: { querystring, response: { 200: Member } }, view }, () => stored)
    app.get('/plain', returning(Member), empty)
  }
  const { app } = await start(t, declare)
  const document = app.swagger()
  const { parameters, responses } = document.paths['/'].get
  t.strictSame(
    parameters.map(({ name }) => name),
    ['page', 'fields', 'view', 'callback']
  )
  t.strictSame(parameters[2].schema, {
    type: 'string',
    enum: ['summary', 'detail'],
    default: 'summary'
  })
  t.strictSame(Object.keys(responses[200].content), ['application/json', 'application/xml'])
  t.equal(document.paths['/plain'].get.parameters, undefined)
  t.strictSame(
    replyOf(document, '/').anyOf.map((choice) => keysOf(document, choice).join()),
    ['id,fullName', 'id,fullName,bio']
  )
  for (const url of ['/', '/?view=detail']) {
    t.strictSame(problemsOf(document, replyOf(document, '/'), (await get(app, url)).json()), [])
  }
  await isValid(t, document)

  const { app: older } = await start(t, declare, { dialect: '2.0' })
  t.has(older.swagger().paths['/'].get.parameters[1], {
    name: 'fields',
    in: 'query',
    type: 'string'
  })
})

await t.test("a route's own notes stay, and other routes are as without the plugin", async (t) => {
  const headers = { 'x-total': { type: 'integer' } }
  const declarePlain = (app) => {
    app.addSchema({ $id: 'Health', type: 'object', properties: { up: { type: 'boolean' } } })
    app.get('/health', { schema: { response: { 200: { $ref: 'Health#' } } } }, empty)
  }
  const { app } = await start(t, (app) => {
    declarePlain(app)
    const response = {
      200: Type.Array(Member, { description: 'Everyone', headers }),
      204: Type.Null({ description: 'Nobody' })
    }
    app.get('/', { schema: { operationId: 'list', tags: ['people'], response } }, empty)
    app.get('/hidden', { schema: { hide: true, response: { 200: Account } } }, empty)
  })
  const document = app.swagger()
  t.has(document.paths['/'].get, {
    operationId: 'list',
    tags: ['people'],
    responses: {
      200: { description: 'Everyone', headers: { 'x-total': { schema: { type: 'integer' } } } }
    }
  })
  t.strictSame(document.paths['/'].get.responses[204], { description: 'Nobody' })
  t.strictSame(namesIn(document), ['Member', 'def-0'])
  await isValid(t, document)

  const plain = Fastify()
  t.teardown(() => plain.close())
  await plain.register(fastifySwagger, swaggerOptions('3.1'))
  declarePlain(plain)
  await plain.ready()
  const expected = JSON.parse(JSON.stringify(plain.swagger()))
  t.strictSame(document.paths['/health'], expected.paths['/health'])
  t.strictSame(document.components.schemas['def-0'], expected.components.schemas['def-0'])
})
