// Schemas that change a value, or that describe it in more than one way.
import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { stops } from '../helpers.js'
import { echo } from '../plugin/body/helpers.js'
import { fails, field, gives, inEachLibrary, merging, views } from './helpers.js'

const reject = { onForbidden: 'reject' }
const byView = (admin, member) =>
  views.byView({ admin: field(admin, { write: 'admin' }), member: field(member, { write: true }) })

await inEachLibrary(t, 'what only another byView entry declares stays', async (t, library) => {
  const { object, optional, text, list } = library
  const [Full, Short] = [object({ a: text(), b: text() }), object({ a: text() })]
  const schema = object({ name: text(), part: optional(byView(Full, Short)) })
  const api = await merging(t, schema, { name: 'A', part: { a: '1', b: '2' } }, reject)
  gives(t, await api.put({ name: 'B' }), { name: 'B' })
  gives(t, await api.set({ part: { a: '3' } }), { part: { a: '3', b: '2' } })
  fails(t, await api.mergePatch({ part: null }), 400, 'body/part is not allowed')
  gives(t, await api.mergePatch({ part: null }, 'admin'), { part: undefined })

  const body = object({ parts: byView(list(Full), list(Short)) })
  const view = { merge: true, stored: () => undefined }
  const declare = (app) => app.put('/', { schema: { body }, view }, echo)
  await stops(t, 'FST_VIEWS_INVALID_KEY', /"parts"/, declare, { views })
})

await inEachLibrary(t, 'a read-only tag still picks the branch to validate', async (t, library) => {
  const { object, union, literal, integer, text } = library
  const variant = (tag, value) => object({ kind: field(literal(tag), { write: false }), value })
  const schema = object({ cell: union([variant('number', integer()), variant('text', text())]) })
  const { set } = await merging(t, schema, { cell: { kind: 'number', value: 1 } })
  gives(t, await set({ cell: { value: 2 } }), { cell: { kind: 'number', value: 2 } })
  fails(t, await set({ cell: { value: 'abc' } }), 400, /^body\/cell/)
})

await inEachLibrary(
  t,
  'another branch does not bring out an undeclared key',
  async (t, library) => {
    const { object, union, optional, text } = library
    const Part = union([object({ b: text(), x: optional(text()) }), object({ a: text() })])
    const { set } = await merging(t, object({ part: Part }), { part: { a: '1', x: 'SECRET' } })
    gives(t, await set({ part: { a: '2' } }), { part: { a: '2', x: 'SECRET' } })
    const { status, body } = await set({ part: { b: '2' } })
    t.strictSame([status, body.part.b, 'x' in body.part], [204, '2', false])
  }
)

await t.test('a transform is not applied again to the other items of a list', async (t) => {
  const cents = z.number().transform((euros) => euros * 100)
  const schema = z.object({ prices: z.array(cents), rows: z.array(z.object({ price: cents })) })
  const api = await merging(t, schema, { prices: [100], rows: [{ price: 100, legacy: 1 }] })
  const patch = [
    { op: 'add', path: '/prices/0', value: 2 },
    { op: 'add', path: '/rows/-', value: { price: 3 } }
  ]
  gives(t, await api.jsonPatch(patch), {
    prices: [200, 100],
    rows: [{ price: 100, legacy: 1 }, { price: 300 }]
  })
})

await t.test('a transform may give another kind of value, or none', async (t) => {
  const schema = z.object({
    note: z.preprocess((note) => note || undefined, z.string().optional()),
    tags: z
      .string()
      .transform((tags) => tags.split(','))
      .pipe(z.array(z.string()))
  })
  const { get, put, set } = await merging(t, schema, { note: 'n', tags: ['a'] }, reject)
  gives(t, await put(await get()), {})
  gives(t, await set({ note: '' }), { note: undefined })
  gives(t, await set({ tags: 'b,c' }), { tags: ['b', 'c'] })
})

await t.test('a record whose schema changes its keys', async (t) => {
  const withKeys = (key, item, byName) =>
    merging(t, z.object({ byName: z.record(key, item) }), { byName }, reject)
  const lower = z.string().toLowerCase()
  const open = await withKeys(lower, z.int(), { a: 1 })
  gives(t, await open.set({ byName: { B: 2 } }), { byName: { a: 1, b: 2 } })

  const Item = z.object({ name: z.string(), cost: field(z.int(), 'admin') })
  const closed = await withKeys(lower, Item, { a: { name: 'n', cost: 1 } })
  fails(t, await closed.set({ byName: { A: { name: 'm' } } }), 400, 'body/byName is not allowed')

  const oneWay = await withKeys(
    z.string().transform((key) => key.trim()),
    z.int(),
    { a: 1 }
  )
  gives(t, await oneWay.set({ byName: { b: 2 } }), { byName: { a: 1, b: 2 } })
  fails(t, await oneWay.set({ byName: { ' b': 2 } }), 500, /renames the keys/)
})

await t.test('an invalid stored value excuses no other field of its name', async (t) => {
  const schema = Type.Object({
    first: Type.Object({ least: Type.Integer({ minimum: 1 }) }),
    second: Type.Object({ least: Type.Integer(), text: Type.String() }, { minProperties: 2 })
  })
  const { set } = await merging(t, schema, { first: { least: 0 }, second: { least: 1, text: 'a' } })
  gives(t, await set({ second: { text: 'b' } }), { second: { least: 1, text: 'b' } })
})

await inEachLibrary(t, 'an object that stays need not be complete', async (t, library) => {
  const { object, optional, text } = library
  const part = optional(object({ a: text(), secret: field(text(), 'admin') }))
  const { put } = await merging(t, object({ name: text(), part }), { name: 'A', part: {} })
  gives(t, await put({ name: 'B' }), { name: 'B' })
})
