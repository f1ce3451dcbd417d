import { fastifyViews } from './plugin/plugin.js'

export { defineViews } from './core/define-views.js'
export { errorCodes } from './core/errors.js'
export { fromRoles } from './plugin/roles.js'
export type * from '../types/index.js'
export { fastifyViews }
export default fastifyViews
