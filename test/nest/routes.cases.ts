import {
  All,
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  Injectable,
  Module,
  NotFoundException,
  Param,
  Patch,
  Post,
  Res,
  Scope,
  Sse,
  UseGuards,
  UsePipes,
  ValidationPipe,
  Version,
  VersioningType
} from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter, RouteSchema } from '@nestjs/platform-fastify'
import { Test } from '@nestjs/testing'
import { Type } from '@sinclair/typebox'
import { of } from 'rxjs'
import t from 'tap'
import { z } from 'zod'
import fastifyViews from '../../lib/index.js'
import { View, ViewsModule } from '../../lib/nest/index.js'
import { ada, callerOf, moduleOf, options, SignIn, start, User, views } from './helpers.js'

const shown = { name: 'Ada' }

/** A controller with one method, which has these decorators and returns Ada. */
function controllerWith(...decorators) {
  @Controller()
  class Users {
    find() {
      return ada
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Users.prototype, 'find')
  Object.defineProperty(
    Users.prototype,
    'find',
    Reflect.decorate(decorators, Users.prototype, 'find', descriptor)
  )
  return Users
}

await t.test("one model is for the method's status, and a table for each of its own", async (t) => {
  @Controller()
  class Users {
    @Post()
    @View({ response: User })
    create() {
      return ada
    }

    @HttpCode(202)
    @View({ response: User })
    @Post('later')
    later() {
      return of(ada)
    }

    @Get(':status')
    @View({ response: { 200: User, '4xx': Type.Object({ current: User }) } })
    find(@Param('status') status: string, @Res() reply) {
      reply.code(Number(status)).send({ ...ada, current: ada })
    }

    @Get('fixed')
    @View({ response: { default: User }, use: 'admin', paths: 'salary' })
    fixed() {
      return ada
    }

    @Get('unmarked')
    @View({ response: z.object({ name: z.string() }) })
    unmarked() {
      return ada
    }

    @Delete(':id')
    @HttpCode(204)
    @View({ params: z.object({ id: z.coerce.number() }) })
    remove() {}
  }
  const { call } = await start(t, Users)
  t.strictSame(await call('POST /'), [201, shown])
  t.strictSame(await call('POST /later'), [202, shown])
  t.strictSame(await call('GET /200'), [200, shown])
  t.strictSame(await call('GET /409'), [409, { current: shown }])
  t.strictSame(await call('GET /fixed'), [200, { salary: 90000 }])
  t.strictSame(await call('GET /unmarked'), [200, shown])
  t.strictSame(await call('HEAD /unmarked'), [200, undefined])
  t.strictSame(await call('DELETE /1'), [204, undefined])
  t.match(await call('DELETE /x'), [400])
  const [status, body] = await call('GET /201')
  t.equal(status, 500)
  t.notMatch(JSON.stringify(body), '90000')
})

for (const scope of [Scope.DEFAULT, Scope.REQUEST]) {
  await t.test(`"stored" reads a service of a controller in ${Scope[scope]} scope`, async (t) => {
    const Settings = Type.Object({
      theme: Type.String(),
      limit: views.field(Type.Integer(), ['admin', 'owner'])
    })
    const Account = views.model(
      Type.Object({ id: views.field(Type.Integer(), { write: false }), settings: Settings }),
      {
        grant: ({ id }, request) => (request.user?.role === `OWNER ${id}` ? 'owner' : undefined),
        grants: ['owner'],
        scoped: true
      }
    )
    const record = { id: 1, settings: { theme: 'dark', limit: 5 } }
    @Injectable({ scope })
    class Store {
      asked = []

      async find(id) {
        this.asked.push(id)
        if (id !== 1) throw new NotFoundException()
        return record
      }
    }
    @Controller()
    @UseGuards(SignIn)
    class Accounts {
      @Patch(':id')
      @View({
        params: Type.Object({ id: Type.Integer() }),
        body: Account,
        merge: true,
        partial: true,
        stored(request) {
          return this.store.find(request.params.id)
        }
      })
      update(@Body() changes) {
        return { ...changes, asked: this.store.asked.splice(0) }
      }

      readonly store: Store

      constructor(store: Store) {
        this.store = store
      }
    }
    const { call } = await start(t, Accounts, { providers: [Store] })
    const body = { settings: { theme: 'light', limit: 9 } }
    const result = (theme, limit) => [200, { settings: { theme, limit }, asked: [1] }]
    t.match(await call('PATCH /x', 'ADMIN', body), [400], '"stored" gets no invalid parameter')
    t.strictSame(await call('PATCH /1', 'GUEST', body), result('light', 5))
    t.strictSame(await call('PATCH /1', 'ADMIN', body), result('light', 9))
    t.strictSame(await call('PATCH /1', 'OWNER 1', body), result('light', 9))

    const as = (type) => ({ 'content-type': `application/${type}+json` })
    t.strictSame(await call('PATCH /1', 'GUEST', body, as('merge-patch')), result('light', 5))
    const patch = [{ op: 'replace', path: '/settings/limit', value: 9 }]
    t.strictSame(await call('PATCH /1', 'ADMIN', patch, as('json-patch')), result('dark', 9))
    t.match(await call('PATCH /1', 'GUEST', patch, as('json-patch')), [
      409,
      { code: 'FST_VIEWS_PATCH_CONFLICT', error: 'Conflict' }
    ])
    t.match(await call('PATCH /1', 'ADMIN', { settings: { limit: 'x' } }), [400])
    t.strictSame(await call('PATCH /2', 'ADMIN', body), [
      404,
      { message: 'Not Found', statusCode: 404 }
    ])
  })
}

await t.test(
  'prefixes, versions, inheritance and a decorator that replaces the method',
  async (t) => {
    const Wrapped = (_prototype, _key, descriptor) => ({ ...descriptor, value: () => ada })
    class Base {
      @Get(['a', 'b/:id'])
      @Version('1')
      @View({ response: User })
      inherited() {
        return ada
      }
    }
    @Controller()
    class Users extends Base {
      @Get('a')
      @Version('2')
      @Wrapped
      @View({ response: Type.Partial(User), paths: 'salary' })
      wrapped() {}
    }
    const before = (app) =>
      app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.HEADER, header: 'v' })
    const { call } = await start(t, Users, { before })
    t.strictSame(await call('GET /api/a', undefined, undefined, { v: '1' }), [200, shown])
    t.strictSame(await call('GET /api/b/1', undefined, undefined, { v: '1' }), [200, shown])
    t.strictSame(await call('GET /api/a', undefined, undefined, { v: '2' }), [200, {}])
  }
)

