import t from 'tap'
import { get, makeApp, post, returning } from '../../helpers.js'

const user = {
  type: 'object',
  properties: { id: { type: 'integer' }, salary: { type: 'integer', 'x-view': 'admin' } }
}

await t.test("a reference resolves as it does in Fastify's Ajv", async (t) => {
  const rows = [
    [{ ...user, $id: '#user' }, '#user'],
    [{ ...user, $id: 'user#' }, 'user'],
    [{ ...user, $id: 'user' }, 'user#/'],
    [{ ...user, $id: 'http://example.com/all#user' }, 'http://example.com/all#user'],
    [{ $id: 'all', definitions: { a: { ...user, $id: '#user' } } }, 'all#user'],
    [{ $id: 'all', definitions: { a: { ...user, $dynamicAnchor: 'user' } } }, 'all#user'],
    [{ $id: 'all', definitions: { 'a b': user } }, 'all#/definitions/a%20b'],
    [{ $id: 'all', definitions: { 'a%20b': user } }, 'all#/definitions/a%20b']
  ]
  for (const [shared, $ref] of rows) {
    const { app } = await makeApp(t, {}, { ajv: { customOptions: { strict: false } } })
    app.addSchema(shared)
    app.post('/', { schema: { body: { $ref } } }, (request) => request.body)
    app.get('/', returning({ $ref }), () => ({ id: 1, salary: 9 }))
    t.equal((await post(app, '/', { id: 1, salary: 9 })).body, '{"id":1}', `${$ref} in a body`)
    t.equal((await get(app, '/')).body, '{"id":1}', `${$ref} in a reply`)
  }
})
