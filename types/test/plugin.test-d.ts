import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import { Type as Type0 } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import Fastify, { type FastifyPluginAsync, type FastifyRequest } from 'fastify'
import type { TypeBoxTypeProvider as TypeBoxTypeProvider5 } from 'type-provider-typebox-5'
import { Type } from 'typebox'
import fastifyViews, { defineViews, fromRoles } from '../../lib/index.js'
import type { FastifyViewsOptions, Resolver } from '../index.js'

declare const text: string

const views = defineViews({ public: [], member: ['public'], admin: ['member'] })
const app = Fastify()

// Options that compile
await app.register(fastifyViews, { views })
await app.register(fastifyViews, {
  views,
  defaultView: 'public',
  resolve: fromRoles({ USER: 'member', ADMIN: ['admin', '*'] })
})
await app.register(fastifyViews, {
  views,
  defaultView: text,
  resolve: (request) => request.headers['x-view']
})
await app.register(fastifyViews, {
  views,
  resolve: (request) => (request.ip === text ? 'admin' : undefined)
})
await app.register(fastifyViews, {
  views,
  resolve: async (request) => ((await Promise.resolve(request.ip)) ? ['admin', 'member'] : null)
})
await app.register(fastifyViews, {
  views,
  resolve: fromRoles({ USER: 'member' }, (request) => request.headers['x-role'])
})
await app.register(fastifyViews, {
  views,
  naming: (key) => key,
  indent: (request) => request.url.length,
  logLevel: 'warn'
})
await app.register(fastifyViews, {
  views,
  resolve: (request) => (request.ip ? 'admin' : ['member', 'public'])
})
await app.register(fastifyViews, { views, resolve: () => Promise.resolve('admin') })
await app.register(fastifyViews, () => ({ views, defaultView: 'public' }))
await app.register(Promise.resolve({ default: fastifyViews }), { views, defaultView: ['public'] })
await Fastify({ http2: true }).register(fastifyViews, { views, defaultView: 'public' })
await app
  .withTypeProvider<TypeBoxTypeProvider>()
  .register(fastifyViews, { views, defaultView: 'public' })
const options: FastifyViewsOptions = { views, defaultView: 'public' }
await app.register(fastifyViews, options)
const widened = { views, defaultView: 'public' }
await app.register(fastifyViews, widened)
declare const resolve: Resolver
await app.register(fastifyViews, { views, resolve })
export const asPlugin: FastifyPluginAsync<FastifyViewsOptions> = fastifyViews

// Options that do not
// @ts-expect-error defaultView
await app.register(fastifyViews, { views, defaultView: 'pubic' })
// @ts-expect-error defaultView, as a list
await app.register(fastifyViews, { views, defaultView: ['public', 'membr'] })
// @ts-expect-error misspelt in fromRoles
await app.register(fastifyViews, { views, resolve: fromRoles({ USER: 'membr', ADMIN: 'admin' }) })
// @ts-expect-error what a resolver returns
await app.register(fastifyViews, { views, resolve: (request) => (request.ip ? 'admn' : null) })
// @ts-expect-error what a resolver without parameters returns
await app.register(fastifyViews, { views, resolve: () => 'admn' })
// @ts-expect-error what an async resolver returns
await app.register(fastifyViews, {
  views,
  resolve: async () => [await Promise.resolve('admn' as const)]
})
// @ts-expect-error after import()
await app.register(Promise.resolve({ default: fastifyViews }), { views, defaultView: 'pubic' })
// @ts-expect-error views is missing
await app.register(fastifyViews, { defaultView: 'public' })
// @ts-expect-error a wrong value
await app.register(fastifyViews, { views, onForbidden: 'drop' })

// Other plugins are typed as before
await app.register(
  (instance, given, done) => {
    expectTypeOf(given.size).toBeNumber()
    expectTypeOf(instance).toHaveProperty('get')
    done()
  },
  { size: 1 }
)

// Without ViewsRegistry, a route takes any name
app.get('/', { config: { view: text } }, (_request, reply) => reply.useView({ add: 'any' }).send())
app.route({ method: 'GET', url: '/', view: { use: (request) => request.ip }, handler: () => '' })

// A context is the request, unless it is annotated
views.field(Type.String(), {
  compute: (_parent, request) => {
    expectTypeOf(request).toEqualTypeOf<FastifyRequest>()
    return request.url
  }
})

// A handler returns the stored object, without its computed fields
interface Row {
  id: number
  email: string
}
const User = views.model(
  Type.Object({
    id: Type.Integer(),
    email: views.field(Type.String(), 'member'),
    link: views.field(Type.String(), { compute: (row: Row) => `/users/${row.id}` })
  }),
  { grant: (user, request) => (request.url.endsWith(user.email) ? 'member' : undefined) }
)
const provider6 = app.withTypeProvider<TypeBoxTypeProvider>()
provider6.post(
  '/',
  { view: 'member', schema: { body: User, response: { 200: User } } },
  (request) => {
    expectTypeOf(request.body.email).toBeString()
    return { id: 1, email: '' }
  }
)
// @ts-expect-error a stored field is missing
provider6.get('/', { schema: { response: { 200: User } } }, () => ({ id: 1 }))

const User0 = views.model(
  Type0.Object({
    id: Type0.Integer(),
    email: views.field(Type0.String(), 'member'),
    link: views.field(Type0.String(), { compute: (row: Row) => `/users/${row.id}` })
  }),
  { grant: (user, request) => (request.url.endsWith(user.email) ? 'member' : undefined) }
)
const provider5 = app.withTypeProvider<TypeBoxTypeProvider5>()
provider5.post(
  '/',
  { view: 'member', schema: { body: User0, response: { 200: User0 } } },
  (request) => {
    expectTypeOf(request.body.email).toBeString()
    return { id: 1, email: '' }
  }
)
// @ts-expect-error a stored field is missing
provider5.get('/', { schema: { response: { 200: User0 } } }, () => ({ id: 1 }))

// A function in `view` may annotate its request with the route's parameters.
type InCompany = FastifyRequest<{ Params: { company: string } }>
const roleInCompany = (request: InCompany): string => request.params.company
app.get('/:company', { view: roleInCompany }, () => '')
app.get(
  '/:company',
  { view: { use: roleInCompany, write: roleInCompany, paths: roleInCompany } },
  () => ''
)
app.get(
  '/:company',
  {
    config: {
      view: {
        indent: (request: InCompany) => request.params.company.length,
        formatDate: (date, request: InCompany) => date.toLocaleString(request.params.company)
      }
    }
  },
  (_request, reply) => reply.useView(roleInCompany).useView({ use: roleInCompany }).send()
)
provider6.get(
  '/:company',
  { schema: { params: Type.Object({ company: Type.String() }) }, view: { use: roleInCompany } },
  (request) => request.params.company
)
// @ts-expect-error a text is no request
app.get('/', { view: { use: (request: string) => request } }, () => '')
