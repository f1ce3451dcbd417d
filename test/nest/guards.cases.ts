import multipart from '@fastify/multipart'
import {
  BadRequestException,
  Body,
  Catch,
  Controller,
  Get,
  HttpException,
  Injectable,
  Param,
  Patch,
  Post,
  Query,
  Req,
  Scope,
  UseFilters,
  UseGuards,
  ValidationPipe
} from '@nestjs/common'
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core'
import { JwtService } from '@nestjs/jwt'
import { AuthGuard, PassportStrategy } from '@nestjs/passport'
import { RouteConfig, RouteSchema } from '@nestjs/platform-fastify'
import { Type } from '@sinclair/typebox'
import { IsOptional, Max, MinLength } from 'class-validator'
import Fastify from 'fastify'
import { ExtractJwt, Strategy } from 'passport-jwt'
import { of } from 'rxjs'
import t from 'tap'
import { z } from 'zod'
import fastifyViews from '../../lib/index.js'
import { View } from '../../lib/nest/index.js'
import * as helpers from './helpers.js'

const { ada, Filter, guard, options, SignIn, start, User, views, ZodFilter, ZodUser } = helpers
const signingIn = { providers: [{ provide: APP_GUARD, useClass: SignIn }] }
const lowering = guard((request) => (request.user = { role: 'GUEST' }))
const asAdmin = (consumer) =>
  consumer
    .apply((raw, _response, next) => {
      raw.user = { role: 'ADMIN' }
      next()
    })
    .forRoutes('*')

const LIBRARIES = {
  TypeBox: { body: User, querystring: Filter, params: Type.Object({ id: Type.Integer() }) },
  Zod: { body: ZodUser, querystring: ZodFilter, params: z.object({ id: z.coerce.number() }) }
}

for (const [library, models] of Object.entries(LIBRARIES)) {
  for (const onForbidden of ['strip', 'reject']) {
    await t.test(`${library}, ${onForbidden}: a guard counts as auth that ran first`, async (t) => {
      @Controller()
      class Users {
        @Patch('global/:id')
        @View(models)
        global(@Param() params, @Query() query, @Body() body) {
          return { params, query, body }
        }

        @Patch('lowered/:id')
        @View(models)
        @UseGuards(lowering)
        lowered(@Param() params, @Query() query, @Body() body) {
          return { params, query, body }
        }
      }
      const { call } = await start(t, Users, { ...signingIn, plugin: { onForbidden } })

      const plain = Fastify()
      t.teardown(() => plain.close())
      plain.addHook('onRequest', async (request) => {
        request.user = { role: request.headers['x-role'] }
      })
      await plain.register(fastifyViews, { ...options, onForbidden })
      plain.patch('/:id', { schema: models }, ({ params, query, body }) => ({
        params,
        query,
        body
      }))
      const callPlain = helpers.callerOf(plain)

      t.strictSame(await call('PATCH /global/1?salary=2', 'ADMIN', ada), [
        200,
        { params: { id: 1 }, query: { salary: 2 }, body: ada }
      ])
      const bodies = [ada, { name: 'Ada' }, { name: 'Ada', salary: 'x' }, {}, [], undefined]
      const paths = ['x', '1?salary=2', '1?salary=x', '1?page=x', '1?page=2']
      const requests = [...bodies.map((body) => ['1', body]), ...paths.map((path) => [path, ada])]
      for (const [path, body] of requests) {
        // Of two errors, the one that depends on the view is found last.
        if (onForbidden === 'reject' && path === '1?page=x') continue
        const [admin, guest] = await Promise.all(
          ['ADMIN', 'GUEST'].map((role) => callPlain(`PATCH /${path}`, role, body))
        )
        const name = `${path} ${JSON.stringify(body)}`
        t.strictSame(await call(`PATCH /global/${path}`, 'ADMIN', body), admin, `wider: ${name}`)
        t.strictSame(await call(`PATCH /global/${path}`, 'GUEST', body), guest, `same: ${name}`)
        t.strictSame(await call(`PATCH /lowered/${path}`, 'ADMIN', body), guest, `lower: ${name}`)
      }
    })
  }
}

