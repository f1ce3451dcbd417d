import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, makeApp, post, returning, User, user, views, write } from '../../helpers.js'
import { secret, tagged } from '../helpers.js'

// A value that matches several branches of a union loses whatever one of them hides.

const { field } = views
const { Array: List, Optional, Tuple, Union } = Type
const text = Type.String()
const id = Type.Integer()
const Plain = Type.Object({ id, email: text })
const never = (schema) => field(schema, { when: () => false })
const open = (properties, additionalProperties: unknown = true) =>
  Type.Object(properties, { additionalProperties })
const sent = (branches, value) => JSON.parse(write(Union(branches), 'public', value))
const kept = (branches, value) => views.reader(Union(branches), 'public').parse(value)

await t.test('one branch hides a field inside what another would let through', (t) => {
  const rows = {
    'two lists': [List(Plain), List(User), [user], [{ id: 1 }]],
    'two tuples': [Tuple([Plain]), Tuple([User]), [user], [{ id: 1 }]],
    'a tuple and a list': [Tuple([Plain]), List(User), [user], [{ id: 1 }]],
    'a list and a tuple': [List(Plain), Tuple([User]), [user], [{ id: 1 }]],
    'a union and an object': [Union([Plain, text]), User, user, { id: 1 }],
    'an object and a union': [Plain, Union([User, text]), user, { id: 1 }],
    'a field and a catch-all': [Plain, open({ id }, secret), user, { id: 1 }],
    'two catch-alls': [open({ id }), open({ id }, secret), user, { id: 1 }],
    'a catch-all and a field': [open({}), Type.Object({ u: User }), { u: user }, { u: { id: 1 } }]
  }
  for (const [name, [first, second, value, expected]] of Object.entries(rows)) {
    const branches = [Type.Object({ a: first }), Type.Object({ a: second })]
    t.strictSame(sent(branches, { a: value }), { a: expected }, `${name}, in a reply`)
    t.strictSame(kept(branches, { a: value }), { a: expected }, `${name}, in a body`)
    t.strictSame(kept([first, second], value), expected, `${name}, as a body`)
  }
  t.end()
})

await t.test('an untyped branch gives way to the one that hides something', (t) => {
  const holders = [Type.Any(), Type.Unknown(), Plain, User].map((a) => Type.Object({ a }))
  const branches = holders.map((holder) => Type.Composite([holder, Type.Object({ b: secret })]))
  t.strictSame(sent(branches, { a: user, b: 'SECRET' }), { a: { id: 1 } })
  t.strictSame(kept([Plain, Type.Any(), User], user), { id: 1 })
  t.end()
})

await t.test("one branch's functions hold for the fields of another", (t) => {
  const withEmail = (rules) => Type.Object({ id, email: field(text, rules) })
  const masked = { compute: () => '***' }
  for (const first of [Plain, open({ id })]) {
    t.strictSame(sent([first, withEmail({ when: () => false })], user), { id: 1 })
    t.strictSame(sent([first, withEmail({ when: () => true })], user), user)
    t.notMatch(JSON.stringify(sent([first, withEmail(masked)], user)), /SECRET/)
  }
  t.strictSame(sent([withEmail({ when: () => true }), withEmail(masked)], user), { id: 1 })
  t.strictSame(
    sent([withEmail(masked), withEmail({ ...masked, when: () => true })], user),
    { id: 1, email: '***' },
    'both compute it alike'
  )
  const sometimes = Type.Object({ a: Union([never(Plain), text]) })
  t.strictSame(sent([Type.Object({ a: Plain }), sometimes], { a: user }), {})
  t.end()
})

await t.test("a branch's catch-all rules pass over its own fields", (t) => {
  for (const rest of [secret, never(text)]) {
    t.strictSame(sent([open({}), open({ id }, rest)], user), { id: 1 })
  }
  t.end()
})

await t.test('an open branch takes no field that another has only under a wire name', (t) => {
  const Renamed = Type.Object({ id, email: field(text, { read: 'admin', name: 'mail' }) })
  t.strictSame(kept([open({ id }), Renamed], { ...user, mail: 'SECRET' }), { id: 1 })
  const Shown = Type.Object({ id, note: field(text, { name: 'email' }) })
  t.notOk('email' in sent([open({ id, email: secret }), Shown], { ...user, note: 'n' }))
  t.end()
})

await t.test('a grant does not open what another branch hides', (t) => {
  const Owned = views.model(Type.Object({ id, email: field(text, 'owner') }), {
    grant: () => 'owner'
  })
  t.strictSame(sent([Owned, text], user), user)
  t.strictSame(sent([Owned, User], user), { id: 1 })
  const Noted = views.model(Type.Object({ id, a: field(Plain, 'owner') }), { grant: () => 'owner' })
  t.strictSame(sent([Noted, Type.Object({ id, a: User })], { id: 1, a: user }), {
    id: 1,
    a: { id: 1 }
  })
  t.end()
})

await t.test('a computed tag rules no branch out', (t) => {
  const computed = (schema) => field(schema, { compute: () => 'a' })
  const branches = [tagged('b', { note: text }), tagged('a', { note: secret }, computed)]
  t.strictSame(sent(branches, { kind: 'b', note: 'SECRET' }), {})
  t.end()
})

await t.test('a body cannot dodge a branch by leaving out what it need not send', async (t) => {
  const Note = Type.Object({ id, note: Optional(text) })
  const Staff = (more) => Type.Object({ id, note: Optional(secret), more })
  const body = { id: 1, note: 'SECRET' }
  t.strictSame(kept([Note, Staff(secret)], body), { id: 1 }, 'a hidden field')
  t.strictSame(kept([Note, Staff(text)], body), body, 'an open field is required')

  const { app } = await makeApp(t)
  const options = { schema: { body: Union([Note, Staff(text)]) }, view: { partial: true } }
  app.post('/', options, (request) => request.body)
  t.strictSame((await post(app, '/', body)).json(), { id: 1 }, 'any field of a partial body')
})

await t.test("an envelope's branches hide from each other too", async (t) => {
  const { app } = await makeApp(t)
  const beside = (other, order) => ({
    envelope: {
      schema: (data) => Union([Type.Object({ data }), Type.Object({ data: other })][order]()),
      wrap: (data) => ({ data })
    }
  })
  app.get('/first', returning(Plain, beside(User, 'slice')), () => user)
  app.get('/second', returning(User, beside(Plain, 'reverse')), () => user)
  for (const url of ['/first', '/second']) {
    t.strictSame((await get(app, url)).json(), { data: { id: 1 } }, url)
  }
})

await t.test('a union with a codec hides from the branch beside it', (t) => {
  const same = (value) => value
  const Coded = Type.Transform(Union([User, text]))
    .Decode(same)
    .Encode(same)
  t.strictSame(kept([Plain, Coded], user), { id: 1 })
  t.end()
})
