import type { FastifyInstance } from 'fastify'
import { boundedCache, getOrCreate, once } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import type { ViewSet } from '../core/rules/hierarchy.js'
import { fingerprint, isDictionary, type Dictionary } from '../util/values.js'
import type { Application } from '../plugin/application.js'
import type { Registration } from '../plugin/routes/route.js'
import { documentFor } from './document.js'
import { toYaml } from './yaml.js'

/** The key under which our `app.swagger` keeps the function that it replaced. */
const ORIGINAL = Symbol.for('fastify-json-views.swagger')

/** How many documents a registration keeps. That of a large application has several megabytes. */
const CACHED_DOCUMENTS = 16

type Generate = ((options?: { yaml?: boolean }) => unknown) & { [ORIGINAL]?: Generate }

/** The link between one registration and @fastify/swagger, whichever was registered first. */
export class Swagger {
  readonly #application: Application
  readonly #scope: FastifyInstance
  /** Kept as JSON text, so that each caller gets a copy of its own. */
  readonly #documents = boundedCache<string>(CACHED_DOCUMENTS)

  constructor(application: Application, scope: FastifyInstance) {
    this.#application = application
    this.#scope = scope
  }

  /** Makes `app.swagger()` give the anonymous caller's document, in every scope that has it. */
  install(): void {
    for (const scope of this.#application.scopes()) {
      const original = Object.getOwnPropertyDescriptor(scope, 'swagger')?.value as
        Generate | undefined
      if (typeof original !== 'function' || original[ORIGINAL]) continue
      const text = once(() => this.#build(original, undefined, undefined))
      const document = (): unknown => JSON.parse(text())
      const yaml = once(() => toYaml(document()))
      const generate: Generate = (options) => (options?.yaml ? yaml() : document())
      Reflect.set(scope, 'swagger', Object.assign(generate, { [ORIGINAL]: original }))
    }
  }

  documentFor(registration: Registration, held: ViewSet): Dictionary {
    const scopes = [this.#scope, ...this.#application.scopes()]
    const original = scopes
      .map((scope) => (Reflect.get(scope, 'swagger') as Generate | undefined)?.[ORIGINAL])
      .find(Boolean)
    if (!original) {
      throw new errorCodes.FST_VIEWS_NOT_READY(
        'app.views.openapi needs @fastify/swagger. Register it before the routes'
      )
    }
    const text = getOrCreate(this.#documents, held.key, () =>
      this.#build(original, registration, held)
    )
    return JSON.parse(text) as Dictionary
  }

  #build(
    original: Generate,
    registration: Registration | undefined,
    held: ViewSet | undefined
  ): string {
    const { routes, inventory } = this.#application
    const base = original() as Dictionary
    if (!isDictionary(base.paths)) return fingerprint(base)
    const sharedIds = this.#application.scopes().flatMap((scope) => Object.keys(scope.getSchemas()))
    const otherRoutes = inventory.routes.filter(({ handled }) => !handled)
    return documentFor(base, { routes, otherRoutes, sharedIds, registration, held })
  }
}
