import {
  annotationsOf,
  isReference,
  mentionsHidden,
  reachable,
  type Caller,
  type CompiledSchema,
  type Direction,
  type Edge,
  type Node,
  type ViewSet
} from '../core/index.js'
import { JSON_TYPE, type Declared } from '../plugin/routes/route-schemas.js'
import {
  isSuccess,
  type BodySchema,
  type ResponseSchema,
  type Route
} from '../plugin/routes/route.js'
import {
  distinctSchemas,
  elementAt,
  isDictionary,
  toList,
  type Dictionary
} from '../util/values.js'
import { pascalCase, type Components, type Use } from './components.js'
import { mediaOf, withExample } from './dialect.js'
import { formParameters, withMarkedParameters, withQueryOptions } from './parameters.js'

const NO_DESCRIPTION = 'Default Response'

export interface Reader {
  held: ViewSet
  /** The views that a `grant` is assumed to give if its model has no `grants`. */
  grantable: readonly string[]
}

/** A body or a reply as one view has it. */
interface Content {
  schema: Dictionary
  /** Its model for the route's first choice, which is the default one. */
  edge: Edge
  isShown: boolean
}

/** Fills the blank schemas of a route's operations with those of one view. */
export class OperationFiller {
  readonly #route: Route
  readonly #reader: Reader
  readonly #components: Components
  readonly #isSwagger2: boolean

  constructor(route: Route, reader: Reader, components: Components) {
    this.#route = route
    this.#reader = reader
    this.#components = components
    this.#isSwagger2 = components.version === '2.0'
  }

  fill(operation: Dictionary): void {
    const route = this.#route
    const responses = isDictionary(operation.responses) ? operation.responses : {}
    for (const declared of route.responses.filter(({ isForeign }) => !isForeign)) {
      const { status } = declared
      const response =
        responses[status.toUpperCase()] ??
        responses[status] ??
        responses[status.replaceAll('x', '0')]
      if (isDictionary(response)) this.#fillResponse(response, declared)
    }

    let parameters = toList(operation.parameters).filter(isDictionary)
    for (const body of route.bodies) this.#fillBody(operation.requestBody, parameters, body)
    const callers = route.readersOf(this.#reader.held)
    for (const marked of route.parameters) {
      const use = {
        ...this.#use(marked.compiled, 'request', elementAt(callers, 0)),
        isInline: true
      }
      const roots = callers.map((caller) => marked.compiled.filter(caller).root)
      parameters = withMarkedParameters(parameters, marked, roots, {
        isSwagger2: this.#isSwagger2,
        schemaOf: (edges) => this.#anyOf(edges.map((edge) => this.#components.schemaOf(edge, use)))
      })
    }
    parameters = withQueryOptions(parameters, route, this.#isSwagger2)
    operation.parameters = parameters.length > 0 ? parameters : undefined
  }

  #fillResponse(response: Dictionary, declared: ResponseSchema): void {
    const { options, view, successes } = this.#route
    const { held, grantable } = this.#reader
    const { status, mediaType, bare, success } = declared
    const succeeds = isSuccess(status) || (status === 'default' && successes.includes(success))
    const compiled = succeeds ? success : bare
    const loose = succeeds && typeof view.paths === 'function'
    const content = this.#content(compiled, 'response', this.#route.readersOf(held), (caller) =>
      compiled.narrow({ direction: 'response', caller, grantable, loose })
    )
    if (mediaType === undefined) {
      if (!content.isShown) response.description = NO_DESCRIPTION
      else if (response.description === NO_DESCRIPTION) {
        response.description = bare.model.root.annotations.description ?? NO_DESCRIPTION
      }
    }

    const isJson = (mediaType ?? JSON_TYPE) === JSON_TYPE
    if (this.#isSwagger2) {
      const isByMediaType = isDictionary(response.schema) && 'content' in response.schema
      if (('schema' in response && isJson) || isByMediaType) {
        response.schema = withExample(content.schema, '2.0')
      }
    } else if (isDictionary(response.content)) {
      this.#fillContent(response.content, declared, content)
      const json = response.content[JSON_TYPE]
      if (!isJson || !isDictionary(json)) return
      for (const format of (options.formats ?? []).filter(({ query }) => !query)) {
        response.content[toList(format.mediaType)[0] ?? JSON_TYPE] ??= { schema: json.schema }
      }
    }
  }

