import t from 'tap'
import { gives, inEachLibrary, merging, model } from '../merge/helpers.js'
import { field } from './helpers.js'

await inEachLibrary(t, 'a stored field stays unless the update names it', async (t, library) => {
  const { object, text, optional, list, integer } = library
  const expand = { expand: true }
  const Line = model(object({ id: integer(), note: optional(field(text(), expand)) }), {
    key: 'id'
  })
  const Order = object({
    title: text(),
    terms: field(object({ text: text(), margin: field(integer(), 'admin') }), expand),
    origin: field(text(), { ...expand, write: false }),
    lines: list(Line)
  })
  const lines = [
    { id: 1, note: 'a' },
    { id: 2, note: 'b' }
  ]
  const record = { title: 'T', terms: { text: 'x', margin: 5 }, origin: 'web', lines }
  const api = await merging(t, Order, record, { onForbidden: 'reject' })
  const plain = await api.get()
  t.strictSame(plain, { title: 'T', lines: [{ id: 1 }, { id: 2 }] })
  gives(t, await api.put({ ...plain, title: 'U' }), { title: 'U' })

  const expanded = (await api.app.inject('/?expand=terms,origin,lines.note')).json()
  gives(t, await api.put({ ...expanded, title: 'U' }), { title: 'U' }, 'an echo is no write')
  gives(t, await api.put({ ...plain, terms: { text: 'y' } }), { terms: { text: 'y', margin: 5 } })
  const edited = [{ id: 1, note: 'c' }, { id: 2 }]
  gives(t, await api.put({ ...plain, lines: edited }), { lines: [edited[0], lines[1]] })

  const test = { op: 'test', path: '/terms/text', value: 'x' }
  const copy = { op: 'copy', from: '/origin', path: '/title' }
  gives(t, await api.jsonPatch([test, copy]), { title: 'web' })
  gives(t, await api.jsonPatch([{ op: 'remove', path: '/lines/0/note' }]), {
    lines: [{ id: 1 }, lines[1]]
  })
  t.equal((await api.jsonPatch([{ ...copy, from: '/terms/margin' }])).status, 409)
})

await inEachLibrary(
  t,
  'records that refer to each other, and a loaded field',
  async (t, library) => {
    const { recursive, object, text, optional } = library
    const load = (people) => people.map(() => 'loaded')
    const Person = recursive((Self) =>
      object({
        name: text(),
        partner: optional(field(Self, { expand: true })),
        badge: field(text(), { expand: true, load })
      })
    )
    class Row {
      name = 'Ada'
      partner = this
    }
    const api = await merging(t, Person, new Row(), { onForbidden: 'reject' })
    const expanded = (await api.app.inject('/?expand=partner,badge')).json()
    t.strictSame(expanded, { name: 'Ada', partner: { name: 'Ada' }, badge: 'loaded' })
    gives(t, await api.put({ ...expanded, name: 'Bo' }), { name: 'Bo' })
  }
)

await inEachLibrary(t, 'a list of items with such a field needs a key', async (t, library) => {
  const { object, text, list } = library
  const Item = object({ name: text(), note: field(text(), { expand: true }) })
  for (const Listed of [Item, model(Item, { key: 'note' })]) {
    await t.rejects(merging(t, object({ items: list(Listed) }), {}), {
      code: 'FST_VIEWS_INVALID_KEY'
    })
  }
})

await inEachLibrary(t, "a number in a patch's path may be a record's key", async (t, library) => {
  const { object, text, record } = library
  const byId = record(object({ note: field(text(), { expand: true }) }))
  const api = await merging(t, object({ byId }), { byId: { 7: { note: 'a' } } })
  const replace = { op: 'replace', path: '/byId/7/note', value: 'b' }
  gives(t, await api.jsonPatch([replace]), { byId: { 7: { note: 'b' } } })
})
