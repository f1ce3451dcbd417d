// This file must compile. The result may not depend on which overload of `register` is tried first.
import swaggerUi, { type FastifySwaggerUiOptions } from '@fastify/swagger-ui'
import Fastify from 'fastify'
import { swaggerUiOptions } from '../../lib/index.js'

const app = Fastify()
declare const given: FastifySwaggerUiOptions
app.register(swaggerUi, swaggerUiOptions(given))
app.register(swaggerUi, swaggerUiOptions())
app.register(swaggerUi, swaggerUiOptions({ routePrefix: '/docs' }))
app.register(
  swaggerUi,
  swaggerUiOptions({
    uiHooks: {
      preHandler: async (request) => {
        await request.viewer()
      }
    }
  })
)
app.register(
  swaggerUi,
  swaggerUiOptions({
    uiConfig: { docExpansion: 'full' },
    uiHooks: {
      onRequest(request, _reply, done) {
        request.log.info(request.url)
        done()
      }
    },
    transformSpecification: (d, r) => ({ ...d, host: r.host })
  })
)
