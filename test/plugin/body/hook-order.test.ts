import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { makeApp, makeLoggingApp, post, refused, views } from '../../helpers.js'
import { echo, received, taking } from './helpers.js'

const text = Type.String()
const admin = (schema) => views.field(schema, 'admin')
const User = Type.Object({ name: text, salary: Type.Optional(admin(Type.Integer())) })
const resolve = (request) => request.user
const signIn = async (request) => {
  request.user = request.headers['x-view']
}
const asAdmin = async (request) => {
  request.user = 'admin'
}
const replacing = (change) => async (request) => {
  request.body = change(request.body)
}
const [ada, bo] = [
  { name: 'ada', salary: 1 },
  { name: 'bo', salary: 2 }
]

/** Routes on which `change` runs before auth, which then widens or narrows the view. */
async function appWith(t, schema, change) {
  const { app } = await makeApp(t, { resolve })
  const preHandler = [replacing(change), signIn]
  app.post('/wider', taking(schema, true, { preHandler }), echo)
  app.post('/narrower', taking(schema, true, { onRequest: asAdmin, preHandler }), echo)
  app.post('/cured', taking(schema, true, { preHandler: preHandler.toReversed() }), echo)
  return { app }
}

await t.test('a list whose items a hook has replaced is refused', async (t) => {
  const changes = {
    'changed and reversed': (list) => list.map((it) => ({ ...it, name: `${it.name}!` })).reverse(),
    'changed in their places': (list) => list.map((it) => ({ ...it, seen: true })),
    'made to look like each other': (list) =>
      list.map((it, at) => ({ ...it, name: list[1 - at].name })),
    'cloned and reversed': (list) => structuredClone(list).reverse(),
    'one replaced': ([first, second]) => [first, { ...second, seen: true }],
    wrapped: (list) => ({ list })
  }
  const ZodUser = z.object({ name: z.string(), salary: admin(z.int()).optional() })
  for (const [name, change] of Object.entries(changes)) {
    for (const schema of [Type.Array(User), z.array(ZodUser)]) {
      const { app } = await appWith(t, schema, change)
      const reply = await post(app, '/wider', [ada, bo], 'admin')
      refused(t, reply, 500, 'FST_VIEWS_BODY_REPLACED')
      t.match(reply.json().message, /Put auth first/)
      refused(t, await post(app, '/narrower', [ada, bo], 'public'), 500, 'FST_VIEWS_BODY_REPLACED')
      t.strictSame(await received(app, '/cured', [ada, bo], 'admin'), change([ada, bo]), name)
      const names = [{ name: 'ada' }, { name: 'bo' }]
      t.strictSame(await received(app, '/wider', names, 'admin'), change(names), 'no view differs')
    }
  }
})

await t.test('items that are still the same objects keep their own values', async (t) => {
  const { app } = await appWith(t, Type.Array(User), (list) => {
    for (const item of list) item.name = 'same'
    return list.slice(1).reverse()
  })
  t.strictSame(await received(app, '/wider', [ada, bo, { name: 'cy', salary: 3 }], 'admin'), [
    { name: 'same', salary: 3 },
    { name: 'same', salary: 2 }
  ])
})

await t.test('two views that each drop another item', async (t) => {
  const variant = (kind) => Type.Object({ kind: Type.Literal(kind), n: Type.Integer() })
  const List = Type.Array(
    Type.Union([
      admin(variant('audit')),
      views.field(variant('offer'), { except: 'admin' }),
      Type.Object({ kind: Type.Literal('user'), ...User.properties })
    ])
  )
  const { app } = await appWith(t, List, (list) => {
    for (const item of list) item.seen = true
    return list
  })
  const sent = [
    { kind: 'offer', n: 1 },
    { kind: 'user', ...ada },
    { kind: 'audit', n: 2 }
  ]
  t.strictSame(await received(app, '/wider', sent, 'admin'), [
    { kind: 'user', ...ada, seen: true },
    { kind: 'audit', n: 2 }
  ])
})

