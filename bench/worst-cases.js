// Requests that are made to cost as much as they can. Each case has a route for a given way to
// mark a field, so that plain Fastify gets the same schema without marks, and a request of about
// `size` bytes.
import { Type } from '@sinclair/typebox'
import * as z from 'zod'

const text = Type.String()
const optional = Type.Optional
const times = (count, make) => Array.from({ length: Math.ceil(count) }, (_, index) => make(index))
const table = (count, entry) => Object.fromEntries(times(count, entry))
const nested = (levels, wrap, inside) => times(levels, () => 0).reduce(wrap, inside)

/** Another third of the numbers below `count` for each seed. */
function someOf(count, seed) {
  const isChosen = (index) =>
    (Math.imul(seed + 1, 0x9e3779b1 + index * 0x85ebca6a) >>> 16) % 3 === 0
  return [...new Set([seed % count, ...times(count, (index) => index).filter(isChosen)])]
}

const user = (admin) => Type.Object({ name: text, salary: optional(admin(Type.Integer())) })
const zodUser = (admin) => z.object({ name: z.string(), salary: admin(z.int()).optional() })

function untagged(count, admin) {
  const branch = (index) =>
    Type.Object({ [`k${index}`]: Type.Integer(), [`s${index}`]: optional(admin(text)) })
  return Type.Array(Type.Union(times(count, branch)))
}
const mixed = (count, seed) => Object.fromEntries(someOf(count, seed).map((key) => [`k${key}`, 1]))

const longKey = (size) => ({
  ['k'.repeat(size * 0.9)]: { name: 'Ada', ...table(size / 1000, (index) => [`u${index}`, 1]) }
})

const recursive = (Link) => ({ $defs: { Link }, $ref: '#/$defs/Link' })

/** Two branches that only their hidden tag tells apart, and that both lead on. */
function chain(admin) {
  const link = (kind) =>
    Type.Object({
      kind: admin(Type.Literal(kind)),
      rows: optional(Type.Array(Type.Object({ n: Type.Integer() }))),
      next: optional(Type.Ref('#/$defs/Link'))
    })
  return recursive(Type.Union([link('a'), link('b')]))
}
const longChain = (size, last) =>
  nested(200, (next) => ({ kind: 'b', next }), {
    kind: 'b',
    rows: [...times(size / 8, () => ({ n: 1 })), { n: last }]
  })

const signIn = async (request) => {
  request.user = 'admin'
}

export const cases = {
  'a long key above undeclared keys': {
    route: (admin) => ({ schema: { body: Type.Record(text, user(admin)) } }),
    body: longKey
  },
  "the same, with 'reject'": {
    route: (admin) => ({ schema: { body: Type.Record(text, user(admin)) } }),
    view: { onForbidden: 'reject' },
    body: longKey,
    status: 400
  },
  'undeclared keys alone': {
    route: (admin) => ({ schema: { body: user(admin) } }),
    body: (size) => ({ name: 'Ada', ...table(size / 11, (index) => [`u${index}`, 1]) })
  },
  'items that mix 30 untagged branches': {
    route: (admin) => ({ schema: { body: untagged(30, admin) } }),
    body: (size) => times(size / 90, (seed) => mixed(30, seed))
  },
  'empty items that match 30 untagged branches': {
    route: (admin) => ({
      schema: { body: Type.Array(Type.Partial(untagged(30, admin).items)) }
    }),
    body: (size) => times(size / 3, () => ({}))
  },
  'mixed items, sent back': {
    route: (admin) => ({ schema: { response: { 200: untagged(30, admin) } } }),
    body: (size) => times(size / 90, (seed) => mixed(30, seed)),
    isEchoed: true
  },
  'rows of 100 untagged branches, sent back': {
    route: (admin) => ({ schema: { response: { 200: untagged(100, admin) } } }),
    body: (size) => times(size / 10, (index) => ({ [`k${index % 100}`]: 1 })),
    isEchoed: true
  },
  'a long list under 200 unions': {
    route: (admin) => ({ schema: { body: chain(admin) } }),
    body: (size) => longChain(size, '1')
  },
  'the same, with an invalid last item': {
    route: (admin) => ({ schema: { body: chain(admin) } }),
    body: (size) => longChain(size, 'x'),
    status: 400
  },
  'a long list under 200 conditions': {
    route: (admin) => ({
      schema: {
        body: recursive({
          type: 'object',
          properties: { ...user(admin).properties, rows: {}, next: { $ref: '#/$defs/Link' } },
          if: { required: ['rows'] },
          then: { required: ['name'] },
          else: { properties: { note: Type.Union([text, Type.Array(text)]) } }
        })
      }
    }),
    body: (size) =>
      nested(200, (next) => ({ next }), { name: 'Ada', rows: times(size / 3, () => ({})) })
  },
  'late auth, after a hook that edits each item': {
    route: (admin) => ({
      schema: { body: Type.Array(user(admin)) },
      preHandler: [async ({ body }) => body.reverse().forEach((item) => (item.name += '!')), signIn]
    }),
    body: (size) => times(size / 24, () => ({ name: 'a', salary: 1 }))
  },
  'late auth, and an invalid last item': {
    route: (admin) => ({ schema: { body: Type.Array(user(admin)) }, preHandler: signIn }),
    body: (size) => [...times(size / 24, () => ({ name: 'a', salary: 1 })), {}],
    status: 400
  },
  'Zod: items that mix 30 untagged branches': {
    isZod: true,
    route: (admin) => {
      const branch = (index) =>
        z.object({ [`k${index}`]: z.int(), [`s${index}`]: admin(z.string()).optional() })
      return { schema: { body: z.array(z.union(times(30, branch))) } }
    },
    body: (size) => times(size / 90, (seed) => mixed(30, seed))
  },
  'Zod: every item invalid': {
    isZod: true,
    route: (admin) => ({ schema: { body: z.array(zodUser(admin)) } }),
    body: (size) => times(size / 11, () => ({ name: 1 })),
    status: 400
  },
  'Zod: a PATCH of 200 unions without their tags': {
    isZod: true,
    route: (admin) => {
      const link = (kind) =>
        z.object({
          kind: z.literal(kind),
          rows: z.array(zodUser(admin)).optional(),
          get next() {
            return Chain.optional()
          }
        })
      const Chain = z.discriminatedUnion('kind', [link('a'), link('b')])
      return { schema: { body: Chain } }
    },
    view: { partial: true },
    body: (size) =>
      nested(200, (next) => ({ next }), { rows: [...times(size / 13, () => ({ name: 'a' })), {}] }),
    status: 400
  },
  'an upload of many parts': {
    isUpload: true,
    route: (admin) => ({
      schema: { body: Type.Object(user(admin).properties, { additionalProperties: true }) },
      preHandler: signIn,
      attachValidation: true
    }),
    body: (size) =>
      times(
        size / 100,
        (index) =>
          `--b\r\ncontent-disposition: form-data; name="part${index}"\r\n\r\n${'x'.repeat(40)}\r\n`
      ).join('') + '--b--'
  },
  'a query that repeats a sort key': {
    route: (admin, keyOf) => ({
      schema: { querystring: Type.Object({ sort: Type.Array(keyOf(user(admin))) }) }
    }),
    // Node allows 16 KiB for all headers and the URL.
    query: (size) => times(size / 640, () => 'sort=name').join('&')
  }
}
