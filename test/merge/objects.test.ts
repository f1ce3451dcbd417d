import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { fails, field, gives, inEachLibrary, merging, model } from './helpers.js'

const reject = { onForbidden: 'reject' }

function accountIn({ object, text, integer, optional, nullable }) {
  const settings = object({ theme: text(), lang: optional(text()), plan: field(text(), 'admin') })
  return object({
    id: field(integer(), { write: false }),
    name: text(),
    age: optional(integer()),
    nickname: nullable(text()),
    salary: field(integer(), 'admin'),
    password: field(text(), { read: false, write: true }),
    settings: optional(nullable(settings)),
    address: optional(object({ city: text(), zip: optional(text()) }))
  })
}

const account = {
  id: 1,
  name: 'Ada',
  age: 36,
  nickname: 'A',
  salary: 9,
  password: 'hash',
  settings: { theme: 'light', lang: 'en', plan: 'gold', legacy: { a: 1 } },
  address: { city: 'Bonn', zip: '5', geo: 7 },
  createdAt: new Date(0)
}
const dark = { settings: { ...account.settings, theme: 'dark' } }

await inEachLibrary(t, 'a nested change keeps what is hidden or undeclared', async (t, library) => {
  const { put, set, mergePatch, jsonPatch, get } = await merging(
    t,
    accountIn(library),
    account,
    reject
  )
  const seen = await get()
  gives(t, await set({ settings: { theme: 'dark' } }), dark)
  gives(t, await mergePatch({ settings: { theme: 'dark' } }), dark)
  gives(t, await jsonPatch([{ op: 'replace', path: '/settings/theme', value: 'dark' }]), dark)
  gives(t, await put({ ...seen, settings: { ...seen.settings, theme: 'dark' } }), dark)
  for (const as of ['member', 'admin']) gives(t, await put(await get(as), as), {})
})

await inEachLibrary(t, 'a replacement removes what it leaves out', async (t, library) => {
  const { put } = await merging(t, accountIn(library), account, reject)
  const least = { name: 'Ada', nickname: 'A' }
  gives(t, await put(least), { age: undefined, address: undefined }, 'but not a protected object')
  const { lang: _, ...settings } = account.settings
  const { after } = await put({ ...least, settings: { theme: 'light' }, address: { city: 'Ulm' } })
  t.strictSame([after.settings, after.address], [settings, { city: 'Ulm', geo: 7 }])
  const { body } = await put({ ...least, salary: 9, age: 36 }, 'admin')
  t.strictSame(body, { settings: null, address: undefined }, 'an admin may remove it')
  fails(t, await put({ nickname: 'A' }), 400, /name/)
  fails(t, await put({ name: 'Ada' }), 400, /nickname/)
})

await inEachLibrary(t, 'null', async (t, library) => {
  const { put, set, mergePatch, get } = await merging(t, accountIn(library), account)
  gives(t, await mergePatch({ age: null, nickname: null }), { age: undefined, nickname: null })
  gives(t, await mergePatch({ address: { zip: null } }), { address: { city: 'Bonn', geo: 7 } })
  gives(t, await set({ nickname: null }), { nickname: null })
  fails(t, await set({ age: null }), 400, 'body/age must not be null')
  fails(t, await set({ address: { zip: null } }), 400, 'body/address/zip must not be null')
  fails(t, await put({ ...(await get()), name: null }), 400, 'body/name must not be null')
  fails(t, await mergePatch({ name: null }), 400, /name/)
  fails(t, await mergePatch({ password: null }), 400, /password/)
})

await inEachLibrary(t, 'to remove a protected object is a forbidden write', async (t, library) => {
  const stripping = await merging(t, accountIn(library), account)
  const rejecting = await merging(t, accountIn(library), account, reject)
  const removals = [
    ['set', { settings: null }],
    ['mergePatch', { settings: null }],
    ['jsonPatch', [{ op: 'remove', path: '/settings' }]]
  ]
  for (const [kind, request] of removals) {
    gives(t, await stripping[kind](request), {})
    gives(t, await stripping[kind](request, 'admin'), { settings: null })
    for (const settings of [account.settings, { theme: 'light' }]) {
      rejecting.record = { ...account, settings }
      fails(t, await rejecting[kind](request), 400, 'body/settings is not allowed')
    }
  }
  // Ajv would turn an empty string into null.
  fails(t, await stripping.set({ settings: '' }), 400, 'body/settings must be object')
})

