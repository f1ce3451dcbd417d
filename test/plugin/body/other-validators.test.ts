import { StandaloneValidator } from '@fastify/ajv-compiler'
import { Type } from '@sinclair/typebox'
import { Ajv2020 } from 'ajv/dist/2020.js'
import Fastify from 'fastify'
import { validatorCompiler } from 'fastify-type-provider-zod'
import Joi from 'joi'
import t from 'tap'
import * as yup from 'yup'
import { z } from 'zod'
import { makeApp, post, stops, User, user, views } from '../../helpers.js'
import { Account, echo, received, taking } from './helpers.js'

const text = { type: 'string' }
const object = (properties, more = {}) => ({ type: 'object', properties, ...more })
const role = views.field(text, 'admin')
const draft2020 = () => {
  const ajv = new Ajv2020({ strict: false })
  return ({ schema }) => ajv.compile(schema)
}

await t.test('a body of another library is left to its validator', async (t) => {
  const mixins = [views.mixin(User, { id: 'public' })]
  const { app } = await makeApp(t, { mixins })
  const byYup =
    ({ schema }) =>
    (body) => {
      try {
        return { value: schema.validateSync(body) }
      } catch (error) {
        return { error }
      }
    }
  const Zod = z.object({ n: z.coerce.number() })
  const bodies = [
    [Zod, validatorCompiler],
    [
      Joi.object({ n: Joi.number() }),
      ({ schema }) =>
        (body) =>
          schema.validate(body)
    ],
    [yup.object({ n: yup.number() }), byYup],
    [
      { content: { 'application/json': { schema: Zod }, 'text/plain': { schema: role } } },
      validatorCompiler
    ]
  ]
  bodies.forEach(([body, compiler], index) => {
    const options = { schema: { body, response: { 200: User } }, validatorCompiler: compiler }
    app.post(`/${index}`, options, (request) => ({ ...user, id: request.body.n + 1 }))
    app.post(`/unhandled/${index}`, { ...options, schema: { body } }, () => '')
  })
  for (const index of bodies.keys()) {
    t.strictSame((await post(app, `/${index}`, { n: '1' })).json(), { id: 2 })
    t.equal((await post(app, `/${index}`, { n: 'x' })).statusCode, 400)
  }
})

await t.test('an unmarked body is validated as without the plugin', async (t) => {
  const onCreate = (ajv) => {
    ajv.addSchema(object({ zip: { type: 'integer' } }, { $id: 'outside' }))
    ajv.addKeyword({ keyword: 'even', validate: (_, value) => value % 2 === 0 })
  }
  const server = { ajv: { onCreate, customOptions: { strictTuples: false, strictTypes: false } } }
  const outside = { $ref: 'outside#' }
  const nullable = { anyOf: [{ type: 'integer' }, { type: 'null' }] }
  const pair = { type: 'array', prefixItems: [text, { type: 'integer' }] }
  const self = { $ref: '#/$defs/self' }
  const card = { card: text }
  const cases = [
    [
      object({ v: outside, n: nullable }),
      [{ v: { zip: '1', more: 1 }, n: 1 }, { v: { zip: 'x' } }, { n: 'x' }]
    ],
    [{ allOf: [outside, object({ a: text })] }, [{ zip: 1, a: 'a' }]],
    [
      object({ v: { type: 'array', items: [text] }, n: nullable }),
      [{ v: ['a', { b: 1 }] }, { v: [{}] }]
    ],
    [object({ v: { even: true } }), [{ v: 2 }, { v: 1 }]],
    [
      object({ v: { properties: { a: text } }, w: { minLength: 2 } }),
      [{ v: [{ a: 1 }], w: 1 }, { w: 'a' }]
    ],
    [{ allOf: [object({ a: text }), { required: ['b'], properties: { b: text } }] }, [{ a: {} }]],
    [object(card, { dependencies: { card: ['cvc'] } }), [{ card: '1', cvc: 2 }, { card: '1' }]],
    [object(card, { dependencies: { card: object({ cvc: text }) } }), [{ card: '1', cvc: 2 }]],
    [object({}, { propertyNames: { pattern: '^[a-z]+$' } }), [{ a: { b: 1 } }, { A: 1 }]],
    [object(card, { if: { required: ['pay'] }, then: { required: ['card'] } }), [{ pay: 1 }]],
    [
      object({ v: { not: self } }, { $defs: { self: object({ next: self }) } }),
      [{ v: 1 }, { v: {} }]
    ],
    [object({ v: pair, n: nullable }), [{ v: ['a', 1, 2], n: 1 }, { v: ['a', 'b'] }], draft2020],
    [
      object(card, { unevaluatedProperties: { type: 'integer' } }),
      [{ card: '', n: 1 }, { n: '' }],
      draft2020
    ],
    [
      object({ v: { $dynamicRef: '#node' }, a: text }, { $dynamicAnchor: 'node' }),
      [{ v: { a: '' } }, { v: 1 }],
      draft2020
    ]
  ]
  const { app } = await makeApp(t, {}, server)
  const plain = Fastify({ ...server })
  for (const target of [app, plain]) {
    target.setErrorHandler(({ message }, _request, reply) => reply.code(400).send({ message }))
    cases.forEach(([body, , compiler], index) =>
      target.post(`/${index}`, taking(body, true, { validatorCompiler: compiler?.() }), echo)
    )
  }
  for (const [index, [, bodies]] of cases.entries()) {
    for (const body of bodies) {
      const [ours, theirs] = await Promise.all(
        [app, plain].map((on) => post(on, `/${index}`, body))
      )
      t.equal(ours.body, theirs.body, `${index}: ${theirs.body}`)
    }
  }
  for (const index of [0, 2, 3, 6, 11, 13]) {
    t.strictSame(await received(app, `/${index}`, { isAdmin: true }), {}, `${index} drops a key`)
  }
})

