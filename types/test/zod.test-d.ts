import type { ZodTypeProvider as OfficialProvider } from '@fastify/type-provider-zod'
import { expectTypeOf } from 'expect-type'
import Fastify from 'fastify'
import type { ZodTypeProvider } from 'fastify-type-provider-zod'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { defineViews, type FieldRules, type ViewName } from '../../lib/index.js'

const views = defineViews({ public: [], member: 'public', admin: ['member'] })

// Marked schemas are Zod schemas
const User = views.model(
  z.object({
    id: z.int(),
    email: views.field(z.string(), 'member').min(3).describe('Where we write to'),
    nick: views.field(z.string(), 'member').nullable().optional(),
    role: views.field(z.enum(['a', 'b']), { write: 'admin' }).default('a'),
    tags: views.field(z.string(), 'member').array(),
    link: views.field(z.string(), { compute: (row: { id: number }) => `/${row.id}` }).nullable(),
    likes: views.field(z.int(), { needs: ['id'], load: (rows) => rows.map(({ id }) => Number(id)) })
  }),
  {
    grant: (user, request) => {
      expectTypeOf(user.role).toEqualTypeOf<'a' | 'b'>()
      return request.url === user.email ? 'member' : undefined
    }
  }
)
expectTypeOf<z.infer<typeof User>>().toEqualTypeOf<{
  id: number
  email: string
  nick?: string | null | undefined
  role: 'a' | 'b'
  tags: string[]
  link?: string | null
  likes?: number
}>()
const Derived = User.pick({ id: true, email: true }).extend({ age: z.int() }).omit({ id: true })
expectTypeOf(Derived.parse({})).toEqualTypeOf<{ email: string; age: number }>()
expectTypeOf(User.partial().parse({}).id).toEqualTypeOf<number | undefined>()
expectTypeOf(User.shape.email.parse('')).toBeString()
z.discriminatedUnion('kind', [
  views.field(z.object({ kind: z.literal('spy') }), 'admin'),
  z.object({ kind: views.field(z.literal('cat'), 'member') })
])
z.number().meta({ 'x-view': { read: 'admin' } satisfies FieldRules<ViewName<typeof views>> })

// Recursion
const Tree = z.object({
  id: z.int(),
  get children() {
    return views.field(z.array(Tree), 'member')
  }
})
expectTypeOf(Tree.parse({}).children[0]?.children[0]?.id).toEqualTypeOf<number | undefined>()
const Staff = views.model(
  z.object({
    id: z.int(),
    get boss() {
      return views.byView({ admin: Staff, public: z.int() }).optional()
    },
    get reports() {
      return views.field(Staff.array(), { as: 'public' })
    }
  }),
  { read: 'member' }
)
expectTypeOf(Staff.parse({}).reports[0]?.boss).toEqualTypeOf<
  z.infer<typeof Staff> | number | undefined
>()

// Names and values are checked
// @ts-expect-error a misspelt view
views.field(z.string(), 'membr')
// @ts-expect-error a misspelt view in a model
views.model(User, { read: 'membr' })
// @ts-expect-error a misspelt view in byView
views.byView({ membr: z.string() })
// @ts-expect-error the value does not fit the schema
views.field(z.string(), { compute: () => 1 })
// @ts-expect-error the values do not fit the schema
views.field(z.string(), { load: () => [1] })
// @ts-expect-error no such field
views.mixin(User, { emial: 'admin' })
views.mixin(User, { id: false, email: { compute: (user) => user.email.toLowerCase() } })

// byView and keyOf
const card = views.byView({ admin: z.string(), member: z.int() })
const sort = views.keyOf(User, { default: 'id' })
type Key = 'id' | 'email' | 'nick' | 'role'
const Query = z.object({
  card,
  spare: card.default(1),
  masked: views.byView({
    admin: z.string(),
    member: views.field(z.string(), { compute: () => '' })
  }),
  sort,
  by: sort.optional(),
  columns: z.array(sort)
})
expectTypeOf<z.infer<typeof Query>>().toEqualTypeOf<{
  card: string | number
  spare: string | number
  masked?: string
  sort: Key
  by?: Key | undefined
  columns: Key[]
}>()
expectTypeOf(sort).toExtend<z.ZodType>()
expectTypeOf(views.keyOf(Derived.and(Tree)).parse('')).toEqualTypeOf<'email' | 'age' | 'id'>()
// @ts-expect-error a list cannot be the default
views.keyOf(User, { default: 'tags' })

const Small = mini.object({ id: views.field(mini.string(), 'member') })
const SmallQuery = mini.object({
  sort: mini.optional(views.keyOf(Small)),
  id: views.byView({ admin: Small, public: mini.null() })
})
expectTypeOf(SmallQuery.parse({})).toEqualTypeOf<{
  sort?: 'id' | undefined
  id: { id: string } | null
}>()

// Both type providers
const route = { schema: { querystring: Query, body: User, response: { 200: User } } }
const stored = { id: 1, email: '', role: 'a' as const, tags: [] }
Fastify()
  .withTypeProvider<ZodTypeProvider>()
  .post('/', route, (request) => {
    expectTypeOf(request.query.sort).toEqualTypeOf<Key>()
    return { ...stored, email: request.body.email }
  })
  // @ts-expect-error a stored field is missing
  .post('/', route, () => ({ id: 1 }))
Fastify()
  .withTypeProvider<OfficialProvider>()
  .post('/', route, (request) => {
    expectTypeOf(request.query.sort).toEqualTypeOf<Key>()
    return { ...stored, email: request.body.email }
  })
