import { publishedSchema } from './openapi/published-schema.js'
import { openApi } from './openapi/swagger.js'
import { createPlugin } from './plugin/index.js'
import { reporting } from './report/report.js'

export { swaggerUiOptions } from './openapi/swagger-ui.js'
export { drizzleSelect, prismaSelect } from './orm/select.js'
export { fromRoles } from './plugin/routes/roles.js'
export { defineViews, errorCodes } from './standalone.js'
export type * from '../types/index.js'

/**
 * The Fastify plugin. Await its registration before declaring routes.
 *
 * @example
 * await app.register(fastifyViews, { views, defaultView: 'public', resolve: fromRoles({ ADMIN: 'admin' }) })
 * app.get('/users/:id', { schema: { response: { 200: User } } }, getUser)
 */
export const fastifyViews = createPlugin({
  features: [openApi, reporting],
  publish: publishedSchema
})

export default fastifyViews
