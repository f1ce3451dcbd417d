import { expectTypeOf } from 'expect-type'
import Fastify from 'fastify'
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import { type TObject, type TSchema, Type } from 'typebox'
import { defineViews } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'

type Received<Schema> = (ViewsTypeProvider & { schema: Schema })['validator']
type Returned<Schema> = (ViewsTypeProvider & { schema: Schema })['serializer']
type Stock<Schema> = (TypeBoxTypeProvider & { schema: Schema })['validator']

const views = defineViews({ public: [], member: 'public', admin: ['member'] })
const app = Fastify().withTypeProvider<ViewsTypeProvider>()

const Secret = views.field(Type.String(), 'admin')
const User = Type.Object({
  id: views.field(Type.Integer(), { write: false }),
  name: views.field(Type.String(), { name: 'full_name' }),
  role: views.field(Type.String(), { read: true, write: 'admin' }),
  upsell: views.field(Type.Boolean(), { except: 'member' }),
  password: views.field(Type.String(), { read: false, write: true }),
  hash: views.field(Type.String(), false),
  link: views.field(Type.String(), { compute: () => '' }),
  likes: views.field(Type.Integer(), { load: () => [1] })
})
interface UserBody {
  name: string
  role?: string
  upsell?: boolean
  password: string
}
const user = { id: 1, name: 'Ada', role: 'editor' }

// Bodies
app.post('/', { schema: { body: User, response: { 200: User } } }, (request) => {
  expectTypeOf(request.body).toEqualTypeOf<UserBody>()
  expectTypeOf(request.query).toBeUnknown()
  return user
})
const Cat = Type.Object({ kind: Type.Literal('cat'), chip: Secret })
const Team = Type.Object({
  lead: Type.Union([User, Type.Null()]),
  users: Type.Array(User),
  byId: Type.Record(Type.String(), User),
  pair: Type.Tuple([User, Type.Integer()]),
  pet: Type.Union([Cat, Type.Object({ kind: Type.Literal('dog') })]),
  joined: Type.Intersect([Cat, Type.Object({ age: Type.Integer() })]),
  codes: Type.Array(Secret),
  boss: views.field(User, { as: 'admin' }),
  card: views.byView({ admin: Type.String(), member: Type.Integer() }),
  slug: Type.TemplateLiteral([Type.Literal('team-'), Type.Number()])
})
expectTypeOf<Received<typeof Team>>().toEqualTypeOf<{
  lead: UserBody | null
  users: UserBody[]
  byId: Record<string, UserBody>
  pair: [UserBody, number]
  pet: { kind: 'cat'; chip?: string } | { kind: 'dog' }
  joined: { kind: 'cat'; chip?: string; age: number }
  codes?: string[]
  boss: UserBody
  slug: `team-${number}`
}>()

// A model's defaults, and derived models
const Account = views.model(
  Type.Object({
    id: views.field(Type.Integer(), { read: true, write: true }),
    plan: Type.String()
  }),
  { read: 'member' }
)
export const Plan = Type.Pick(Account, ['plan'])
export const Patch = Type.Partial(User)
export const Rest = Type.Omit(User, ['password', 'upsell'])
expectTypeOf<Received<typeof Account>>().toEqualTypeOf<{ id: number; plan?: string }>()
expectTypeOf<Received<typeof Plan>>().toEqualTypeOf<{ plan?: string }>()
expectTypeOf<Received<typeof Patch>>().toEqualTypeOf<Partial<UserBody>>()
expectTypeOf<Received<typeof Rest>>().toEqualTypeOf<{ name: string; role?: string }>()

// Parameters
const querystring = Type.Object({ minSalary: Secret, sort: views.keyOf(Account) })
const headers = Type.Object({ 'X-Debug': Secret })
app.get(
  '/',
  { schema: { querystring, headers, params: Type.Object({ id: Secret }) } },
  (request) => {
    expectTypeOf(request.query).toEqualTypeOf<{ minSalary?: string; sort: 'id' | 'plan' }>()
    expectTypeOf(request.params).toEqualTypeOf<{ id?: string }>()
    expectTypeOf(request.headers['x-debug']).toEqualTypeOf<string | undefined>()
  }
)

