import fastifySwagger from '@fastify/swagger'
import fastifySwaggerUi from '@fastify/swagger-ui'
import type { FastifyInstance } from 'fastify'

const VIEW_BY_ROLE = { anonymous: 'public', member: 'member', admin: 'admin' }

/** Swagger UI at /docs, with a document for each role. */
export async function serveDocs(app: FastifyInstance): Promise<void> {
  await app.register(fastifySwagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Staff directory', version: '1.0.0' },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{}, { token: [] }]
    }
  })

  // Anyone may read these. Guard them where even the name of a field is a secret.
  const urls = Object.entries(VIEW_BY_ROLE).map(([name, view]) => {
    const url = `/openapi/${name}.json`
    app.get(url, { schema: { hide: true } }, () => app.views.openapi(view))
    return { name, url }
  })
  await app.register(fastifySwaggerUi, { routePrefix: '/docs', uiConfig: { urls } })
}
