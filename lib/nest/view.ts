import { Inject, Optional, UseInterceptors } from '@nestjs/common'
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common'
import type { ViewOptions } from '../../types/nest.js'
import { errorCodes } from '../util/errors.js'
import { isTable } from '../util/values.js'
import { VIEW } from './metadata.js'
import { hasPassedFinalStep } from './steps.js'

/** The token of what `ViewsModule` provides to the whole application. */
export const INTEGRATION = Symbol.for('fastify-json-views.nest')

/** Makes a method fail closed. Nest alone would ignore `@View`, and send the whole record. */
class RequiresViewsModule implements NestInterceptor {
  static {
    Inject(INTEGRATION)(this, undefined, 0)
    Optional()(this, undefined, 0)
  }

  readonly #hasModule: boolean

  constructor(integration: unknown) {
    this.#hasModule = integration !== undefined
  }

  /** A unit test of a controller does not get this far, and so needs no module. */
  onModuleInit(): void {
    if (this.#hasModule) return
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      '@View needs ViewsModule. Import ViewsModule.forRoot(options) in the root module, and do not register the plugin yourself'
    )
  }

  intercept(context: ExecutionContext, next: CallHandler): ReturnType<CallHandler['handle']> {
    if (hasPassedFinalStep(context)) return next.handle()
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      '@View works only on an HTTP route of a controller'
    )
  }
}

/**
 * Gives a controller's method its models, and any key of a route's `view`. In `stored`, `this` is
 * the controller.
 *
 * @example
 * // This is written above a method, as a decorator.
 * View({ body: User, response: User, partial: true })
 */
export function View(options: ViewOptions): MethodDecorator {
  return (prototype, key, descriptor?: PropertyDescriptor) => {
    const refuse = (problem: string): Error =>
      new errorCodes.FST_VIEWS_INVALID_OPTION('@View', problem)
    if (typeof descriptor?.value !== 'function' || typeof prototype === 'function') {
      throw refuse('put it on a method of a controller')
    }
    const name = `${prototype.constructor.name}.${String(key)}`
    if (!isTable(options)) {
      throw refuse(`${name} must give it an object, such as { response: User }`)
    }
    if (Reflect.hasOwnMetadata(VIEW, prototype, key)) throw refuse(`${name} has it twice`)
    // Another decorator may replace the method, and what is kept on the method would be lost.
    Reflect.defineMetadata(VIEW, options, prototype, key)
    UseInterceptors(RequiresViewsModule)(prototype, key, descriptor)
  }
}