await t.test('forRootAsync takes a factory or a class', async (t) => {
  @Injectable()
  class Roles {
    createViewsOptions() {
      return { views, resolve: () => 'admin' }
    }
  }
  @Module({ providers: [Roles], exports: [Roles] })
  class RolesModule {}
  const useFactory = async (roles) => roles.createViewsOptions()
  for (const given of [
    { inject: [Roles], useFactory },
    { useClass: Roles },
    { useExisting: Roles }
  ]) {
    const imports = [ViewsModule.forRootAsync({ imports: [RolesModule], ...given })]
    const Users = controllerWith(Get(), View({ response: User }))
    const { call } = await start(t, Users, { plugin: false, imports })
    t.strictSame(await call('GET /'), [200, ada])
  }
})

await t.test('testing modules, and an application without HTTP', async (t) => {
  const Users = controllerWith(Get(), View({ response: User }), UseGuards(SignIn))
  const unit = await Test.createTestingModule({ controllers: [Users] }).compile()
  t.equal(unit.get(Users).find(), ada, 'a unit test needs no ViewsModule')

  const whole = await Test.createTestingModule({ imports: [moduleOf(Users)] }).compile()
  const app = await whole.createNestApplication(new FastifyAdapter()).init()
  t.teardown(() => app.close())
  t.strictSame(await callerOf(app)('GET /'), [200, shown])
  t.strictSame(await callerOf(app)('GET /', 'ADMIN'), [200, ada])

  const worker = await NestFactory.createApplicationContext(moduleOf(Users), { logger: false })
  t.equal(worker.get(Users).find(), ada)
  await worker.close()
})

await t.test('the plugin alone still serves the replies of a Nest application', async (t) => {
  const Users = controllerWith(Get(), RouteSchema({ response: { 200: User } }), UseGuards(SignIn))
  await start(t, Users)
  const before = (app) => app.register(fastifyViews, options)
  const { call } = await start(t, Users, { plugin: false, before })
  t.strictSame(await call('GET /'), [200, shown])
  t.strictSame(await call('GET /', 'ADMIN'), [200, ada])
})