// Replies
const one = { schema: { response: { 200: User } } }
const many = { schema: { response: { 200: Type.Array(User) } } }
declare function rowsOf<Row>(row: Row): AsyncGenerator<Row>
app.get('/', one, () => ({ id: 1, name: '', role: '', password: '', hash: '', link: '' }))
app.get('/', one, (_request, reply) => {
  reply.send(user)
})
app.get('/', one, () => Promise.resolve({ ...user, name: new Date() }))
app.get('/', many, (): readonly (typeof user)[] => [user])
app.get('/', many, () => rowsOf(user))
app.get('/', many, (_request, reply) => {
  reply.code(200).send(rowsOf(user))
})
app.get('/', { schema: { response: { 200: Team } } }, () => ({
  lead: null,
  users: [user],
  byId: { a: user },
  pair: [user, 1] as const,
  pet: { kind: 'cat' as const },
  joined: { kind: 'cat' as const, age: 1 },
  boss: user,
  slug: 'team-1' as const
}))
// @ts-expect-error a field that everyone is sent is missing
app.get('/', one, () => ({ id: 1, name: '' }))
// @ts-expect-error a hidden field keeps its type
app.get('/', one, () => ({ ...user, password: 1 }))
// @ts-expect-error the rows of a stream are checked
app.get('/', many, () => rowsOf({ id: 1 }))
// @ts-expect-error a stream stands only for a list
app.get('/', one, () => rowsOf(user))
expectTypeOf<AsyncIterable<typeof user>>().not.toExtend<Returned<typeof Team>['users']>()

// Recursion and codecs
export const Tree = Type.Cyclic(
  {
    Tree: Type.Object({ id: Type.Integer(), code: Secret, children: Type.Array(Type.Ref('Tree')) })
  },
  'Tree'
)
export const CodedCat = Type.Codec(Cat)
  .Decode(({ chip }) => chip)
  .Encode((chip) => ({ kind: 'cat' as const, chip }))
const Time = Type.Codec(Type.Number())
  .Decode((time) => new Date(time))
  .Encode(Number)
const Chain = Type.Cyclic(
  { Chain: Type.Object({ next: Type.Optional(Type.Ref('Chain')) }) },
  'Chain'
)
interface TreeBody {
  id: number
  code?: string
  children: TreeBody[]
}
expectTypeOf<Received<typeof Tree>>().toEqualTypeOf<TreeBody>()
expectTypeOf<TreeBody>().toExtend<Returned<typeof Tree>>()
expectTypeOf<{ id: 1; children: [{ id: 2 }] }>().not.toExtend<Returned<typeof Tree>>()
expectTypeOf<Received<typeof CodedCat>>().toEqualTypeOf<{ kind: 'cat'; chip?: string }>()

// A schema without marks has the stock provider's types
const Point = Type.Object({ x: Type.Readonly(Type.Number()), label: Type.Optional(Type.String()) })
export const Plain = Type.Object({
  list: Type.Array(Point),
  either: Type.Union([Point, Type.Null()]),
  both: Type.Intersect([Point, Type.Object({ y: Type.Number() })]),
  partial: Type.Partial(Point),
  picked: Type.Pick(Point, ['x']),
  table: Type.Record(Type.Number(), Point),
  elsewhere: Type.Ref('Elsewhere'),
  time: Time,
  chain: Chain
})
expectTypeOf<Received<typeof Plain>>().toEqualTypeOf<Stock<typeof Plain>>()
expectTypeOf<Returned<typeof Plain>>().toEqualTypeOf<Stock<typeof Plain>>()
expectTypeOf<Received<typeof Time>>().toEqualTypeOf<Stock<typeof Time>>()
expectTypeOf<Received<TObject>>().toEqualTypeOf<Stock<TObject>>()
expectTypeOf<Returned<TSchema>>().toEqualTypeOf<Stock<TSchema>>()
export const Raw = {
  type: 'object',
  required: ['id'],
  properties: { id: { type: 'integer' } }
} as const
expectTypeOf<Received<typeof Raw>>().toEqualTypeOf<Stock<typeof Raw>>()

// An item may have its key, although nobody may write that
export const Lines = Type.Array(views.model(Type.Pick(User, ['id', 'name']), { key: 'id' }))
expectTypeOf<Received<typeof Lines>>().toEqualTypeOf<{ id?: number; name: string }[]>()