await inEachLibrary(t, 'a forbidden value is never stored', async (t, library) => {
  const stripping = await merging(t, accountIn(library), account)
  const { set, mergePatch } = await merging(t, accountIn(library), account, reject)
  const request = { id: 2, salary: 1, other: 1, settings: { theme: 'dark', plan: 'x', legacy: 1 } }
  gives(t, await stripping.set(request), dark)
  gives(t, await stripping.mergePatch({ id: null, salary: null, createdAt: null }), {})
  fails(t, await set({ id: 2 }), 400, 'body/id is not allowed')
  gives(t, await set({ id: 1 }), {})
  for (const request of [{ salary: 9 }, { salary: 1 }, { salary: null }, { createdAt: null }]) {
    fails(t, await mergePatch(request), 400, `body/${Object.keys(request)} is not allowed`)
  }
})

await inEachLibrary(t, 'with no record, the request creates one', async (t, library) => {
  const { object, text, optional } = library
  const Post = object({
    title: text(),
    state: text('draft'),
    tag: optional(text()),
    pin: field(text(), 'admin')
  })
  const api = await merging(t, Post, undefined)
  const created = { title: 'A', state: 'draft' }
  gives(t, await api.put({ title: 'A', pin: 'x' }), created)
  gives(t, await api.set({ title: 'A' }), created)
  gives(t, await api.mergePatch({ title: 'A', tag: null }), created)
  gives(t, await api.jsonPatch([{ op: 'add', path: '/title', value: 'A' }]), created)
  fails(t, await api.set({ tag: 'x' }), 400, /title/)
  fails(t, await api.put({}), 400, /title/)

  api.record = { title: 'A', state: 'live' }
  gives(t, await api.set({ title: 'B' }), { title: 'B' }, 'a default does not overwrite')
  gives(t, await api.put({ title: 'A' }), { state: 'draft' }, 'unless the field is removed')
})

await inEachLibrary(t, 'a field that may be written and not read', async (t, library) => {
  const { object, text, optional } = library
  const secret = (schema) => field(schema, { read: false, write: true })
  const login = object({ user: text(), password: secret(text()) })
  const Server = object({
    login: optional(login),
    spare: optional(login),
    keys: optional(
      secret(object({ first: text(), second: text(), by: field(text(), { write: false }) }))
    )
  })
  const record = {
    login: { user: 'a', password: 'hash' },
    keys: { first: '1', second: '2', by: 'x' }
  }
  const { put, set, mergePatch } = await merging(t, Server, record, reject)
  gives(t, await put({ login: { user: 'b' } }), { login: { user: 'b', password: 'hash' } })
  gives(t, await put({}), {})
  gives(
    t,
    await set({ login: { password: 'hash' } }),
    { login: record.login },
    'a guess is a write'
  )
  gives(t, await set({ keys: { first: 'n' } }), { keys: { ...record.keys, first: 'n' } })
  gives(t, await mergePatch({ login: null }), { login: undefined })
  fails(t, await mergePatch({ keys: null }), 400, 'body/keys is not allowed')
  fails(t, await set({ spare: { user: 'b' } }), 400, /^body\/spare.*password/)
})

