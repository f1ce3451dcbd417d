import {
  annotationsOf,
  isReference,
  MAX_OPERATIONS,
  mentionsHidden,
  OPERATIONS,
  reachable,
  ReplyTable,
  type Caller,
  type CompiledSchema,
  type Direction,
  type Edge,
  type Node,
  type ViewSet
} from '../core/index.js'
import { describesRows } from '../plugin/reply/tables.js'
import {
  JSON_PATCH_TYPE,
  JSON_TYPE,
  mainTypeOf,
  MERGE_PATCH_TYPE,
  patchedBy,
  type Declared
} from '../plugin/routes/route-schemas.js'
import { isSuccess, type ResponseSchema, type Route } from '../plugin/routes/route.js'
import { isTableFormat, TABLE } from '../plugin/routes/table-format.js'
import {
  distinctSchemas,
  elementAt,
  isDictionary,
  toList,
  type Dictionary
} from '../util/values.js'
import { pascalCase, type Components, type Use } from './components.js'
import { mediaOf, withExample, type Version } from './dialect.js'
import { addQueryOptions, formParameters, withMarkedParameters } from './parameters.js'

export const NO_DESCRIPTION = 'Default Response'

/** The route and the view that an operation is written for. */
interface Context {
  route: Route
  /** The bodies and parameters that the operation has blanks for. */
  inputs: Pick<Route, 'bodies' | 'parameters'>
  held: ViewSet
  /** The views that a `grant` is assumed to give if its model has no `grants`. */
  grantable: readonly string[]
  components: Components
}

/** A body or a reply, narrowed for one view. */
interface Content {
  schema: Dictionary
  /** The model for the route's first `choose` option, which is the default. */
  edge: Edge
  /** The models for all of its options. */
  roots: readonly Node[]
  isShown: boolean
}

/** Replaces the blank schemas of an operation with the schemas of one view. */
export function fillOperation(operation: Dictionary, context: Context): void {
  const { route, inputs, held, components } = context
  const isSwagger2 = components.version === '2.0'
  const responses = isDictionary(operation.responses) ? operation.responses : {}
  const replies: Node[] = []
  for (const declared of route.responses.filter(({ isForeign }) => !isForeign)) {
    const { status } = declared
    const response =
      responses[status.toUpperCase()] ?? responses[status] ?? responses[status.replaceAll('x', '0')]
    if (!isDictionary(response)) continue
    const { roots } = fillResponse(response, declared, context)
    if (route.successResponses.includes(declared)) replies.push(...roots)
  }

  let parameters = toList(operation.parameters).filter(isDictionary)
  for (const body of inputs.bodies) {
    const holder = isSwagger2 ? parameters.find((it) => it.in === 'body') : operation.requestBody
    const edgeFor = (caller: Caller): Edge => route.bodyFor(body, caller, context.grantable)
    const content = contentOf(body.compiled, 'request', edgeFor, context)
    if (isDictionary(holder)) fillBody(holder, body, content, components.version)
    else if (isSwagger2) parameters.push(...formParameters(components.definitionOf(content.schema)))
  }
  if (route.view.merge) addPatchTypes(operation, context)
  const callers = route.readersOf(held)
  for (const marked of inputs.parameters) {
    const { compiled } = marked
    const use = { ...useOf(compiled, 'request', elementAt(callers, 0), context), isInline: true }
    const roots = callers.map((caller) => compiled.filter(caller).root)
    parameters = withMarkedParameters(parameters, marked, roots, isSwagger2, (edges) => {
      const schemas = edges.map((edge) => components.schemaOf(edge, use))
      return anyOf(schemas, components.version)
    })
  }
  addQueryOptions(parameters, route, replies, isSwagger2)
  operation.parameters = parameters.length > 0 ? parameters : undefined
}

/** Lists the patch formats beside JSON. Swagger 2 has one schema for all media types, so it lists none. */
function addPatchTypes({ requestBody }: Dictionary, context: Context): void {
  const { route, held, grantable, components } = context
  const table = isDictionary(requestBody) ? requestBody.content : undefined
  if (!isDictionary(table)) return
  const body = patchedBy(MERGE_PATCH_TYPE, route.bodies)
  if (body) {
    const use = {
      ...useOf(body.compiled, 'request', route.writerOf(held), context),
      isMergePatch: true
    }
    const { node } = route.bodyFor(body, route.writerOf(held), grantable, true)
    table[MERGE_PATCH_TYPE] = { schema: components.schemaOf({ node, annotations: {} }, use) }
  }
  if (patchedBy(JSON_PATCH_TYPE, route.bodies)) {
    table[JSON_PATCH_TYPE] = { schema: jsonPatchSchema() }
  }
}

function jsonPatchSchema(): Dictionary {
  const op = { type: 'string', enum: [...OPERATIONS] }
  const properties = { op, path: { type: 'string' }, from: { type: 'string' }, value: {} }
  const items = { type: 'object', required: ['op', 'path'], properties }
  return { type: 'array', maxItems: MAX_OPERATIONS, items }
}

