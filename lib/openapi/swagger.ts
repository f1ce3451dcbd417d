import type { ViewSet } from '../core/index.js'
import { ownDecoratorOf, setDecorator } from '../host/server.js'
import type { Feature } from '../plugin/index.js'
import { boundedCache, getOrCreate, once } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import type { Dictionary } from '../util/values.js'
import { documentFor } from './document.js'
import { toYaml } from './yaml.js'

/** The key under which our `app.swagger` keeps the function that it replaced. */
const ORIGINAL = Symbol.for('fastify-json-views.swagger')

/** How many documents a registration caches. Each can be several megabytes. */
const CACHED_DOCUMENTS = 16

type Generate = ((options?: { yaml?: boolean }) => unknown) & { [ORIGINAL]?: Generate }

/** Adds `app.views.openapi`, and works with @fastify/swagger whichever was registered first. */
export const openApi: Feature = (application, registration, scope) => {
  const build = (original: Generate, held?: ViewSet): string =>
    documentFor(original() as Dictionary, application, held && { registration, held })

  // `app.swagger()` gives the anonymous caller's document, in every scope that has it.
  application.beforeReady(() => {
    for (const other of application.scopes()) {
      const original = ownDecoratorOf(other, 'swagger') as Generate | undefined
      if (typeof original !== 'function' || original[ORIGINAL]) continue
      const text = once(() => build(original))
      const yaml = once(() => toYaml(JSON.parse(text())))
      const generate: Generate = (options): unknown => (options?.yaml ? yaml() : JSON.parse(text()))
      setDecorator(other, 'swagger', Object.assign(generate, { [ORIGINAL]: original }))
    }
  })

  // Documents are cached as JSON text, so that each caller gets its own copy.
  const documents = boundedCache<string>(CACHED_DOCUMENTS)
  return {
    openapi(view): unknown {
      const held = registration.engine.hierarchy.hold(view, 'app.views.openapi')
      const original = [scope, ...application.scopes()]
        .map((other) => (Reflect.get(other, 'swagger') as Generate | undefined)?.[ORIGINAL])
        .find(Boolean)
      if (!original) {
        throw new errorCodes.FST_VIEWS_NOT_READY(
          'app.views.openapi needs @fastify/swagger. Register it before the routes'
        )
      }
      return JSON.parse(getOrCreate(documents, held.key, () => build(original, held)))
    }
  }
}
