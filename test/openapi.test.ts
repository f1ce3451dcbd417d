import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fastifySwagger from '@fastify/swagger'
import fastifySwaggerUi from '@fastify/swagger-ui'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Ajv } from 'ajv'
import { Ajv2020 } from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import Fastify from 'fastify'
import openapiTypescript, { astToString } from 'openapi-typescript'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import ts from 'typescript'
import { parse as parseYaml } from 'yaml'
import { jsonp, xml } from '../lib/formats/index.js'
import fastifyViews, { fromRoles } from '../lib/index.js'
import { fromHeader, get, post, returning, views } from './helpers.js'

const info = { title: 'Test', version: '1.0.0' }
const DIALECTS = {
  '2.0': { swagger: { info } },
  '3.0': { openapi: { openapi: '3.0.3', info } },
  '3.1': { openapi: { openapi: '3.1.0', info } }
}

/** All that only an admin may know is spelt with "secret". The rest is how marks are spelt. */
const HIDDEN = /secret|x-view|fastify-json-views|\$comment/i

async function start(
  t,
  declare,
  { dialect = '3.1', order = 'before', swagger = {}, ...options } = {}
) {
  const app = Fastify({ ajv: { customOptions: { keywords: ['example'] } } })
  t.teardown(() => app.close())
  const addSwagger = () => app.register(fastifySwagger, swaggerOptions(dialect, swagger))
  if (order === 'before') await addSwagger()
  await app.register(fastifyViews, {
    views,
    defaultView: 'public',
    resolve: fromHeader,
    ...options
  })
  if (order === 'after') await addSwagger()
  await declare(app)
  await app.ready()
  return { app }
}

const swaggerOptions = (dialect, extra = {}) => ({
  ...structuredClone(DIALECTS[dialect]),
  ...extra
})
const empty = () => ({})
const accepting = (body, view?) => ({ schema: { body }, config: { view } })

function follow(document, schema) {
  return schema.$ref ? document.components.schemas[schema.$ref.split('/').at(-1)] : schema
}

const replyOf = (document, url, status = 200, method = 'get') =>
  document.paths[url][method].responses[status].content['application/json'].schema
const bodyOf = (document, url, method = 'post') =>
  document.paths[url][method].requestBody.content['application/json'].schema
const keysOf = (document, schema) => Object.keys(follow(document, schema).properties ?? {})
const replyKeys = (document, ...place) => keysOf(document, replyOf(document, ...place))
const bodyKeys = (document, ...place) => keysOf(document, bodyOf(document, ...place))
const namesIn = (document) => Object.keys(document.components.schemas).sort()

async function isValid(t, document, message?) {
  const validator = new Validator()
  t.strictSame(await validator.validate(structuredClone(document)), { valid: true }, message)
  t.doesNotThrow(() => validator.resolveRefs(), 'every reference resolves')
}

/** Ajv's draft 7 mode knows the `nullable` of OpenAPI 3.0. */
function problemsOf(document, schema, value) {
  const ajv = new (document.openapi.startsWith('3.0') ? Ajv : Ajv2020)({ strict: false })
  const validate = addFormats(ajv).compile({ allOf: [schema], components: document.components })
  return validate(value) ? [] : validate.errors
}

const secret = (schema) => views.field(schema, 'admin')
const sample = { id: 1, secretPay: 'SECRET sample' }

const Account = Type.Object(
  {
    id: Type.Integer({ description: 'The number of the account' }),
    secretPay: secret(
      Type.String({ description: 'SECRET text', default: 'SECRET default', examples: ['SECRET'] })
    ),
    secretHash: Type.Optional(views.field(Type.String(), { read: false, write: 'admin' }))
  },
  { $id: 'Account', examples: [sample], example: sample, default: sample }
)