function fillResponse(response: Dictionary, declared: ResponseSchema, context: Context): Content {
  const { route, grantable, components } = context
  const { status, mediaType, bare, success } = declared
  const succeeds = isSuccess(status) || (status === 'default' && route.successes.includes(success))
  const compiled = succeeds ? success : bare
  const loose = succeeds && typeof route.view.paths === 'function'
  const edgeFor = (caller: Caller): Edge =>
    compiled.narrow({ direction: 'response', caller, grantable, loose })
  const content = contentOf(compiled, 'response', edgeFor, context)
  if (mediaType === undefined) {
    if (!content.isShown) response.description = NO_DESCRIPTION
    else if (response.description === NO_DESCRIPTION) {
      response.description = bare.model.root.annotations.description ?? NO_DESCRIPTION
    }
  }

  const isJson = (mediaType ?? JSON_TYPE) === JSON_TYPE
  if (components.version === '2.0') {
    const isByMediaType = isDictionary(response.schema) && 'content' in response.schema
    if (('schema' in response && isJson) || isByMediaType) {
      response.schema = withExample(content.schema, '2.0')
    }
  } else if (isDictionary(response.content)) {
    fillMedia(response.content, declared, content, components.version)
    if (succeeds) addTables(response.content, declared, context)
    const json = response.content[JSON_TYPE]
    if (!isJson || !isDictionary(json)) return content
    for (const format of (route.options.formats ?? []).filter(({ query }) => !query)) {
      response.content[mainTypeOf(format)] ??= { schema: json.schema }
    }
  }
  return content
}

/** A table is text, so its schema can only describe the columns. */
function addTables(content: Dictionary, declared: ResponseSchema, context: Context): void {
  const { route, held, grantable } = context
  for (const [type, format] of route.formats) {
    const isOwn = declared.mediaType?.toLowerCase() === type && describesRows(declared)
    const isFromJson = (declared.mediaType ?? JSON_TYPE) === JSON_TYPE && !(type in content)
    if (!isTableFormat(format) || !(isOwn || isFromJson)) continue
    const caller = elementAt(route.readersOf(held), 0)
    const compiled = route.successModel(declared, undefined, false)
    const { node } = compiled.narrow({ direction: 'response', caller, grantable })
    const { header } = new ReplyTable(node, undefined, format[TABLE].rows)
    const description = `A header, and a line for each row. The default columns are: ${header.join(', ')}`
    content[declared.mediaType && isOwn ? declared.mediaType : type] = {
      schema: { type: 'string', description }
    }
  }
}

function fillBody(holder: Dictionary, body: Declared, content: Content, version: Version): void {
  if (isDictionary(holder.content)) fillMedia(holder.content, body, content, version)
  else holder.schema = withExample(content.schema, '2.0')
  if (body.mediaType === undefined) holder.description ??= content.edge.annotations.description
}

/** Fills the entries of OpenAPI 3's `content` table that the declared schema applies to. */
function fillMedia(
  table: Dictionary,
  declared: Declared,
  content: Content,
  version: Version
): void {
  const { schema, edge } = content
  for (const [type, given] of Object.entries(table)) {
    if (declared.mediaType !== undefined && type !== declared.mediaType) continue
    const { example, examples, encoding, schema: _blank, ...media } = given as Dictionary
    const hasOwnExamples = example !== undefined || examples !== undefined
    if (hasOwnExamples || (isReference(declared.schema) && !('examples' in schema))) {
      const own = annotationsOf({ ...edge, annotations: { example, 'x-examples': examples } })
      media.schema = withExample(schema, version)
      media.example = own.example
      media.examples = own['x-examples']
    } else Object.assign(media, mediaOf(schema, annotationsOf(edge)))
    const encodings = Object.entries(isDictionary(encoding) ? encoding : {})
    const visible = encodings.filter((entry) => !mentionsHidden(edge.node)(entry))
    if (visible.length > 0) media.encoding = Object.fromEntries(visible)
    table[type] = media
  }
}

function contentOf(
  compiled: CompiledSchema,
  direction: Direction,
  edgeFor: (caller: Caller) => Edge,
  context: Context
): Content {
  const { route, held, components } = context
  const callers = direction === 'response' ? route.readersOf(held) : route.sendersOf(held)
  const edges = callers
    .map(edgeFor)
    .map((edge) => (edge.node.kind === 'hidden' ? { ...edge, annotations: {} } : edge))
  const schemas = callers.map((caller, index) =>
    components.schemaOf(elementAt(edges, index), useOf(compiled, direction, caller, context))
  )
  const isShown = edges.some(({ node }) => !hidesPayload(node, compiled))
  const roots = edges.map(({ node }) => node)
  return { schema: anyOf(schemas, components.version), edge: elementAt(edges, 0), roots, isShown }
}

function useOf(
  { model }: CompiledSchema,
  direction: Direction,
  caller: Caller,
  { route, held }: Context
): Use {
  const { title } = model.root.annotations
  return {
    direction,
    formatsDates: direction === 'response' && route.options.formatDate !== undefined,
    views: (caller.own === caller.held ? route.viewsFrom(() => undefined, held) : caller.own).names,
    fallbackName: pascalCase(typeof title === 'string' ? title : route.site.url) || 'Model'
  }
}

function anyOf(schemas: readonly Dictionary[], version: Version): Dictionary {
  const distinct = schemas.length > 1 ? distinctSchemas(schemas) : schemas
  if (distinct.length === 1) return elementAt(distinct, 0)
  return { anyOf: distinct.map((schema) => withExample(schema, version)) }
}

/** Whether the view hides a whole body or reply, not counting its envelope. */
function hidesPayload(root: Node, { model }: CompiledSchema): boolean {
  const nodes = model.hasPayload ? reachable(root) : []
  const payload = nodes.find((node) => node.kind === 'payload')?.inner ?? root
  return payload.kind === 'hidden'
}
