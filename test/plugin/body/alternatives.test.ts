import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import Fastify500 from 'fastify-5-0'
import t from 'tap'
import * as z from 'zod'
import fastifyViews from '../../../lib/index.js'
import { fromHeader, makeApp, post, views } from '../../helpers.js'
import { echo, received, taking } from './helpers.js'

const text = Type.String()
const admin = (schema) => views.field(schema, 'admin')
const requiring = (...keys) => keys.map((key) => ({ required: [key] }))
const phones = { type: 'object', properties: { mobile: admin(text), desk: text, home: text } }

await t.test('a caller who may not write one alternative needs another', async (t) => {
  const ZodPhones = z.object({ mobile: admin(z.string()), desk: z.string() }).partial()
  const schemas = [
    { ...phones, anyOf: requiring('mobile', 'desk') },
    { ...phones, oneOf: requiring('desk', 'mobile') },
    { allOf: [phones, { anyOf: requiring('mobile', 'desk') }] },
    { ...phones, dependencies: { home: { anyOf: requiring('mobile', 'desk') } } },
    Type.Union([Type.Object({ mobile: admin(text) }), Type.Object({ desk: text })]),
    z.union([z.object({ mobile: admin(z.string()) }), z.object({ desk: z.string() })]),
    z.union([ZodPhones.required({ mobile: true }), ZodPhones.required({ desk: true })])
  ]
  const { app } = await makeApp(t)
  schemas.forEach((schema, index) => app.post(`/${index}`, taking(schema), echo))
  for (const url of schemas.map((_, index) => `/${index}`)) {
    for (const body of [{ home: '3' }, { home: '3', mobile: '1' }]) {
      const { statusCode, message } = (await post(app, url, body, 'public')).json()
      t.equal(statusCode, 400, url)
      t.match(message, /desk/)
      t.notMatch(message, /mobile/)
    }
    t.strictSame(await received(app, url, { mobile: '1', desk: '2' }, 'public'), { desk: '2' })
    t.strictSame(await received(app, url, { mobile: '1' }, 'admin'), { mobile: '1' })
  }
  t.match(views.reader(schemas[0], 'public').schema, {
    anyOf: { length: 1, 0: { required: ['desk'] } }
  })
})

await t.test('the alternatives that are left keep their rules', async (t) => {
  const { app } = await makeApp(t)
  const hidden = { type: 'object', properties: { mobile: admin(text), desk: admin(text) } }
  const kinds = Type.Union([
    Type.Object({ name: text, salary: admin(text) }),
    Type.Object({ name: text, company: text })
  ])
  app.post('/one', taking({ ...phones, oneOf: requiring('mobile', 'desk', 'home') }), echo)
  app.post('/hidden', taking({ ...hidden, anyOf: requiring('mobile', 'desk') }), echo)
  app.post(
    '/patch',
    taking({ ...phones, anyOf: requiring('mobile', 'desk') }, { partial: true }),
    echo
  )
  app.post('/kinds', taking(kinds), echo)
  t.strictSame(await received(app, '/one', { home: '3' }), { home: '3' })
  t.equal((await post(app, '/one', { desk: '2', home: '3' })).statusCode, 400)
  t.strictSame(await received(app, '/hidden', {}), {}, 'a caller with no choice needs none')
  t.strictSame(await received(app, '/patch', {}), {})
  t.strictSame(await received(app, '/kinds', { name: 'Ada' }), { name: 'Ada' })
})

for (const create of [Fastify500, Fastify]) {
  await t.test(`an async validator is read as Fastify ${create().version} reads it`, async (t) => {
    const answers = [
      () => ({ error: new Error('It is wrong') }),
      () => ({ error: [{ instancePath: '/name', message: 'is wrong' }] }),
      (body) => ({ value: { name: body.name.toUpperCase() } }),
      (body) => body,
      () => true,
      () => Promise.reject(new Error('It is wrong'))
    ]
    const serve = async (hasViews) => {
      const app = create()
      t.teardown(() => app.close())
      if (hasViews) await app.register(fastifyViews, { views, resolve: fromHeader })
      const pin = Type.Optional(hasViews ? admin(text) : text)
      const schema = { body: Type.Object({ name: text, pin, value: Type.Optional(Type.Any()) }) }
      answers.forEach((answer, index) =>
        app.post(
          `/${index}`,
          { schema, validatorCompiler: () => async (body) => answer(body) },
          echo
        )
      )
      const cloning = () => async (body) => structuredClone(body)
      app.post('/clone', { schema, validatorCompiler: cloning }, echo)
      return { app }
    }
    const [{ app: plain }, { app }] = [await serve(false), await serve(true)]
    for (const index of answers.keys()) {
      const [expected, reply] = await Promise.all(
        [plain, app].map((one) => post(one, `/${index}`, { name: 'ada' }))
      )
      t.strictSame([reply.statusCode, reply.json()], [expected.statusCode, expected.json()])
    }
    const smuggling = { name: 'ada', value: { name: 'ada', pin: '1' } }
    t.strictSame(await received(app, '/clone', smuggling), smuggling, 'a field is no result')
  })
}
