import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, returning, User, views } from '../../helpers.js'

await t.test(
  'Vary is set wherever a reply depends on the caller, also with no resolver',
  async (t) => {
    const conditional = (schema) => views.field(schema, { when: () => true })
    const text = Type.String()
    const routes = {
      field: returning(Type.Object({ a: conditional(text) })),
      variant: returning(Type.Object({ a: Type.Union([Type.Integer(), conditional(text)]) })),
      open: returning(
        Type.Object({ id: Type.Integer() }, { additionalProperties: conditional(text) })
      ),
      computed: returning(Type.Object({ a: views.field(text, { compute: () => 'a' }) })),
      paths: returning(User, { paths: () => 'id' })
    }
    const { app } = await makeApp(t, { resolve: undefined })
    for (const [name, options] of Object.entries({ ...routes, fixed: returning(User) })) {
      app.get(`/${name}`, options, () => ({ id: 1, a: 'a' }))
    }
    for (const name of Object.keys(routes)) {
      t.equal((await get(app, `/${name}`)).headers.vary, 'Authorization, Cookie', name)
    }
    t.equal((await get(app, '/fixed')).headers.vary, undefined)
  }
)
