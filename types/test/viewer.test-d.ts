import { type Static as Static0, Type as Type0 } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import Fastify, { type FastifyRequest } from 'fastify'
import { type Static, Type } from 'typebox'
import fastifyViews, { defineViews, type Viewer } from '../../lib/index.js'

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
