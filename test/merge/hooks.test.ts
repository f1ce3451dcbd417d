import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { fails, field, gives, merging } from './helpers.js'
import { settings, User, user } from './user.js'

const adding = (path, value) => [{ op: 'add', path, value }]
const hash = async ({ body }) => {
  if (body.password) body.password = 'hashed'
}

await t.test('auth in a preHandler', async (t) => {
  const preHandler = async (request) => {
    request.user = { view: request.headers['x-view'] ?? 'member' }
  }
  const options = {
    resolve: (request) => request.user.view,
    route: { preHandler: [preHandler, async () => {}] }
  }
  const { set, jsonPatch } = await merging(t, User, user, { ...options, onForbidden: 'reject' })
  const promotion = [{ op: 'copy', from: '/settings/plan', path: '/role' }]
  gives(t, await jsonPatch(promotion, 'admin'), { role: 'gold' })
  fails(t, await jsonPatch(promotion), 409, /no value/)
  gives(t, await set({ settings: { plan: 'x' } }, 'admin'), {
    settings: { ...settings, plan: 'x' }
  })
  fails(t, await set({ role: 'boss' }), 400, 'body/role is not allowed')
})

await t.test('what a preHandler does to the body stays', async (t) => {
  const bodies = []
  const preHandler = async ({ body }) => {
    bodies.push(JSON.stringify(body))
    if (body.password) body.password = `hash of ${body.password}`
    if (body.settings?.theme) body.settings.theme = body.settings.theme.toUpperCase()
    for (const line of body.lines ?? []) line.text = line.text.trim()
    body.updatedBy = 7
  }
  const { set, jsonPatch } = await merging(t, User, user, { route: { preHandler } })
  gives(t, await set({ password: 'p', role: 'boss' }), { password: 'hash of p', updatedBy: 7 })
  gives(t, await set({ settings: { theme: 'dark' }, lines: [{ id: 'a', text: ' b ' }] }), {
    settings: { ...settings, theme: 'DARK' },
    lines: [{ id: 'a', text: 'b', cost: 1 }],
    updatedBy: 7
  })
  gives(t, await jsonPatch([{ op: 'add', path: '/name', value: 'B' }]), { name: 'B', updatedBy: 7 })
  t.equal(bodies[0], '{"password":"p"}')
  const unhashed = await jsonPatch([{ op: 'add', path: '/password', value: 'p' }])
  t.match(unhashed, { status: 415, code: 'FST_VIEWS_PATCH_UNSEEN', body: undefined })
})

await t.test('a hook cannot store a mask, and can stop a change', async (t) => {
  const Card = Type.Object({
    iban: field(Type.String(), { compute: () => '***', write: true }),
    note: Type.Optional(Type.String())
  })
  const preHandler = async ({ body }) => {
    body.iban &&= `encrypted ${body.iban}`
    delete body.note
  }
  const { mergePatch } = await merging(t, Card, { iban: 'x', note: 'n' }, { route: { preHandler } })
  gives(t, await mergePatch({ iban: '***', note: null }), {})
  gives(t, await mergePatch({ iban: 'DE', note: 'm' }), { iban: 'encrypted DE' })
})

await t.test('a JSON Patch skips no hook that works on a field', async (t) => {
  const copy = async (request) => {
    request.body = { ...request.body, updatedBy: 7 }
  }
  const routes = {
    'a copy, and then a hash': { preHandler: [copy, hash] },
    'a copy through JSON': {
      preHandler: [
        async (request) => {
          request.body = JSON.parse(JSON.stringify(request.body))
        },
        hash
      ]
    },
    'a loop': {
      preHandler: async ({ body }) => {
        for (const key of Object.keys(body)) body[key] = 'hashed'
      }
    },
    'a deletion': { preHandler: async ({ body }) => delete body.password },
    'a hook that needs the field': { preHandler: async ({ body }) => body.password.trim() },
    'a preValidation hook': { preValidation: hash }
  }
  for (const [name, route] of Object.entries(routes)) {
    const { set, jsonPatch } = await merging(t, User, user, { route })
    t.equal((await set({ password: 'p' })).status, 204, name)
    for (const patch of [adding('/password', 'p'), adding('', { name: 'Ada', password: 'p' })]) {
      t.match(await jsonPatch(patch), { status: 415, code: 'FST_VIEWS_PATCH_UNSEEN' }, name)
    }
  }
})

await t.test('a hook may log a JSON Patch, or look for other fields', async (t) => {
  const logged = []
  const hooks = [hash, async ({ body }) => logged.push(JSON.stringify({ body }))]
  const route = { preValidation: hooks, preHandler: hooks }
  const { jsonPatch } = await merging(t, User, user, { route })
  const body = adding('/name', 'B')
  gives(t, await jsonPatch(body), { name: 'B' })
  t.strictSame(logged.map(JSON.parse), [{ body }, { body }])
})

await t.test('a hook gets validated values', async (t) => {
  const preHandler = async ({ body }) => {
    if ('count' in body) body.count += 1
    if ('name' in body) body.name = body.name.toUpperCase()
  }
  for (const schema of [
    Type.Object({ name: Type.String(), count: Type.Integer() }),
    z.object({ name: z.string(), count: z.coerce.number() })
  ]) {
    const { set } = await merging(t, schema, { name: 'A', count: 1 }, { route: { preHandler } })
    gives(t, await set({ count: '5' }), { count: 6 })
    fails(t, await set({ name: {} }), 400, /^body\/name .*string/)
    fails(t, await set({ name: null }), 400, /^body\/name .*string/)
  }
})

await t.test('a value is not coerced behind the back of a hook', async (t) => {
  const preHandler = async ({ body }, reply) => {
    if (body.name === 'root') await reply.code(403).send()
  }
  const lines = [{ id: 'a' }]
  const guarded = await merging(t, User, user, { route: { preHandler } })
  t.equal((await guarded.set({ name: ['root'] })).status, 403)
  fails(t, await guarded.set({ name: ['root'], lines }), 400, 'body/name must be string')
  gives(t, await guarded.set({ name: 'B', lines }), { name: 'B' })

  const unread = await merging(t, User, user, { route: { preHandler: async () => {} } })
  gives(t, await unread.set({ name: ['B'], lines }), { name: 'B' })
})

await t.test('a valid request passes, even if its own values alone are invalid', async (t) => {
  const errors = []
  const preHandler = async ({ validationError }) => errors.push(validationError)
  const schema = z
    .object({ from: z.string(), to: z.string() })
    .refine(({ from, to }) => from.localeCompare(to) < 0 && to !== undefined)
  const route = { preHandler, attachValidation: true }
  const { set } = await merging(t, schema, { from: 'a', to: 'm' }, { route })
  gives(t, await set({ from: 'b' }), { from: 'b' })
  gives(t, await set({ to: 'z' }), { to: 'z' })
  t.strictSame(errors, [undefined, undefined])
})

await t.test('"stored" that trips over an invalid body gives its 400', async (t) => {
  const stored = ({ body }) => {
    if (body.password) throw new Error('The database is down')
    return body.name.trim() && user
  }
  const { set } = await merging(t, User, user, { view: { stored } })
  fails(t, await set({ name: {} }), 400, 'body/name must be string')
  fails(t, await set({ password: 'p', lines: [{ id: 'a' }] }), 500, /database/)
})
