import type { DefineViewsOptions } from '../../../types/options.js'
import type { DefineViews } from '../../../types/views.js'
import { Engine, ENGINE } from './engine.js'
import { Hierarchy } from '../rules/hierarchy.js'
import { byView, keyOf, makeMixin, markField, markModel } from '../schema/marking.js'
import { checkOptions, oneOf } from '../../util/options.js'
import { Standalone } from './standalone.js'

function makeViews(definition: unknown, options: DefineViewsOptions = {}): object {
  checkOptions('defineViews', options, { unmarked: oneOf('include', 'exclude', 'error') })
  const engine = new Engine(new Hierarchy(definition), options.unmarked ?? 'include')
  const standalone = new Standalone(engine)
  return Object.freeze({
    [ENGINE]: engine,
    field: markField,
    model: markModel,
    byView,
    keyOf,
    mixin: makeMixin,
    writer: standalone.writer.bind(standalone),
    reader: standalone.reader.bind(standalone)
  })
}

/**
 * Declares the views, and which extends which. A view sees what those that it extends see.
 *
 * @example
 * const views = defineViews({ public: [], member: ['public'], admin: ['member'] })
 * const User = Type.Object({ id: Type.Integer(), email: views.field(Type.String(), 'member') })
 * views.writer(User, 'public').stringify({ id: 1, email: 'ada@example.com' }) // {"id":1}
 */
export const defineViews = makeViews as unknown as DefineViews