await t.test('the same keywords in a marked body', async (t) => {
  const { app } = await makeApp(t)
  const by2020 = { validatorCompiler: draft2020() }
  const Pair = object({
    role,
    v: { type: 'array', prefixItems: [text], minItems: 1, items: false }
  })
  app.post('/names', taking(object({ role }, { propertyNames: { maxLength: 4 } })), echo)
  app.post(
    '/needs',
    taking(object({ role, a: text }, { dependencies: { a: ['b', 'role'] } })),
    echo
  )
  app.post('/rest', taking(object({ role }, { unevaluatedProperties: text }), true, by2020), echo)
  const id = { type: 'string', readOnly: true }
  app.post('/id', taking(object({ role, a: text }, { dependencies: { a: object({ id }) } })), echo)
  app.post('/pair/2020', taking(Pair, true, by2020), echo)
  app.post('/pair/07', taking(Pair), echo)
  for (const url of ['/names', '/needs', '/rest']) {
    t.strictSame(await received(app, url, { a: 'a', b: 'b', role: 'SECRET' }), { a: 'a', b: 'b' })
  }
  t.strictSame(await received(app, '/id', { a: 'a', id: 'SECRET' }), { a: 'a' })
  for (const url of ['/pair/2020', '/pair/07']) {
    t.strictSame(await received(app, url, { v: ['a'], role: 'SECRET' }), { v: ['a'] })
    t.equal((await post(app, url, { v: [{}] })).statusCode, 400)
  }
  await stops(t, 'FST_VIEWS_UNRESOLVED_REFERENCE', /outside/, (app) =>
    app.post('/', taking(object({ role, v: { $ref: 'outside#' } })), echo)
  )
})

await t.test("Ajv's standalone mode", async (t) => {
  const stored = []
  const start = async (body, view) => {
    const storeFunction = ({ schema }) => stored.push(Object.keys(schema.properties).join())
    const buildValidator = StandaloneValidator({ readMode: false, storeFunction })
    const { app } = await makeApp(
      t,
      {},
      { schemaController: { compilersFactory: { buildValidator } } }
    )
    return app.post('/', taking(body, view), echo).ready()
  }
  await t.rejects(start(Account), {
    code: 'FST_VIEWS_INCOMPATIBLE',
    message: /POST \/.*standalone/
  })
  const sent = { name: 'Ada', role: 'x' }
  t.strictSame(await received(await start(Account, { write: 'member' }), '/', sent), {
    name: 'Ada'
  })
  t.strictSame(await received(await start(Type.Omit(Account, ['role'])), '/', sent), {
    name: 'Ada'
  })
  t.same(stored, ['name,password', 'name,password'])
})

await t.test('what a parser of the application makes', async (t) => {
  class Dto {
    greet() {
      return `I am ${this.name}`
    }
  }
  class Sealed {
    #data
    constructor(data) {
      this.#data = data
    }
    get name() {
      return this.#data.name
    }
    get role() {
      return this.#data.role
    }
  }
  const { app } = await makeApp(t)
  const parse = (type, make) =>
    app.addContentTypeParser(type, { parseAs: 'buffer' }, async (_, bytes) => make(bytes))
  parse('x/dto', (bytes) => Object.assign(new Dto(), JSON.parse(bytes)))
  parse('x/sealed', (bytes) => new Sealed(JSON.parse(bytes)))
  parse('x/bytes', (bytes) => bytes)
  parse('x/nested', (data) => ({ data, at: new Date(0), role: 'SECRET' }))
  app.addContentTypeParser('x/stream', async (_, stream) => stream)
  let body
  const keep = async (request) => {
    body = request.body
    return Symbol.asyncIterator in body ? Buffer.concat(await body.toArray()) : ''
  }
  const open = { type: 'object', additionalProperties: true }
  app.post('/', taking(Account), keep)
  app.post('/unmarked', taking(object({ name: text }), true), keep)
  app.post('/open', taking(open, true), keep)
  app.post(
    '/nested',
    taking(object({ data: open, at: { anyOf: [open, { type: 'null' }] }, role })),
    keep
  )
  const sent = '{"name":"Ada","role":"SECRET"}'
  const send = (url, type) => post(app, url, sent, 'public', { 'content-type': type })

  await send('/', 'x/dto')
  t.same([body.greet(), { ...body }], ['I am Ada', { name: 'Ada' }])
  await send('/', 'x/sealed')
  t.strictSame(body, { name: 'Ada' })
  await send('/unmarked', 'x/sealed')
  t.ok(body instanceof Sealed && body.name === 'Ada')
  await send('/open', 'x/bytes')
  t.equal(body.toString(), sent)
  t.equal((await send('/open', 'x/stream')).body, sent)
  await send('/nested', 'x/nested')
  t.strictSame(body, { data: Buffer.from(sent), at: new Date(0) })
})
