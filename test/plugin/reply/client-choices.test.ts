import { Type } from '@sinclair/typebox'
import t from 'tap'
import { fromRoles } from '../../../lib/index.js'
import { get, makeApp, refused, returning, stops, User, user, views } from '../../helpers.js'
import { person, Person } from '../../fixtures/person.js'

const { field } = views
const text = Type.String()

await t.test('paths on a route', async (t) => {
  const specs = new Map([
    ['card', 'id,firstName'],
    ['typo', '-emial']
  ])
  const { app } = await makeApp(t, { fields: true })
  app.get('/fixed', returning(Person, { paths: 'id,email' }), () => person)
  app.get(
    '/named/:name',
    returning(Person, { paths: (request) => specs.get(request.params.name) }),
    () => person
  )
  app.get('/reply', returning(Person), (_, reply) =>
    reply.useView({ paths: 'firstName' }).useView({ paths: 'id,firstName' }).send(person)
  )
  t.equal((await get(app, '/fixed')).body, '{"id":1}')
  t.equal((await get(app, '/named/card')).body, '{"id":1,"firstName":"A"}')
  specs.set('card', 'id')
  t.equal((await get(app, '/named/card')).body, '{"id":1}')
  t.equal((await get(app, '/reply')).body, '{"firstName":"A"}')
  const typo = await get(app, '/named/typo')
  refused(t, typo, 500, 'FST_VIEWS_INVALID_PATHS')
  t.notMatch(typo.body, 'email')
  for (const url of ['/fixed', '/named/card']) {
    refused(t, await get(app, `${url}?fields=firstName`), 400, 'FST_VIEWS_INVALID_QUERY')
  }
  await stops(t, 'FST_VIEWS_INVALID_PATHS', /GET \/.*"firstName"/, (app) =>
    app.get('/', returning(Person, { paths: 'firstname' }), () => person)
  )
})

await t.test('the client chooses', async (t) => {
  const { app } = await makeApp(
    t,
    { fields: true },
    { ajv: { customOptions: { removeAdditional: false } } }
  )
  const Model = Type.Object({ ...Person.properties, bio: field(text, 'detail') })
  const querystring = Type.Object({}, { additionalProperties: false })
  app.get(
    '/',
    { schema: { querystring, response: { 200: Model } }, view: { choose: ['summary', 'detail'] } },
    () => ({ ...person, bio: 'b' })
  )
  app.get('/off', returning(User, { fields: false }), () => user)
  const ask = (query, view?) => get(app, `/?${query}`, view)
  t.equal((await ask('fields=id,addresses(city)')).body, '{"id":1,"addresses":[{"city":"c"}]}')
  t.equal(
    (await ask('fields=email&fields=bio&view=detail', 'admin')).body,
    '{"email":"SECRET","bio":"b"}'
  )
  t.equal((await get(app, '/off?fields=nope')).body, '{"id":1}')
  t.equal(
    (await ask('fields=email')).body.replace('email', 'nope'),
    (await ask('fields=nope')).body
  )
  for (const query of [
    'fields=bio',
    'fields=-email',
    'fields=id(',
    'view=admin',
    'view=detail&view=detail',
    `fields=${'id,'.repeat(1400)}id`,
    `fields=extra${'.a'.repeat(32)}`
  ]) {
    refused(t, await ask(query), 400, 'FST_VIEWS_INVALID_QUERY')
  }
  const resolve = fromRoles({ USER: 'member', GUEST: 'public' })
  for (const choice of ['admin', '*']) {
    await stops(
      t,
      'FST_VIEWS_UNSAFE_CHOICE',
      /GET \//,
      (app) => app.get('/', returning(User, { choose: ['public', choice] }), () => user),
      { resolve }
    )
  }
})

await t.test("the client's choices hold for a reply that an early hook sends", async (t) => {
  const { app } = await makeApp(t, { fields: true })
  const onRequest = async (_, reply) => reply.send(user)
  app.get('/', { ...returning(User), onRequest }, () => ({}))
  t.equal((await get(app, '/?fields=id', 'admin')).body, '{"id":1}')
})
