import { ConfigurableModuleBuilder, Inject, type DynamicModule } from '@nestjs/common'
import type { ViewsModuleAsyncOptions } from '../../types/nest.js'
import type { ViewList } from '../../types/options.js'
import type { RegisterViewsOptions, Resolver } from '../../types/plugin.js'
import type { Views } from '../../types/views.js'
import { DEPENDENCIES, Integration } from './integration.js'
import { INTEGRATION } from './view.js'

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<object>()
  .setFactoryMethodName('createViewsOptions')
  .build()

/**
 * Registers the plugin in a Nest application on Fastify. Import it once, in the root module.
 *
 * @example
 * imports: [ViewsModule.forRoot({ views, resolve: fromRoles({ ADMIN: 'admin' }) })]
 */
export class ViewsModule {
  static {
    Inject(INTEGRATION)(this, undefined, 0)
  }

  private readonly integration: Integration

  /** Only Nest calls this. */
  constructor(integration: never) {
    this.integration = integration
  }

  /** Takes the plugin's options. */
  static forRoot<
    Of extends Views,
    const Default extends ViewList = never,
    const Result extends ReturnType<Resolver> = never
  >(options: RegisterViewsOptions<Of, Default, Result>): DynamicModule {
    return ViewsModule.forRootAsync({ useFactory: () => options })
  }

  /**
   * Takes the plugin's options from a factory, which may inject providers.
   *
   * @example
   * ViewsModule.forRootAsync({
   *   imports: [AuthModule],
   *   inject: [RolesService],
   *   useFactory: (roles: RolesService) => ({ views, resolve: (request) => roles.viewsOf(request) })
   * })
   */
  static forRootAsync(options: ViewsModuleAsyncOptions): DynamicModule {
    const { imports = [], providers = [] } = ConfigurableModuleClass.registerAsync(options)
    const integration = {
      provide: INTEGRATION,
      inject: [MODULE_OPTIONS_TOKEN, ...DEPENDENCIES],
      useFactory: (...given: ConstructorParameters<typeof Integration>) =>
        new Integration(...given).prepare()
    }
    return {
      module: ViewsModule,
      global: true,
      imports,
      providers: [...providers, integration],
      exports: [INTEGRATION]
    }
  }

  /** Nest calls this to set up middleware, which is the last step before it makes its routes. */
  protected configure(): Promise<void> {
    return this.integration.beforeRoutes()
  }

  protected onModuleInit(): void {
    this.integration.afterRoutes()
  }
}
