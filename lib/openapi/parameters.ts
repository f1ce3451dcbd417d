import {
  declaredKeys,
  EXPAND_LIMITS,
  expandablePaths,
  objectsOf,
  serializationOf,
  type Edge,
  type Node
} from '../core/index.js'
import type { MarkedParameters } from '../plugin/routes/input-models.js'
import { EXPAND, FIELDS, VIEW, type Route } from '../plugin/routes/route.js'
import { isTableFormat, TABLE } from '../plugin/routes/table-format.js'
import { isDictionary, toList, unique, type Dictionary } from '../util/values.js'
import { mediaOf } from './dialect.js'

export const PLACES = { querystring: 'query', params: 'path', headers: 'header' }

/** Whether an operation's parameter depends on the view. */
export function isMarkedParameter(parameter: Dictionary, { parameters }: Route): boolean {
  return parameters.some(
    ({ part, names }) => parameter.in === PLACES[part] && names.includes(parameter.name as string)
  )
}

/**
 * Replaces the parameters of a marked request part with those that a view may use. `roots` has the
 * part's narrowed model for each `choose` option, and `schemaOf` merges a field's schemas.
 */
export function withMarkedParameters(
  given: readonly Dictionary[],
  { part, compiled, names }: MarkedParameters,
  roots: readonly Node[],
  isSwagger2: boolean,
  schemaOf: (edges: readonly Edge[]) => Dictionary
): Dictionary[] {
  const place = PLACES[part]
  const { shape } = compiled.model.root
  const keys = unique(declaredKeys(shape))
  const isOurs = (parameter: Dictionary): boolean =>
    parameter.in === place && keys.includes(parameter.name as string)
  const objects = roots.flatMap(objectsOf)

  const usable = keys.flatMap((name) => {
    const blank = given.find((parameter) => isOurs(parameter) && parameter.name === name)
    // @fastify/swagger omits what a security scheme describes, and a transform may omit more.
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
    // An unmarked parameter keeps the description that a transform gave it.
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

/** The keys that describe a parameter's value in OpenAPI 3. */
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
    const encoding = contentEncoding === 'binary' ? { type: 'file' } : { contentEncoding }
    return { ...rest, ...encoding, name, in: 'formData', required: toList(required).includes(name) }
  })
}

/**
 * Adds the query parameters that shape the reply, unless the route already declares them. `replies`
 * has the narrowed models of the route's successes.
 */
export function addQueryOptions(
  parameters: Dictionary[],
  route: Route,
  replies: readonly Node[],
  isSwagger2: boolean
): void {
  const { options, view, responses } = route
  if (responses.length === 0) return
  const declared = parameters.filter((it) => it.in === 'query').map(({ name }) => name)
  const add = (name: string, description: string, keywords?: Dictionary): void => {
    if (declared.includes(name)) return
    const schema = typed({ type: 'string', ...keywords }, isSwagger2)
    parameters.push({ name, description, in: 'query', required: false, ...schema })
  }

  if (options.fields) {
    add(FIELDS, 'The fields to send, separated by commas. Nest them as a.b or a(b,c).')
  }
  const { paths, isComplete } = expandablePaths(route.readsExpand ? replies : [])
  if (paths.length > 0) {
    const { levels, paths: maxItems } = EXPAND_LIMITS
    const more = ` The shortest paths are ${paths.join(', ')}. A path may have ${levels} levels.`
    const items = { type: 'string', ...(isComplete && { enum: paths }) }
    const description = `The fields to add to the reply.${isComplete ? '' : more}`
    add(EXPAND, description, { type: 'array', items, maxItems })
  }
  const names = [...view.choose.keys()]
  if (names.length > 0) add(VIEW, 'The shape of the reply.', { enum: names, default: names[0] })
  for (const format of options.formats ?? []) {
    const description = `Sends the reply as ${toList(format.mediaType).join(' or ')}.`
    const keywords = isTableFormat(format) ? { enum: [format[TABLE].name] } : {}
    if (format.query) add(format.query.name, description, keywords)
  }
}
