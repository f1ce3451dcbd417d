import { Injectable, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { Type } from '@sinclair/typebox'
import { z } from 'zod'
import { defineViews, fromRoles } from '../../lib/index.js'
import { ViewsModule } from '../../lib/nest/index.js'

export const views = defineViews({ public: [], admin: ['public'], owner: [] })
export const options = { views, defaultView: 'public', resolve: fromRoles({ ADMIN: 'admin' }) }

export const User = Type.Object(
  { name: Type.String(), salary: views.field(Type.Integer(), 'admin') },
  { $id: 'User' }
)
export const Filter = Type.Object({
  page: Type.Optional(Type.Integer()),
  salary: Type.Optional(views.field(Type.Integer(), 'admin'))
})
export const ZodUser = z.object({ name: z.string(), salary: views.field(z.int(), 'admin') })
export const ZodFilter = z.object({
  page: z.coerce.number().optional(),
  salary: views.field(z.coerce.number(), 'admin').optional()
})
export const ada = Object.freeze({ name: 'Ada', salary: 90000 })

/** A guard that runs a function on the request. Only `false` refuses it. */
export const guard = (task) => ({
  canActivate: async (context) => (await task(context.switchToHttp().getRequest())) !== false
})

/** Gives the caller the role in the header `x-role`. */
@Injectable()
export class SignIn {
  canActivate(context) {
    const request = context.switchToHttp().getRequest()
    if (request.headers['x-role']) request.user = { role: request.headers['x-role'] }
    return true
  }
}

export function moduleOf(controller, { plugin = {}, configure, ...metadata }: any = {}) {
  const imports = [...(plugin ? [ViewsModule.forRoot({ ...options, ...plugin })] : [])]
  @Module({
    ...metadata,
    controllers: [controller].flat(),
    imports: imports.concat(metadata.imports ?? [])
  })
  class AppModule {
    configure(consumer) {
      configure?.(consumer)
    }
  }
  return AppModule
}

/** Starts an application. `before` is what `main.ts` does before `app.init()`. */
export async function start(t, controller, { before, ...metadata }: any = {}) {
  const module = moduleOf(controller, metadata)
  const app: any = await NestFactory.create(module, new FastifyAdapter(), { logger: false })
  t.teardown(() => app.close())
  await before?.(app)
  await app.init()
  const fastify = app.getHttpAdapter().getInstance()
  await fastify.ready()
  return { app, fastify, call: callerOf(app) }
}

/** Returns a function that sends a request such as `'GET /'`, and gives its status and its JSON. */
export function callerOf(app) {
  return async (route, role?, payload?, headers = {}) => {
    const [method, url] = route.split(' ')
    headers = { ...(role && { 'x-role': role }), ...headers }
    const reply = await app.inject({ method, url, payload, headers })
    return [reply.statusCode, reply.body === '' ? undefined : reply.json()]
  }
}
