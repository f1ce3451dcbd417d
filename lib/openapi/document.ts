import type { ViewSet } from '../core/hierarchy.js'
import { MARK_KEYWORDS } from '../core/keywords.js'
import { fingerprint, isDictionary, isList, type Dictionary } from '../core/values.js'
import { OPERATION_KEY } from '../plugin/attach.js'
import type { Registration, Route } from '../plugin/route.js'
import { Components } from './components.js'
import { fillOperation } from './operations.js'

export interface DocumentRequest {
  routes: readonly Route[]
  /** The `$id`s of the application's shared schemas. */
  sharedIds: readonly string[]
  /** The registration whose views `held` names. The routes of any other are shown to an anonymous caller. */
  registration: Registration | undefined
  held: ViewSet | undefined
}

/** Every object inside `value`, itself included. */
function* objectsIn(value: unknown): Generator<Dictionary> {
  if (isDictionary(value)) yield value
  if (isDictionary(value) || isList(value)) {
    for (const inner of Object.values(value)) yield* objectsIn(inner)
  }
}

/** The document for one view, from the one that @fastify/swagger made with blank schemas. */
export function documentFor(base: Dictionary, request: DocumentRequest): Dictionary {
  const document = JSON.parse(fingerprint(base)) as Dictionary
  const isSwagger2 = 'swagger' in document
  const prefix = isSwagger2 ? '#/definitions/' : '#/components/schemas/'
  const holder = isSwagger2 ? document : ((document.components ??= {}) as Dictionary)
  const key = isSwagger2 ? 'definitions' : 'schemas'
  const given = isDictionary(holder[key]) ? holder[key] : {}
  holder[key] = {}
  blankMarked(document)
  const kept = keptSchemas(given, document, prefix, request.sharedIds)

  const version = isSwagger2 || String(document.openapi).startsWith('3.0') ? '3.0' : '3.1'
  const components = new Components(version, prefix, new Set(Object.keys(kept)))
  const otherwiseUsed = new Set(request.routes.flatMap(viewsNamedBy))
  for (const operation of [...objectsIn(document.paths)].filter(
    (object) => OPERATION_KEY in object
  )) {
    const route = request.routes[Number(operation[OPERATION_KEY])]
    Reflect.deleteProperty(operation, OPERATION_KEY)
    if (!route) continue
    const held =
      (route.registration === request.registration ? request.held : undefined) ??
      route.registration.engine.hierarchy.none
    const grantable = (route.unconferred ?? []).filter((name) => !otherwiseUsed.has(name))
    fillOperation(operation, route, { held, grantable }, components, isSwagger2)
  }
  holder[key] = { ...kept, ...Object.fromEntries(components.schemas) }
  return JSON.parse(fingerprint(document)) as Dictionary
}

function bearsMark(object: Dictionary): boolean {
  return MARK_KEYWORDS.some((keyword) => keyword in object)
}

function hasMarks(value: unknown): boolean {
  return [...objectsIn(value)].some(bearsMark)
}

/** A model that no route narrows, as in a callback or a webhook, is not shown at all. */
function blankMarked(document: Dictionary): void {
  for (const object of objectsIn(document)) {
    for (const [key, value] of Object.entries(object)) {
      const isSchema =
        key === 'schema' || (isDictionary(value) && (bearsMark(value) || 'properties' in value))
      if (isSchema && hasMarks(value)) object[key] = {}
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
function keptSchemas(
  schemas: Dictionary,
  document: Dictionary,
  prefix: string,
  sharedIds: readonly string[]
): Dictionary {
  const isMarked = (name: string): boolean => hasMarks(schemas[name])
  const isShared = (name: string): boolean =>
    name.startsWith('def-') || sharedIds.some((id) => name.includes(id))
  const referencesIn = (value: unknown): string[] =>
    [...objectsIn(value)].flatMap(({ $ref }) =>
      typeof $ref === 'string' && $ref.startsWith(prefix)
        ? $ref.slice(prefix.length).split('/', 1)
        : []
    )
  const names = new Set([
    ...referencesIn(document),
    ...Object.keys(schemas).filter((name) => !isShared(name) && !isMarked(name))
  ])
  for (const name of names) {
    if (!isMarked(name)) for (const inner of referencesIn(schemas[name])) names.add(inner)
  }
  return Object.fromEntries(
    Object.entries(schemas)
      .filter(([name]) => names.has(name))
      .map(([name, schema]) => [name, isMarked(name) ? {} : schema])
  )
}
