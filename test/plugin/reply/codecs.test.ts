import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import t from 'tap'
import Type1 from 'typebox'
import Value1 from 'typebox/value'
import { get, makeApp, returning, views } from '../../helpers.js'

const encodeDay = (date) => `day ${date.getTime()}`
const libraries = {
  '0.34': [Type, Value, Type.Transform(Type.String()).Decode(Date).Encode(encodeDay)],
  '1.x': [Type1, Value1, Type1.Codec(Type1.String()).Decode(Date).Encode(encodeDay)]
}

for (const [version, [Type, Value, Day]] of Object.entries(libraries)) {
  const Model = Type.Object({
    from: Day,
    until: Type.Union([Day, Type.Null()]),
    hired: views.field(Day, 'admin')
  })
  const handler = () => ({ from: new Date(1), until: new Date(2), hired: new Date(3) })
  const check = async (t, app) => {
    app.get('/', returning(Model), handler)
    t.same((await get(app, '/')).json(), { from: 'day 1', until: 'day 2' })
    t.same((await get(app, '/', 'admin')).json(), { from: 'day 1', until: 'day 2', hired: 'day 3' })
  }

  await t.test(`TypeBox ${version}: a hook encodes with the route's schema`, async (t) => {
    const { app } = await makeApp(t)
    app.addHook('preSerialization', async (request, reply, value) =>
      Value.Encode(request.routeOptions.schema.response[reply.statusCode], value)
    )
    await check(t, app)
  })

  await t.test(`TypeBox ${version}: a serializer compiler encodes`, async (t) => {
    const { app } = await makeApp(t)
    app.setSerializerCompiler(
      ({ schema }) =>
        (value) =>
          JSON.stringify(Value.Encode(schema, value))
    )
    await check(t, app)
  })

  await t.test(`TypeBox ${version}: nothing is encoded twice`, async (t) => {
    const { app } = await makeApp(t)
    app.setSerializerCompiler(() => JSON.stringify)
    app.get('/', returning(Model), () => ({ from: 'day 1', until: null }))
    t.same((await get(app, '/')).json(), { from: 'day 1', until: null })
  })
}
