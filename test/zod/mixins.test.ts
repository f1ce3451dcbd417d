import t from 'tap'
import * as z from 'zod'
import { get, returning, stops, views } from '../helpers.js'
import { providers, sent, zodApp } from './helpers.js'

const cents = z.codec(z.int(), z.number(), {
  decode: (amount) => amount / 100,
  encode: (amount) => amount * 100
})
const Owner = z.object({ name: z.string(), pin: z.string() })
const Twin = z.object({ name: z.string(), pin: z.string() })
const Decoded = z.object({ price: z.number(), owner: Owner })
const value = { price: 1.5, owner: { name: 'Ada', pin: 'SECRET' } }
const mixins = [views.mixin(Owner, { pin: 'admin' })]

await t.test('a mixin is never lost behind a pipe', async (t) => {
  const Lost = z.object({ price: cents, owner: Twin }).pipe(Decoded)
  const lists = z.array(z.object({ price: cents, owner: Twin })).pipe(z.array(Decoded))
  for (const schema of [Lost, z.object({ item: Lost.optional() }), lists]) {
    const expected = { code: 'FST_VIEWS_INVALID_MIXIN', message: /side of a pipe/ }
    t.throws(() => views.writer(schema, 'public', { mixins }), expected)
    const declare = (app) => app.get('/', returning(schema), () => value)
    await stops(t, expected.code, expected.message, declare, { mixins })
  }
  t.same(sent(Lost, 'public', value), { ...value, price: 150 }, 'without a mixin, it is fine')
})

await t.test('a mixin applies if its target is on both sides of a pipe', async (t) => {
  const app = await zodApp(t, providers['fastify-type-provider-zod'], { mixins })
  app.get('/', returning(z.object({ price: cents, owner: Owner }).pipe(Decoded)), () => value)
  t.same((await get(app, '/')).json(), { price: 150, owner: { name: 'Ada' } })
  t.same((await get(app, '/', 'admin')).json(), { ...value, price: 150 })
})
