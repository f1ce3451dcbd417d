import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import Ajv from 'ajv'
import t from 'tap'
import { TypeBoxValidatorCompiler as TypeBoxValidatorCompiler5 } from 'type-provider-typebox-5'
import Type1 from 'typebox'
import { makeApp, post, stops, views } from '../../helpers.js'
import { Account, echo, received, taking } from './helpers.js'

const { field } = views
const text = Type.String()

await t.test("validation stays the application's own", async (t) => {
  const ajv = {
    customOptions: { coerceTypes: false, allErrors: true, formats: { shout: /^[A-Z]+$/ } }
  }
  const schemaErrorFormatter = (errors, part) =>
    new Error(`${part}: ${errors.map(({ keyword }) => keyword)}`)
  const { app } = await makeApp(t, {}, { ajv, schemaErrorFormatter })
  app.post(
    '/',
    taking(
      Type.Object({ ...Account.properties, n: Type.Integer(), s: Type.String({ format: 'shout' }) })
    ),
    echo
  )
  t.equal(
    (await post(app, '/', { name: 'Ada', n: '1', s: 'a' })).json().message,
    'body: type,format'
  )
  const broken = taking(Type.Object({ a: field(Type.String({ format: 'nope' }), 'admin') }))
  await stops(t, 'FST_ERR_SCH_VALIDATION_BUILD', /unknown format/, (app) =>
    app.post('/', broken, echo)
  )
})

await t.test('a validator is compiled once for a schema and a view', async (t) => {
  const { app } = await makeApp(t)
  const compiled = []
  app.setValidatorCompiler(({ schema }) => {
    compiled.push(Object.keys(schema.properties).join())
    return new Ajv().compile(schema)
  })
  app.post('/', taking(Account), echo)
  for (const view of ['public', 'member', 'admin', 'public', 'admin']) {
    await post(app, '/', { name: 'Ada', role: 'x' }, view)
  }
  t.same(compiled, ['name,role,password', 'name,password'])
})

await t.test("TypeBox's compilers", async (t) => {
  for (const [T, compiler] of [
    [Type, TypeBoxValidatorCompiler5],
    [Type1, TypeBoxValidatorCompiler]
  ]) {
    const node = (Self) =>
      T.Object({
        name: T.String({ minLength: 2 }),
        role: field(T.String(), 'admin'),
        more: T.Optional(
          T.Intersect([
            T.Object({ pair: T.Tuple([T.Literal('a'), T.Any()]) }),
            T.Object({ map: T.Record(T.String(), T.Union([T.Integer(), T.Null()])) })
          ])
        ),
        children: T.Optional(T.Array(Self))
      })
    const Tree = T.Recursive ? T.Recursive(node) : T.Cyclic({ Tree: node(T.Ref('Tree')) }, 'Tree')
    const { app } = await makeApp(t)
    app.setValidatorCompiler(compiler)
    const querystring = T.Object({ n: T.Optional(field(T.Integer(), 'public')) })
    app.post('/', { schema: { body: Tree, querystring } }, (request) => ({
      body: request.body,
      n: request.query.n
    }))
    const more = { pair: ['a', {}], map: { k: null } }
    const reply = await post(app, '/?n=1', {
      name: 'Ada',
      role: 5,
      more,
      children: [{ name: 'Bo', role: 'x' }]
    })
    t.strictSame(reply.json(), { body: { name: 'Ada', more, children: [{ name: 'Bo' }] }, n: 1 })
    t.equal((await post(app, '/', { name: 'Ada', children: [{ name: 'B' }] })).statusCode, 400)
    t.equal(
      (await post(app, '/', { name: 'Ada', more: { ...more, map: { k: 'x' } } })).statusCode,
      400
    )
    t.equal((await post(app, '/', { name: 'Ada' }, 'admin')).statusCode, 400)
  }
})

await t.test('constraints across fields', async (t) => {
  const { app } = await makeApp(t, { naming: 'snake_case' })
  const properties = {
    cardNo: text,
    payPal: text,
    note: field(text, 'admin'),
    tries: Type.Integer({ default: 3 })
  }
  const oneOf = [{ required: ['cardNo'] }, { required: ['payPal'] }]
  app.post('/', taking({ type: 'object', properties, oneOf }), echo)
  app.post(
    '/needs',
    taking({ type: 'object', properties, dependencies: { cardNo: ['payPal', 'note'] } }),
    echo
  )
  t.strictSame(await received(app, '/', { card_no: '1' }), { cardNo: '1', tries: 3 })
  t.equal((await post(app, '/', { card_no: '1', pay_pal: '2' })).statusCode, 400)
  t.match(
    (await post(app, '/needs', { card_no: '1' })).json().message,
    /pay_pal when property card_no/
  )
  t.equal((await post(app, '/needs', { card_no: '1', pay_pal: '2' })).statusCode, 200)
})
