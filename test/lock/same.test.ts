import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import fastifyViews, { defineViews, fromRoles } from '../../lib/index.js'
import { application, atBothDoors, compare, HIERARCHY, lockOf, replying, views } from './helpers.js'

const { field, model } = views
const text = Type.String()
const person = (rules) => Type.Object({ id: text, pay: field(text, rules) })

async function giveOneFile(t, first, ...others) {
  const expected = await lockOf(first)
  for (const other of others) t.equal(await lockOf(other), expected)
}

await t.test('rules that mean the same give the same file', async (t) => {
  for (const spellings of [
    ['admin', ['admin'], { read: 'admin' }, { all: ['admin'] }, { read: 'admin', write: 'admin' }],
    [
      'member',
      ['admin', 'member'],
      [{ all: ['hr', 'member'] }, 'member'],
      { all: ['public', 'member'] }
    ],
    [
      ['hr', 'owner'],
      ['owner', 'hr', 'owner']
    ],
    [{ all: ['hr', 'admin'] }, { all: ['admin', 'member', 'hr'] }],
    [{ except: ['hr', 'owner'] }, { read: true, except: ['owner', 'hr'] }],
    [
      'hr',
      { read: 'hr', name: 'pay' },
      { read: 'hr', needs: ['id'] },
      { read: 'hr', as: { hr: 'hr' } }
    ]
  ]) {
    await giveOneFile(t, ...spellings.map((rules) => atBothDoors(person(rules))))
  }
})

await t.test('it does not matter where a rule is written, or in which library', async (t) => {
  const Plain = Type.Object({ id: text, pay: text })
  const both = { all: ['admin', 'hr'] }
  await giveOneFile(
    t,
    atBothDoors(person(both)),
    atBothDoors(Type.Object({ pay: field(field(text, 'hr'), 'admin'), id: field(text, true) })),
    atBothDoors(model(Type.Object({ id: field(text, true), pay: text }), { read: both })),
    atBothDoors(Plain, { mixins: [views.mixin(Plain, { pay: both })] }),
    atBothDoors(
      Type.Intersect([Type.Object({ id: text }), field(Type.Object({ pay: text }), both)])
    ),
    atBothDoors({ $ref: '#/$defs/Person', $defs: { Person: person(both) } }),
    atBothDoors(z.object({ id: z.string(), pay: field(z.string(), both) }))
  )
  await giveOneFile(
    t,
    replying(Type.Object({ pays: Type.Record(text, field(text, 'hr')) })),
    replying(Type.Object({ pays: field({ type: 'object', additionalProperties: text }, 'hr') })),
    replying(z.object({ pays: field(z.record(z.string(), z.string()), 'hr') }))
  )
})

await t.test('the case of a header does not matter', async (t) => {
  const reading = (name) => application({ headers: Type.Object({ [name]: field(text, 'hr') }) })
  await giveOneFile(t, reading('x-debug'), reading('X-Debug'))
})

await t.test('types, descriptions and the code of functions are not recorded', async (t) => {
  const paying = (schema, when) =>
    replying(Type.Object({ pay: field(schema, { read: 'hr', when }) }))
  await giveOneFile(
    t,
    paying(text, () => true),
    paying(Type.Union([Type.Integer({ description: 'Pay' }), Type.Null()]), () => false)
  )
})

await t.test('the order of routes, views, roles, choices and paths does not matter', async (t) => {
  const arranged = (arrange) => async (app) => {
    const ordered = (object) => Object.fromEntries(arrange(Object.entries(object)))
    await app.register(fastifyViews, {
      views: defineViews(ordered({ ...HIERARCHY, admin: arrange(['member', 'public']) })),
      resolve: fromRoles(ordered({ A: arrange(['hr', 'admin']), B: 'admin' }))
    })
    const Open = Type.Object(ordered(person('hr').properties), { additionalProperties: true })
    const view = { add: arrange(['hr', 'owner']), paths: arrange(['pay', 'id', 'other.a']) }
    for (const url of arrange(['/a', '/b'])) {
      app.get(url, { schema: { response: { 200: Open } }, view }, () => ({}))
      app.get(`${url}.csv`, () => '')
    }
  }
  await giveOneFile(
    t,
    arranged((list) => list),
    arranged((list) => list.toReversed())
  )
  const choosing = (choose) => replying(person('hr'), { choose })
  await giveOneFile(t, choosing(['public', 'hr', 'owner']), choosing(['public', 'owner', 'hr']))
})

await t.test('a line that changes without an effect on any caller passes', async (t) => {
  const bank = (rules, outer = { read: 'admin' }) =>
    replying(Type.Object({ bank: field(person(rules), outer) }))
  for (const [before, after] of [
    [bank(true), bank('member')],
    [bank(true), bank(true, { read: 'admin', as: 'public' })],
    [bank('hr', { as: 'public' }), bank('owner', { as: 'public' })]
  ]) {
    t.match(await compare(before, after), { status: 0 })
    t.match(await compare(after, before), { status: 0 })
  }
})

await t.test('a recursive model passes however far it is written out', async (t) => {
  const level = (boss) => Type.Object({ pay: field(text, 'hr'), boss: Type.Optional(boss) })
  const [rolled, unrolled] = [Type.Recursive(level), level(level(Type.Recursive(level)))]
  t.match(await compare(replying(rolled), replying(unrolled)), { status: 0 })
  t.match(await compare(replying(unrolled), replying(rolled)), { status: 0 })
})