await inEachLibrary(
  t,
  'computed and loaded fields',
  async (t, { object, text, list, optional }) => {
    let [clock, loads] = [0, 0]
    const load = (rows) => rows.map(() => `likes ${++loads}`)
    const mask = (value) => `…${value.slice(-2)}`
    const Card = object({
      name: text(),
      iban: field(text(), { compute: ({ iban }) => mask(iban), write: true }),
      phones: field(list(text()), { compute: ({ phones }) => phones.map(mask), write: true }),
      now: field(text(), { compute: () => String(++clock) }),
      likes: field(text(), { load }),
      tags: optional(field(list(text()), { load: (rows) => rows.map(() => ['a']), write: true })),
      risk: field(text(), { read: 'admin', compute: () => 'low' })
    })
    const { get, put, set, jsonPatch } = await merging(
      t,
      Card,
      { name: 'A', iban: 'DE12', phones: ['123'] },
      reject
    )
    const seen = await get()
    gives(t, await put(seen), {})
    gives(t, await put({ ...seen, name: 'B', now: 'x', likes: 'x' }), { name: 'B' })
    gives(t, await put({ name: 'B' }), { name: 'B' })
    gives(t, await put({ ...seen, iban: 'DE34', tags: ['a', 'b'] }), {
      iban: 'DE34',
      tags: ['a', 'b']
    })
    gives(t, await set({ phones: ['456'] }), { phones: ['456'] })
    fails(t, await set({ phones: [...seen.phones, '456'] }), 400, 'body/phones is not allowed')
    fails(t, await set({ risk: 'low' }), 400, 'body/risk is not allowed')
    fails(t, await jsonPatch([{ op: 'test', path: '/likes', value: 'x' }]), 409, /no value/)
    gives(t, await jsonPatch([{ op: 'copy', from: '/iban', path: '/name' }]), { name: '…12' })
    t.equal(loads, 1, 'a field that nobody may write is loaded only for the reply')
  }
)

await inEachLibrary(t, 'a field with a condition', async (t, { object, text }) => {
  const Profile = object({ name: text(), phone: field(text(), { when: ({ isOpen }) => isOpen }) })
  const api = await merging(t, Profile, { name: 'A', phone: '1', isOpen: false })
  gives(t, await api.put({ name: 'B' }), { name: 'B' })
  fails(t, await api.jsonPatch([{ op: 'test', path: '/phone', value: '1' }]), 409, /no value/)
  api.record = { ...api.record, isOpen: true }
  fails(t, await api.put({ name: 'B' }), 400, /phone/)
})

await inEachLibrary(t, 'wire names', async (t, { object, text, optional }) => {
  const homeAddress = object({ zipCode: text(), doorCode: field(text(), 'admin') })
  const Person = object({ homeAddress, lastName: optional(field(text(), { name: 'surname' })) })
  const record = { homeAddress: { zipCode: '1', doorCode: 'x' }, lastName: 'L' }
  const { mergePatch, jsonPatch } = await merging(t, Person, record, {
    naming: 'snake_case',
    ...reject
  })
  const expected = { homeAddress: { zipCode: '2', doorCode: 'x' }, lastName: undefined }
  gives(t, await mergePatch({ home_address: { zip_code: '2' }, surname: null }), expected)
  const operations = [
    { op: 'replace', path: '/home_address/zip_code', value: '2' },
    { op: 'remove', path: '/surname' }
  ]
  gives(t, await jsonPatch(operations), expected)
  fails(t, await jsonPatch([{ op: 'remove', path: '/lastName' }]), 409, /no value/)
  fails(t, await mergePatch({ lastName: null }), 400, 'body/lastName is not allowed')
  fails(t, await mergePatch({ home_address: { zip_code: {} } }), 400, /home_address\/zip_code/)
})

