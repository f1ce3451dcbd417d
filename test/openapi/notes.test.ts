import t from 'tap'
import { returning } from '../helpers.js'
import { bodyOf, HIDDEN, isValid, replyOf, start } from './helpers.js'

const empty = () => ({})
const secretPay = { type: 'integer', 'x-view': 'admin' }
const object = (properties, rest = {}) => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  ...rest
})

for (const dialect of ['3.0', '3.1']) {
  await t.test(`${dialect}: a discriminator maps only the variants of the view`, async (t) => {
    const unionOn = (propertyName) => ({
      oneOf: [{ $ref: 'Cat#' }, { $ref: 'Dog#' }, { $ref: 'SecretPet#', 'x-view': 'admin' }],
      discriminator: {
        propertyName,
        mapping: { cat: 'Cat#', dog: 'Dog#', secretPet: 'SecretPet#' }
      }
    })
    const declare = (app) => {
      app.setValidatorCompiler(() => () => true)
      for (const [$id, kind] of Object.entries({
        Cat: 'cat',
        Dog: 'dog',
        SecretPet: 'secretPet'
      })) {
        app.addSchema(object({ petKind: { const: kind }, secretPay }, { $id }))
      }
      app.post(
        '/',
        { schema: { body: unionOn('petKind'), response: { 200: unionOn('petKind') } } },
        empty
      )
      app.get('/', returning(unionOn('secretPay')), empty)
    }
    const { app } = await start(t, declare, { dialect, naming: 'snake_case' })
    const document = app.swagger()
    t.notMatch(JSON.stringify(document), HIDDEN)
    for (const [schema, suffix] of [
      [replyOf(document, '/', 200, 'post'), ''],
      [bodyOf(document, '/'), 'Input']
    ]) {
      const [cat, dog] = ['Cat', 'Dog'].map((name) => `#/components/schemas/${name}${suffix}`)
      t.strictSame(schema, {
        oneOf: [{ $ref: cat }, { $ref: dog }],
        discriminator: { propertyName: 'pet_kind', mapping: { cat, dog } }
      })
    }
    await isValid(t, document)
  })

  await t.test(`${dialect}: notes and examples stay unless they reveal something`, async (t) => {
    const kept = {
      xml: { name: 'staff' },
      externalDocs: { url: 'https://example.com' },
      'x-team': 'a'
    }
    const fields = { id: { type: 'integer' }, secretPay }
    const Staff = object(fields, {
      ...kept,
      'x-order': ['id', 'secretPay'],
      examples: [{ id: 1, secretPay: 2 }, { id: 3 }]
    })
    const examples = {
      plain: { summary: 'Plain', value: { id: 1 } },
      withSecretPay: { summary: 'Earns SECRET', value: { id: 2, secretPay: 9 } },
      far: { externalValue: 'https://example.com/secret.json' }
    }
    const content = { 'application/json': { schema: object(fields), examples } }
    const declare = (app) =>
      app.get('/', returning(Staff), empty).get('/named', returning({ content }), empty)
    const { app } = await start(t, declare, { dialect })
    const mediaAt = (document, url) =>
      document.paths[url].get.responses[200].content['application/json']
    const document = app.swagger()
    t.notMatch(JSON.stringify(document), HIDDEN)
    t.has(replyOf(document, '/'), kept)
    t.strictSame(mediaAt(document, '/').examples, {
      example1: { value: { id: 1 } },
      example2: { value: { id: 3 } }
    })
    t.strictSame(mediaAt(document, '/named').examples, {
      plain: examples.plain,
      example2: { value: { id: 2 } }
    })
    t.strictSame(mediaAt(app.views.openapi('admin'), '/named').examples, examples)
    await isValid(t, document)
  })
}

await t.test('the words about a hidden member, variant or payload go with it', async (t) => {
  const member = object(
    { pay: { type: 'integer' } },
    { 'x-view': 'admin', 'x-owner': 'SECRET team' }
  )
  const status = {
    anyOf: [{ const: 'on' }, { const: 'off', 'x-view': 'admin' }],
    'x-enum-descriptions': ['At work', 'SECRET leave']
  }
  const envelope = { schema: (body) => object({ body }), wrap: (body) => ({ body }) }
  const { app } = await start(t, (app) => {
    app.addSchema({ $id: 'Plan', type: 'string', description: 'SECRET plan', 'x-view': 'admin' })
    app.get('/', returning({ allOf: [object({ status }), member] }), empty)
    app.get('/plan', returning({ $ref: 'Plan#' }, { envelope }), empty)
  })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  t.match(JSON.stringify(app.views.openapi('admin')), /SECRET leave.*SECRET team.*SECRET plan/)
})

await t.test('a model that `transformObject` lists is shown only to its views', async (t) => {
  const Vault = object({ secretCode: { type: 'string' } })
  const transformObject = ({ openapiObject }) => ({
    ...openapiObject,
    components: { schemas: { Vault, VaultInput: Vault } }
  })
  const model = object({ vault: { ...Vault, $id: 'Vault', 'x-view': 'admin' } })
  const { app } = await start(t, (app) => app.get('/', returning(model), empty), {
    swagger: { transformObject }
  })
  t.notMatch(JSON.stringify(app.swagger()), HIDDEN)
  t.same(Object.keys(app.views.openapi('admin').components.schemas), ['Vault'])
})
