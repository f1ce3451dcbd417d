import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, returning, views } from '../helpers.js'
import { HIDDEN, isValid, replyOf, secret, start } from './helpers.js'

const Customer = {
  $id: 'Customer',
  type: 'object',
  properties: {
    id: { type: 'string', 'x-order': 1, 'x-goes-with': 'secretPay' },
    secretPay: secret({ type: 'integer' }),
    parent: { type: 'string', 'x-expands-to': { $ref: 'Customer#' } }
  },
  'x-expandable': ['parent', 'secretPay']
}
const expandable = {
  anyOf: [{ type: 'string' }, { $ref: 'Customer#' }],
  'x-expands-to': { oneOf: [{ $ref: 'Customer#' }] }
}
const Charge = {
  type: 'object',
  properties: {
    customer: expandable,
    payer: { type: 'string', 'x-copy-of': { $ref: 'Customer#/properties/secretPay' } },
    owner: { type: 'string', 'x-shape': Type.Object({ secretPin: secret(Type.String()) }) }
  }
}
const charge = { customer: { id: 'c', secretPay: 9 }, payer: 'p' }

await t.test('a vendor keyword is an annotation, and gives nothing hidden away', async (t) => {
  const { app } = await start(t, (app) =>
    app.addSchema(Customer).get('/', returning(Charge), () => charge)
  )
  t.strictSame((await get(app, '/')).json(), { customer: { id: 'c' }, payer: 'p' })
  t.strictSame((await get(app, '/', 'admin')).json(), charge)

  const document = app.views.openapi('public')
  await isValid(t, document)
  t.notMatch(JSON.stringify(document), HIDDEN)
  t.strictSame(document.components.schemas.Customer.properties.id, { type: 'string', 'x-order': 1 })
  t.equal(
    app.views.openapi('admin').components.schemas.Customer.properties.id['x-goes-with'],
    'secretPay'
  )
  t.strictSame(replyOf(document, '/').properties.payer, { type: 'string' })
  const options = { references: [Customer] }
  for (const { schema } of [
    views.writer(Charge, 'public', options),
    views.reader(Charge, 'public', options)
  ]) {
    t.notMatch(JSON.stringify(schema), HIDDEN)
  }
})

await t.test('it is the same in a body', async (t) => {
  const { app } = await makeApp(t, {}, { ajv: { customOptions: { strict: false } } })
  app.addSchema(Customer).post('/', { schema: { body: Charge } }, ({ body }) => body)
  t.strictSame((await post(app, '/', charge)).json(), { customer: { id: 'c' }, payer: 'p' })
})

await t.test('a model that is kept inside one can still be referred to', (t) => {
  for (const $ref of ['Customer', '#/x-models/customer']) {
    const schema = { 'x-models': { customer: Customer }, type: 'array', items: { $ref } }
    t.equal(views.writer(schema, 'public').stringify([charge.customer]), '[{"id":"c"}]')
  }
  t.end()
})
