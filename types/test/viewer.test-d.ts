import { type Static as Static0, Type as Type0 } from '@sinclair/typebox'
import { getTableColumns } from 'drizzle-orm'
import { integer, pgTable, text } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/pglite'
import { expectTypeOf } from 'expect-type'
import Fastify, { type FastifyRequest } from 'fastify'
import { type Static, Type } from 'typebox'
import fastifyViews, {
  defineViews,
  drizzleSelect,
  type RecordViewer,
  type Viewer,
  type Writer
} from '../../lib/index.js'

const views = defineViews({ public: [], admin: ['public'] })
const User = Type.Object({
  id: Type.Integer(),
  salary: views.field(Type.Union([Type.Number(), Type.Null()]), { read: 'admin', name: 'pay' }),
  role: Type.Optional(Type.Enum(['a', 'b'])),
  link: views.field(Type.String(), { compute: () => '' }),
  tags: Type.Array(Type.String()),
  address: Type.Object({ city: Type.String() })
})

const app = Fastify()
await app.register(fastifyViews, { views, strict: true })

app.get('/', async (request) => {
  const viewer = await request.viewer()
  expectTypeOf(viewer).toEqualTypeOf<Viewer>()
  expectTypeOf(viewer.canRead(User, request.url)).toBeBoolean()
  expectTypeOf(viewer.sourcePaths(User)).toEqualTypeOf<string[]>()
  return viewer.writer(User).stringifyAsync({})
})

// Route options
declare function find(id: string): Promise<{ id: string } | undefined>
app.patch('/', { view: { partial: true, stored: ({ url }) => find(url), allow: ['A'] } }, () => '')
const stored = (request: FastifyRequest<{ Params: { id: string } }>) => find(request.params.id)
app.patch('/:id', { config: { view: { stored } } }, () => '')
// @ts-expect-error only the plugin takes it
app.get('/', { view: { strict: true } }, () => '')
// @ts-expect-error an id is no record
app.patch('/', { view: { stored: ({ url }) => url } }, () => '')

// views.keyOf
type Key = 'id' | 'salary' | 'role'
export const Query = Type.Object({
  sort: views.keyOf(User, { default: 'id', description: 'The order' }),
  then: Type.Optional(views.keyOf(User)),
  columns: Type.Array(views.keyOf(User))
})
expectTypeOf<Static<typeof Query>>().toEqualTypeOf<{ sort: Key; then?: Key; columns: Key[] }>()
// @ts-expect-error a list cannot be the default
views.keyOf(User, { default: 'tags' })

const Tree = Type0.Recursive((This) =>
  Type0.Object({ id: Type0.Integer(), at: Type0.Date(), parent: Type0.Optional(This) })
)
const key0 = views.keyOf(Type0.Intersect([Tree, Type0.Object({ name: Type0.String() })]))
type Key0 = 'id' | 'at' | 'name'
export const Query0 = Type0.Object({ sort: key0, by: Type0.Optional(key0), all: Type0.Array(key0) })
expectTypeOf<Static0<typeof Query0>>().toEqualTypeOf<{ sort: Key0; by?: Key0; all: Key0[] }>()
views.keyOf({ type: 'object', properties: { id: { type: 'integer' } } }, { default: 'id' })

// Writers and readers have the type that holds for every caller
const Staff = views.model(
  Type.Object({
    id: views.field(Type.Integer(), { write: false }),
    name: views.field(Type.String(), { name: 'fullName' }),
    salary: views.field(Type.BigInt(), 'admin'),
    role: views.field(Type.String(), { write: 'admin' }),
    password: views.field(Type.String(), { read: false, write: true }),
    link: views.field(Type.String(), { compute: () => '' }),
    boss: views.field(Type.Pick(User, ['id']), { expand: true, write: false }),
    card: views.byView({ admin: Type.String(), public: Type.Integer() })
  }),
  { grant: () => 'admin' as const }
)
interface StaffChanges {
  name: string
  salary?: number
  role?: string
  password: string
}
declare const viewer: Viewer
expectTypeOf(viewer.writer(Staff).project({})).toEqualTypeOf<{
  id: number
  fullName: string
  salary?: number
  role: string
  link: string
  boss?: { id: number }
  card?: string | number
}>()
expectTypeOf(viewer.writer(Type.Array(Tree)).projectAsync([])).resolves.items.toHaveProperty('id')
expectTypeOf(viewer.reader(Staff).parse({})).toEqualTypeOf<StaffChanges>()
expectTypeOf((await viewer.of(Staff, null)).reader.parse({})).toEqualTypeOf<StaffChanges>()
expectTypeOf(viewer.writer({ type: 'object' }).project({})).toBeUnknown()
export const untyped: [Writer, RecordViewer] = [viewer.writer(Staff), await viewer.of(Staff, null)]

// A selection for Drizzle has the type of all the columns
const posts = pgTable('posts', { id: integer().primaryKey(), title: text() })
const columns = drizzleSelect(viewer, User, getTableColumns(posts))
expectTypeOf(await drizzle.mock().select(columns).from(posts)).toEqualTypeOf<
  { id: number; title: string | null }[]
>()
