import type { INestApplication } from '@nestjs/common'
import type { FastifyInstance } from 'fastify'
import type { ViewList } from '../../types/options.js'
import type { RegisteredName } from '../../types/plugin.js'
import { documentFor } from '../openapi/document.js'
import { Application, registrationOf } from '../plugin/application.js'
import { errorCodes } from '../util/errors.js'
import { isDictionary, type Dictionary } from '../util/values.js'

/**
 * Completes a document of `@nestjs/swagger` with the routes' models, as callers who hold `view` see
 * them. It returns a copy. Call it once Fastify is ready, as Swagger UI does with a function.
 *
 * @example
 * SwaggerModule.setup('docs', app, () =>
 *   openApiFor(app, SwaggerModule.createDocument(app, config), 'public')
 * )
 */
export function openApiFor<Document extends { openapi: string }>(
  app: INestApplication<unknown>,
  document: Document,
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-arguments -- it is `string` only until an application merges its views
  view?: ViewList<RegisteredName>
): Document {
  const scope = app.getHttpAdapter().getInstance() as FastifyInstance
  const [application, registration] = [Application.find(scope), registrationOf(scope)]
  if (!application?.isReady || !registration) {
    throw new errorCodes.FST_VIEWS_NOT_READY(
      'openApiFor needs ViewsModule, and an application that has started. Give SwaggerModule.setup a function that calls it, or await app.init() and then the ready() of Fastify'
    )
  }
  if (!isDictionary(document) || !isDictionary((document as Dictionary).paths)) {
    const problem = 'the second argument must be a document from SwaggerModule.createDocument'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('openApiFor', problem)
  }
  const held = registration.engine.hierarchy.hold(view, 'openApiFor')
  return JSON.parse(documentFor(document, application, { registration, held }, true)) as Document
}
