import type { DefineViews } from '../types/views.js'
import { makeViews } from './core/index.js'
import { LIBRARIES } from './libraries/index.js'

export { errorCodes } from './util/errors.js'
export type * from '../types/core.js'

/**
 * Declares the views, and which extends which. A view sees what those that it extends see.
 *
 * @example
 * const views = defineViews({ public: [], member: ['public'], admin: ['member'] })
 * const User = Type.Object({ id: Type.Integer(), email: views.field(Type.String(), 'member') })
 * views.writer(User, 'public').stringify({ id: 1, email: 'ada@example.com' }) // {"id":1}
 */
export const defineViews = makeViews.bind(undefined, LIBRARIES) as unknown as DefineViews