await t.test('a transform that sorts by a hidden field', async (t) => {
  const Sorted = z
    .array(z.object({ name: z.string(), salary: admin(z.int()).optional() }))
    .transform((list) => list.toSorted((a, b) => (b.salary ?? 0) - (a.salary ?? 0)))
  const { app } = await appWith(t, Sorted, (list) => {
    list[0].isFirst = true
    return list
  })
  refused(t, await post(app, '/wider', [ada, bo], 'admin'), 500, 'FST_VIEWS_BODY_REPLACED')
})

await t.test("a body's resolver still sees a parameter that the schema drops", async (t) => {
  const { app } = await makeApp(t, { resolve: ({ query }) => query.token })
  app.post('/', { schema: { body: User, querystring: z.object({}) } }, echo)
  t.strictSame(await received(app, '/?token=admin', ada), ada)
})

await t.test('objects under keys', async (t) => {
  const Transfer = Type.Object({ from: User, to: User })
  const sent = { from: ada, to: bo }
  const copied = await appWith(t, Transfer, (body) => ({ ...body, to: { ...body.to, name: 'B' } }))
  t.strictSame(await received(copied.app, '/wider', sent, 'admin'), {
    from: ada,
    to: { name: 'B', salary: 2 }
  })
  const swapped = await appWith(t, Transfer, ({ from, to }) => ({ from: to, to: from }))
  refused(t, await post(swapped.app, '/wider', sent, 'admin'), 500, 'FST_VIEWS_BODY_REPLACED')
  const doubled = await appWith(t, User, (user) => ({ ...user, salary: user.salary * 2 }))
  refused(t, await post(doubled.app, '/narrower', ada, 'public'), 500, 'FST_VIEWS_BODY_REPLACED')
})

await t.test('objects that a hook may have swapped, or has moved, are refused', async (t) => {
  const Pair = Type.Object({ from: User, to: User, all: Type.Array(User) })
  const sent = { from: ada, to: bo, all: [ada] }
  const changes = {
    'swapped as copies': (body) => ({ ...body, from: { ...body.to }, to: { ...body.from } }),
    renamed: ({ from, ...rest }) => ({ ...rest, sender: from }),
    wrapped: (body) => ({ pair: body }),
    'taken out of a list': (body) => Object.assign(body, { last: body.all.pop() })
  }
  for (const change of Object.values(changes)) {
    const { app } = await appWith(t, Pair, change)
    refused(t, await post(app, '/wider', sent, 'admin'), 500, 'FST_VIEWS_BODY_REPLACED')
    refused(t, await post(app, '/narrower', sent, 'public'), 500, 'FST_VIEWS_BODY_REPLACED')
  }
  const { app } = await appWith(t, Pair, structuredClone)
  t.strictSame(await received(app, '/wider', sent, 'admin'), sent, 'an equal copy is no change')
})

await t.test('a default that differs each time does not make another item', async (t) => {
  let lastId = 0
  const Row = z.object({ id: z.int().default(() => ++lastId), salary: admin(z.int()) })
  const { app } = await appWith(t, z.array(Row), (list) => {
    for (const row of list) row.seen = true
    return list
  })
  t.match(await received(app, '/wider', [{ salary: 1 }], 'admin'), [{ salary: 1, seen: true }])
})

await t.test('a hook that signs the caller in, and reads the body too', async (t) => {
  const Card = Type.Object({ name: text, pin: Type.Optional(admin(text)) })
  const hash = async ({ body }) => {
    if (body.pin) body.pin = 'hashed'
  }
  const both = async (request) => {
    await signIn(request)
    await hash(request)
  }
  const { app, lines } = await makeLoggingApp(t, { resolve })
  app.post('/apart', taking(Card, true, { preHandler: [hash, signIn, hash] }), echo)
  app.post('/last', taking(Card, true, { preHandler: both }), echo)
  app.post('/first', taking(Card, true, { preHandler: [both, async () => {}] }), echo)
  app.post('/unread', taking(Card, true, { preHandler: signIn }), echo)
  const sent = { name: 'Ada', pin: 'SECRET' }

  t.strictSame(await received(app, '/unread', sent, 'admin'), sent)
  t.strictSame(await received(app, '/apart', sent, 'admin'), { name: 'Ada', pin: 'hashed' })
  await post(app, '/last', sent, 'member')
  await post(app, '/last', { name: 'Ada' }, 'admin')
  t.strictSame(lines, [], 'there is no warning unless that hook missed a field')

  for (const url of ['/last', '/last', '/first']) await post(app, url, sent, 'admin')
  const warning = (url) => ({
    level: 40,
    msg: new RegExp(`^POST ${url}: .*a hook of its own`),
    err: { code: 'FST_VIEWS_HOOK_MISSED_FIELD' }
  })
  t.match(lines, [warning('/last'), warning('/first')])
  t.equal(lines.length, 2, 'once for a route')
  t.notMatch(JSON.stringify(lines), /SECRET/)
})

