import { declaredKeys, objectsOf, serializationOf, type Edge, type Node } from '../core/index.js'
import type { MarkedParameters } from '../plugin/routes/input-models.js'
import { FIELDS, VIEW, type Route } from '../plugin/routes/route.js'
import { isDictionary, toList, unique, type Dictionary } from '../util/values.js'
import { mediaOf } from './dialect.js'

const PLACES = { querystring: 'query', params: 'path', headers: 'header' }

/** How one document writes parameters. */
export interface ParameterStyle {
  isSwagger2: boolean
  /** One schema for all the ways in which a view may use a parameter. */
  schemaOf: (edges: readonly Edge[]) => Dictionary
}

/** Whether a parameter of an operation is one that depends on the view. */
export function isMarkedParameter(parameter: Dictionary, { parameters }: Route): boolean {
  return parameters.some(
    ({ part, names }) => parameter.in === PLACES[part] && names.includes(parameter.name as string)
  )
}

/**
 * Replaces the parameters of one marked part with those that a view may use. `roots` has the part
 * as it is narrowed for each of the route's choices.
 */
export function withMarkedParameters(
  given: readonly Dictionary[],
  { part, compiled, names }: MarkedParameters,
  roots: readonly Node[],
  { isSwagger2, schemaOf }: ParameterStyle
): Dictionary[] {
  const place = PLACES[part]
  const { shape } = compiled.model.root
  const keys = unique(declaredKeys(shape))
  const isOurs = (parameter: Dictionary): boolean =>
    parameter.in === place && keys.includes(parameter.name as string)
  const objects = roots.flatMap(objectsOf)

  const usable = keys.flatMap((name) => {
    const blank = given.find((parameter) => isOurs(parameter) && parameter.name === name)
    // Swagger leaves out what a security scheme describes, and a transform may leave out more.
    if (!blank && (place === 'path' || !names.includes(name))) return []
    const fields = objects.flatMap((object) => object.fields.filter(({ key }) => key === name))
    const required =
      place === 'path' ||
      (fields.length === objects.length && fields.every((field) => field.required))
    const head = { in: place, name, required }
    // A document is invalid unless it lists every parameter of the path.
    if (fields.length === 0) {
      return place === 'path' ? { ...head, ...typed({ type: 'string' }, isSwagger2) } : []
    }
    // What a transform said of an open parameter stays.
    const notes = names.includes(name) ? {} : { description: blank?.description }
    if (isSwagger2) return { ...notes, ...schemaOf(fields), ...head }
    const serialization = place === 'path' ? {} : serializationOf(shape, place)
    return { ...notes, ...described(schemaOf(fields)), ...head, ...serialization }
  })
  const others = given.filter((parameter) => !isOurs(parameter))
  const first = given.findIndex((parameter) => parameter.in === place)
  return others.toSpliced(first === -1 ? others.length : first, 0, ...usable)
}

function typed(schema: Dictionary, isSwagger2: boolean): Dictionary {
  return isSwagger2 ? schema : { schema }
}

/** The keys with which OpenAPI 3 describes a parameter's value. */
function described(whole: Dictionary): Dictionary {
  const { description, 'x-consume': mediaType, ...schema } = whole
  return {
    ...(typeof mediaType === 'string'
      ? { content: { [mediaType]: mediaOf({ ...schema, description }) } }
      : mediaOf(schema)),
    ...(description !== undefined && { description })
  }
}

/** Swagger 2 lists the fields of a form one by one. */
export function formParameters({ properties, required }: Dictionary): Dictionary[] {
  return Object.entries(isDictionary(properties) ? properties : {}).map(([name, schema]) => {
    const { contentEncoding, ...rest } = schema as Dictionary
    return {
      ...rest,
      ...(contentEncoding === 'binary' ? { type: 'file' } : { contentEncoding }),
      name,
      in: 'formData',
      required: toList(required).includes(name)
    }
  })
}

/** Adds the parameters with which a client shapes the reply, unless the route describes them. */
export function withQueryOptions(
  given: readonly Dictionary[],
  route: Route,
  isSwagger2: boolean
): Dictionary[] {
  const added = queryOptionsOf(route)
    .filter(
      ({ name }) => !given.some((parameter) => parameter.in === 'query' && parameter.name === name)
    )
    .map(({ schema, ...parameter }) => ({
      ...parameter,
      in: 'query',
      required: false,
      ...typed(schema, isSwagger2)
    }))
  return [...given, ...added]
}

function queryOptionsOf({
  options,
  view,
  responses
}: Route): { name: string; description: string; schema: Dictionary }[] {
  const choices = [...view.choose.keys()]
  const fields = {
    name: FIELDS,
    description: 'The fields to send, separated by commas. Nest them as a.b or a(b,c).',
    schema: { type: 'string' }
  }
  const choice = {
    name: VIEW,
    description: 'The shape of the reply.',
    schema: { type: 'string', enum: choices, default: choices[0] }
  }
  const formats = (options.formats ?? []).flatMap(({ query, mediaType }) =>
    query
      ? [
          {
            name: query.name,
            description: `Sends the reply as ${toList(mediaType).join(' or ')}.`,
            schema: { type: 'string' }
          }
        ]
      : []
  )
  return responses.length === 0
    ? []
    : [...(options.fields ? [fields] : []), ...(choices.length > 0 ? [choice] : []), ...formats]
}