function declareSecrets(app) {
  app.addSchema({
    $id: 'Vault',
    type: 'object',
    description: 'SECRET: unmarked, but reached only through a hidden field',
    properties: { secretCode: { type: 'string' } }
  })
  app.addSchema({
    $id: 'Shared',
    type: 'object',
    required: ['id', 'secretVault'],
    examples: [{ id: 1, secretVault: { secretCode: 'SECRET' } }],
    properties: { id: { type: 'integer' }, secretVault: { $ref: 'Vault#', 'x-view': 'admin' } }
  })
  app.addSchema(Type.Object({ secretUnused: secret(Type.String()) }, { $id: 'Unused' }))
  app.addSchema({
    $id: 'Library',
    definitions: {
      Open: { type: 'object', properties: { id: { type: 'integer' } } },
      Closed: { type: 'object', properties: { secretPart: { type: 'string', 'x-view': 'admin' } } }
    }
  })
  const Nested = Type.Object(
    {
      accounts: Type.Array(Account, { examples: [[sample]] }),
      byName: Type.Record(Type.String(), Account, { default: { main: sample } }),
      maybe: Type.Union([Account, Type.Null()], { examples: [sample] }),
      pair: Type.Tuple([Type.Integer(), Account], { examples: [[1, sample]] }),
      both: Type.Intersect([Type.Omit(Account, []), Type.Object({ extra: Type.String() })]),
      event: Type.Union([
        Type.Object({ kind: Type.Literal('open') }),
        secret(Type.Object({ kind: Type.Literal('secretKind') }, { title: 'SECRET title' }))
      ]),
      card: views.byView({
        admin: Type.Object({ secretDigits: Type.String() }),
        public: Type.String()
      }),
      renamed: views.field(Type.String(), { read: 'admin', name: 'secret_on_the_wire' })
    },
    { 'x-examples': { one: { value: { accounts: [sample] } } } }
  )
  const Problem = Type.Object({ message: Type.String(), secretTrace: secret(Type.String()) })
  const Modern = Type1.Object({ id: Type1.Integer(), secretModern: secret(Type1.String()) })

  app.get(
    '/account',
    { schema: { response: { 200: Account, '4xx': Problem, default: Problem } } },
    empty
  )
  app.get('/nested', returning(Nested), empty)
  app.get('/modern', returning(Modern), empty)
  app.get('/shared', returning({ $ref: 'Shared#' }), empty)
  app.get('/part', returning({ $ref: 'Library#/definitions/Open' }), empty)
  app.get('/closed', returning({ $ref: 'Library#/definitions/Closed' }), empty)
  app.get('/root', returning(secret(Type.Object({ secretAll: Type.String() }))), empty)
  const content = { 'application/json': { schema: Account, examples: { one: { value: sample } } } }
  app.get('/content', returning({ description: 'An account', content }), empty)
  app.post('/account', accepting(Account), empty)
  app.post('/shared', accepting({ $ref: 'Shared#' }), empty)
  app.post('/content', accepting({ content }), empty)
  const Query = Type.Object({ page: secret(Type.Integer()) })
  app.get(
    '/query',
    { schema: { querystring: Query, headers: Query, response: { 200: Account } } },
    empty
  )
}

for (const dialect of Object.keys(DIALECTS)) {
  for (const order of ['before', 'after']) {
    await t.test(
      `${dialect}, with swagger ${order} the plugin, shows nothing hidden`,
      async (t) => {
        const { app } = await start(t, declareSecrets, { dialect, order })
        const forAdmin = JSON.stringify(app.views.openapi('admin'))
        for (const shown of [
          'secretPay',
          'SECRET text',
          'SECRET default',
          'secretCode',
          'secretKind'
        ]) {
          t.match(forAdmin, shown)
        }
        t.notMatch(forAdmin, /x-view|fastify-json-views|\$comment/)

        const document = app.swagger()
        t.notMatch(JSON.stringify(document), HIDDEN)
        t.match(JSON.stringify(document), 'The number of the account')
        t.notMatch(JSON.stringify(app.views.openapi('member')), HIDDEN)
        t.strictSame(app.views.openapi(), document)

        const yaml = app.swagger({ yaml: true })
        t.notMatch(yaml, HIDDEN)
        t.strictSame(parseYaml(yaml), document)
      }
    )
  }
}

await t.test('Swagger UI serves the anonymous document', async (t) => {
  const { app } = await start(t, async (app) => {
    await app.register(fastifySwaggerUi)
    declareSecrets(app)
  })
  t.strictSame((await get(app, '/documentation/json', 'admin')).json(), app.swagger())
  t.strictSame(parseYaml((await get(app, '/documentation/yaml', 'admin')).body), app.swagger())
})

await t.test('examples and defaults keep their visible part', async (t) => {
  const { app } = await start(t, (app) => app.get('/', returning(Account), empty))
  for (const [view, visible] of [
    ['public', { id: 1 }],
    ['admin', sample]
  ]) {
    const document = app.views.openapi(view)
    const { examples, example } = document.components.schemas.Account
    t.strictSame([examples, example], [[visible], visible])
    t.strictSame(replyOf(document, '/').default, visible)
  }
})

