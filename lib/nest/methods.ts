import { RequestMethod, type Type } from '@nestjs/common'
import { MetadataScanner, type ModulesContainer } from '@nestjs/core'
import { errorCodes } from '../util/errors.js'
import {
  copyOf,
  elementAt,
  groupBy,
  isDictionary,
  isObject,
  isTable,
  mapValues,
  unique,
  type Dictionary
} from '../util/values.js'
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

/** Every method in the application that is a route. Controllers that inherit one share its function. */
export function methodsOf(modules: ModulesContainer): Method[] {
  const wrappers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])
  const methods = wrappers.flatMap(({ metatype }) => {
    const prototype = metatype?.prototype as Record<string, object>
    return new MetadataScanner()
      .getAllMethodNames(prototype)
      .filter((key) => metadataOf(METHOD, prototype[key] as object) !== undefined)
      .map((key) => readMethod(metatype as Type, key))
  })
  for (const shared of groupBy(methods, ({ handler }) => handler).values()) refuseAmbiguous(shared)
  return methods
}

/** Nest keeps a route's options on its function, and tells an interceptor only the controller's class. */
function refuseAmbiguous(shared: readonly Method[]): void {
  const { name, view } = elementAt(shared, 0)
  const viewOf = ({ controller, key }: Method): unknown =>
    metadataOf(VIEW, controller.prototype as object, key)
  if (unique(shared.map(viewOf)).length > 1) {
    const problem =
      'another controller has this very method with another @View. Override the method'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, problem)
  }
  if (view?.stored && unique(shared.map(({ controller }) => controller)).length < shared.length) {
    const problem =
      'its controller is in two modules, so "stored" could get the wrong one. Give each module a subclass'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(name, problem)
  }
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
  if (isDictionary(model)) return model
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