await t.test('a user that a middleware has set counts, until a guard replaces it', async (t) => {
  const changes = {
    assigned: (request) => (request.user = { role: 'GUEST' }),
    removed: (request) => (request.user = undefined),
    deleted: (request) => delete request.user,
    raw: (request) => (request.raw.user = { role: 'GUEST' })
  }
  @Controller()
  class Users {
    @Post(':change')
    @View({ body: User })
    @UseGuards(guard((request) => changes[request.params.change]?.(request)))
    create(@Body() body) {
      return body
    }

    @Get()
    @View({ response: User, querystring: Filter })
    list() {
      return ada
    }

    @Get('viewer')
    async viewer(@Req() request) {
      return (await request.viewer()).views
    }
  }
  const own = (request) => (request.user?.role === 'ADMIN' ? 'admin' : undefined)
  for (const resolve of [options.resolve, own]) {
    const { call } = await start(t, Users, { configure: asAdmin, plugin: { resolve } })
    t.strictSame(await call('POST /none', undefined, ada), [201, ada])
    t.strictSame(await call('GET /?salary=1'), [200, ada])
    t.strictSame(await call('GET /viewer'), [200, ['admin']])
    for (const change of Object.keys(changes)) {
      t.strictSame(await call(`POST /${change}`, undefined, ada), [201, { name: 'Ada' }], change)
    }
  }
})

await t.test('a guard sees the fields that the guards before it have opened', async (t) => {
  const limit = guard(({ body }) => !(body.salary > 100))
  @Injectable({ scope: Scope.REQUEST })
  class ScopedSignIn extends SignIn {}
  const controller = (ofClass, ofMethod) => {
    @Controller()
    @UseGuards(...ofClass)
    class Users {
      @Post()
      @View({ body: User })
      @UseGuards(...ofMethod)
      create(@Body() body) {
        return body
      }
    }
    return Users
  }
  const inHook = (app) =>
    app
      .getHttpAdapter()
      .getInstance()
      .addHook('preHandler', async (request) => {
        request.user = { role: request.headers['x-role'] }
      })
  const globally = (app) => app.useGlobalGuards(limit)
  const shared = controller([], [SignIn, limit])
  const cases = {
    'on the method': [shared],
    'in a second application': [shared],
    'on the class': [controller([SignIn, limit], [])],
    'class, then method': [controller([SignIn], [limit])],
    'global, then method': [controller([], [limit]), signingIn],
    'both global': [controller([], []), { ...signingIn, before: globally }],
    'made for each request': [
      controller([], [limit]),
      { providers: [{ provide: APP_GUARD, useClass: ScopedSignIn, scope: Scope.REQUEST }] }
    ],
    'after a hook': [controller([], []), { before: (app) => [inHook(app), globally(app)] }]
  }
  for (const [name, [Users, settings]] of Object.entries(cases)) {
    const { call } = await start(t, Users, settings)
    t.match(await call('POST /', 'ADMIN', ada), [403], name)
    const modest = { name: 'Ada', salary: 1 }
    t.strictSame(await call('POST /', 'ADMIN', modest), [201, modest], name)
    t.strictSame(await call('POST /', 'GUEST', ada), [201, { name: 'Ada' }], name)
  }
})

await t.test('that holds for each controller that inherits one method', async (t) => {
  const limit = guard(({ body }) => !(body.salary > 100))
  class Base {
    @Post()
    @View({ body: User })
    create() {}
  }
  @Controller('a')
  @UseGuards(SignIn, limit)
  class First extends Base {}
  @Controller('b')
  @UseGuards(SignIn, limit)
  class Second extends Base {}
  const { call } = await start(t, [First, Second])
  for (const url of ['/a', '/b']) t.match(await call(`POST ${url}`, 'ADMIN', ada), [403], url)
})

