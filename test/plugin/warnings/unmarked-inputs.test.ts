import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { makeApp, returning, stops, views } from '../../helpers.js'
import { emittedBy, empty, warningsOf } from './helpers.js'

const text = Type.String()
const ticketWith = (rules) =>
  Type.Object({ id: text, title: text, state: text, assignee: views.field(text, rules) })
const Ticket = ticketWith('admin')
const open = Type.Object({ assignee: text })
const route =
  (input, reply = Ticket, view?) =>
  (app) =>
    app.post('/', { schema: { ...input, response: { 200: reply } }, view }, empty)
const WARNING = ['UNMARKED_INPUT POST / assignee']

await t.test('an unmarked input of a field that the reply hides', async (t) => {
  const zodOpen = z.object({ assignee: z.string() })
  const beside = Type.Object({ assignee: text, other: views.field(text, 'admin') })
  const inputs = [open, zodOpen, beside].flatMap((schema) => [
    { querystring: schema },
    { body: schema }
  ])
  const page = Type.Object({ items: Type.Array(Ticket) })
  for (const input of [...inputs, { query: open }, { params: open }]) {
    for (const reply of [Ticket, page]) {
      t.strictSame(await warningsOf(t, route(input, reply)), WARNING)
    }
  }
  t.strictSame(
    await warningsOf(t, route({ querystring: open }, ticketWith({ when: () => true }))),
    WARNING
  )
  const byWireName = { querystring: Type.Object({ owner: text }) }
  t.strictSame(
    await warningsOf(t, route(byWireName, ticketWith({ read: 'admin', name: 'owner' }))),
    ['UNMARKED_INPUT POST / owner']
  )
})

await t.test(
  'there is no warning where nothing is given away, or someone has decided',
  async (t) => {
    const marked = (rules) => Type.Object({ assignee: views.field(text, rules) })
    const quiet = [
      route({ querystring: marked('admin'), body: marked('admin') }),
      route({ querystring: marked({ read: true }), body: marked({ write: true }) }),
      route({ querystring: open }, Ticket, 'admin'),
      route({ body: open }, Ticket, { write: 'admin' }),
      route({ body: open }, ticketWith({ read: false, write: true })),
      route({ querystring: open, body: open }, ticketWith({ compute: () => 'a' })),
      route({ querystring: open }, Type.Object({ assignee: text, parent: Ticket })),
      route({ querystring: open }, Ticket, { allow: ['FST_VIEWS_UNMARKED_INPUT'] })
    ]
    for (const declare of quiet) t.strictSame(await warningsOf(t, declare), [])
  }
)

await t.test("a query that is picked from a mixin's target", async (t) => {
  const Row = Type.Object({ id: text, state: Type.String(), assignee: Type.String() })
  const options = { mixins: [views.mixin(Row, { assignee: 'admin' })] }
  const picked = Type.Pick(Row, ['assignee'])
  const paged = Type.Composite([
    Type.Pick(Row, ['assignee']),
    Type.Object({ limit: Type.Integer() })
  ])
  const querying = (querystring) => (app) => app.post('/', { schema: { querystring } }, empty)
  for (const query of [
    picked,
    Type.Partial(Type.Pick(Row, ['state', 'assignee'])),
    paged,
    Type.Partial(paged)
  ]) {
    t.strictSame(await warningsOf(t, querying(query), options), WARNING)
  }
  t.strictSame(await warningsOf(t, querying(Type.Pick(Row, ['state'])), options), [])
})

await t.test("only strict: 'all' makes it stop start-up", async (t) => {
  const declare = route({ querystring: open })
  t.strictSame(await warningsOf(t, declare, { strict: true }), WARNING)
  await stops(t, 'FST_VIEWS_UNMARKED_INPUT', /"assignee" is a parameter without a mark/, declare, {
    strict: 'all'
  })
  const twin = Type.Object({ ...Ticket.properties, assignee: text })
  const lost = (app) => app.get('/', returning(Ticket), empty).get('/twin', returning(twin), empty)
  await stops(t, 'FST_VIEWS_LOST_MARK', /twin/, lost, { strict: 'all' })
  await stops(t, 'FST_VIEWS_INVALID_OPTION', /"strict" must be 'all', true or false/, declare, {
    strict: 'al'
  })
})

await t.test('a lost mark is one short warning for a model and a field', async (t) => {
  const { app } = await makeApp(t)
  const model = ($id, object, assignee) =>
    Type.Object({ ...Ticket.properties, object: Type.Literal(object), assignee }, { $id })
  app.addSchema(model('Ticket', 'ticket', Ticket.properties.assignee))
  app.addSchema(model('Twin', 'ticket', text)).addSchema(model('Task', 'task', text))
  const deep = (levels) =>
    levels === 0 ? Type.Ref('Twin') : Type.Object({ [`level${levels}`]: deep(levels - 1) })
  for (let index = 0; index < 40; index++) {
    const reply = Type.Object({ first: deep(60 - index), second: deep(70), task: Type.Ref('Task') })
    app.get(
      `/${index}`,
      returning(reply, index === 0 ? { allow: ['FST_VIEWS_LOST_MARK'] } : undefined),
      empty
    )
  }
  const emitted = await emittedBy(() => app.ready())
  t.strictSame(
    emitted.map(({ message }) => message.split('. ')[0]),
    [
      'GET /39 (one of 39 routes): "…level2.level1.assignee" is sent openly, but its object looks like a copy of the model "Ticket", where "assignee" is restricted'
    ]
  )
  t.match(app.views.report().warnings, {
    length: 1,
    0: { route: 'GET /39', path: /^first\.level21\./ }
  })
})
