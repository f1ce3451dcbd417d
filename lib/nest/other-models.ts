import { looksLikeModel, SchemaReader } from '../core/index.js'
import { LIBRARIES } from '../libraries/index.js'
import type { PluginOptions } from '../plugin/routes/options.js'
import { isData } from '../util/depth.js'
import { errorCodes } from '../util/errors.js'
import { copyOf, isList, isObject, toList, type Dictionary } from '../util/values.js'
import { reach, valuesIn } from '../util/walk.js'
import * as keys from './metadata.js'
import { metadataOf } from './metadata.js'
import { modelOf, type Method } from './methods.js'

// Nest's other decorators take models too, and ignore their marks: a pipe accepts every field, and
// @nestjs/swagger publishes every name. So a marked model may stand there only if the route has it
// as well, and it is then taken out of that decorator.

/** One place in Nest's metadata that may hold a model. */
interface Place {
  /** How an error names it. */
  name: string
  value: unknown
  /** The route's model for the same purpose. Without one, a marked model is refused. */
  counterpart?: unknown
  remove?: () => void
}

/** The part of the request that each of Nest's kinds of argument, and each place in OpenAPI, stands for. */
const PARTS: Record<string, string> = {
  ...{ 3: 'body', 4: 'querystring', 5: 'params', 6: 'headers' },
  ...{ body: 'body', query: 'querystring', path: 'params', header: 'headers' }
}
const PLAIN_TYPES: readonly unknown[] = [undefined, Object, Array, String, Number, Boolean]
const MODEL_KEYS = ['type', 'isArray', 'schema', 'standardSchema', 'content', 'example', 'examples']

/** Leaves the marked models of these methods to the plugin alone, or throws if it does not have one. */
export function claimModels(methods: readonly Method[], { engine, shared }: PluginOptions): void {
  const reader = new SchemaReader(LIBRARIES)
  const isRestricted = (model: unknown): boolean =>
    reader.reachesMarks(model) || engine.hasMixinTarget(shared.mixins ?? [], model, reader)
  for (const method of methods) {
    for (const { name, value, counterpart, remove } of placesOf(method)) {
      const marked = reach([value], partsOf).filter((it) => isSchema(it) && isRestricted(it))
      if (marked.length === 0) continue
      const honoured = new Set(valuesIn(counterpart))
      if (!marked.every((model) => honoured.has(model))) {
        throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
          `${method.name}: ${name} has a model with marks, which Nest would ignore. Move the model to the method's @View`
        )
      }
      remove?.()
    }
  }
}

/**
 * A merged body holds values that its caller cannot see. A pipe that fits the body to a class would
 * drop them, or set the absent ones to undefined, and the handler would store that.
 */
export function refusePipedMerge(method: Method, hasGlobalPipes: boolean): void {
  if (!method.view?.merge) return
  const pipes = [method.controller, method.handler].flatMap((it) =>
    toList(metadataOf(keys.PIPES, it))
  )
  const types = parameterTypesOf(method)
  for (const [id, argument] of argumentsOf(method)) {
    const isPiped = hasGlobalPipes || pipes.length + toList(argument.pipes).length > 0
    const type = types[argument.index as number]
    const hasClass = argument.schema !== undefined || !PLAIN_TYPES.includes(type)
    if (partOf(id) !== 'body' || !isPiped || !hasClass) continue
    const problem =
      'with "merge", a pipe could erase hidden values from a @Body() that has a class. Give that parameter a type or an interface'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(method.name, problem)
  }
}

function parameterTypesOf({ controller, key }: Method): unknown[] {
  return toList(metadataOf(keys.PARAMETER_TYPES, controller.prototype as object, key)) as unknown[]
}

function argumentsOf({ controller, key }: Method): [string, Dictionary][] {
  return Object.entries(
    (metadataOf(keys.ARGUMENTS, controller, key) ?? {}) as Record<string, Dictionary>
  )
}

/** The id of an argument is its kind, a colon and its index. */
function partOf(id: unknown): string {
  return PARTS[String(id).replace(/:.*/, '')] ?? ''
}

function isSchema(value: unknown): boolean {
  return looksLikeModel(value) || '~standard' in Object(value)
}

