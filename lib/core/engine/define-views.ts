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
import { Standalone } from './standalone.js'

/** What `defineViews` returns. The helpers check no rule: start-up does, and can name the route. */
export function makeViews(
  libraries: readonly SchemaLibrary[],
  definition: unknown,
  options: DefineViewsOptions = {}
): object {
  checkOptions('defineViews', options, { unmarked: oneOf('include', 'exclude', 'error') })
  const engine = new Engine(new Hierarchy(definition), options.unmarked ?? 'include')
  const standalone = new Standalone(engine, libraries)
  const marksFor = (schema: unknown): SchemaLibrary['marks'] => findLibrary(libraries, schema).marks
  return Object.freeze({
    [ENGINE]: engine,
    field(schema: unknown, rules: unknown) {
      const own = { ...longForm(rules) }
      // Fastify's addSchema clones a schema and would lose a view named `__proto__`, so such a table
      // is stored as pairs.
      if (isDictionary(own.as) && Object.hasOwn(own.as, '__proto__'))
        own.as = Object.entries(own.as)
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
      if (used.length === 1 || !library.isSupported)
        return library.marks.byView(entries as Dictionary)
      const names = libraries.filter((other) => used.includes(other)).map(({ name }) => name)
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(
        'views.byView',
        `it mixes ${names.join(' with ')}`
      )
    },
    keyOf(model: unknown, given: unknown = {}) {
      if (isDictionary(given)) return marksFor(model).keyOf(model, given)
      throw new errorCodes.FST_VIEWS_INVALID_OPTION('views.keyOf', 'the options must be an object')
    },
    mixin: makeMixin,
    writer: standalone.writer.bind(standalone),
    reader: standalone.reader.bind(standalone)
  })
}