await t.test('a hidden root takes its description with it', async (t) => {
  const Hidden = secret(Type.Object({ id: Type.Integer() }, { description: 'SECRET text' }))
  const declare = (app) =>
    app.post('/', { schema: { body: Hidden, response: { 200: Hidden } } }, empty)
  for (const dialect of Object.keys(DIALECTS)) {
    const { app } = await start(t, declare, { dialect })
    t.notMatch(JSON.stringify(app.swagger()), HIDDEN, dialect)
    t.match(JSON.stringify(app.views.openapi('admin')), 'SECRET text', dialect)
  }
})

await t.test('a model outside bodies and replies leaks nothing', async (t) => {
  const requestBody = { content: { 'application/json': { schema: Account } } }
  const hook = { post: { requestBody, responses: { 200: { description: 'Taken' } } } }
  const schema = {
    response: { 200: Account },
    callbacks: { changed: { '{$request.query.url}': hook } }
  }
  const components = { schemas: { Own: Account }, requestBodies: { Change: requestBody } }
  const swagger = {
    openapi: { ...DIALECTS['3.1'].openapi, components, webhooks: { changed: hook } }
  }
  const { app } = await start(t, (app) => app.post('/', { schema }, empty), { swagger })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  await isValid(t, app.swagger())
})

await t.test('Swagger 2 lists the writable fields of a form', async (t) => {
  const body = Type.Object(Account.properties, { description: 'An account' })
  const schema = { consumes: ['application/x-www-form-urlencoded'], body }
  const { app } = await start(t, (app) => app.post('/', { schema }, empty), { dialect: '2.0' })
  const { parameters } = app.swagger().paths['/'].post
  t.strictSame(
    parameters.map((parameter) => [parameter.in, parameter.name]),
    [['formData', 'id']]
  )
})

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

const Member = Type.Object(
  {
    id: views.field(Type.Integer(), { write: false }),
    fullName: Type.String(),
    mail: views.field(Type.String(), { read: 'member', name: 'e-mail' }),
    role: views.field(Type.String(), { read: 'member', write: 'admin' }),
    password: views.field(Type.String(), { read: false, write: true }),
    bio: views.field(Type.String(), 'detail')
  },
  { $id: 'Member' }
)
const stored = { id: 1, fullName: 'Ada', mail: 'a@example.com', role: 'r', password: 'p', bio: 'b' }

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

await t.test("swagger's own transforms and names leak nothing", async (t) => {
  const swagger = {
    exposeHeadRoutes: true,
    refResolver: { buildLocalReference: (schema) => schema.$id },
    transform: ({ schema, url }) => ({ schema: { ...schema, tags: ['all'] }, url: `/v1${url}` }),
    transformObject: ({ openapiObject }) => ({ ...openapiObject, 'x-team': 'staff' })
  }
  const { app } = await start(t, declareSecrets, { swagger })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  t.equal(app.swagger()['x-team'], 'staff')
  t.strictSame(replyKeys(app.views.openapi('admin'), '/v1/shared'), ['id', 'secretVault'])
  await isValid(t, app.swagger())
})

await t.test('components have readable names that are stable and never collide', async (t) => {
  const Namesake = Type.Object({ other: Type.String() }, { $id: 'Member' })
  const Lookalike = Type.Object({ third: Type.String() }, { $id: 'MemberInput' })
  const Team = Type.Object(
    { lead: Member, staff: views.field(Type.Array(Member), { as: 'detail' }) },
    { $id: 'https://example.com/schemas/Team.json' }
  )
  const declare = (app) => {
    app.post('/member', { schema: { body: Member, response: { 200: Member } } }, empty)
    app.get('/team', returning(Team), empty)
    app.get('/namesake', returning(Namesake, true), empty)
    app.get('/lookalike', returning(Lookalike, true), empty)
    // TypeBox numbers these as they are made, so each start has another $id.
    const Tree = Type.Recursive((This) => Type.Object({ children: Type.Array(This) }))
    app.get('/tree', returning(Tree, true), empty)
  }
  const { app } = await start(t, declare)
  const document = app.views.openapi('member')
  t.strictSame(namesIn(document), [
    'Member',
    'Member2',
    'MemberDetail',
    'MemberInput',
    'MemberInput2',
    'Team',
    'Tree'
  ])
  t.strictSame(replyKeys(document, '/namesake'), ['other'])
  t.strictSame(replyKeys(document, '/lookalike'), ['third'])
  t.strictSame(bodyKeys(document, '/member'), ['fullName', 'e-mail', 'password'])
  t.strictSame(
    document.components.schemas.Team.properties.lead,
    replyOf(document, '/member', 200, 'post')
  )

  const { app: restarted } = await start(t, declare)
  t.strictSame(namesIn(restarted.views.openapi('admin')), namesIn(document))
  t.equal(JSON.stringify(restarted.views.openapi('member')), JSON.stringify(document))
})

