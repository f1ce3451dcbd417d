import fastifySwagger from '@fastify/swagger'
import {
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  Param,
  Patch,
  Post,
  Query,
  Version,
  VersioningType
} from '@nestjs/common'
import {
  ApiCreatedResponse,
  ApiExcludeEndpoint,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  ApiQuery,
  ApiTags,
  DocumentBuilder,
  SwaggerModule
} from '@nestjs/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { cleanupOpenApiDoc } from 'nestjs-zod'
import t from 'tap'
import { z } from 'zod'
import { defineViews } from '../../lib/index.js'
import { openApiFor, View } from '../../lib/nest/index.js'
import { ada, Filter, start, User } from './helpers.js'

class UserEntity {
  @ApiProperty()
  salary: number
}
class Problem {
  @ApiProperty()
  detail: string
}
const params = Type.Object({ id: Type.Integer() })

@Controller('users')
@ApiTags('people')
class Users {
  @Get()
  @ApiOperation({ summary: 'Lists them' })
  @ApiQuery({ name: 'page', description: 'Counts from 1' })
  @View({ querystring: Filter, response: Type.Array(User), fields: true })
  list(@Query('salary') salary: number) {}

  @Patch(':id')
  @ApiOkResponse({ type: UserEntity, description: 'The new state' })
  @ApiNotFoundResponse({ type: Problem })
  @View({ params, body: User, response: User, merge: true, stored: () => ada })
  update(@Param('id') id: string, @Body() changes: UserEntity) {}

  @Post('sign-in')
  @View({ body: z.object({ password: z.string() }), querystring: z.object({ next: z.string() }) })
  signIn() {}

  @Delete(':id')
  @HttpCode(204)
  @View({ params, response: Type.Null() })
  remove() {}

  @Post('other')
  @ApiCreatedResponse({ type: Problem })
  other() {}
}

const documentOf = (app, version = '3.0.0') =>
  SwaggerModule.createDocument(app, new DocumentBuilder().setOpenAPIVersion(version).build())
const JSON_TYPE = 'application/json'

for (const version of ['3.0.0', '3.1.0']) {
  await t.test(`openApiFor completes a document of OpenAPI ${version} for each view`, async (t) => {
    const { app } = await start(t, Users, { before: (app) => app.setGlobalPrefix('api') })
    const given = documentOf(app, version)
    const before = JSON.stringify(given)
    const [anonymous, open, admin] = [undefined, 'public', 'admin'].map((view) =>
      openApiFor(app, given, view)
    )
    t.equal(JSON.stringify(given), before, 'the given document is not changed')
    t.strictSame(anonymous, open)
    t.notMatch(JSON.stringify(open), /salary|UserEntity/)
    for (const document of [open, admin]) {
      t.strictSame(await new Validator().validate(document), { valid: true })
      t.notMatch(JSON.stringify(document), /x-view|fastify-json-views/)
      t.strictSame(document.paths['/api/users/other'], JSON.parse(before).paths['/api/users/other'])
    }

    const list = (document) => document.paths['/api/users'].get
    const names = (document) => list(document).parameters.map(({ name }) => name)
    t.strictSame(names(open), ['page', 'fields'])
    t.strictSame(names(admin), ['page', 'salary', 'fields'])
    t.match(list(open), {
      summary: 'Lists them',
      tags: ['people'],
      parameters: [{ description: 'Counts from 1', required: false, schema: { type: 'integer' } }]
    })

    const keysIn = (document, { content }) => {
      const { schema } = content[JSON_TYPE]
      const named = document.components.schemas[schema.$ref?.split('/').at(-1)]
      return Object.keys((named ?? schema).properties)
    }
    for (const [document, keys] of [
      [open, ['name']],
      [admin, ['name', 'salary']]
    ]) {
      const { patch, delete: remove } = document.paths['/api/users/{id}']
      t.strictSame(keysIn(document, patch.responses[200]), keys)
      t.strictSame(keysIn(document, patch.requestBody), keys)
      t.strictSame(keysIn(document, patch.responses[404]), ['detail'])
      t.equal(patch.responses[200].description, 'The new state')
      t.ok(patch.requestBody.content['application/json-patch+json'])
      t.strictSame(patch.parameters, [
        { in: 'path', name: 'id', required: true, schema: { type: 'integer' } }
      ])
      t.notOk(remove.responses[204].content)
      const { post } = document.paths['/api/users/sign-in']
      t.strictSame(keysIn(document, post.requestBody), ['password'])
      t.match(post.parameters, [{ name: 'next', required: true }])
    }
  })
}

