import {
  containsMarks,
  hasFieldsOf,
  looksLikeModel,
  reachableShapes,
  type Shape,
  type ViewSet
} from '../core/index.js'
import type { Application } from '../plugin/application.js'
import { librariesOf } from '../plugin/routes/route-schemas.js'
import type { Registration, Route } from '../plugin/routes/route.js'
import { once } from '../util/cache.js'
import { fingerprint, isDictionary, toList, unique, type Dictionary } from '../util/values.js'
import { objectsIn, reach } from '../util/walk.js'
import { Components } from './components.js'
import { findOperations } from './find-operations.js'
import { fillOperation } from './operations.js'
import { everyInputOf, outlineOperation } from './outline.js'
import { isMarkedParameter } from './parameters.js'

/** The views that a document is for. */
export interface Audience {
  registration: Registration
  held: ViewSet
}

/**
 * Fills the blank schemas in @fastify/swagger's document, and returns it as JSON text. With
 * `isForeign`, the document is from another generator, which has not seen the routes' schemas.
 */
export function documentFor(
  base: Dictionary,
  application: Application,
  audience: Audience | undefined,
  isForeign = false
): string {
  if (!isDictionary(base.paths)) return fingerprint(base)
  const document = JSON.parse(fingerprint(base)) as Dictionary
  const isSwagger2 = 'swagger' in document
  const prefix = isSwagger2 ? '#/definitions/' : '#/components/schemas/'
  const container = isSwagger2 ? document : ((document.components ??= {}) as Dictionary)
  const key = isSwagger2 ? 'definitions' : 'schemas'
  const given = isDictionary(container[key]) ? container[key] : {}
  container[key] = {}
  const operations = findOperations(document, application)
  for (const [operation, route] of operations) {
    if (isForeign) outlineOperation(operation, route)
    else blankOperation(operation, route)
  }
  blankMarked(document)
  const retained = retainedSchemas(given, document, prefix, application, isForeign)

  const version = String(document.openapi).startsWith('3.0') ? '3.0' : '3.1'
  const components = new Components(isSwagger2 ? '2.0' : version, prefix, retained)
  const otherwiseUsed = new Set(application.routes.flatMap(viewsNamedBy))
  for (const [operation, route] of operations) {
    const grantable = (route.unconferred ?? []).filter((name) => !otherwiseUsed.has(name))
    const inputs = isForeign ? everyInputOf(route) : route
    // The routes of any other registration are shown as an anonymous caller sees them.
    const held =
      route.registration === audience?.registration ? audience.held : route.hierarchy.none
    fillOperation(operation, { route, inputs, held, grantable, components })
  }
  container[key] = Object.fromEntries(components.schemas)
  return fingerprint(document)
}

/**
 * Removes references that would keep shared schemas in the document. For a HEAD route with an
 * `operationId`, @fastify/swagger copies the schemas before the plugin has blanked them.
 */
function blankOperation({ responses, parameters }: Dictionary, route: Route): void {
  const blanks = toList(parameters).filter((it) => isDictionary(it) && isMarkedParameter(it, route))
  for (const [status, response] of Object.entries(isDictionary(responses) ? responses : {})) {
    if (!route.responses.some((it) => !it.isForeign && it.status === status.toLowerCase())) continue
    const { content } = response as Dictionary
    const holders = isDictionary(content) ? Object.values(content) : [response]
    blanks.push(...holders.filter(isDictionary).map(({ schema }) => schema))
  }
  for (const object of objectsIn(blanks)) delete object.$ref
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
 * @fastify/swagger lists every shared schema in full. A shared schema is kept only if something
 * else refers to it, because even an unmarked schema may describe a hidden field.
 */
function retainedSchemas(
  schemas: Dictionary,
  document: Dictionary,
  prefix: string,
  application: Application,
  areAllShared: boolean
): Dictionary {
  const { routes, inventory } = application
  const sharedIds = application.scopes().flatMap((scope) => Object.keys(scope.getSchemas()))
  const isMarked = (name: string): boolean => containsMarks(schemas[name])
  const referencesIn = (value: unknown): string[] =>
    objectsIn(value).flatMap(({ $ref }) =>
      typeof $ref === 'string' && $ref.startsWith(prefix)
        ? $ref.slice(prefix.length).split('/', 1)
        : []
    )
  // A library's own transform may list every schema that has an id.
  const libraries = once(() =>
    unique([...routes, ...inventory].flatMap(({ site }) => librariesOf(site.schema)))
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
    areAllShared ||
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