  #fillBody(requestBody: unknown, parameters: Dictionary[], body: BodySchema): void {
    const { held, grantable } = this.#reader
    const content = this.#content(body.compiled, 'request', [this.#route.writerOf(held)], () =>
      this.#route.bodyFor(body, held, grantable)
    )
    const holder = this.#isSwagger2
      ? parameters.find((parameter) => parameter.in === 'body')
      : requestBody
    if (!isDictionary(holder)) {
      if (this.#isSwagger2) {
        parameters.push(...formParameters(this.#components.definitionOf(content.schema)))
      }
      return
    }
    if (isDictionary(holder.content)) this.#fillContent(holder.content, body, content)
    else holder.schema = withExample(content.schema, '2.0')
    if (body.mediaType === undefined) holder.description ??= content.edge.annotations.description
  }

  #fillContent(table: Dictionary, declared: Declared, { schema, edge }: Content): void {
    const { version } = this.#components
    for (const [type, media] of Object.entries(table)) {
      if (declared.mediaType !== undefined && type !== declared.mediaType) continue
      const { example, examples, encoding, schema: _blank, ...rest } = media as Dictionary
      const beside = annotationsOf({
        node: edge.node,
        annotations: { example, 'x-examples': examples }
      })
      const hasOwn = example !== undefined || examples !== undefined
      const staysInside = isReference(declared.schema) && !('examples' in schema)
      const reveals = mentionsHidden(edge.node)
      const encoded = Object.entries(isDictionary(encoding) ? encoding : {}).filter(
        (entry) => !reveals(entry)
      )
      table[type] = {
        ...rest,
        ...(hasOwn || staysInside
          ? {
              schema: withExample(schema, version),
              example: beside.example,
              examples: beside['x-examples']
            }
          : mediaOf(schema, annotationsOf(edge))),
        ...(encoded.length > 0 && { encoding: Object.fromEntries(encoded) })
      }
    }
  }

  #content(
    compiled: CompiledSchema,
    direction: Direction,
    callers: readonly Caller[],
    edgeFor: (caller: Caller) => Edge
  ): Content {
    const edges = callers
      .map(edgeFor)
      .map((edge) => (edge.node.kind === 'hidden' ? { ...edge, annotations: {} } : edge))
    const schemas = callers.map((caller, index) =>
      this.#components.schemaOf(elementAt(edges, index), this.#use(compiled, direction, caller))
    )
    const isShown = edges.some(({ node }) => !hidesPayload(node, compiled))
    return { schema: this.#anyOf(schemas), edge: elementAt(edges, 0), isShown }
  }

  #use(compiled: CompiledSchema, direction: Direction, { own, held }: Caller): Use {
    const route = this.#route
    const { title } = compiled.model.root.annotations
    return {
      direction,
      formatsDates: direction === 'response' && route.options.formatDate !== undefined,
      views: (own === held ? route.viewsFrom(() => undefined, this.#reader.held) : own).names,
      fallbackName: pascalCase(typeof title === 'string' ? title : route.site.url) || 'Model'
    }
  }

  #anyOf(schemas: readonly Dictionary[]): Dictionary {
    const distinct = schemas.length > 1 ? distinctSchemas(schemas) : schemas
    if (distinct.length === 1) return elementAt(distinct, 0)
    return { anyOf: distinct.map((schema) => withExample(schema, this.#components.version)) }
  }
}

/** Whether the view gets nothing of a body or a reply, except perhaps its envelope. */
function hidesPayload(root: Node, { model }: CompiledSchema): boolean {
  const nodes = model.hasPayload ? reachable(root) : []
  const payload = nodes.find((node) => node.kind === 'payload')?.inner ?? root
  return payload.kind === 'hidden'
}
