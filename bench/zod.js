import { serializerCompiler } from 'fastify-type-provider-zod'
import * as z from 'zod'
import { compare } from './measure.js'
import { makeRows, views } from './models.js'

const withoutChecks = z.object({
  id: z.int(),
  firstName: z.string(),
  lastName: z.string(),
  email: z.string(),
  title: z.string(),
  active: z.boolean(),
  score: z.number(),
  createdAt: z.string()
})

// The provider runs a model's checks on every reply, and the plugin does not.
const withChecks = withoutChecks.extend({
  firstName: z.string().min(1),
  lastName: z.string().min(1),
  email: z.email(),
  createdAt: z.iso.datetime()
})

const rows = makeRows(100)

for (const [name, MemberUser] of [
  ['with checks', withChecks],
  ['without checks', withoutChecks]
]) {
  const User = MemberUser.extend({
    email: views.field(MemberUser.shape.email, 'member'),
    salary: views.field(z.int(), 'admin'),
    notes: views.field(z.string(), 'admin'),
    passwordHash: views.field(z.string(), { read: false })
  })
  const provider = serializerCompiler({ schema: z.array(MemberUser), method: 'GET', url: '/' })
  const writer = views.writer(z.array(User), 'member')
  const narrowed = z.array(MemberUser).parse(rows)
  const sides = {
    "the Zod provider's serializer": () => provider(rows),
    views: () => writer.stringify(rows),
    'JSON.stringify alone': () => JSON.stringify(narrowed)
  }
  await compare(`Zod model ${name}, 100 rows`, sides, name === 'with checks' ? { atMost: 0.5 } : {})
}
