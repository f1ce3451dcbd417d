import { setImmediate } from 'node:timers/promises'
import { StandaloneValidator } from '@fastify/ajv-compiler'
import { StandaloneSerializer } from '@fastify/fast-json-stringify-compiler'
import * as official from '@fastify/type-provider-zod'
import { Type } from '@sinclair/typebox'
import { Ajv } from 'ajv'
import { ArkErrors, type } from 'arktype'
import fastJson from 'fast-json-stringify'
import * as community from 'fastify-type-provider-zod'
import t from 'tap'
import * as v from 'valibot'
import * as z from 'zod'
import * as z3 from 'zod/v3'
import { get, makeApp, post, returning, User, user, views } from '../helpers.js'

const Query = Type.Object({ email: Type.Optional(views.field(Type.String(), 'admin')) })
const schema = { body: User, querystring: Query, response: { 200: User } }
const echo = ({ body }) => ({ ...user, ...body })
const lazily = (run) => (route) => (data) => run(route.schema, data)
const byArkType = (schema, data) => {
  const value = schema(data)
  return value instanceof ArkErrors ? { error: new Error(value.summary) } : { value }
}

const unwrapped = (schema) => (Object.hasOwn(schema, 'parse') ? schema : schema.properties)
const byText = {}

const forOtherLibraries = {
  ...Object.fromEntries(
    Object.entries({ community, official }).flatMap(([name, provider]) => {
      const { validatorCompiler: validate, serializerCompiler: serialize } = provider
      return [
        [`${name} in an arrow`, [(route) => validate(route), (route) => serialize(route)]],
        [`${name}, bound`, [validate.bind(null), serialize.bind(null)]],
        [`${name}, async`, [(route) => async (data) => validate(route)(data), serialize]]
      ]
    })
  ),
  ArkType: [lazily(byArkType), lazily((schema, data) => JSON.stringify(schema.assert(data)))],
  'ArkType, async': [lazily(async (...given) => byArkType(...given))],
  Valibot: [lazily((schema, data) => ({ value: v.parse(schema, data) }))],
  'Standard Schema': [lazily((schema, data) => schema['~standard'].validate(data))],
  'one that catches': [
    lazily((schema, data) => {
      try {
        return { value: schema.validateSync(data) }
      } catch (error) {
        return { error }
      }
    })
  ],
  'one that looks under properties': [
    lazily((schema, data) => ({ value: unwrapped(schema).parse(data) })),
    lazily((schema, data) => JSON.stringify(unwrapped(schema).parse(data)))
  ],
  'one that copies the value first': [
    (route) => (data) => community.validatorCompiler(route)(structuredClone(data)),
    (route) => (data) => community.serializerCompiler(route)(JSON.parse(JSON.stringify(data)))
  ],
  'one that caches by the text of the schema': [
    (route) => (byText[JSON.stringify(route.schema)] ??= community.validatorCompiler(route))
  ],
  'one that asks for the class': [
    ({ schema }) => {
      if (!(schema instanceof z3.ZodType)) throw new Error('Wrong kind of schema')
      return (data) => ({ value: schema.parse(data) })
    }
  ]
}

for (const [name, [validator, serializer]] of Object.entries(forOtherLibraries)) {
  await t.test(`a TypeBox route works beside another library's compiler: ${name}`, async (t) => {
    const { app } = await makeApp(t)
    app.setValidatorCompiler(validator)
    if (serializer) app.setSerializerCompiler(serializer)
    app.post('/', { schema }, echo)
    t.equal((await post(app, '/', { id: '2', email: 'x' })).body, '{"id":2}')
    t.same((await post(app, '/?email=a', user, 'admin')).json(), user)
    t.match((await post(app, '/', { id: 'x' })).json(), { message: 'body/id must be integer' })
    t.equal((await post(app, '/?email=a', user)).statusCode, 400)
  })
}

await t.test("such a compiler still gets its own library's schemas", async (t) => {
  const { app } = await makeApp(t)
  app.setValidatorCompiler(lazily(byArkType))
  const querystring = type({ n: 'string.integer.parse' })
  app.post('/', { schema: { ...schema, querystring } }, ({ query }) => ({ id: query.n + 1 }))
  t.equal((await post(app, '/?n=1', user)).body, '{"id":2}')
  t.match((await post(app, '/?n=x', user)).json().message, /integer string/)
})

await t.test('a compiler that takes JSON Schema is used, whatever else it takes', async (t) => {
  const ajv = new Ajv()
  const byAjv = (schema, data) => ajv.validate(schema, data) || { error: new Error('It is ours') }
  const body = { ...User, title: 'User' }
  const compilers = {
    lazy: lazily(byAjv),
    'with a cache key': lazily((schema, data) => JSON.stringify(schema) && byAjv(schema, data)),
    'also for Zod': lazily((schema, data) =>
      schema instanceof z.ZodType ? { value: schema.parse(data) } : byAjv(schema, data)
    ),
    'also for ArkType': lazily((schema, data) =>
      (typeof schema === 'function' ? byArkType : byAjv)(schema, data)
    ),
    async: lazily(async (schema, data) => {
      if (schema.parseAsync) return schema.parseAsync(data)
      if (!ajv.validate(schema, data)) throw new Error('It is ours')
    }),
    'with a clone': lazily((schema, data) =>
      schema._zod ? { value: schema.parse(data) } : byAjv(structuredClone(schema), data)
    ),
    'that wants a title': (route) => {
      if (!route.schema.title) throw new Error('There is no title')
      return lazily(byAjv)(route)
    },
    'without the schema': lazily(
      (_schema, { id }) => id.toFixed?.() ?? { error: new Error('It is ours') }
    )
  }
  for (const [name, validatorCompiler] of Object.entries(compilers)) {
    const { app } = await makeApp(t)
    app.post('/', { schema: { body }, validatorCompiler }, () => 'valid')
    t.equal((await post(app, '/', { id: 1 })).body, 'valid', name)
    t.equal((await post(app, '/', { id: '1' })).json().message, 'It is ours', name)
  }
})

