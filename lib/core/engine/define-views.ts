import type { DefineViewsOptions } from '../../../types/options.js'
import { errorCodes } from '../../util/errors.js'
import { checkOptions, oneOf } from '../../util/options.js'
import { isDictionary, unique, type Dictionary } from '../../util/values.js'
import { Hierarchy } from '../rules/hierarchy.js'
import { longForm } from '../rules/rules.js'
import { findLibrary } from '../schema/library.js'
import { makeMixin } from '../schema/mixin-target.js'
import { Engine, ENGINE } from './engine.js'
import type { SchemaLibrary } from './schema-library.js'
import { standaloneMethods } from './standalone.js'

/** Builds the result of `defineViews`. Rules are checked at start-up, where the route is known. */
export function makeViews(
  libraries: readonly SchemaLibrary[],
  definition: unknown,
  options: DefineViewsOptions = {}
): object {
  checkOptions('defineViews', options, { unmarked: oneOf('include', 'exclude', 'error') })
  const engine = new Engine(new Hierarchy(definition), options.unmarked ?? 'include')
  const marksFor = (schema: unknown): SchemaLibrary['marks'] => findLibrary(libraries, schema).marks
  return Object.freeze({
    [ENGINE]: engine,
    field(schema: unknown, rules: unknown) {
      const own = { ...longForm(rules) }
      // Fastify's addSchema clones a schema and would lose a view named `__proto__`, so an `as`
      // table with that key is stored as pairs.
      const { as } = own
      if (isDictionary(as) && Object.hasOwn(as, '__proto__')) own.as = Object.entries(as)
      return marksFor(schema).mark(schema, 'field', own)
    },
    model: (schema: unknown, rules: unknown) =>
      marksFor(schema).mark(schema, 'model', { ...longForm(rules) }),
    byView(entries: unknown) {
      const schemas = isDictionary(entries) ? Object.values(entries) : []
      const used = unique(schemas.map((schema) => findLibrary(libraries, schema)))
      const library = used.find(({ isSupported }) => !isSupported) ?? used[0]
      if (!library) {
        throw new errorCodes.FST_VIEWS_INVALID_RULE('views.byView', 'expected { view: schema }')
      }
      if (used.length > 1 && library.isSupported) {
        const names = libraries.filter((other) => used.includes(other)).map(({ name }) => name)
        const problem = `it mixes ${names.join(' with ')}`
        throw new errorCodes.FST_VIEWS_INVALID_SCHEMA('views.byView', problem)
      }
      return library.marks.byView(entries as Dictionary)
    },
    keyOf(model: unknown, given: unknown = {}) {
      if (isDictionary(given)) return marksFor(model).keyOf(model, given)
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('views.keyOf', 'the options must be an object')
    },
    mixin: makeMixin,
    ...standaloneMethods(engine, libraries)
  })
}
