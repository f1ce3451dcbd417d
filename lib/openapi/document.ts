import {
  containsMarks,
  hasFieldsOf,
  looksLikeModel,
  reachableShapes,
  type Shape,
  type ViewSet
} from '../core/index.js'
import { librariesOf } from '../plugin/routes/route-schemas.js'
import type { Registration, Route } from '../plugin/routes/route.js'
import { once } from '../util/cache.js'
import { fingerprint, isDictionary, toList, unique, type Dictionary } from '../util/values.js'
import { objectsIn, reach } from '../util/walk.js'
import { Components } from './components.js'
import { findOperations } from './find-operations.js'
import { OperationFiller } from './operations.js'
import { isMarkedParameter } from './parameters.js'

export interface DocumentRequest {
  routes: readonly Route[]
  /** The routes that the plugin does not handle. */
  otherRoutes: readonly Pick<Route, 'site'>[]
  /** The `$id`s of the application's shared schemas. */
  sharedIds: readonly string[]
  /**
   * The registration that `held` belongs to. The routes of any other registration are shown as an
   * anonymous caller sees them.
   */
  registration: Registration
  held: ViewSet | undefined
}

/** The JSON text of one view's document, from the one that @fastify/swagger made with blank schemas. */
export function documentFor(base: Dictionary, request: DocumentRequest): string {
  const document = JSON.parse(fingerprint(base)) as Dictionary
  const isSwagger2 = 'swagger' in document
  const prefix = isSwagger2 ? '#/definitions/' : '#/components/schemas/'
  const container = isSwagger2 ? document : ((document.components ??= {}) as Dictionary)
  const key = isSwagger2 ? 'definitions' : 'schemas'
  const given = isDictionary(container[key]) ? container[key] : {}
  container[key] = {}
  const operations = findOperations(document, request.routes, request.otherRoutes)
  for (const [operation, route] of operations) blankOperation(operation, route)
  blankMarked(document)
  const retained = retainedSchemas(given, document, prefix, request)

  const version = String(document.openapi).startsWith('3.0') ? '3.0' : '3.1'
  const components = new Components(
    isSwagger2 ? '2.0' : version,
    prefix,
    new Set(Object.keys(retained))
  )
  const otherwiseUsed = new Set(request.routes.flatMap(viewsNamedBy))
  for (const [operation, route] of operations) {
    const held =
      (route.registration === request.registration ? request.held : undefined) ??
      route.hierarchy.none
    const grantable = (route.unconferred ?? []).filter((name) => !otherwiseUsed.has(name))
    new OperationFiller(route, { held, grantable }, components).fill(operation)
  }
  container[key] = { ...retained, ...Object.fromEntries(components.schemas) }
  return fingerprint(document)
}

/**
 * For a HEAD route with an `operationId`, @fastify/swagger copies the schemas before they are
 * blank. Their references would keep shared schemas in the document.
 */
function blankOperation({ responses, parameters }: Dictionary, route: Route): void {
  const declared = Object.entries(isDictionary(responses) ? responses : {})
    .filter(([status]) =>
      route.responses.some((own) => !own.isForeign && own.status === status.toLowerCase())
    )
    .map(([, response]) => response as Dictionary)
  for (const response of declared) {
    const holders = isDictionary(response.content) ? Object.values(response.content) : [response]
    for (const { schema } of holders.filter(isDictionary)) {
      for (const object of objectsIn(schema)) delete object.$ref
    }
  }
  const marked = toList(parameters)
    .filter(isDictionary)
    .filter((parameter) => isMarkedParameter(parameter, route))
  for (const object of objectsIn(marked)) delete object.$ref
}

/** Empties each marked model that no route narrows, as in a callback or a webhook. */
function blankMarked(document: Dictionary): void {
  for (const object of objectsIn(document)) {
    for (const [key, value] of Object.entries(object)) {
      if ((key === 'schema' || looksLikeModel(value)) && containsMarks(value)) object[key] = {}
    }
  }
}

function viewsNamedBy({ view }: Route): string[] {
  const sets = [view.use, view.write, view.add, ...view.choose.values()]
  return sets.flatMap((views) => (typeof views === 'object' ? [...views.seen] : []))
}

/**
 * @fastify/swagger lists every shared schema, whole. One stays only if something else refers to
 * it, since even one without marks may describe a hidden field.
 */
function retainedSchemas(
  schemas: Dictionary,
  document: Dictionary,
  prefix: string,
  { sharedIds, routes, otherRoutes }: DocumentRequest
): Dictionary {
  const isMarked = (name: string): boolean => containsMarks(schemas[name])
  const referencesIn = (value: unknown): string[] =>
    objectsIn(value).flatMap(({ $ref }) =>
      typeof $ref === 'string' && $ref.startsWith(prefix)
        ? $ref.slice(prefix.length).split('/', 1)
        : []
    )
  // A library's own transform may list every schema that has an id.
  const libraries = once(() =>
    unique([...routes, ...otherRoutes].flatMap(({ site }) => librariesOf(site.schema)))
  )
  const isFromProvider = (name: string): boolean =>
    libraries().some(({ publishing }) => publishing.mayHaveListed?.(name, schemas))
  // Any other `transformObject` may list the routes' models too.
  const models = once(() => namedShapesOf(routes))
  const isCopy = (name: string): boolean =>
    [name, name.replace(/Input$/, '')].some((id) => {
      const shape = models().get(id)
      return shape !== undefined && (shape.kind !== 'object' || hasFieldsOf(schemas[name], shape))
    })
  const marked = Object.keys(schemas).filter(isMarked)
  const behindMarks = new Set(reach(marked, (name) => referencesIn(schemas[name])))
  const isShared = (name: string): boolean =>
    name.startsWith('def-') ||
    behindMarks.has(name) ||
    sharedIds.some((id) => name.includes(id)) ||
    isFromProvider(name) ||
    isCopy(name)
  const used = [...referencesIn(document), ...Object.keys(schemas).filter((it) => !isShared(it))]
  const names = new Set(reach(used, (name) => (isMarked(name) ? [] : referencesIn(schemas[name]))))
  return Object.fromEntries(
    Object.entries(schemas)
      .filter(([name]) => names.has(name))
      .map(([name, schema]) => [name, isMarked(name) ? {} : schema])
  )
}

function namedShapesOf(routes: readonly Route[]): Map<string | undefined, Shape> {
  const models = routes.flatMap(({ responses, bodies, parameters }) => [
    ...responses.map(({ bare }) => bare),
    ...[...bodies, ...parameters].map(({ compiled }) => compiled)
  ])
  const shapes = reachableShapes(models.map(({ model }) => model.root.shape))
  return new Map(shapes.map((shape) => [shape.name, shape]))
}
