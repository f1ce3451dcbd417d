import { Type } from '@sinclair/typebox'
import t from 'tap'
import { makeApp, post, returning, stops, views } from '../../helpers.js'

const { field } = views
const text = Type.String()

await t.test('wire names', async (t) => {
  const Model = Type.Object({
    userID: Type.Integer(),
    _firstName: text,
    own: field(text, { name: 'Own' }),
    byKey: Type.Record(text, text)
  })
  const value = { userID: 1, _firstName: 'a', own: 'o', byKey: { someKey: 'k' } }
  const keys = (naming) => Object.keys(views.writer(Model, [], { naming }).project(value)).join()
  t.same(['snake_case', 'kebab-case', 'PascalCase', 'camelCase', (key) => `${key}!`].map(keys), [
    'user_id,_first_name,Own,by_key',
    'user-id,_first-name,Own,by-key',
    'UserId,_FirstName,Own,ByKey',
    'userId,_firstName,Own,byKey',
    'userID!,_firstName!,Own,byKey!'
  ])

  const { app } = await makeApp(t, { naming: 'snake_case' })
  const Open = { ...Model, additionalProperties: true }
  app.post('/', { schema: { body: Open, response: { 200: Open } } }, (request) => {
    t.strictSame(request.body, value)
    return request.body
  })
  const wire = { user_id: 1, _first_name: 'a', Own: 'o', by_key: { someKey: 'k' } }
  t.same((await post(app, '/', { ...wire, userID: 2, own: 'x' })).json(), wire)
  t.equal(
    (await post(app, '/', { ...wire, user_id: 'x' })).json().message,
    'body/user_id must be integer'
  )
  const Clash = Type.Object({ a: field(text, { name: 'b', read: 'admin' }), b: text })
  await stops(t, 'FST_VIEWS_NAME_CLASH', /"a" and "b"/, (app) =>
    app.get('/', returning(Clash), () => ({}))
  )
})