await t.test('a validator with rules of its own is never taken for a foreign one', async (t) => {
  const refusal = new Error('It is ours')
  const byRule = ({ email }) => email.endsWith('@example.com') || { error: refusal }
  const orZod = (own) => (route) =>
    route.schema instanceof z.ZodType ? community.validatorCompiler(route) : own
  const later = async (body) => {
    if ((await Promise.resolve(body).then(byRule)) !== true) throw refusal
  }
  const compilers = {
    'that reads one of its fields': ({ schema }) => schema.properties.email.type && byRule,
    'that reads the type, and is async': lazily(async ({ type }, body) => type && later(body)),
    'that also takes Zod': orZod(byRule),
    'that also takes Zod, and waits first': orZod((body) => setImmediate(body).then(later)),
    'that also takes ArkType': ({ schema }) =>
      typeof schema === 'function' ? (data) => byArkType(schema, data) : byRule,
    'that asks for Zod on each call': lazily(
      (schema, body) => schema.parse?.(body) ?? byRule(body)
    ),
    'that is chosen by the URL': (route) =>
      route.url === '/' ? byRule : community.validatorCompiler(route)
  }
  for (const [name, validatorCompiler] of Object.entries(compilers)) {
    const { app } = await makeApp(t)
    app.post('/', { schema: { body: User }, validatorCompiler }, () => 'valid')
    const send = (email) => post(app, '/', { id: 1, email }, 'admin')
    t.equal((await send('ada@example.com')).body, 'valid', name)
    t.equal((await send('ada@example.org')).json().message, 'It is ours', name)
  }
})

await t.test('a serializer that needs the real schema or a real value is used', async (t) => {
  const masked = (rows) => rows.map(({ email }) => email.replace(/./g, '*')).join()
  const compilers = {
    'for a list': ({ schema }) => schema.items.properties.email && masked,
    'for a list or a row': ({ schema }) => (schema.type === 'array' ? masked : JSON.stringify),
    'also for Zod': (route) => (route.schema._zod ? community.serializerCompiler(route) : masked)
  }
  for (const [name, serializerCompiler] of Object.entries(compilers)) {
    const { app } = await makeApp(t)
    app.get('/', { ...returning(Type.Array(User)), serializerCompiler }, () => [user])
    t.equal((await get(app, '/', 'admin')).body, '******', name)
  }
})

await t.test('a compiler that caches by route does not keep the test schema', async (t) => {
  const { app } = await makeApp(t)
  const byUrl = {}
  app.setSerializerCompiler(
    (route) => (byUrl[route.url] ??= lazily((schema, data) => `<${fastJson(schema)(data)}>`)(route))
  )
  app.get('/', returning(User), () => user)
  t.equal((await get(app, '/')).body, '<{"id":1}>')
})

await t.test('standalone validators are recognised through a wrapper', async (t) => {
  const factories = {
    restoring: { readMode: true, restoreFunction: () => new Ajv().compile({ type: 'object' }) },
    storing: { readMode: false, storeFunction: () => {} }
  }
  for (const [name, options] of Object.entries(factories)) {
    const buildValidator = (...given) => StandaloneValidator(options)(...given)
    const server = { schemaController: { compilersFactory: { buildValidator } } }
    const { app } = await makeApp(t, {}, server)
    app.post('/', { schema: { body: User } }, echo)
    const expected = { code: 'FST_VIEWS_INCOMPATIBLE', message: /standalone/ }
    await t.rejects(async () => app.ready(), expected, name)
  }
})

await t.test('a factory of another kind is not taken for a standalone one', async (t) => {
  const compilersFactory = {
    buildValidator: () => () => () => true,
    buildSerializer: () => () => (value) => `<${Object.keys(value)}>`
  }
  const { app } = await makeApp(t, {}, { schemaController: { compilersFactory } })
  app.post('/', { schema }, ({ body }) => body)
  t.equal((await post(app, '/', user)).body, '<id>')
  t.equal((await post(app, '/', user, 'admin')).body, '<id,email>')
})

await t.test('a standalone serializer is not used for a view', async (t) => {
  const Whole = Type.Object({ id: Type.Integer(), email: Type.String() })
  const restoring = (restoreFunction) => ({ readMode: true, restoreFunction })
  const factories = {
    'for the whole model': restoring(() => fastJson(Whole)),
    'for other keys': restoring(() => fastJson({ type: 'object' })),
    'never stored': restoring(() => {
      throw new Error('There is no such file')
    }),
    storing: { readMode: false, storeFunction: () => {} }
  }
  for (const [name, options] of Object.entries(factories)) {
    const buildSerializer = (...given) => StandaloneSerializer(options)(...given)
    const server = { schemaController: { compilersFactory: { buildSerializer } } }
    const { app } = await makeApp(t, {}, server)
    app.get('/', returning(User), () => user)
    t.equal((await get(app, '/')).body, '{"id":1}', name)
    t.same((await get(app, '/', 'admin')).json(), user, name)
  }
})