await t.test('what a guard adds to the body stays', async (t) => {
  @Controller()
  class Users {
    @Post()
    @View({ body: User })
    @UseGuards(guard(({ body }) => (body.by = 7)), SignIn)
    create(@Body() body) {
      return body
    }
  }
  const { call } = await start(t, Users)
  t.strictSame(await call('POST /', 'ADMIN', ada), [201, { ...ada, by: 7 }])
})

await t.test('Passport with JWT', async (t) => {
  @Injectable()
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor() {
      super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: 'test' })
    }

    validate({ role }) {
      return { role }
    }
  }
  @Controller()
  @UseGuards(AuthGuard('jwt'))
  class Users {
    @Patch()
    @View({ body: User, querystring: Filter, response: User })
    update(@Body() body) {
      return { ...ada, ...body }
    }

    @Get()
    @View({ response: User })
    find() {
      return ada
    }
  }
  const jwt = new JwtService({ secret: 'test' })
  const as = (role) => ({ authorization: `Bearer ${jwt.sign({ role })}` })
  const trusting = (request) => (request.user.role === 'ADMIN' ? 'admin' : 'public')
  for (const resolve of [options.resolve, trusting]) {
    const { call } = await start(t, Users, { providers: [JwtStrategy], plugin: { resolve } })
    const body = { name: 'Bo', salary: 1 }
    t.strictSame(await call('PATCH /?salary=1', undefined, body, as('ADMIN')), [200, body])
    t.strictSame(await call('PATCH /', undefined, body, as('USER')), [200, { name: 'Bo' }])
    t.match(await call('PATCH /?salary=1', undefined, body, as('USER')), [400])
    const unauthorized = [401, { message: 'Unauthorized', statusCode: 401 }]
    t.strictSame(await call('PATCH /', undefined, body), unauthorized)
    t.strictSame(await call('GET /'), unauthorized, 'though the resolver cannot run without a user')
    t.strictSame(await call('PATCH /?page=x', undefined, {}), unauthorized, 'before any 400')
  }
})

await t.test('ValidationPipe gets what the view has left', async (t) => {
  class Changes {
    @MinLength(2)
    name: string

    @IsOptional()
    @Max(100)
    salary?: number
  }
  @Controller()
  class Users {
    @Post()
    @View({ body: User })
    create(@Body() body: Changes) {
      return { body, isInstance: body instanceof Changes }
    }
  }
  const pipe = new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true })
  const { call } = await start(t, Users, {
    ...signingIn,
    before: (app) => app.useGlobalPipes(pipe)
  })
  t.strictSame(await call('POST /', 'GUEST', ada), [
    201,
    { body: { name: 'Ada' }, isInstance: true }
  ])
  t.match(await call('POST /', 'ADMIN', ada), [400, { message: [/^salary must not be greater/] }])
  t.match(await call('POST /', 'ADMIN', { name: 'Ada', salary: 1 }), [201, { body: { salary: 1 } }])
})

await t.test('an exception filter gets every refusal, and its reply is narrowed', async (t) => {
  @Catch(BadRequestException)
  class Unprocessable {
    catch(error, host) {
      const reply = host.switchToHttp().getResponse()
      reply.code(422).send({ problem: error.message, part: error.cause.validationContext })
    }
  }
  for (const [library, models] of Object.entries(LIBRARIES)) {
    @Controller()
    class Users {
      @Patch(':id')
      @View({ ...models, response: models.body })
      @UseFilters(Unprocessable)
      update() {
        throw new HttpException({ current: ada }, 409)
      }
    }
    const { call } = await start(t, Users, signingIn)
    const refusals = [
      ['x', 'ADMIN', ada, 'params'],
      ['1', 'ADMIN', { name: 'Ada' }, 'body'],
      ['1', 'GUEST', [], 'body'],
      ['1?page=x', 'ADMIN', ada, 'querystring'],
      ['1?salary=1', 'GUEST', ada, 'querystring']
    ]
    for (const [path, role, body, part] of refusals) {
      t.match(await call(`PATCH /${path}`, role, body), [422, { part }], `${library}: ${path}`)
    }
    t.strictSame(await call('PATCH /1', 'GUEST', ada), [409, { current: { name: 'Ada' } }])
    t.strictSame(await call('PATCH /1', 'ADMIN', ada), [409, { current: ada }])
  }
})