await t.test("a component of the application's own keeps its name", async (t) => {
  const own = { type: 'string' }
  const swagger = { openapi: { info, components: { schemas: { Member: own } } } }
  const { app } = await start(t, (app) => app.get('/', returning(Member), empty), { swagger })
  t.strictSame(app.swagger().components.schemas.Member, own)
  t.strictSame(replyKeys(app.swagger(), '/'), ['id', 'fullName'])
})

const nullable = (schema) => Type.Union([schema, Type.Null()])
const Folder = Type.Recursive(
  (This) =>
    Type.Object({
      name: Type.String(),
      quota: secret(Type.Integer()),
      folders: Type.Array(This),
      link: nullable(This)
    }),
  { $id: 'Folder' }
)
const Cyclic = Type1.Cyclic(
  {
    Author: Type1.Object({ fee: secret(Type1.Integer()), books: Type1.Array(Type1.Ref('Book')) }),
    Book: Type1.Object({ title: Type1.String(), author: Type1.Optional(Type1.Ref('Author')) })
  },
  'Author'
)
const Pet = Type.Union([
  Type.Object({ kind: Type.Literal('cat'), lives: Type.Integer() }),
  Type.Object({ kind: Type.Literal('dog'), chip: secret(Type.String()) }),
  secret(Type.Object({ kind: Type.Literal('dragon') }))
])
const leaf = { name: 'leaf', quota: 1, folders: [], link: null }
const pets = [{ kind: 'cat', lives: 9 }, { kind: 'dog', chip: 'c' }, { kind: 'dragon' }]
const field = (schema, value) => [Type.Object({ value: schema }), { value }]

/** By route: a model, and a value of it. */
const SHAPES = {
  object: [Member, stored],
  recursive: [Folder, { ...leaf, folders: [leaf], link: leaf }],
  cyclic: [Cyclic, { fee: 1, books: [{ title: 't', author: { fee: 2, books: [] } }] }],
  tuple: [Type.Tuple([Type.Integer(), Member, nullable(Type.String())]), [1, stored, null]],
  emptyTuple: field(Type.Tuple([]), []),
  record: [Type.Record(Type.String(), Member), { ada: stored }],
  numberedRecord: [Type.Record(Type.Integer(), Member), { 1: stored }],
  open: [Type.Object(Member.properties, { additionalProperties: true }), { ...stored, more: [1] }],
  closed: [Type.Object(Member.properties, { additionalProperties: false }), stored],
  nullableReference: [Type.Array(nullable(Member)), [stored, null]],
  nullableObject: field(nullable(Type.Object({ pin: secret(Type.Integer()) })), null),
  nullableList: field(nullable(Type.Array(Type.String())), null),
  nullableLiteral: field(Type.Union([Type.Literal('a'), Type.Literal('b'), Type.Null()]), null),
  onlyNull: field(Type.Null(), null),
  severalTypes: field({ type: ['string', 'array', 'null'], items: { type: 'integer' } }, null),
  mixedLiterals: field(Type.Union([Type.Literal(1), Type.Literal('one'), Type.Literal(true)]), 1),
  tagged: [Type.Array(Pet, { minItems: 3 }), pets],
  hiddenVariant: field(Pet, pets[2]),
  untagged: [
    Type.Array(Type.Union([Type.String(), Member, Type.Array(Member)])),
    ['a', stored, [stored]]
  ],
  intersection: [
    Type.Intersect([Member, Type.Object({ age: Type.Integer() })]),
    { ...stored, age: 3 }
  ],
  byView: [
    Type.Object({
      boss: views.byView({
        admin: Member,
        public: views.field(Type.Integer(), { compute: ({ boss }) => boss.id })
      })
    }),
    { boss: stored }
  ],
  nestedView: field(views.field(Member, { as: 'detail' }), stored),
  conditional: field(views.field(Type.String(), { when: () => false }), 'unsent'),
  date: field(Type.Date(), new Date(0)),
  bigint: field(Type.BigInt(), 12n),
  bounded: field(Type.Number({ minimum: 0, maximum: 2, examples: [1] }), 1),
  anything: field(Type.Any(), { a: [null] })
}

