import { RequestMethod, type Type } from '@nestjs/common'
import { MetadataScanner, type ModulesContainer } from '@nestjs/core'
import { errorCodes } from '../util/errors.js'
import { copyOf, isObject, isTable, mapValues, unique, type Dictionary } from '../util/values.js'
import { HTTP_CODE, METHOD, metadataOf, ROUTE_SCHEMA, VIEW } from './metadata.js'

const MODEL_KEYS = ['response', 'body', 'querystring', 'params']

/** A method of a controller, and what its decorators say of its route. */
export interface Method {
  /** As in `UsersController.update`. */
  name: string
  controller: Type
  key: string
  handler: object
  /** The models of `@View`, together with those of Nest's `@RouteSchema`. */
  schema: Dictionary
  /** The other keys of `@View`. It is undefined for a method without that decorator. */
  view: Dictionary | undefined
}

/** Every method in the application that is a route. */
export function methodsOf(modules: ModulesContainer): Method[] {
  const wrappers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])
  return unique(wrappers.map(({ metatype }) => metatype as Type)).flatMap((controller) =>
    new MetadataScanner()
      .getAllMethodNames(controller.prototype as object)
      .map((key) => readMethod(controller, key))
      .filter(({ handler }) => metadataOf(METHOD, handler) !== undefined)
  )
}

/** The model of a class that keeps one in `schema`, as a DTO class does. Any other value stays. */
export function modelOf(value: unknown): unknown {
  const schema: unknown = typeof value === 'function' && Reflect.get(value, 'schema')
  return isObject(schema) ? schema : value
}

function readMethod(controller: Type, key: string): Method {
  const prototype = controller.prototype as Dictionary
  const handler = prototype[key] as object
  const name = `${controller.name}.${key}`
  const options = metadataOf(VIEW, prototype, key) as Dictionary | undefined
  const schema: Dictionary = { ...(metadataOf(ROUTE_SCHEMA, handler) as object | undefined) }
  for (const part of MODEL_KEYS.filter((it) => options && it in options)) {
    const read = (given: unknown): unknown => checkedModel(given, `${name}, ${part}`)
    if (schema[part] !== undefined) {
      const problem = `give "${part}" in @View or in @RouteSchema, not both`
      throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, problem)
    }
    const given = options?.[part]
    schema[part] = part === 'response' ? mapValues(byStatus(given, handler), read) : read(given)
  }
  if (options && Object.keys({ ...options, ...schema }).length === 0) {
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, '@View has no model, so it hides nothing')
  }
  return { name, controller, key, handler, schema, view: options && copyOf(options, MODEL_KEYS) }
}

/** A circular import leaves a model undefined, and the route would then be sent whole. */
function checkedModel(given: unknown, place: string): unknown {
  const model = modelOf(given)
  if (isObject(model) && !Array.isArray(model)) return model
  const problem =
    'expected a schema. For a list, use the array of your schema library. If the model is undefined, look for a circular import'
  throw new errorCodes.FST_VIEWS_INVALID_OPTION(place, problem)
}

function byStatus(response: unknown, handler: object): Dictionary {
  const keys = isTable(response) ? Object.keys(response) : []
  if (keys.some((key) => /^\d(\d\d|xx)$/i.test(key)) || keys.join() === 'default') {
    return response as Dictionary
  }
  const usual = metadataOf(METHOD, handler) === RequestMethod.POST ? 201 : 200
  return { [(metadataOf(HTTP_CODE, handler) as number | undefined) ?? usual]: response }
}
