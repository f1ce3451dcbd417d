import fastifySwagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Ajv } from 'ajv'
import { Ajv2020 } from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import Fastify from 'fastify'
import { Type as Type1 } from 'typebox'
import fastifyViews from '../../lib/index.js'
import { fromHeader, returning, views } from '../helpers.js'

export const info = { title: 'Test', version: '1.0.0' }
export const DIALECTS = {
  '2.0': { swagger: { info } },
  '3.0': { openapi: { openapi: '3.0.3', info } },
  '3.1': { openapi: { openapi: '3.1.0', info } }
}

/** All that only an admin may know is spelt with "secret". The rest is how marks are spelt. */
export const HIDDEN = /secret|x-view|fastify-json-views|\$comment/i

export async function start(
  t,
  declare,
  { dialect = '3.1', order = 'before', swagger = {}, ...options } = {}
) {
  const app = Fastify({
    ajv: { customOptions: { keywords: ['example', 'x-consume', 'x-enum-varnames'] } }
  })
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

export const swaggerOptions = (dialect, extra = {}) => ({
  ...structuredClone(DIALECTS[dialect]),
  ...extra
})
const empty = () => ({})
export const accepting = (body, view?) => ({ schema: { body }, config: { view } })

export function follow(document, schema) {
  return schema.$ref ? document.components.schemas[schema.$ref.split('/').at(-1)] : schema
}

export const replyOf = (document, url, status = 200, method = 'get') =>
  document.paths[url][method].responses[status].content['application/json'].schema
export const bodyOf = (document, url, method = 'post') =>
  document.paths[url][method].requestBody.content['application/json'].schema
export const keysOf = (document, schema) => Object.keys(follow(document, schema).properties ?? {})
export const replyKeys = (document, ...place) => keysOf(document, replyOf(document, ...place))
export const bodyKeys = (document, ...place) => keysOf(document, bodyOf(document, ...place))
export const namesIn = (document) => Object.keys(document.components.schemas).sort()

// These are shared, because each compiles a large meta-schema on first use.
const validator = new Validator()
const ajvForDraft7 = addFormats(new Ajv({ strict: false }))
const ajvFor2020 = addFormats(new Ajv2020({ strict: false }))

export async function isValid(t, document, message?) {
  t.strictSame(await validator.validate(structuredClone(document)), { valid: true }, message)
  t.doesNotThrow(() => validator.resolveRefs(), 'every reference resolves')
}

/** Ajv's draft 7 mode knows the `nullable` of OpenAPI 3.0. */
export function problemsOf(document, schema, value) {
  const ajv = document.openapi.startsWith('3.0') ? ajvForDraft7 : ajvFor2020
  const validate = ajv.compile({ allOf: [schema], components: document.components })
  return validate(value) ? [] : validate.errors
}

export const secret = (schema) => views.field(schema, 'admin')
export const sample = { id: 1, secretPay: 'SECRET sample' }

export const Account = Type.Object(
  {
    id: Type.Integer({ description: 'The number of the account' }),
    secretPay: secret(
      Type.String({ description: 'SECRET text', default: 'SECRET default', examples: ['SECRET'] })
    ),
    secretHash: Type.Optional(views.field(Type.String(), { read: false, write: 'admin' }))
  },
  { $id: 'Account', examples: [sample], example: sample, default: sample }
)

export function declareSecrets(app) {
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

export const Member = Type.Object(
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
export const stored = {
  id: 1,
  fullName: 'Ada',
  mail: 'a@example.com',
  role: 'r',
  password: 'p',
  bio: 'b'
}
