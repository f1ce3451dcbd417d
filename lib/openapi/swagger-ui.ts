import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import { Application, registrationOf } from '../plugin/application.js'
import { addVary } from '../plugin/reply/negotiation.js'
import { RequestState, resolveViews } from '../plugin/routes/request-state.js'
import { errorCodes } from '../util/errors.js'
import { toList, type Dictionary } from '../util/values.js'

/** The @fastify/swagger-ui options that the plugin extends. The UI's types may not be installed. */
interface UiOptions {
  uiHooks?: Pick<RouteShorthandOptions, 'onRequest' | 'preHandler'>
  transformSpecification?: (
    document: Dictionary,
    request: FastifyRequest,
    reply: FastifyReply
  ) => object
}

/** The URLs at which the UI serves the document. Its hooks also run for its pages and files. */
const DOCUMENT_URL = /\/(json|yaml)$/

/**
 * Extends the options of `@fastify/swagger-ui`, so that each caller gets the document for the views
 * that the plugin's `resolve` returns. Your own `uiHooks` run first, and your own
 * `transformSpecification` receives the caller's document.
 *
 * @example
 * await app.register(swaggerUi, swaggerUiOptions({ routePrefix: '/docs' }))
 */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- it lets the UI's other options through
export function swaggerUiOptions<Others extends object>(
  options?: Others & UiOptions
): { transformSpecificationClone: false } {
  const { uiHooks, transformSpecification }: UiOptions = options ?? {}
  const documents = new WeakMap<FastifyRequest, Dictionary>()

  // The UI does not wait for `transformSpecification`, so an async resolver needs a hook.
  const findDocument = async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    if (DOCUMENT_URL.test(request.routeOptions.url ?? '')) {
      documents.set(request, await documentOfCaller(request, reply))
    }
  }
  const added: UiOptions = {
    uiHooks: { ...uiHooks, preHandler: [...toList(uiHooks?.preHandler), findDocument] },
    transformSpecification(anonymous, request, reply) {
      const document = documents.get(request) ?? anonymous
      return transformSpecification ? transformSpecification(document, request, reply) : document
    }
  }
  // The UI need not clone a document, because each one is already a copy.
  return { ...options, ...added, transformSpecificationClone: false }
}

async function documentOfCaller(request: FastifyRequest, reply: FastifyReply): Promise<Dictionary> {
  const { server } = request
  const registration = registrationOf(server)
  const application = Application.find(server)
  if (!registration || !application) {
    throw new errorCodes.FST_VIEWS_NOT_READY(
      'swaggerUiOptions needs fastify-json-views. Register it in the scope of the UI, or in one above'
    )
  }
  // A shared cache must not keep one caller's document, whatever `Vary` says.
  reply.header('cache-control', 'private, no-cache')
  addVary(reply, application.bareRoute(server, registration).vary)
  const { resolve } = registration
  const held = resolve && (await resolveViews(registration, resolve, request, new RequestState()))
  return server.views.openapi(held?.names)
}