await t.test("a body's resolver gets validated parameters", async (t) => {
  const seen = []
  const roleOf = ({ params, query, headers }) => {
    seen.push([params.id, query.team, headers['x-level']])
    return params.id === 1 && query.team === 7 && headers['x-level'] === 3 ? 'admin' : 'public'
  }
  const typebox = {
    params: Type.Object({ id: Type.Integer() }),
    querystring: Type.Object({ team: Type.Integer({ default: 7 }) }),
    headers: Type.Object({ 'x-level': Type.Integer() })
  }
  const number = z.string().transform(Number)
  const zod = {
    params: z.object({ id: number }),
    querystring: z.object({ team: number.default(7), pay: admin(number).optional() }),
    headers: z.object({ 'x-level': number })
  }
  for (const parts of [typebox, zod]) {
    for (const resolve of [roleOf, async (request) => roleOf(await request)]) {
      const { app } = await makeApp(t, { resolve })
      app.post('/:id', { schema: { ...parts, body: User } }, ({ params, headers, body }) => [
        params.id,
        headers['x-level'],
        body
      ])
      const send = (url) => post(app, url, ada, undefined, { 'x-level': '3' })
      t.strictSame((await send('/1')).json(), [1, 3, ada])
      t.strictSame((await send('/2')).json(), [2, 3, { name: 'ada' }])
      if (parts === zod) continue
      seen.length = 0
      t.equal((await send('/x')).json().message, 'params/id must be integer')
      t.strictSame(seen, [], 'and is not asked about invalid params')
    }
  }
})

await t.test('a field that the narrower view hides is gone, or the request fails', async (t) => {
  class Row {}
  const Team = Type.Object({ boss: User })
  const changing = (change) => appWith(t, Team, ({ boss }) => ({ boss: change(boss) }))
  const narrowed = async ({ app }) => post(app, '/narrower', { boss: ada }, 'public')
  const instance = (boss) => Object.assign(new Row(), boss, { seen: true })
  for (const change of [(boss) => Object.freeze(instance(boss)), JSON.stringify, Object.values]) {
    refused(t, await narrowed(await changing(change)), 500, 'FST_VIEWS_BODY_REPLACED')
  }

  // A key that stays with the value undefined would let a spread erase the stored salary.
  const { app } = await makeApp(t, { resolve })
  const preHandler = [replacing((user) => ({ ...user, seen: true })), signIn]
  app.post('/', taking(User, true, { onRequest: asAdmin, preHandler }), ({ body }) =>
    Object.keys(body)
  )
  t.strictSame((await post(app, '/', ada, 'public')).json(), ['name', 'seen'])
})

await t.test('a transform that drops items in one view only', async (t) => {
  const Row = z.object({ name: z.string(), salary: admin(z.int()).optional() })
  const dropping = (isDropped) =>
    z.array(Row).transform((list) => list.filter((it) => !isDropped(it)))
  const twins = [ada, { ...ada, salary: 2 }]
  const { app } = await appWith(
    t,
    dropping(({ salary }) => salary === 1),
    (list) => {
      list[0].isFirst = true
      return list
    }
  )
  refused(t, await post(app, '/wider', twins, 'admin'), 500, 'FST_VIEWS_BODY_REPLACED')
  refused(t, await post(app, '/narrower', twins, 'public'), 500, 'FST_VIEWS_BODY_REPLACED')
})
