import { Type } from '@sinclair/typebox'
import t from 'tap'
import { makeApp, post, refused, views } from '../../helpers.js'
import { echo, received, taking } from './helpers.js'

const text = Type.String()
const secret = views.field(Type.Optional(text), 'admin')

await t.test("a wide object keeps the client's order of keys, and is a plain object", async (t) => {
  const keys = Array.from({ length: 300 }, (_, index) => `key${index}`)
  const fields = Object.fromEntries(
    [...keys, 'first', 'second'].map((key) => [key, Type.Optional(text)])
  )
  const { app } = await makeApp(t)
  app.post('/', taking(Type.Object({ ...fields, secret })), ({ body }) => ({
    keys: Reflect.ownKeys(body),
    isPlain: Object.getPrototypeOf(body) === Object.prototype
  }))
  const sent = Object.fromEntries(
    ['secret', ...keys.toReversed(), 'other'].map((key) => [key, 'x'])
  )
  t.strictSame((await post(app, '/', sent)).json(), { keys: keys.toReversed(), isPlain: true })
})

await t.test('the depth limit holds in every part of a body, kept or not', async (t) => {
  const Body = Type.Partial(
    Type.Object({
      hidden: views.field(Type.Any(), 'admin'),
      any: Type.Any(),
      scalar: text,
      object: Type.Object({}),
      list: Type.Array(Type.Any()),
      tuple: Type.Tuple([views.field(text, 'admin'), Type.Any()]),
      union: Type.Union([Type.Object({ a: text, secret }), Type.Array(Type.Any())]),
      record: Type.Record(text, Type.Any())
    })
  )
  const { app } = await makeApp(t, { maxDepth: 4 })
  app.post('/', taking(Body), echo)
  const inObjects = (levels) => (levels === 0 ? 'x' : { a: inObjects(levels - 1) })
  const inLists = (levels) => (levels === 0 ? 'x' : ['x', inLists(levels - 1)])
  for (const key of [...Object.keys(Body.properties), 'undeclared']) {
    for (const nest of [inObjects, inLists]) {
      refused(t, await post(app, '/', { [key]: nest(4) }), 400, 'FST_VIEWS_INPUT_TOO_DEEP')
      t.not((await post(app, '/', { [key]: nest(3) })).json().code, 'FST_VIEWS_INPUT_TOO_DEEP', key)
    }
  }
})

await t.test(
  "one coerced item among unchanged ones cannot bring in another branch's field",
  async (t) => {
    const Item = Type.Union([
      Type.Object({ size: Type.Integer({ minimum: 10 }), note: Type.Optional(text) }),
      Type.Object({ size: text, note: secret }, { additionalProperties: true })
    ])
    const { app } = await makeApp(t)
    app.post('/', taking(Type.Array(Item)), echo)
    const valid = { size: 10, note: 'open' }
    t.strictSame(await received(app, '/', [valid, valid]), [valid, valid])
    t.strictSame(await received(app, '/', [valid, { size: 1, note: 'SECRET' }, valid]), [
      valid,
      { size: '1' },
      valid
    ])
  }
)

await t.test(
  "a keyword's own object replaces a value in a union, even with the same keys",
  async (t) => {
    class Point {}
    const keyword = {
      keyword: 'asPoint',
      modifying: true,
      validate(_schema, data, _parent, { parentData, parentDataProperty }) {
        parentData[parentDataProperty] = Object.assign(new Point(), data)
        return true
      }
    }
    const at = Type.Object({ x: Type.Integer() }, { asPoint: true })
    const Item = Type.Union([Type.Object({ at, secret }), Type.Object({ name: text })])
    const { app } = await makeApp(t, {}, { ajv: { customOptions: { keywords: [keyword] } } })
    app.post('/', taking(Type.Array(Item)), ({ body }) => ({
      isPoint: body[0].at instanceof Point
    }))
    t.strictSame((await post(app, '/', [{ at: { x: 1 } }])).json(), { isPoint: true })
  }
)

await t.test('a keyword around a union cannot coerce a hidden field in', async (t) => {
  const numeric = Type.Object({ size: Type.Integer() })
  const Item = Type.Union([
    Type.Object({ size: text, note: Type.Optional(text) }),
    Type.Object({ ...numeric.properties, note: secret })
  ])
  const named = { name: text }
  // This matches both branches, and only the second one declares the union inside it.
  const Overlap = Type.Union([
    Type.Object({ ...named, a: Type.Optional(text), b: Type.Optional(text) }),
    Type.Object({ ...named, item: Item })
  ])
  const { app } = await makeApp(t)
  app.post('/', taking(Type.Array(Item, { contains: numeric })), echo)
  app.post(
    '/overlap',
    taking(Type.Array(Overlap, { contains: Type.Object({ item: numeric }) })),
    echo
  )
  const item = { size: '5', note: 'SECRET' }
  t.strictSame(await received(app, '/', [item]), [{ size: 5 }])
  const rest = { name: 'n', a: 'a', b: 'b' }
  t.strictSame(await received(app, '/overlap', [{ ...rest, item }]), [
    { ...rest, item: { size: 5 } }
  ])
})