await t.test("Nest's Swagger UI serves one view, or each caller's own", async (t) => {
  const before = (app) => {
    t.throws(() => openApiFor(app, documentOf(app)), { code: 'FST_VIEWS_NOT_READY' })
    app.use((raw, _response, next) => {
      raw.user = { role: raw.headers['x-role'] }
      next()
    })
    SwaggerModule.setup('docs', app, () => openApiFor(app, documentOf(app), 'public'))
    SwaggerModule.setup('own', app, () => documentOf(app), {
      patchDocumentOnRequest: async (request, _reply, document) =>
        openApiFor(app, document, (await request.viewer()).views)
    })
  }
  const { app, call } = await start(t, Users, { before })
  const [open, admin] = ['public', 'admin'].map((view) => openApiFor(app, documentOf(app), view))
  t.strictSame(await call('GET /docs-json', 'ADMIN'), [200, open])
  t.strictSame(await call('GET /own-json', 'ADMIN'), [200, admin])
  t.strictSame(await call('GET /own-json'), [200, open])
  t.throws(() => openApiFor(app, open, 'admn'), { code: 'FST_VIEWS_UNKNOWN_VIEW' })
  t.throws(() => openApiFor(app, 'admin'), { code: 'FST_VIEWS_INVALID_OPTION' })
})

await t.test('@fastify/swagger gives a document for each view too', async (t) => {
  const before = (app) => app.register(fastifySwagger, { openapi: {} })
  const { fastify } = await start(t, Users, { before })
  t.strictSame(Object.keys(fastify.swagger().paths['/users/{id}']), ['patch', 'delete'])
  t.notMatch(JSON.stringify([fastify.swagger(), fastify.views.openapi('public')]), /salary|x-view/)
  t.match(JSON.stringify(fastify.views.openapi('admin').paths['/users']), /"name":"salary"/)
  t.match(fastify.views.print(), /^PATCH \/users\/:id$/m)
})

await t.test('an operation gets the models of its own method, whatever its URL is', async (t) => {
  @Controller()
  class Versions {
    @Get('a')
    @Version('1')
    @View({ response: User })
    first() {}

    @Get('a')
    @Version('2')
    @ApiExcludeEndpoint()
    @View({ response: User, use: 'admin' })
    second() {}

    @Post('b::do')
    @ApiOkResponse({ type: UserEntity })
    @View({ response: User })
    create() {}
  }
  const before = (app) =>
    app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.HEADER, header: 'v' })
  const { app } = await start(t, Versions, { before })
  for (const ignoreGlobalPrefix of [false, true]) {
    const config = new DocumentBuilder().build()
    const given = SwaggerModule.createDocument(app, config, { ignoreGlobalPrefix })
    t.notMatch(JSON.stringify(given), /"x-/)
    for (const base of [given, cleanupOpenApiDoc(given)]) {
      const document = openApiFor(app, base, 'public')
      const [{ get }, { post }] = Object.values(document.paths)
      const content = { [JSON_TYPE]: { schema: { $ref: '#/components/schemas/User' } } }
      t.strictSame([get.responses[200].content, post.responses[201].content], [content, content])
      t.notMatch(JSON.stringify(document), /salary/)
    }
    const { paths } = openApiFor(app, JSON.parse(JSON.stringify(given)), 'public')
    t.notOk(Object.values(paths)[0].get.responses[200].content, 'a shared URL is not guessed at')
  }
})

await t.test('parameters need no marks, whatever "unmarked" asks of other models', async (t) => {
  for (const unmarked of ['exclude', 'error']) {
    const views = defineViews({ public: [], admin: [] }, { unmarked })
    const response = Type.Object({ name: views.field(Type.String(), 'public') })
    @Controller()
    class Strict {
      @Get(':id')
      @View({ params, querystring: Type.Object({ page: Type.Integer() }), response })
      find() {}
    }
    const { app } = await start(t, Strict, { plugin: { views } })
    const { parameters } = openApiFor(app, documentOf(app), 'public').paths['/{id}'].get
    const schema = { type: 'integer' }
    t.strictSame(parameters, [
      { in: 'path', name: 'id', required: true, schema },
      { in: 'query', name: 'page', required: true, schema }
    ])
  }
})
