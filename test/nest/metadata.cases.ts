import {
  Body,
  Controller,
  createParamDecorator,
  Get,
  ParseArrayPipe,
  Post,
  Query,
  UseGuards,
  UseInterceptors,
  UsePipes
} from '@nestjs/common'
import { APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core'
import {
  ApiBody,
  ApiExtraModels,
  ApiOkResponse,
  ApiProperty,
  ApiQuery,
  ApiResponse,
  DocumentBuilder,
  PartialType,
  SwaggerModule
} from '@nestjs/swagger'
import { Type } from '@sinclair/typebox'
import {
  createZodDto,
  UseZodGuard,
  ZodResponse,
  ZodSerializerDto,
  ZodSerializerInterceptor,
  ZodValidationPipe
} from 'nestjs-zod'
import t from 'tap'
import { z } from 'zod'
import { View } from '../../lib/nest/index.js'
import { ada, SignIn, start, User, views, ZodFilter, ZodUser } from './helpers.js'

class UserDto extends createZodDto(ZodUser) {}
class FilterDto extends createZodDto(ZodFilter) {}
class OpenDto extends createZodDto(z.object({ name: z.string() })) {}
class Page {
  @ApiProperty({ type: () => [UserDto] })
  items: unknown[]
}
const providers = [
  { provide: APP_PIPE, useClass: ZodValidationPipe },
  { provide: APP_INTERCEPTOR, useClass: ZodSerializerInterceptor }
]
const refusal = { code: 'FST_VIEWS_ROUTE_NOT_HANDLED', message: /^Users\.find: .* @View$/ }
const nothing = () => undefined

await t.test("a mark that only Nest's metadata holds stops start-up", async (t) => {
  const decorators = {
    'a schema': ApiOkResponse({ schema: User }),
    'a schema in a list': ApiOkResponse({ schema: { type: 'array', items: User } }),
    'a media type': ApiOkResponse({ content: { 'application/json': { schema: User } } }),
    'an error': ApiResponse({ status: 409, type: UserDto }),
    'a list of a DTO': ApiOkResponse({ type: [UserDto] }),
    "a DTO's output": ApiOkResponse({ type: UserDto.Output }),
    'a class around a DTO': ApiOkResponse({ type: Page }),
    'a mapped type': ApiOkResponse({ type: PartialType(UserDto) }),
    'an extra model': ApiExtraModels(UserDto),
    'a serializer': ZodSerializerDto(UserDto),
    'a serializer of a list': ZodSerializerDto([ZodUser]),
    'a pipe': UsePipes(new ZodValidationPipe(ZodUser)),
    'an interceptor': UseInterceptors({ options: { schema: User }, intercept: nothing }),
    'a guard': UseZodGuard('body', UserDto)
  }
  const forMethods = {
    ZodResponse: ZodResponse({ type: UserDto }),
    ApiBody: ApiBody({ schema: User }),
    ApiQuery: ApiQuery({ type: FilterDto })
  }
  const onMethod = Object.entries({ ...decorators, ...forMethods }).map(([name, it]) => [
    name,
    nothing,
    it
  ])
  const onClass = Object.entries(decorators).map(([name, it]) => [
    `${name}, on the class`,
    it,
    nothing
  ])
  for (const [name, OnClass, OnMethod] of [...onMethod, ...onClass]) {
    @Controller()
    @OnClass
    class Users {
      @Post()
      @OnMethod
      find() {}
    }
    await t.rejects(start(t, Users), refusal, name)
  }
})

await t.test('so does one in the type or the pipe of a parameter', async (t) => {
  const Custom = createParamDecorator(nothing)
  for (const [name, From] of Object.entries({ Body, Query, Custom })) {
    @Controller()
    class Users {
      @Post()
      @View({ response: ZodUser })
      find(@From() dto: UserDto) {}
    }
    await t.rejects(start(t, Users), { ...refusal, message: /type of parameter 1/ }, name)
  }
  for (const pipe of [new ZodValidationPipe(ZodUser), new ParseArrayPipe({ items: UserDto })]) {
    @Controller()
    class Users {
      @Post()
      find(@Body(pipe) dto) {}
    }
    await t.rejects(start(t, Users), refusal)
  }
  @Controller()
  class Users {
    @Get()
    find(): UserDto {
      return ada
    }
  }
  await t.rejects(start(t, Users), { ...refusal, message: /return type/ })
})

await t.test(
  'so does a model that @View has only a likeness of, or that a mixin marks',
  async (t) => {
    const Copy = Type.Object({ name: Type.String(), salary: Type.Integer() })
    const cases = [
      [User, { response: Copy }],
      [User, { response: { 200: Copy, 201: User } }],
      [Copy, { body: User }, { mixins: [views.mixin(Copy, { salary: 'admin' })] }]
    ]
    for (const [schema, view, plugin] of cases) {
      @Controller()
      class Users {
        @Post()
        @View(view)
        @ApiOkResponse({ schema })
        find() {}
      }
      await t.rejects(start(t, Users, { plugin }), refusal)
    }
  }
)

await t.test('a model that @View has too is left to the plugin', async (t) => {
  const Account = ZodUser.extend({ role: views.field(z.string().default('boss'), 'admin') })
  class AccountDto extends createZodDto(Account) {}
  @Controller()
  @UseGuards(SignIn)
  class Users {
    @Post()
    @ApiBody({ type: AccountDto })
    @View({ body: AccountDto, querystring: FilterDto })
    create(@Body() body: AccountDto, @Query() query: FilterDto) {
      return { body, query }
    }

    @Get()
    @ZodResponse({ status: 200, type: [UserDto], description: 'Everyone' })
    @View({ response: z.array(ZodUser) })
    list() {
      return [ada]
    }

    @Get('one')
    @View({ response: User })
    @ApiOkResponse({ schema: User, example: ada })
    find() {
      return ada
    }

    @Post('open')
    @ZodResponse({ status: 201, type: OpenDto })
    open(@Body() body: OpenDto) {
      return { ...ada, ...body }
    }
  }
  for (const run of ['first', 'second']) {
    let document
    const before = (app) => {
      document = SwaggerModule.createDocument(app, new DocumentBuilder().build())
    }
    const { call } = await start(t, Users, { providers, before })
    t.strictSame(
      await call('POST /', 'GUEST', ada),
      [201, { body: { name: 'Ada' }, query: {} }],
      run
    )
    t.strictSame(await call('POST /?salary=1', 'ADMIN', ada), [
      201,
      { body: { ...ada, role: 'boss' }, query: { salary: 1 } }
    ])
    t.strictSame(await call('GET /', 'GUEST'), [200, [{ name: 'Ada' }]])
    t.strictSame(await call('GET /', 'ADMIN'), [200, [ada]])
    t.strictSame(await call('GET /one', 'GUEST'), [200, { name: 'Ada' }])
    t.strictSame(await call('POST /open', 'GUEST', { name: 'Bo' }), [201, { name: 'Bo' }])
    t.match(await call('POST /open', 'GUEST', {}), [400, { message: 'Validation failed' }])

    t.notMatch(JSON.stringify(document), /salary|boss|x-view|fastify-json-views/)
    t.strictSame(document.paths['/'].get.responses, { 200: { description: 'Everyone' } })
    t.strictSame(Object.keys(document.components.schemas).sort(), ['OpenDto', 'OpenDto_Output'])
  }
})