/** What leads from a decorator's argument to its models. */
function partsOf(value: unknown): unknown[] {
  if (isSchema(value)) return []
  if (isObject(value)) return isList(value) || isData(value) ? Object.values(value) : []
  if (typeof value !== 'function') return []
  if (modelOf(value) !== value) return [modelOf(value)]
  // @nestjs/swagger calls a function by this name to get the type, and takes any other for a class.
  if (value.name === 'type') return [(value as () => unknown)()]
  const prototype = Object(value.prototype) as object
  const names = toList(metadataOf(keys.API_PROPERTY_NAMES, prototype)) as readonly string[]
  const generated = (value as { _OPENAPI_METADATA_FACTORY?: () => object })
    ._OPENAPI_METADATA_FACTORY
  return [
    ...names.map((name) => metadataOf(keys.API_PROPERTY, prototype, name.slice(1))),
    ...Object.values<unknown>({ ...generated?.call(value) })
  ]
}

/** The values in pipes or interceptors that were made with `new`. */
function settingsOf(instances: unknown): unknown[] {
  return toList(instances).flatMap((it) => (isObject(it) ? Object.values(it) : []))
}

function* placesOf(method: Method): Generator<Place> {
  const { controller, key, handler, schema } = method
  const prototype = controller.prototype as object
  const { response } = schema as { response?: Dictionary }

  const types = parameterTypesOf(method)
  for (const [id, argument] of argumentsOf(method)) {
    const index = argument.index as number
    yield { name: `a pipe of parameter ${index + 1}`, value: settingsOf(argument.pipes) }
    yield {
      name: `the type of parameter ${index + 1}`,
      value: [types[index], argument.schema],
      counterpart: schema[partOf(id)],
      remove() {
        types[index] = Object
        delete argument.schema
      }
    }
  }

  const responses = (metadataOf(keys.API_RESPONSES, handler) ?? {}) as Record<string, Dictionary>
  for (const [status, entry] of Object.entries(responses)) {
    const counterpart = response?.[status] ?? response
    const remove = (): unknown => (responses[status] = copyOf(entry, MODEL_KEYS))
    yield { name: `@ApiResponse for ${status}`, value: entry, counterpart, remove }
  }
  const parameters = toList(metadataOf(keys.API_PARAMETERS, handler)) as Dictionary[]
  for (const entry of [...parameters]) {
    const remove = (): unknown => parameters.splice(parameters.indexOf(entry), 1)
    const name = '@ApiBody, @ApiQuery or @ApiParam'
    yield { name, value: entry, counterpart: schema[partOf(entry.in)], remove }
  }
  const returned = metadataOf(keys.RETURN_TYPE, prototype, key)
  yield { name: 'its return type', value: returned, counterpart: response }
  const serializers = [keys.SERIALIZER_DTO, keys.SERIALIZE_OPTIONS]
  for (const it of serializers) {
    const remove = (): unknown => Reflect.deleteMetadata(it, handler)
    yield { name: 'its serializer', value: metadataOf(it, handler), counterpart: response, remove }
  }

  const documented = [keys.API_EXTRA_MODELS, keys.API_OPERATION, keys.API_CALLBACKS]
  const ofClass = [...serializers, keys.API_RESPONSES, keys.API_PARAMETERS, ...documented]
  const name = 'a decorator of its controller'
  yield { name, value: ofClass.map((it) => metadataOf(it, controller)) }
  yield { name: 'an @Api decorator', value: documented.map((it) => metadataOf(it, handler)) }
  for (const target of [controller, handler]) {
    yield { name: 'a pipe', value: settingsOf(metadataOf(keys.PIPES, target)) }
    const interceptors = settingsOf(metadataOf(keys.INTERCEPTORS, target))
    yield { name: 'an interceptor', value: interceptors, counterpart: response }
    // Only a guard that validates counts. Any other may hold a model to ask the viewer about.
    const guards = toList(metadataOf(keys.GUARDS, target)) as readonly Dictionary[]
    yield { name: 'a guard', value: guards.map(({ schemaOrDto }) => schemaOrDto) }
  }
}
