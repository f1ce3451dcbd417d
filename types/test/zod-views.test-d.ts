/* eslint-disable @typescript-eslint/no-generated-empty-object-type -- some views see no field */

import type { Decimal } from 'decimal.js'
import { expectTypeOf } from 'expect-type'
import Fastify from 'fastify'
import * as z from 'zod'
import * as z40 from 'zod-4-0'
import * as mini from 'zod/mini'
import { defineViews, type Viewer, type ViewList, type ViewName } from '../../lib/index.js'
import type { InputOf, ParsedOf, ViewOf, ViewsTypeProvider } from '../../lib/zod/index.js'

const views = defineViews({ public: [], member: 'public', admin: ['member'], owner: [] })
type View = ViewList<ViewName<typeof views>>
type Out<Schema, Held extends View = []> = ViewOf<typeof views, Schema, Held>
type In<Schema, Held extends View = []> = InputOf<typeof views, Schema, Held>
type Body<Schema, Held extends View = []> = ParsedOf<typeof views, Schema, Held>
type Received<Schema> = (ViewsTypeProvider & { schema: Schema })['validator']
type Returned<Schema> = (ViewsTypeProvider & { schema: Schema })['serializer']
type Empty = Record<never, never>

const Secret = views.field(z.string(), 'admin')

// Fields, names and computed values
const User = z.object({
  id: views.field(z.int(), { write: false }),
  name: views.field(z.string(), { name: 'fullName' }),
  email: views.field(z.email(), 'member').min(3).describe('Where we write to'),
  role: views.field(z.enum(['a', 'b']), { write: 'admin' }).default('a'),
  password: views.field(z.string(), { read: false, write: true }),
  link: views.field(z.string(), { compute: () => '' })
})
interface PublicUser {
  id: number
  fullName: string
  role: 'a' | 'b'
  link: string
}
expectTypeOf<Out<typeof User>>().toEqualTypeOf<PublicUser>()
expectTypeOf<Out<typeof User, 'admin'>['email']>().toBeString()
expectTypeOf<In<typeof User>>().toEqualTypeOf<{ fullName: string; password: string }>()
expectTypeOf<In<typeof User, 'admin'>>().toEqualTypeOf<{
  fullName: string
  email: string
  role?: 'a' | 'b'
  password: string
}>()
expectTypeOf<Body<typeof User, 'admin'>>().toEqualTypeOf<{
  name: string
  email: string
  role: 'a' | 'b'
  password: string
}>()
expectTypeOf(views.writer(User, 'public').project({})).toEqualTypeOf<PublicUser>()
// A reader fills in no default
expectTypeOf(views.reader(User, 'admin').parse({}).role).toEqualTypeOf<'a' | 'b' | undefined>()

// A mark holds through each wrapper and container
export const Wrapped = z.object({
  optional: Secret.optional(),
  nullish: Secret.nullish(),
  required: Secret.optional().nonoptional(),
  prefault: Secret.prefault(''),
  caught: Secret.catch(''),
  frozen: Secret.readonly(),
  branded: Secret.brand<'Code'>(),
  refined: Secret.refine(Boolean),
  lazy: z.lazy(() => Secret),
  orNull: z.union([Secret, z.null()]),
  transformed: Secret.transform(Number),
  piped: z.string().pipe(Secret),
  prepared: z.preprocess(String, Secret),
  list: Secret.array(),
  pair: z.tuple([z.int(), Secret]),
  table: z.record(z.string(), Secret),
  rest: z.tuple([z.int()], Secret),
  both: z.string().and(Secret),
  outside: views.field(z.string().nullable().default(null), 'admin')
})
expectTypeOf<Out<typeof Wrapped>>().toEqualTypeOf<Empty>()
expectTypeOf<In<typeof Wrapped>>().toEqualTypeOf<Empty>()
expectTypeOf<Body<typeof Wrapped>>().toEqualTypeOf<Empty>()
expectTypeOf<keyof Out<typeof Wrapped, 'admin'>>().toEqualTypeOf<keyof typeof Wrapped.shape>()
expectTypeOf<
  Pick<Body<typeof Wrapped, 'admin'>, 'nullish' | 'required' | 'transformed' | 'pair' | 'orNull'>