await t.test('a mistake stops start-up', async (t) => {
  const response = User
  const usual = [Get(), View({ response })]
  const registering = (app) => app.register(fastifyViews, options)
  const starting = (app) => app.getHttpAdapter().getInstance().ready()
  const cases = [
    [usual, 'ROUTE_NOT_HANDLED', /needs ViewsModule/, { plugin: false }],
    [usual, 'ROUTE_NOT_HANDLED', /needs ViewsModule/, { plugin: false, before: registering }],
    [usual, 'INCOMPATIBLE', /registered twice/, { before: registering }],
    [usual, 'NOT_READY', /app.init\(\)/, { before: starting }],
    [usual, 'UNKNOWN_VIEW', /"pubic"/, { plugin: { defaultView: 'pubic' } }],
    [[All(':id'), View({ response })], 'ROUTE_NOT_HANDLED', /^Users.find: .*@All/],
    [[All(), RouteSchema({ body: User })], 'ROUTE_NOT_HANDLED', /@All/],
    [[Sse(), View({ response })], 'INCOMPATIBLE', /messages go to the socket/],
    [[Sse(), View({ response: z.object({}) })], 'INCOMPATIBLE', /messages go to the socket/],
    [[Get(), View({ response, use: 'admn' })], 'UNKNOWN_VIEW', /"admn"/],
    [[Get(), View({ respons: User })], 'INVALID_OPTION', /"respons"/],
    [[Get(), View({ response: undefined })], 'INVALID_OPTION', /circular import/],
    [[Get(), View({ response: { 200: [User] } })], 'INVALID_OPTION', /For a list/],
    [[Get(), View({ response: class {} })], 'INVALID_OPTION', /expected a schema/],
    [[Get(), View({ body: User })], 'INVALID_OPTION', /takes no "body"/],
    [[Post(), View({ body: User }), RouteSchema({ body: User })], 'INVALID_OPTION', /not both/],
    [[Get(), View({ use: 'public' })], 'NO_RESPONSE_SCHEMA', /GET \//],
    [[Get(), View({})], 'INVALID_OPTION', /has no model/]
  ]
  for (const [decorators, code, message, settings] of cases) {
    const Users = controllerWith(...decorators)
    await t.rejects(start(t, Users, settings), { code: `FST_VIEWS_${code}`, message })
  }

  const invalid = (message) => ({ code: 'FST_VIEWS_INVALID_OPTION', message })
  t.throws(() => View({ response })(class {}), invalid(/on a method/))
  t.throws(() => controllerWith(View('admin')), invalid(/an object/))
  t.throws(() => controllerWith(View({ response }), View({ response })), invalid(/twice/))
})

await t.test('so does a route whose options or whose controller Nest could mix up', async (t) => {
  const invalid = (message) => ({ code: 'FST_VIEWS_INVALID_OPTION', message })
  const Base = controllerWith(Get())
  const descriptor = Object.getOwnPropertyDescriptor(Base.prototype, 'find')
  const subclasses = ['public', 'admin'].map((use) => {
    @Controller(use)
    class Users extends Base {}
    View({ response: User, use })(Users.prototype, 'find', descriptor)
    return Users
  })
  await t.rejects(start(t, subclasses), invalid(/another @View/))

  const Users = controllerWith(Patch(), View({ body: User, stored: () => ada }))
  @Module({ controllers: [Users] })
  class Second {}
  await t.rejects(start(t, Users, { imports: [Second] }), invalid(/two modules/))
})

await t.test('a pipe may not fit a merged body to a class', async (t) => {
  class Changes {}
  const merging = { body: User, merge: true, partial: true, stored: () => ada }
  const controller = (...pipes) => {
    @Controller()
    @UsePipes(...pipes)
    class WithClass {
      @Patch()
      @View(merging)
      update(@Body() changes: Changes) {}
    }
    return WithClass
  }
  @Controller()
  class WithType {
    @Patch()
    @View(merging)
    update(@Body() changes: Partial<Changes>) {
      return changes
    }
  }
  const before = (app) => app.useGlobalPipes(new ValidationPipe({ whitelist: true }))
  const refusal = { code: 'FST_VIEWS_INVALID_OPTION', message: /^.*WithClass.update: .*erase/ }
  await t.rejects(start(t, controller(), { before }), refusal)
  await t.rejects(start(t, controller(ValidationPipe)), refusal)
  await t.resolves(start(t, controller()))
  const { call } = await start(t, WithType, { before })
  t.strictSame(await call('PATCH /', undefined, { name: 'Bo', salary: 1 }), [200, { name: 'Bo' }])
})

await t.test('a method may be wrapped before app.init(), and may return a stream', async (t) => {
  const Users = controllerWith(Get(), View({ response: Type.Array(User) }))
  const before = () => {
    const { find } = Users.prototype
    async function* wrapper() {
      yield find()
    }
    for (const key of Reflect.getMetadataKeys(find)) {
      Reflect.defineMetadata(key, Reflect.getMetadata(key, find), wrapper)
    }
    Users.prototype.find = wrapper
  }
  const { call } = await start(t, Users, { before })
  t.strictSame(await call('GET /'), [200, [shown]])
})
