import { expectTypeOf } from 'expect-type'
import Fastify from 'fastify'
import { type Static, Type } from 'typebox'
import * as z from 'zod'
import { csv, type Format } from '../../lib/formats/index.js'
import { defineViews, type InputOf, type ViewOf } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'

const views = defineViews({ public: [], admin: ['public'] })

const Post = Type.Object({
  id: views.field(Type.Integer(), { write: false }),
  title: views.field(Type.String(), { expand: false }),
  body: views.field(Type.String(), { expand: true }),
  likes: views.field(Type.Integer(), { read: 'admin', expand: true, load: () => [1] })
})

// A field that has to be asked for is optional in a reply, and is written as usual
expectTypeOf<ViewOf<typeof views, typeof Post, 'admin'>>().toEqualTypeOf<{
  id: number
  title: string
  body?: string
  likes?: number
}>()
expectTypeOf(views.writer(Post, 'public', { expand: 'body' }).project({})).toEqualTypeOf<{
  id: number
  title: string
  body?: string
}>()
expectTypeOf<InputOf<typeof views, typeof Post>>().toEqualTypeOf<{ title: string; body: string }>()

views.field(z.string(), { expand: true })
views.mixin(Post, { title: { expand: true } })
// @ts-expect-error -- the rule is a flag
views.field(Type.String(), { expand: 'yes' })

const app = Fastify().withTypeProvider<ViewsTypeProvider>()
const schema = { response: { 200: Post } }
app.get('/', { schema, view: { expand: ['likes'] } }, () => ({ id: 1, title: '' }))
// @ts-expect-error -- a route names paths
app.get('/', { schema, view: { expand: true } }, () => ({ id: 1, title: '' }))

// A filter may have a field that nobody writes
const Search = Type.Object({ where: Type.Partial(Post), sort: views.keyOf(Post) })
app.post<{ Body: Static<typeof Search> }>(
  '/',
  { schema: { body: Search }, view: { filter: true } },
  async (request) => {
    expectTypeOf(request.body.where.id).toEqualTypeOf<number | undefined>()
    expectTypeOf(request.body.sort).toEqualTypeOf<'id' | 'title' | 'body'>()
    const viewer = await request.viewer()
    expectTypeOf(viewer.pathOf(Post, 'title')).toEqualTypeOf<string | undefined>()
    return viewer.writer(Post, { expand: 'body' }).stringify({})
  }
)

expectTypeOf(csv({ delimiter: ';', bom: true, rows: 'items' })).toEqualTypeOf<Format>()
// @ts-expect-error -- there is always a header
csv({ header: false })
