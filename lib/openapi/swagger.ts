import type { FastifyInstance } from 'fastify'
import { once } from '../core/cache.js'
import { errorCodes } from '../core/errors.js'
import type { ViewSet } from '../core/hierarchy.js'
import { isDictionary, type Dictionary } from '../core/values.js'
import type { Application } from '../plugin/application.js'
import type { Registration } from '../plugin/route.js'
import { documentFor } from './document.js'
import { toYaml } from './yaml.js'

/** On the function that replaced `app.swagger`: the one that it replaced. */
const ORIGINAL = Symbol.for('fastify-json-views.swagger')

type Generate = ((options?: { yaml?: boolean }) => unknown) & { [ORIGINAL]?: Generate }

/** The link between one registration and @fastify/swagger, whichever was registered first. */
export class Swagger {
  readonly #application: Application
  readonly #scope: FastifyInstance

  constructor(application: Application, scope: FastifyInstance) {
    this.#application = application
    this.#scope = scope
  }

  /** Makes `app.swagger()` give the anonymous caller's document, in every scope that has it. */
  install(): void {
    for (const scope of this.#application.internals.scopes()) {
      const original = Object.getOwnPropertyDescriptor(scope, 'swagger')?.value as
        Generate | undefined
      if (typeof original !== 'function' || original[ORIGINAL]) continue
      const document = once(() => this.#build(original, undefined, undefined))
      const yaml = once(() => toYaml(document()))
      const generate: Generate = (options) => (options?.yaml ? yaml() : document())
      Reflect.set(scope, 'swagger', Object.assign(generate, { [ORIGINAL]: original }))
    }
  }

  documentFor(registration: Registration, held: ViewSet): Dictionary {
    const scopes = [this.#scope, ...this.#application.internals.scopes()]
    const original = scopes
      .map((scope) => (Reflect.get(scope, 'swagger') as Generate | undefined)?.[ORIGINAL])
      .find(Boolean)
    if (!original) {
      throw new errorCodes.FST_VIEWS_NOT_READY(
        'app.views.openapi needs @fastify/swagger. Register it before the routes'
      )
    }
    return this.#build(original, registration, held)
  }

  #build(
    original: Generate,
    registration: Registration | undefined,
    held: ViewSet | undefined
  ): Dictionary {
    const { routes, internals } = this.#application
    const base = original() as Dictionary
    if (!isDictionary(base.paths)) return base
    const sharedIds = internals.scopes().flatMap((scope) => Object.keys(scope.getSchemas()))
    return documentFor(base, { routes, sharedIds, registration, held })
  }
}