function declareShapes(app) {
  for (const [name, [schema, value]] of Object.entries(SHAPES)) {
    app.get(`/${name}`, returning(schema, true), () => value)
  }
  for (const name of ['object', 'recursive', 'tuple', 'record', 'nullableReference', 'tagged']) {
    app.post(`/${name}`, accepting(SHAPES[name][0]), empty)
  }
}

const CLIENT_USE = `
import type { components, paths } from './member.js'
import type { components as adminComponents } from './admin.js'

type Reply<Url extends keyof paths> = paths[Url]['get']['responses'][200]['content']['application/json']
type Body = NonNullable<paths['/object']['post']['requestBody']>['content']['application/json']

declare const folder: Reply<'/recursive'>
declare const wholeFolder: adminComponents['schemas']['Folder']

export const member: components['schemas']['Member'] = { id: 1, fullName: '', 'e-mail': '', role: '' }
export const body: Body = { fullName: '', 'e-mail': '', password: '' }
export const record: Reply<'/record'> = { ada: member }
export const list: Reply<'/nullableReference'> = [member, null]
export const pets: Reply<'/tagged'> = [{ kind: 'cat', lives: 9 }, { kind: 'dog' }]
export const name: string | undefined = folder.folders[0]?.link?.name
export const quota: number | undefined = wholeFolder.folders[0]?.quota

// @ts-expect-error only an admin reads it
folder.quota
// @ts-expect-error only an admin writes it
body.role
// @ts-expect-error only an admin gets this variant
pets.push({ kind: 'dragon' })
// @ts-expect-error a record's values are typed
record.ada = 1
`

for (const dialect of ['3.0', '3.1']) {
  await t.test(`every shape in OpenAPI ${dialect}`, async (t) => {
    const { app } = await start(t, declareShapes, { dialect })
    const { app: withSecrets } = await start(t, declareSecrets, { dialect })

    for (const view of [undefined, 'member', 'admin']) {
      await t.test(`is valid for ${view ?? 'no view'}, and fits the real replies`, async (t) => {
        const document = app.views.openapi(view)
        await isValid(t, document)
        await isValid(t, withSecrets.views.openapi(view))
        for (const name of Object.keys(SHAPES)) {
          const reply = await get(app, `/${name}`, view)
          const problems = problemsOf(document, replyOf(document, `/${name}`), reply.json())
          t.strictSame([reply.statusCode, problems], [200, []], name)
        }
      })
    }

    await t.test("does not fit a lower view's replies", async (t) => {
      const document = app.views.openapi('admin')
      for (const url of [
        '/object',
        '/recursive',
        '/cyclic',
        '/tuple',
        '/record',
        '/tagged',
        '/byView'
      ]) {
        const reply = await get(app, url)
        t.not(problemsOf(document, replyOf(document, url), reply.json()).length, 0, url)
      }
    })

    await t.test('gives openapi-typescript a client that compiles', async (t) => {
      const folder = mkdtempSync(join(tmpdir(), 'views-client-'))
      t.teardown(() => rmSync(folder, { recursive: true }))
      for (const view of ['member', 'admin']) {
        const client = astToString(await openapiTypescript(app.views.openapi(view)))
        writeFileSync(join(folder, `${view}.ts`), client)
      }
      writeFileSync(join(folder, 'use.ts'), CLIENT_USE)
      const options = { strict: true, noEmit: true, types: [], lib: ['lib.es5.d.ts'] }
      const problems = ts.getPreEmitDiagnostics(ts.createProgram([join(folder, 'use.ts')], options))
      t.strictSame(
        problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
        []
      )
    })
  })
}

await t.test('exclusive bounds are spelt as each version wants', async (t) => {
  const declare = (app) =>
    app.get('/', returning(Type.Number({ exclusiveMinimum: 0 }), true), empty)
  for (const [dialect, bound] of [
    ['3.0', { minimum: 0, exclusiveMinimum: true }],
    ['3.1', { exclusiveMinimum: 0 }]
  ]) {
    const { app } = await start(t, declare, { dialect })
    t.strictSame(replyOf(app.swagger(), '/'), { type: 'number', ...bound })
  }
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
})

await t.test('a wrong call says what to do', async (t) => {
  const { app } = await start(t, (app) => {
    t.throws(() => app.views.openapi(), { code: 'FST_VIEWS_NOT_READY', message: /app\.ready/ })
  })
  t.throws(() => app.views.openapi('admn'), { code: /^FST_VIEWS_/, message: /admn.*admin/ })
  const { app: withoutSwagger } = await start(t, empty, { order: 'never' })
  t.throws(() => withoutSwagger.views.openapi(), { message: /needs @fastify\/swagger/ })
})
