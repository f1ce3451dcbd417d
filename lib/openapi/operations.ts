import type { ViewSet } from '../core/hierarchy.js'
import type { Caller, Direction } from '../core/narrow/visibility.js'
import type { Prepared } from '../core/prepared.js'
import { distinctSchemas, isDictionary, toList, type Dictionary } from '../core/values.js'
import { FIELDS, VIEW } from '../plugin/query.js'
import { JSON_TYPE } from '../plugin/route-schemas.js'
import { isSuccess, type Route } from '../plugin/route.js'
import { pascalCase, type Components } from './components.js'

export interface Audience {
  held: ViewSet
  /** The views that a `grant` is taken to give, where its model does not list them. */
  grantable: readonly string[]
}

/** Fills the blank schemas of one operation with those of one view. */
export function fillOperation(
  operation: Dictionary,
  route: Route,
  audience: Audience,
  components: Components,
  isSwagger2: boolean
): void {
  const { options, view, site } = route
  const schemaOf = (
    prepared: Prepared,
    direction: Direction,
    callers: readonly Caller[],
    loose = false
  ): { schema: Dictionary; isShown: boolean } => {
    let isShown = false
    const schemas = callers.map((caller) => {
      const edge = prepared.narrow({ direction, caller, grantable: audience.grantable, loose })
      const { title } = prepared.model.root.notes
      isShown ||= edge.node.kind !== 'hidden'
      return components.schemaOf(edge.node.kind === 'hidden' ? { ...edge, notes: {} } : edge, {
        direction,
        formatsDates: direction === 'read' && options.formatDate !== undefined,
        views:
          caller.own === caller.held
            ? route.viewsFrom(() => undefined, audience.held).names
            : caller.own.names,
        fallbackName: pascalCase(typeof title === 'string' ? title : site.url) || 'Model'
      })
    })
    const distinct = distinctSchemas(schemas)
    return {
      schema: distinct.length === 1 ? (distinct[0] as Dictionary) : { anyOf: distinct },
      isShown
    }
  }

  const responses = isDictionary(operation.responses) ? operation.responses : {}
  for (const { status, mediaType, bare, success } of route.responses) {
    const response =
      responses[status.toUpperCase()] ?? responses[status] ?? responses[status.replaceAll('x', '0')]
    if (!isDictionary(response)) continue
    const succeeds =
      isSuccess(status) || (status === 'default' && route.successes.includes(success))
    const { schema, isShown } = schemaOf(
      succeeds ? success : bare,
      'read',
      route.readersOf(audience.held),
      succeeds && typeof view.paths === 'function'
    )
    if (!isShown && mediaType === undefined) response.description = 'Default Response'
    if (isSwagger2) {
      if ('schema' in response && (mediaType ?? JSON_TYPE) === JSON_TYPE) response.schema = schema
      else if (isDictionary(response.schema) && 'content' in response.schema) {
        response.schema = schema
      }
    } else if (isDictionary(response.content)) {
      fillContent(response.content, mediaType, schema)
      const formats =
        JSON_TYPE in response.content && (mediaType ?? JSON_TYPE) === JSON_TYPE
          ? (options.formats ?? [])
          : []
      for (const format of formats.filter(({ query }) => !query)) {
        response.content[toList(format.mediaType)[0] ?? JSON_TYPE] ??= { schema }
      }
    }
  }

  const parameters = toList(operation.parameters).filter(isDictionary)
  for (const { mediaType, prepared } of route.bodies) {
    const { schema, isShown } = schemaOf(prepared, 'write', [route.writerOf(audience.held)])
    const { requestBody } = operation
    if (isDictionary(requestBody) && isDictionary(requestBody.content)) {
      fillContent(requestBody.content, mediaType, schema)
    }
    const { description } = prepared.model.root.notes
    if (isDictionary(requestBody) && isShown && mediaType === undefined) {
      requestBody.description = description
    }
    const whole = parameters.find((parameter) => parameter.in === 'body')
    if (whole) whole.schema = schema
    else if (isSwagger2) parameters.push(...formParameters(components.definitionOf(schema)))
  }

  const added = queryParameters(route)
    .filter(
      ({ name }) =>
        !parameters.some((parameter) => parameter.in === 'query' && parameter.name === name)
    )
    .map(({ schema, ...parameter }) => ({
      ...parameter,
      in: 'query',
      required: false,
      ...(isSwagger2 ? schema : { schema })
    }))
  if (parameters.length + added.length > 0) operation.parameters = [...parameters, ...added]
}

/** Swagger 2 lists the fields of a form one by one. */
function formParameters({ properties, required }: Dictionary): Dictionary[] {
  return Object.entries(isDictionary(properties) ? properties : {}).map(([name, schema]) => ({
    ...(schema as Dictionary),
    name,
    in: 'formData',
    required: toList(required).includes(name)
  }))
}

function fillContent(content: Dictionary, mediaType: string | undefined, schema: Dictionary): void {
  for (const [type, media] of Object.entries(content)) {
    if (mediaType !== undefined && type !== mediaType) continue
    // An example beside the schema shows the whole record.
    const { example, examples, ...rest } = media as Dictionary
    content[type] = { ...rest, schema }
  }
}

function queryParameters({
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
