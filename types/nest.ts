import type { ConfigurableModuleAsyncOptions } from '@nestjs/common'
import type { FastifyViewsOptions, RegisteredName, RouteViewOptions } from './plugin.js'

/* eslint-disable @typescript-eslint/no-unnecessary-type-arguments -- RegisteredName is only `string` until an application merges its views */

/** What `@View` takes: a method's models, and any key of a route's `view`. */
export interface ViewOptions extends RouteViewOptions<RegisteredName> {
  /** One model, for the method's status, or a table of models by status. */
  response?: object
  /** The model of `@Body()`. */
  body?: object
  /** The model of `@Query()`. */
  querystring?: object
  /** The model of `@Param()`. */
  params?: object
}

/** What `ViewsModule.forRootAsync` takes. The class for `useClass` has a method `createViewsOptions`. */
export type ViewsModuleAsyncOptions = ConfigurableModuleAsyncOptions<
  FastifyViewsOptions<RegisteredName>,
  'createViewsOptions'
>
