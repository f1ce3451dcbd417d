/* eslint-disable @typescript-eslint/no-generated-empty-object-type -- some views see no field */

import { type Static, type StaticDecode, Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { expectTypeOf } from 'expect-type'
import { defineViews } from '../../lib/standalone.js'
import type { InputOf, ParsedOf, ViewList, ViewName, ViewOf } from '../../lib/standalone.js'

const views = defineViews({
  public: [],
  member: 'public',
  admin: ['member'],
  auditor: [],
  owner: [],
  summary: [],
  detail: ['summary']
})
type View = ViewList<ViewName<typeof views>>
type Out<Schema, Held extends View = []> = ViewOf<typeof views, Schema, Held>
type In<Schema, Held extends View = []> = InputOf<typeof views, Schema, Held>
type Empty = Record<never, never>

// Inheritance, lists of views and writing
export const User = Type.Object({
  id: views.field(Type.Integer(), { write: false }),
  email: views.field(Type.String(), 'member'),
  role: views.field(Type.String(), { read: 'member', write: 'admin' }),
  log: views.field(Type.String(), ['admin', 'auditor']),
  secret: views.field(Type.String(), { all: ['admin', 'auditor'] }),
  password: views.field(Type.String(), { read: false, write: true })
})
interface AdminUser {
  id: number
  email: string
  role: string
  log: string
}
expectTypeOf<Out<typeof User>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof User, 'member'>>().toEqualTypeOf<{
  id: number
  email: string
  role: string
}>()
expectTypeOf<Out<typeof User, 'admin'>>().toEqualTypeOf<AdminUser>()
expectTypeOf<Out<typeof User, ['member', 'auditor']>>().toEqualTypeOf<AdminUser>()
expectTypeOf<keyof Out<typeof User, ['admin', 'auditor']>>().toEqualTypeOf<
  keyof AdminUser | 'secret'
>()
expectTypeOf<keyof Out<typeof User, '*'>>().toEqualTypeOf<keyof AdminUser | 'secret'>()
expectTypeOf<Out<typeof User, 'public' | 'admin'>>().toEqualTypeOf<{ id: number } | AdminUser>()
expectTypeOf<In<typeof User, 'member'>>().toEqualTypeOf<{ email: string; password: string }>()
expectTypeOf<keyof In<typeof User, 'admin'>>().toEqualTypeOf<
  'email' | 'role' | 'log' | 'password'
>()

// TypeBox's own types and checks
type StoredUser = AdminUser & { secret: string; password: string }
expectTypeOf<Static<typeof User>>().branded.toEqualTypeOf<StoredUser>()
declare const input: unknown
if (Value.Check(User, input)) expectTypeOf(input.email).toBeString()

// Modifiers, on either side of a mark, and stacked marks
export const Profile = Type.Object({
  outer: Type.Optional(views.field(Type.String(), 'member')),
  inner: views.field(Type.Optional(Type.String()), 'member'),
  fixed: Type.Readonly(views.field(Type.Boolean(), 'member')),
  both: views.field(views.field(Type.Number(), { read: 'member', name: 'a' }), {
    read: 'auditor',
    name: 'b'
  })
})
expectTypeOf<Out<typeof Profile, 'auditor'>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Profile, 'member'>>().toEqualTypeOf<{
  outer?: string
  inner?: string
  fixed: boolean
}>()
expectTypeOf<Out<typeof Profile, '*'>['b']>().toBeNumber()

// Nesting, and marks that govern the field that holds them
const Secret = views.field(Type.String(), 'admin')
export const Team = Type.Object({
  lead: Type.Union([User, Type.Null()]),
  users: Type.Array(User),
  byId: Type.Record(Type.String(), User),
  pair: Type.Tuple([User, Type.Literal('x')]),
  list: Type.Array(Secret),
  point: Type.Tuple([Type.Number(), Secret]),
  table: Type.Record(Type.String(), Secret),
  nullable: Type.Union([Secret, Type.Null()])
})
expectTypeOf<Out<typeof Team>>().toEqualTypeOf<{
  lead: { id: number } | null
  users: { id: number }[]
  byId: Record<string, { id: number }>
  pair: [{ id: number }, 'x']
}>()
expectTypeOf<Out<typeof Team, 'admin'>['nullable']>().toEqualTypeOf<string | null>()
expectTypeOf<Out<typeof Secret>>().toBeNever()

// Unions
const Cat = Type.Object({ kind: Type.Literal('cat'), chip: Secret })
const Spy = views.field(Type.Object({ kind: Type.Literal('spy') }), 'admin')
export const Home = Type.Object({
  pet: Type.Union([Cat, Spy]),
  pets: Type.Array(Type.Union([Cat, Spy]))
})
expectTypeOf<Out<typeof Home>>().toEqualTypeOf<{ pet?: { kind: 'cat' }; pets: { kind: 'cat' }[] }>()
expectTypeOf<Out<typeof Home, 'admin'>['pet']>().toEqualTypeOf<
  { kind: 'cat'; chip: string } | { kind: 'spy' }
>()

// Intersections
export const Joined = Type.Intersect([
  Type.Object({ id: Type.Integer(), code: Type.String() }),
  Type.Object({ code: Secret }),
  views.field(Type.Object({ note: Type.String() }), 'member')
])
expectTypeOf<Out<typeof Joined>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof Joined, 'admin'>>().toEqualTypeOf<{
  id: number
  code: string
  note: string
}>()
export const Tagged = Type.Intersect([
  Type.Object({ id: Type.Integer() }),
  Type.Union([Cat, Type.Object({ kind: Type.Literal('dog') })])
])
expectTypeOf<Out<typeof Tagged>>().toEqualTypeOf<
  { id: number; kind: 'cat' } | { id: number; kind: 'dog' }
>()

export const Both = Type.Object({ code: Type.Intersect([Type.String(), Secret]) })
expectTypeOf<Out<typeof Both>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Both, 'admin'>>().toEqualTypeOf<{ code: string }>()

// A model around a union
export const Either = views.model(
  Type.Union([Cat, Type.Object({ id: views.field(Type.Integer(), true) })]),
  { read: 'member' }
)
export const Maybe = views.model(Type.Union([Cat, Type.Null()]), { read: 'member' })
expectTypeOf<Extract<Out<typeof Either>, { kind: unknown }>>().toBeNever()
expectTypeOf<Out<typeof Either, 'member'>>().toEqualTypeOf<{ kind: 'cat' } | { id: number }>()
expectTypeOf<keyof NonNullable<Out<typeof Maybe>>>().toBeNever()

// Model defaults, and the models derived from them
export const Account = views.model(
  Type.Object({
    id: views.field(Type.Integer(), true),
    plan: Type.String(),
    risk: views.field(Type.Number(), 'auditor'),
    nick: views.field(Type.String(), { write: 'public' })
  }),
  { read: 'member', write: 'admin' }
)
expectTypeOf<Out<typeof Account, 'auditor'>>().toEqualTypeOf<{ id: number; risk: number }>()
expectTypeOf<In<typeof Account, 'member'>>().toEqualTypeOf<{ nick: string }>()
expectTypeOf<keyof In<typeof Account, 'admin'>>().toEqualTypeOf<'id' | 'plan' | 'nick'>()
expectTypeOf<keyof Static<typeof Account>>().toEqualTypeOf<'id' | 'plan' | 'risk' | 'nick'>()
export const Patch = Type.Partial(Account)
export const Picked = Type.Pick(Account, ['id', 'plan'])
export const Rest = Type.Omit(Account, ['risk', 'nick'])
export const Whole = Type.Required(Patch)
export const Merged = Type.Composite([
  Picked,
  views.field(Type.Object({ note: Type.String() }), 'admin')
])
expectTypeOf<Out<typeof Patch>>().toEqualTypeOf<{ id?: number }>()
expectTypeOf<In<typeof Patch, 'member'>>().toEqualTypeOf<{ nick?: string }>()
expectTypeOf<Out<typeof Picked>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof Rest>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof Whole>>().toEqualTypeOf<{ id: number }>()
expectTypeOf<Out<typeof Merged, 'member'>>().toEqualTypeOf<{ id: number; plan: string }>()

export const Remodelled = views.model(Picked, { read: 'admin' })
expectTypeOf<Out<typeof Remodelled, 'member'>>().toEqualTypeOf<{ id: number; plan?: string }>()
export const Holder = Type.Object({ spy: Type.Partial(Spy) })
expectTypeOf<Out<typeof Holder>>().toEqualTypeOf<{ spy?: Empty }>()
expectTypeOf<Out<typeof Holder, 'admin'>>().toEqualTypeOf<{ spy: { kind?: 'spy' } }>()

// A write replaces the read of the marks inside it, and not of those around it
export const Stacked = Type.Object({
  opened: views.field(Secret, { write: 'member' }),
  closed: views.field(views.field(Type.String(), { write: 'member' }), 'admin')
})
expectTypeOf<In<typeof Stacked, 'member'>>().toEqualTypeOf<{ opened: string }>()

// except
export const Banner = Type.Object({ upsell: views.field(Type.String(), { except: 'member' }) })
expectTypeOf<Out<typeof Banner>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Banner, 'member'>>().toEqualTypeOf<Empty>()
expectTypeOf<In<typeof Banner, 'member'>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Banner, 'public'>>().toEqualTypeOf<{ upsell: string }>()
expectTypeOf<Out<typeof Banner, ['member', 'admin']>>().toEqualTypeOf<{ upsell: string }>()

// as
const Author = Type.Object({
  name: views.field(Type.String(), 'summary'),
  bio: views.field(Type.String(), 'detail'),
  email: views.field(Type.String(), 'member')
})
export const Book = Type.Object({
  exact: views.field(Author, { as: 'summary' }),
  mapped: views.field(Type.Array(Author), { as: { detail: 'summary' } }),
  banner: views.field(Banner, { as: 'admin' })
})
expectTypeOf<Out<typeof Book, ['detail', 'member']>>().toEqualTypeOf<{
  exact: { name: string }
  mapped: { name: string; email: string }[]
  banner: Empty
}>()
expectTypeOf<In<typeof Book, 'detail'>['exact']>().toEqualTypeOf<{ name: string; bio: string }>()

// name, compute and when
export const Person = Type.Object({
  first: views.field(Type.String(), { name: 'given' }),
  full: views.field(Type.String(), { compute: (row: { first: string }) => row.first }),
  nick: Type.Optional(
    views.field(Type.String(), { compute: (row: { nick?: string }) => row.nick })
  ),
  seen: Type.Readonly(views.field(Type.String(), { compute: () => new Date() })),
  age: views.field(Type.Integer(), { when: (row: { age: number }) => row.age > 17 })
})
expectTypeOf<Out<typeof Person>>().toEqualTypeOf<{
  given: string
  full: string
  nick?: string
  seen: string
  age?: number
}>()
expectTypeOf<In<typeof Person>>().toEqualTypeOf<{ given: string; age: number }>()
expectTypeOf<ParsedOf<typeof views, typeof Person>>().toEqualTypeOf<{
  first: string
  age: number
}>()
expectTypeOf<Static<typeof Person>>().toEqualTypeOf<{
  first: string
  full?: string
  nick?: string
  readonly seen?: string
  age: number
}>()
expectTypeOf<StaticDecode<typeof Person>>().toEqualTypeOf<Static<typeof Person>>()

// grant
const Address = Type.Object({ street: views.field(Type.String(), 'owner') })
export const Post = views.model(
  Type.Object({
    authorId: Type.Integer(),
    draft: views.field(Type.String(), ['owner', 'admin']),
    audit: views.field(Type.String(), 'auditor'),
    plain: Address,
    passed: views.field(Address, { as: { owner: 'owner' } })
  }),
  { grant: (post) => (post.authorId === 1 ? 'owner' : undefined) }
)
expectTypeOf<Out<typeof Post, 'member'>>().toEqualTypeOf<{
  authorId: number
  draft?: string
  plain: Empty
  passed: { street?: string }
}>()
expectTypeOf<Out<typeof Post, 'admin'>['draft']>().toBeString()
expectTypeOf<keyof In<typeof Post, 'member'>>().toEqualTypeOf<'authorId' | 'plain' | 'passed'>()
export const AnyGrant = views.model(Author, { grant: (author) => author.name })
export const ListedGrant = views.model(Author, {
  grant: (author) => author.name,
  grants: ['summary']
})
expectTypeOf<Out<typeof AnyGrant>>().toEqualTypeOf<{
  name?: string
  bio?: string
  email?: string
}>()
expectTypeOf<Out<typeof ListedGrant>>().toEqualTypeOf<{ name?: string }>()
export const Shelf = views.model(
  Type.Object({ author: views.field(Author, { as: { summary: 'summary' } }) }),
  { grant: () => 'detail' as const, grants: ['detail'] }
)
expectTypeOf<Out<typeof Shelf>>().toEqualTypeOf<{ author: { name?: string } }>()

// byView
export const Order = Type.Object({
  buyer: views.byView({ admin: User, public: Type.Integer() }),
  card: Type.Optional(
    views.byView({
      member: views.field(Type.String(), { write: 'member' }),
      auditor: Type.Boolean()
    })
  )
})
expectTypeOf<Out<typeof Order>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Order, 'member'>>().toEqualTypeOf<{ buyer: number; card?: string }>()
expectTypeOf<Out<typeof Order, 'admin'>['buyer']>().toEqualTypeOf<AdminUser>()
expectTypeOf<Out<typeof Order, ['member', 'auditor']>['card']>().toEqualTypeOf<
  string | boolean | undefined
>()
expectTypeOf<In<typeof Order, 'admin'>>().toEqualTypeOf<{ card?: string }>()
export const Titled = Type.Object({
  title: views.byView({
    admin: Type.String(),
    member: views.field(Type.String(), { name: 'heading' }),
    auditor: views.field(Type.String(), { name: 'label' })
  })
})
expectTypeOf<Out<typeof Titled, 'admin'>>().toEqualTypeOf<{ title: string }>()
expectTypeOf<Out<typeof Titled, 'member'>>().toEqualTypeOf<{ heading: string }>()
expectTypeOf<Out<typeof Titled, ['member', 'auditor']>>().toEqualTypeOf<{
  heading?: string
  label?: string
}>()
expectTypeOf<Static<typeof Order>['buyer']>().toEqualTypeOf<Static<typeof User> | number>()

// Only what follows differs between the two TypeBoxes.

// Recursion
export const Tree = Type.Recursive((This) =>
  Type.Object({ id: Type.Integer(), secret: Secret, children: Type.Array(This) })
)
interface PublicTree {
  id: number
  children: PublicTree[]
}
expectTypeOf<Out<typeof Tree>>().toEqualTypeOf<PublicTree>()
expectTypeOf<Out<typeof Tree, 'admin'>['children'][0]['children'][0]['secret']>().toBeString()
export const Forest = Type.Object({
  tree: Type.Optional(views.field(Type.Readonly(Tree), 'member')),
  other: Type.Optional(Tree)
})
expectTypeOf<Out<typeof Forest, 'member'>>().toEqualTypeOf<{
  tree?: PublicTree
  other?: PublicTree
}>()
export const Closed = views.model(Tree, { read: 'member' })
expectTypeOf<Out<typeof Closed>>().toEqualTypeOf<Empty>()
expectTypeOf<Out<typeof Closed, 'member'>>().toEqualTypeOf<PublicTree>()
export const Staff = Type.Recursive((This) =>
  Type.Object({
    id: Type.Integer(),
    boss: Type.Optional(views.byView({ admin: This, public: Type.Integer() }))
  })
)
expectTypeOf<Out<typeof Staff, 'public'>>().toEqualTypeOf<{ id: number; boss?: number }>()
interface AdminStaff {
  id: number
  boss?: AdminStaff
}
expectTypeOf<Out<typeof Staff, 'admin'>>().toEqualTypeOf<AdminStaff>()
export const Nest = Type.Recursive((This) => Type.Union([Type.String(), Type.Array(This)]))
expectTypeOf<[['a'], 'b']>().toExtend<Out<typeof Nest>>()
expectTypeOf<[[1]]>().not.toExtend<Out<typeof Nest>>()
export const Imported = Type.Module({
  Tree: Type.Object({ id: Type.Integer(), secret: Secret, children: Type.Array(Type.Ref('Tree')) })
}).Import('Tree')
expectTypeOf<Out<typeof Imported>>().toEqualTypeOf<PublicTree>()

// Values are typed as parsed JSON
export const Leaves = Type.Object({
  date: Type.Date(),
  big: Type.BigInt(),
  unsafe: Type.Unsafe<{ at: Date }>({ type: 'object' }),
  choice: Type.Enum({ a: 'a', b: 'b' } as const),
  coded: Type.Transform(Cat)
    .Decode((cat) => cat.chip)
    .Encode((chip) => ({ kind: 'cat' as const, chip })),
  open: Type.Any(),
  elsewhere: Type.Ref('Elsewhere')
})
expectTypeOf<Out<typeof Leaves>>().toEqualTypeOf<{
  date: string
  big: number
  unsafe: { at: string }
  choice: 'a' | 'b'
  coded: { kind: 'cat' }
  open: unknown
  elsewhere: unknown
}>()
