import { fastifyViews } from './plugin/index.js'

export { defineViews } from './core/engine/define-views.js'
export { errorCodes } from './util/errors.js'
export { swaggerUiOptions } from './openapi/swagger-ui.js'
export { fromRoles } from './plugin/routes/roles.js'
export type * from '../types/index.js'
export { fastifyViews }
export default fastifyViews