>().toEqualTypeOf<{
  nullish?: string | null
  required: string
  transformed: number
  pair: [number, string]
  orNull: string | null
}>()

// Objects inside containers
const Cat = z.object({ kind: z.literal('cat'), chip: Secret })
const Spy = views.field(z.object({ kind: z.literal('spy') }), 'admin')
export const Home = z.object({
  pet: z.discriminatedUnion('kind', [Cat, Spy]),
  pets: z.array(z.union([Cat, Spy])),
  maybe: Cat.nullable(),
  joined: Cat.and(z.object({ age: z.int() })),
  rest: z.tuple([z.int()], Cat),
  byName: z.map(z.string(), Cat),
  set: z.set(Cat),
  card: views.byView({ admin: z.string(), member: z.int() }),
  days: z.record(z.enum(['mon']), z.int()),
  codes: z.record(z.enum(['mon']), Secret),
  short: z.tuple([z.int(), z.int().optional()])
})
interface OpenCat {
  kind: 'cat'
}
expectTypeOf<Out<typeof Home, 'member'>>().toEqualTypeOf<{
  pet?: OpenCat
  pets: OpenCat[]
  maybe: OpenCat | null
  joined: { kind: 'cat'; age: number }
  rest: [number, ...OpenCat[]]
  byName: Record<string, OpenCat>
  set: OpenCat[]
  card: number
  days: { mon: number }
  codes: Empty
  short: [number, (number | undefined)?]
}>()
export const Loose = z.looseObject({ id: z.int(), code: Secret })
expectTypeOf<Body<typeof Loose>['id']>().toBeNumber()
expectTypeOf<Body<typeof Loose>['code']>().toBeUnknown()

// Each side of a pipe
const epoch = z.codec(z.int(), z.date(), { decode: (time) => new Date(time), encode: Number })
export const Sides = z.object({
  at: epoch,
  date: z.date(),
  count: z.string().transform(Number),
  page: z.coerce.number(),
  code: Secret
})
expectTypeOf<Out<typeof Sides>>().toEqualTypeOf<{
  at: number
  date: string
  count: number
  page: number
}>()
expectTypeOf<Omit<In<typeof Sides>, 'date'>>().toEqualTypeOf<{
  at: number
  count: string
  page: unknown
}>()
expectTypeOf<Body<typeof Sides>>().toEqualTypeOf<{
  at: Date
  date: Date
  count: number
  page: number
}>()

// A model's rules hold in the models that are derived from it
const Account = views.model(z.object({ id: views.field(z.int(), true), plan: z.string() }), {
  read: 'member'
})
export const derived = {
  picked: Account.pick({ id: true, plan: true }),
  omitted: Account.extend({ age: z.int() }).omit({ age: true }),
  extended: Account.extend({ note: z.string() }),
  twice: Account.partial().required(),
  strict: Account.partial().required().strict(),
  spread: z.object({ ...Account.shape }),
  marked: views.field(Account, true).pick({ id: true, plan: true })
}
expectTypeOf<Out<(typeof derived)[keyof typeof derived]>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof derived.extended, 'member'>>().toEqualTypeOf<{
  id: number
  plan: string
  note: string
}>()
expectTypeOf<z.infer<typeof derived.picked>>().toEqualTypeOf<{ id: number; plan: string }>()
export const Holder = z.object({ spy: Spy.partial(), id: z.int() })
expectTypeOf<Out<typeof Holder>>().toEqualTypeOf<{ id: number }>()

