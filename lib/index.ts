import { fastifyViews } from './plugin/index.js'

export { defineViews } from './core/define-views.js'
export { errorCodes } from './core/errors.js'
export { swaggerUiOptions } from './openapi/swagger-ui.js'
export { fromRoles } from './plugin/roles.js'
export type * from '../types/index.js'
export { fastifyViews }
export default fastifyViews
