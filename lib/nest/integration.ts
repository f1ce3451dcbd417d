import {
  ApplicationConfig,
  ContextIdFactory,
  HttpAdapterHost,
  ModuleRef,
  ModulesContainer
} from '@nestjs/core'
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import type { FastifyViewsOptions } from '../../types/plugin.js'
import { SchemaReader } from '../core/index.js'
import { fastifyViews } from '../index.js'
import { LIBRARIES } from '../libraries/index.js'
import { FRAMEWORK, type FrameworkRoute } from '../plugin/framework.js'
import { readPluginOptions } from '../plugin/routes/options.js'
import { hasMarks } from '../plugin/routes/route-schemas.js'
import { once } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import { toList, type Dictionary } from '../util/values.js'
import { tagOperation } from './document.js'
import { GUARDS, HANDLER, metadataOf, ROUTE_CONFIG, ROUTE_SCHEMA, SSE } from './metadata.js'
import { methodsOf, type Method } from './methods.js'
import { claimModels, refusePipedMerge } from './other-models.js'
import { adoptRawUser, betweenGuards, controllerOf, finalStep } from './steps.js'

/** What the constructor takes after the options. */
export const DEPENDENCIES = [HttpAdapterHost, ApplicationConfig, ModulesContainer, ModuleRef]

/** Connects one Nest application with the plugin. */
export class Integration {
  readonly #options: FastifyViewsOptions
  readonly #host: HttpAdapterHost
  readonly #config: ApplicationConfig
  readonly #modules: ModulesContainer
  readonly #moduleRef: ModuleRef
  /** The methods that have options for Fastify, by their function. It is set in `app.init()`. */
  #methods: ReadonlyMap<object, Method> | undefined
  readonly #routed = new Set<object>()

  constructor(
    options: FastifyViewsOptions,
    host: HttpAdapterHost,
    config: ApplicationConfig,
    modules: ModulesContainer,
    moduleRef: ModuleRef
  ) {
    this.#options = options
    this.#host = host
    this.#config = config
    this.#modules = modules
    this.#moduleRef = moduleRef
  }

  /**
   * Runs in `NestFactory.create`, because `main.ts` may add routes or make a document before
   * `app.init()`. Nest would end the process for an error here, so `beforeRoutes` reports it.
   */
  async prepare(): Promise<this> {
    try {
      this.#readMethods()
      // A testing module gets its adapter later, and an application context has none.
      if (this.#host.httpAdapter as unknown) await this.#register()
    } catch {
      // Both calls fail in the same way when they are made again.
    }
    return this
  }

  /** Runs in `app.init()`, just before Nest makes its routes. */
  async beforeRoutes(): Promise<void> {
    // They are read again, because a tracing library may have wrapped them since.
    const methods = this.#readMethods()
    await this.#register()
    const config = this.#config
    this.#methods = new Map(methods.map((method) => [method.handler, method]))
    config.getGlobalInterceptors().unshift(finalStep)
    const hasPipes = config.getGlobalPipes().length + config.getGlobalRequestPipes().length > 0
    for (const method of methods) {
      const { controller, handler, schema } = method
      refusePipedMerge(method, hasPipes)
      for (const target of schema.body === undefined ? [] : [controller, handler]) {
        const guards = toList(metadataOf(GUARDS, target))
        if (guards.length > 0) Reflect.defineMetadata(GUARDS, eachAfterStep(guards), target)
      }
    }
    const guards = config.getGlobalGuards()
    // Nest runs the global guards that are made for each request after the others.
    const last = config.getGlobalRequestGuards().length > 0 ? [betweenGuards] : []
    guards.splice(0, Infinity, ...eachAfterStep(guards).slice(1), ...last)
  }

  /** Runs once Nest has made its routes. */
  afterRoutes(): void {
    const reader = new SchemaReader(LIBRARIES)
    for (const { name, handler, schema, view } of this.#methods?.values() ?? []) {
      if (this.#routed.has(handler) || (!view && !hasMarks(schema, reader))) continue
      throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
        `${name}: Nest did not give this method's options to Fastify, so its models would be ignored. Use a decorator such as @Get or @Post, and not @All`
      )
    }
  }

  /** Finds the methods that have options for Fastify, and tags their routes and their operations. */
  #readMethods(): Method[] {
    const all = methodsOf(this.#modules)
    claimModels(all, readPluginOptions({ ...this.#options }))
    const methods = all.filter(
      ({ handler, view }) =>
        view ?? metadataOf(ROUTE_SCHEMA, handler) ?? metadataOf(ROUTE_CONFIG, handler)
    )
    for (const { handler } of methods) {
      const config = metadataOf(ROUTE_CONFIG, handler) as object | undefined
      Reflect.defineMetadata(ROUTE_CONFIG, { ...config, [HANDLER]: handler }, handler)
      tagOperation(handler)
    }
    return methods
  }

  readonly #register = once(async (): Promise<void> => {
    const adapter = this.#host.httpAdapter
    if (adapter.getType() !== 'fastify') {
      throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
        'ViewsModule needs Fastify. Create the application with new FastifyAdapter()'
      )
    }
    const app = adapter.getInstance<FastifyInstance>()
    app.addHook('onRoute', this.#declare.bind(this))
    app.addHook('preParsing', (request, _reply, payload, done) => {
      adoptRawUser(request)
      done(null, payload)
    })
    app.addHook('onReady', (done) => {
      const problem = 'Fastify was started before Nest had made its routes. Call app.init() first'
      done(this.#methods ? undefined : new errorCodes.FST_VIEWS_NOT_READY(problem))
    })
    await app.register(fastifyViews, this.#options)
  })

  /** Gives a route what `@View` says, and leaves its final step to our interceptor. */
  #declare(route: RouteOptions): void {
    const handler = Reflect.get(route.config ?? {}, HANDLER) as object | undefined
    const method = handler && this.#methods?.get(handler)
    if (!method) return
    this.#routed.add(handler)
    const { name, schema, view } = method
    const framework: FrameworkRoute = {
      isAlwaysHandled: view !== undefined,
      sendsMessages: Boolean(metadataOf(SSE, handler))
    }
    route.config = Object.assign({}, route.config, { [FRAMEWORK]: framework })
    route.schema = { ...schema, [HANDLER]: handler } as Dictionary
    if (!view) return
    if (schema.body !== undefined && toList(route.method).some((it) => /^(GET|HEAD)$/.test(it))) {
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, 'a GET or HEAD route takes no "body"')
    }
    if (Object.keys(view).length > 0) route.view = this.#withController(view)
  }

  /** A decorator cannot inject a service, so `stored` gets the controller as `this`. */
  #withController(view: Dictionary): Dictionary {
    const { stored } = view
    if (typeof stored !== 'function') return view
    const bound = async (request: FastifyRequest): Promise<unknown> => {
      const id = ContextIdFactory.getByRequest(request)
      const controller = this.#moduleRef.resolve(controllerOf(request), id, { strict: false })
      return stored.call(await controller, request)
    }
    return { ...view, stored: bound }
  }
}

/** Puts our step before each guard. Another application may have done so for the same class. */
function eachAfterStep<Guard>(guards: readonly Guard[]): (Guard | typeof betweenGuards)[] {
  return guards.flatMap((guard) => (guard === betweenGuards ? [] : [betweenGuards, guard]))
}