// Grants and scopes
const Invoice = views.model(z.object({ companyId: z.string(), total: Secret }), {
  grant: (invoice) => invoice.companyId,
  grants: ['admin'],
  scoped: true
})
export const Patch = Invoice.partial()
expectTypeOf<Out<typeof Invoice, 'admin'>>().toEqualTypeOf<{ companyId: string; total?: string }>()
expectTypeOf<keyof Out<typeof Patch>>().toEqualTypeOf<'companyId' | 'total'>()

// An item may have its key, although nobody may write that
export const Line = views.model(z.object({ id: views.field(z.int(), { write: false }) }), {
  key: 'id'
})
expectTypeOf<Received<z.ZodArray<typeof Line>>>().toEqualTypeOf<{ id?: number }[]>()
expectTypeOf<Out<typeof Line>>().toEqualTypeOf<{ id: number }>()

// Recursion
const Tree = z.object({
  id: z.int(),
  code: Secret,
  get children() {
    return z.array(Tree)
  }
})
interface PublicTree {
  id: number
  children: PublicTree[]
}
expectTypeOf<Out<typeof Tree>>().toEqualTypeOf<PublicTree>()
expectTypeOf<Received<typeof Tree>['children'][0]['code']>().toEqualTypeOf<string | undefined>()
const Chain = z.object({
  get next() {
    return Chain.optional()
  }
})
expectTypeOf<Received<typeof Chain>>().toExtend<z.infer<typeof Chain>>()

// zod/mini, and another version of Zod
const Small = views.model(mini.object({ id: views.field(mini.int(), true), plan: mini.string() }), {
  read: 'member'
})
export const SmallPatch = mini.partial(Small)
expectTypeOf<Out<typeof Small>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof SmallPatch>>().toEqualTypeOf<{ id?: number }>()
export const Old = z40.object({
  id: z40.int(),
  code: views.field(z40.string(), 'admin').optional()
})
expectTypeOf<Out<typeof Old>>().toEqualTypeOf<{ id: number }>()

// The type provider
const app = Fastify().withTypeProvider<ViewsTypeProvider>()
const querystring = z.object({ sort: views.keyOf(User).optional(), page: z.coerce.number() })
const row = { id: 1, name: 'Ada', role: 'a' } as const
app.post('/', { schema: { querystring, body: User, response: { 200: User } } }, (request) => {
  expectTypeOf(request.body).toEqualTypeOf<{
    name: string
    email?: string
    role?: 'a' | 'b'
    password: string
  }>()
  expectTypeOf(request.query).toEqualTypeOf<z.infer<typeof querystring>>()
  expectTypeOf(request.params).toBeUnknown()
  return row
})
declare const price: Decimal
const many = { schema: { response: { 200: User.array() } } }
app.get('/', many, () => [{ ...row, email: price }])
app.get('/', many, async function* () {
  yield await Promise.resolve(row)
})
// @ts-expect-error a field that everyone is sent is missing
app.get('/', many, () => [{ id: 1 }])
expectTypeOf<Returned<typeof Sides>['at']>().toEqualTypeOf<Date>()
expectTypeOf<Returned<typeof querystring>>().toEqualTypeOf<z.infer<typeof querystring>>()
expectTypeOf<Received<typeof derived.extended>>().toEqualTypeOf<{
  id: number
  plan?: string
  note?: string
}>()
export const Search = z.object({ sort: views.keyOf(Cat), chip: Secret })
expectTypeOf<Received<typeof Search>>().toEqualTypeOf<{ sort: 'kind' | 'chip'; chip?: string }>()
export const MaybeCat = Cat.optional()
expectTypeOf<Received<typeof MaybeCat>>().toEqualTypeOf<
  { kind: 'cat'; chip?: string } | undefined
>()

// The viewer
declare const viewer: Viewer
expectTypeOf(viewer.writer(Cat).project({})).toEqualTypeOf<{ kind: 'cat'; chip?: string }>()
expectTypeOf(viewer.reader(Sides).parse({}).at).toBeNumber()

// A loaded object may lack the fields that some view hides
views.field(Cat, { load: (rows) => rows.map(() => ({ kind: 'cat' as const })) })