await inEachLibrary(t, 'variants', async (t, { object, text, literal, union, optional }) => {
  const secret = field(text(), { read: false, write: true })
  const card = object({ kind: literal('card'), last4: text(), risk: field(text(), 'admin') })
  const bank = object({ kind: literal('bank'), iban: text(), note: optional(secret) })
  const cash = object({ kind: literal('cash'), note: optional(text()) })
  const Order = object({ payment: union([card, bank, cash]) })
  const api = await merging(
    t,
    Order,
    { payment: { kind: 'card', last4: '1', risk: 'low', n: 1 } },
    reject
  )
  const toBank = { payment: { kind: 'bank', iban: 'DE' } }
  gives(t, await api.set({ payment: { last4: '2' } }), {
    payment: { ...api.record.payment, last4: '2' }
  })
  for (const kind of ['put', 'set', 'mergePatch']) {
    fails(t, await api[kind](toBank), 400, 'body/payment is not allowed')
    gives(t, await api[kind](toBank, 'admin'), { payment: { ...toBank.payment, n: 1 } })
  }
  api.record = { payment: { kind: 'bank', iban: 'DE', note: 'SECRET' } }
  gives(t, await api.set({ payment: { iban: 'FR' } }), {
    payment: { ...api.record.payment, iban: 'FR' }
  })
  gives(
    t,
    await api.set({ payment: { kind: 'cash' } }),
    { payment: { kind: 'cash' } },
    'reveals no note'
  )
  fails(t, await api.set({ payment: { kind: 'card' } }), 400, /payment/)
  fails(t, await api.set({ payment: { kind: 'gold' } }), 400, /payment/)

  const root = await merging(t, union([card, bank, cash]), api.record.payment)
  gives(t, await root.put({ kind: 'cash' }), { kind: 'cash', iban: undefined, note: undefined })
})

await inEachLibrary(
  t,
  'a variant that is hidden or fixed',
  async (t, { object, literal, union, optional }) => {
    const states = [
      literal('open'),
      field(literal('paid'), { write: 'admin' }),
      field(literal('odd'), 'admin')
    ]
    const api = await merging(
      t,
      object({ state: optional(union(states)) }),
      { state: 'open' },
      reject
    )
    fails(t, await api.set({ state: 'paid' }), 400, 'body/state is not allowed')
    for (const state of ['paid', 'odd', undefined]) {
      api.record = { state }
      gives(t, await api.put(await api.get()), {})
      gives(t, await api.put({}), {})
      fails(t, await api.set({ state: 'open' }), 400, 'body/state is not allowed')
      fails(t, await api.mergePatch({ state: null }), 400, 'body/state is not allowed')
    }
  }
)

await inEachLibrary(t, 'records', async (t, { object, text, record }) => {
  const Site = object({
    labels: record(text()),
    users: record(object({ name: text(), pin: field(text(), 'admin') }))
  })
  const site = { labels: { a: '1', b: '2' }, users: { x: { name: 'X', pin: '1' } } }
  const { put, mergePatch } = await merging(t, Site, site, reject)
  gives(t, await mergePatch({ labels: { a: null, c: '3' } }), { labels: { b: '2', c: '3' } })
  gives(t, await put({ labels: {}, users: { y: { name: 'Y' } } }), {
    labels: {},
    users: { ...site.users, y: { name: 'Y' } }
  })
  fails(t, await mergePatch({ users: { x: null } }), 400, 'body/users/x is not allowed')
})

await t.test('an untyped value is merged at every depth', async (t) => {
  const at = new Date(0)
  const { set, mergePatch, put } = await merging(t, Type.Object({ data: Type.Any() }), {
    data: { at, a: { b: 1, c: 2 } }
  })
  gives(t, await set({ data: { a: { b: null } } }), { data: { at, a: { b: null, c: 2 } } })
  gives(t, await mergePatch({ data: { a: { b: null }, n: { m: null } } }), {
    data: { at, a: { c: 2 }, n: {} }
  })
  gives(t, await put({ data: [1] }), { data: [1] })
})

await t.test('the validator checks the result', async (t) => {
  const Span = z
    .object({
      from: z.coerce.date(),
      to: z.coerce.date(),
      code: z.string().transform((it) => `#${it}`)
    })
    .refine(({ from, to }) => from <= to, { path: ['to'], message: 'is too early' })
  const span = { from: new Date(1000), to: new Date(2000), code: '#a' }
  const zod = await merging(t, Span, span)
  fails(t, await zod.set({ from: new Date(3000) }), 400, 'body/to is too early')
  gives(
    t,
    await zod.set({ from: new Date(0) }),
    { from: new Date(0) },
    'a transform is not repeated'
  )
  gives(t, await zod.set({ code: 'b' }), { code: '#b' })

  const text = Type.Optional(Type.String())
  const cvv = field(text, { read: false, write: true })
  const Card = Type.Object(
    { number: text, expiry: text, cvv },
    { dependencies: { number: ['expiry', 'cvv'] } }
  )
  const ajv = await merging(t, Card, { number: '1', expiry: '2', cvv: '3' })
  fails(t, await ajv.mergePatch({ expiry: null }), 400, /expiry/)
  gives(t, await ajv.mergePatch({ expiry: '4' }), { expiry: '4' })
})

