import type { INestApplication } from '@nestjs/common'
import type { FastifyInstance } from 'fastify'
import type { ViewList } from '../../types/options.js'
import type { RegisteredName } from '../../types/plugin.js'
import type { Viewer } from '../../types/viewer.js'
import { documentFor } from '../openapi/document.js'
import { OPERATION_KEY } from '../openapi/published-schema.js'
import { Application, registrationOf } from '../plugin/application.js'
import { identityOf } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import { isDictionary, mapValues, type Dictionary } from '../util/values.js'
import { API_EXTENSION, HANDLER, metadataOf } from './metadata.js'

const TAG = 'x-nest-method-'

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
  view?: ViewList<RegisteredName> | Viewer['views']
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
  const base = withRouteNumbers(document, application)
  return JSON.parse(documentFor(base, application, { registration, held }, true)) as Document
}

/**
 * Has @nestjs/swagger write into an operation which method it is for. A URL would not tell: versions
 * share one, and a prefix may be left out. The key has no value, so it is in no JSON or YAML.
 */
export function tagOperation(handler: object): void {
  const given = Object.entries(metadataOf(API_EXTENSION, handler) ?? {})
  const others = Object.fromEntries(given.filter(([key]) => !key.startsWith(TAG)))
  Reflect.defineMetadata(API_EXTENSION, { ...others, [tagOf(handler)]: undefined }, handler)
}

function tagOf(handler: object): string {
  return `${TAG}${identityOf(handler)}`
}

function withRouteNumbers(document: Dictionary, { routes }: Application): Dictionary {
  const numbers = new Map<string, number>()
  for (const [number, { site }] of routes.entries()) {
    const handler = Reflect.get(site.schema, HANDLER) as object | undefined
    if (handler) numbers.set(tagOf(handler), number)
  }
  const numbered = (operation: unknown): unknown => {
    const tag = isDictionary(operation) && Object.keys(operation).find((key) => numbers.has(key))
    return tag ? { ...operation, [OPERATION_KEY]: numbers.get(tag) } : operation
  }
  const paths = document.paths as Record<string, Dictionary>
  return { ...document, paths: mapValues(paths, (item) => mapValues(item, numbered)) }
}
