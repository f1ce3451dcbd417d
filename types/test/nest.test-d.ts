import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import { DocumentBuilder, SwaggerModule, type OpenAPIObject } from '@nestjs/swagger'
import { Type } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { createZodDto } from 'nestjs-zod'
import { z } from 'zod'
import fastifyViews, { defineViews, fromRoles } from '../../lib/index.js'
import { openApiFor, View, ViewsModule } from '../../lib/nest/index.js'

declare const app: NestFastifyApplication

const views = defineViews({ public: [], admin: ['public'] })
const User = Type.Object({ salary: views.field(Type.Integer(), 'admin') })
const resolve = fromRoles({ ADMIN: 'admin' })

await app.register(fastifyViews, { views })
await app.register(import('../../lib/index.js'), { views, resolve, defaultView: 'public' })
// @ts-expect-error no such view
await app.register(fastifyViews, { views, defaultView: 'pubic' })

ViewsModule.forRoot({ views, resolve, defaultView: 'public' })
// @ts-expect-error no such view
ViewsModule.forRoot({ views, resolve: fromRoles({ ADMIN: 'admn' }) })
ViewsModule.forRootAsync({ useFactory: (role: string) => ({ views, resolve: () => role }) })
// @ts-expect-error the views are required
ViewsModule.forRootAsync({ useFactory: () => ({ resolve }) })

View({ response: { 200: User }, body: createZodDto(z.object({})), use: 'admin', partial: true })
View({
  body: User,
  stored(this: { find: (id: number) => object }, request: FastifyRequest<{ Params: { id: 1 } }>) {
    return this.find(request.params.id)
  }
})
// @ts-expect-error no such key
View({ respons: User })

const document = SwaggerModule.createDocument(app, new DocumentBuilder().build())
expectTypeOf(openApiFor(app, document, 'admin')).toEqualTypeOf<OpenAPIObject>()
SwaggerModule.setup('docs', app, document, {
  async patchDocumentOnRequest(request, reply, given) {
    const viewer = await (request as FastifyRequest).viewer()
    const fastifyReply = reply as FastifyReply
    fastifyReply.header('cache-control', 'private, no-cache')
    return openApiFor(app, given, viewer.views)
  }
})