await t.test('alternatives that differ in what they require are one variant', async (t) => {
  const text = { type: 'string' }
  const Phones = {
    type: 'object',
    properties: { id: { ...text, readOnly: true }, mobile: text, desk: text },
    anyOf: [{ required: ['mobile'] }, { required: ['desk'] }]
  }
  const { mergePatch } = await merging(t, Phones, { id: 'a', mobile: '1' }, reject)
  gives(t, await mergePatch({ mobile: null, desk: '2' }), { mobile: undefined, desk: '2' })
  fails(t, await mergePatch({ mobile: null }), 400, /mobile/)
})

await t.test('a stored value that fails its schema blocks no other change', async (t) => {
  const models = [
    Type.Object({ name: Type.String(), email: Type.String({ format: 'email' }), at: Type.Date() }),
    z.object({ name: z.string(), email: z.email(), at: z.date() })
  ]
  for (const schema of models) {
    const record = { name: 'A', email: null, at: new Date(0) }
    const { get, put, set } = await merging(t, schema, record, { formatDate: () => 'today' })
    gives(t, await put(await get()), {})
    gives(t, await put({ ...(await get()), name: 'B' }), { name: 'B' })
    fails(t, await set({ email: 'wrong' }), 400, /email/)
    const incomplete = await merging(t, schema, { name: 'A' })
    gives(t, await incomplete.set({ name: 'B' }), { name: 'B' })
    fails(t, await incomplete.put({ name: 'B' }), 400, /email/)
  }
})

await t.test('an object that a codec encodes is replaced as a whole', async (t) => {
  const codec = (fields) =>
    z.codec(z.object(fields), z.string(), {
      decode: ({ amount, unit }) => `${amount} ${unit}`,
      encode: (text) => ({ amount: parseInt(text), unit: text.split(' ')[1] })
    })
  const open = await merging(t, z.object({ price: codec({ amount: z.int(), unit: z.string() }) }), {
    price: '1 EUR'
  })
  gives(t, await open.set({ price: { amount: 2 } }), { price: '2 EUR' })
  gives(t, await open.put(await open.get()), {})
  const price = codec({ amount: z.int(), unit: field(z.string(), 'admin') })
  const closed = await merging(t, z.object({ price }), { price: '1 EUR' }, reject)
  fails(t, await closed.set({ price: { amount: 2 } }), 400, 'body/price is not allowed')
})

await inEachLibrary(
  t,
  "an owner's grant counts for reading and writing",
  async (t, { object, text }) => {
    const grant = ({ author }, { headers }) => (headers['x-view'] === author ? 'owner' : undefined)
    const Note = model(object({ title: text(), draft: field(text(), 'owner') }), { grant })
    const { jsonPatch, put } = await merging(t, Note, { author: 'guest', title: 'A', draft: 'B' })
    const publish = [{ op: 'copy', from: '/draft', path: '/title' }]
    gives(t, await jsonPatch(publish, 'guest'), { title: 'B' })
    fails(t, await jsonPatch(publish), 409, /no value/)
    gives(t, await put({ title: 'C', draft: 'D' }), { title: 'C' })
    gives(t, await put({ title: 'C', draft: 'D' }, 'guest'), { title: 'C', draft: 'D' })
  }
)

await inEachLibrary(t, 'a body that is hidden as a whole', async (t, { object, text }) => {
  const { get, put } = await merging(t, field(object({ name: text() }), { write: 'admin' }), {
    name: 'A'
  })
  gives(t, await put(await get()), {})
  fails(t, await put({ name: 'B' }), 400, 'body is not allowed')
})
