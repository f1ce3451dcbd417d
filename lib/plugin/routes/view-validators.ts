import { getOrCreate, keeping } from '../../util/cache.js'
import type { BodyFilter } from '../../core/filter/body-filter.js'
import type { Validator } from '../../host/body-validation.js'

/** How many views of one body, or of one part's parameters, Fastify's own Ajv is given. */
const VIEWS_IN_SHARED_AJV = 256

export type Compile = (schema: object) => Validator

/**
 * Compiles the validators for the views of one schema. Ajv never lets go of what it has compiled, and
 * callers can hold a great many combinations of views. So past a limit, each further view gets an Ajv
 * of its own from `makeDisposable`, which is freed along with that view's filter.
 */
export function compilersByView(
  compile: Compile,
  makeDisposable: (() => Compile) | undefined
): (filter: BodyFilter) => Compile {
  const compilers = new WeakMap<BodyFilter, Compile>()
  let count = 0
  return (filter) =>
    getOrCreate(compilers, filter, () => {
      const own = makeDisposable && ++count > VIEWS_IN_SHARED_AJV ? makeDisposable() : compile
      const validators = new WeakMap<object, Validator>()
      return (schema) =>
        validators.get(schema) ??
        getOrCreate(validators, schema, () => own(keeping(schema, filter)))
    })
}
