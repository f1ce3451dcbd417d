// Merging changes the types of a whole program, so this test has a tsconfig of its own. It leaves
// lib/ out, which is written for any view names.

import { Type } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import Fastify from 'fastify'
import type {} from '../../index.js'
import type { FastifyViews, FromRoles } from '../../plugin.js'
import type { DefineViews } from '../../views.js'

declare const defineViews: DefineViews
declare const fastifyViews: FastifyViews
declare const fromRoles: FromRoles

const views = defineViews(
  { public: [], member: ['public'], admin: ['member'] },
  { unmarked: 'exclude' }
)

declare module '../../index.js' {
  interface ViewsRegistry {
    views: typeof views
    context: { locale: string }
  }
}

const app = Fastify()
const handler = (): string => ''

await app.register(fastifyViews, { views, resolve: fromRoles({ USER: 'member' }) })
app.get('/', { config: { view: 'public' } }, handler)
app.get('/', { view: ['admin', '*'] }, handler)
app.get('/', { config: { view: ['admin', 'member'] } }, handler)
app.get('/', { config: { view: { add: 'admin', paths: (request) => request.url } } }, handler)
app.get('/', { config: { view: (request) => request.ip } }, handler)
app.get('/', { view: true }, handler)
app.get('/', { view: (request) => request.headers['x-view'] }, handler)
app.get('/', { view: { use: fromRoles({ USER: 'member' }), choose: ['public'] } }, handler)
app.get('/', (_request, reply) => reply.useView('admin').code(200).send())
app.views.openapi('member')

// @ts-expect-error config.view
app.get('/', { config: { view: 'pubic' } }, handler)
// @ts-expect-error a list in config.view
app.get('/', { config: { view: ['admin', 'membr'] } }, handler)
// @ts-expect-error options in config.view
app.get('/', { config: { view: { add: 'membr' } } }, handler)
// @ts-expect-error the route option
app.get('/', { view: ['admin', 'membr'] }, handler)
// @ts-expect-error misspelt in use
app.route({ method: 'GET', url: '/', view: { use: 'membr' }, handler })
// @ts-expect-error misspelt in add
app.get('/', { view: { add: 'membr' } }, handler)
// @ts-expect-error misspelt in choose
app.get('/', { view: { choose: ['public', 'membr'] } }, handler)
// @ts-expect-error misspelt in write
app.get('/', { view: { write: 'membr' } }, handler)
// @ts-expect-error misspelt in useView
app.get('/', (_request, reply) => reply.useView('membr').send())
// @ts-expect-error useView, in its long form
app.get('/', (_request, reply) => reply.useView({ add: 'membr' }).send())
// @ts-expect-error misspelt in fromRoles
fromRoles({ USER: 'member', ADMIN: ['admn'] })
// @ts-expect-error misspelt in openapi
app.views.openapi('membr')

views.field(Type.String(), {
  compute: (_parent, context) => {
    expectTypeOf(context).toEqualTypeOf<{ locale: string }>()
    return context.locale
  }
})
app.get('/docs', async (request) => app.views.openapi((await request.viewer()).views))