await t.test(
  'no interceptor, such as a cache, answers before the parameters are checked',
  async (t) => {
    @Controller()
    class Users {
      @Get()
      @View({ querystring: Filter, response: User })
      find() {}
    }
    const cache = { provide: APP_INTERCEPTOR, useValue: { intercept: () => of(ada) } }
    const { call } = await start(t, Users, { providers: [cache, ...signingIn.providers] })
    t.strictSame(await call('GET /?salary=90000', 'ADMIN'), [200, ada])
    t.match(await call('GET /?salary=90000', 'GUEST'), [400])
    t.strictSame(await call('GET /', 'GUEST'), [200, { name: 'Ada' }])
  }
)

await t.test('a search by POST and a marked path wait for the guards too', async (t) => {
  @Controller()
  class Users {
    @Post(':field')
    @View({ body: Filter, params: Type.Object({ field: views.keyOf(User) }), filter: true })
    search(@Body() body) {
      return body
    }
  }
  const { call } = await start(t, Users, signingIn)
  t.strictSame(await call('POST /salary', 'ADMIN', { salary: 1 }), [201, { salary: 1 }])
  t.strictSame(await call('POST /name', 'GUEST', { page: 1 }), [201, { page: 1 }])
  t.match(await call('POST /name', 'GUEST', { salary: 1 }), [400])
  t.match(await call('POST /salary', 'GUEST', {}), [400])
})

await t.test("so do the routes that have Nest's own @RouteSchema", async (t) => {
  @Controller()
  class Users {
    @Post()
    @RouteSchema({ body: User })
    @RouteConfig({ view: { partial: true }, mine: 1 })
    create(@Body() body, @Req() request) {
      return { ...body, mine: request.routeOptions.config.mine }
    }

    @Post('unmarked')
    @RouteSchema({ body: Type.Object({ name: Type.String() }) })
    unmarked() {}
  }
  const { call } = await start(t, Users, signingIn)
  t.strictSame(await call('POST /', 'ADMIN', { salary: 1 }), [201, { salary: 1, mine: 1 }])
  t.strictSame(await call('POST /', 'GUEST', { salary: 1 }), [201, { mine: 1 }])
  t.match(await call('POST /unmarked', 'GUEST', {}), [400])
})

await t.test("a plain Fastify route beside Nest's keeps its own final step", async (t) => {
  @Controller()
  class Empty {}
  const before = (app) => {
    const schema = { querystring: Filter, response: { 200: User } }
    app
      .getHttpAdapter()
      .getInstance()
      .get('/plain', { schema }, () => ada)
  }
  const { call } = await start(t, Empty, { before })
  t.strictSame(await call('GET /plain'), [200, { name: 'Ada' }])
  t.match(await call('GET /plain?salary=1'), [400])
})

await t.test('an upload reaches a handler only if the plugin has seen its fields', async (t) => {
  @Controller()
  class Users {
    @Post()
    @View({ body: ZodUser.extend({ salary: views.field(z.string(), 'admin') }).optional() })
    create(@Body() body) {
      return body
    }
  }
  const form = () => {
    const data = new FormData()
    for (const [key, value] of Object.entries(ada)) data.set(key, String(value))
    return data
  }
  const withOptions = (given) => ({ ...signingIn, before: (app) => app.register(multipart, given) })
  const unread = await start(t, Users, withOptions({}))
  t.match(await unread.call('POST /', 'GUEST', form()), [415])
  const { call } = await start(t, Users, withOptions({ attachFieldsToBody: 'keyValues' }))
  t.strictSame(await call('POST /', 'GUEST', form()), [201, { name: 'Ada' }])
  t.strictSame(await call('POST /', 'ADMIN', form()), [201, { name: 'Ada', salary: '90000' }])
})
