import {
  copyOf,
  distinctSchemas,
  elementAt,
  fingerprint,
  groupBy,
  mapValues,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import type { Direction } from '../schema/library.js'
import { declares, isNote } from '../schema/notes.js'
import {
  isUpload,
  publishableConstraints,
  renameKeys,
  withStandardKeywords
} from '../schema/rewrite-constraints.js'
import {
  acceptsNull,
  isComputed,
  isConditional,
  mayLack,
  mayOmit,
  restricts,
  visibleBranches,
  type ArrayNode,
  type Edge,
  type FieldNode,
  type Node,
  type ObjectNode,
  type ScalarNode,
  type UnionNode
} from '../views/nodes.js'
import { variantsOf } from '../views/variants.js'
import { writableBranches } from '../views/writable-branches.js'
import { annotationsOf, visibleNotes } from './annotations.js'
import { discriminatorOfObject, openApiUnion } from './openapi-unions.js'
import { discriminatorOf, overlapsOf, sharedDefaults, staysExclusive } from './unions.js'

/** A node with more subschemas than this is inlined only once. Later uses get a `$ref`. */
const MAX_INLINED_SIZE = 200

/** What a schema library adds to a view's JSON Schema. */
export interface SchemaExtension {
  /** Changes or replaces each schema. `node` is absent for a `$ref` and for a field's `anyOf`. */
  extend: (schema: Dictionary, node?: Node) => Dictionary
  /** `referTo` and `bundle` replace `#/$defs/name` and `$defs` with the library's own syntax. */
  referTo?: (name: string) => string
  bundle?: (schema: Dictionary, definitions: Record<string, Dictionary>) => Dictionary
}

export interface Dialect {
  direction: Direction
  /** Whether the schema is for a validator, which needs every constraint, or for publishing. */
  validates?: boolean
  /** Whether the schema is for OpenAPI, which keeps `discriminator` and notes such as `xml`. */
  isForOpenApi?: boolean
  /** Adds what the application's own compiler needs beyond JSON Schema. */
  extension?: ((root: Node, direction: Direction) => SchemaExtension) | undefined
  /** Whether tuples are written with `prefixItems`, as in draft 2020-12. */
  usesPrefixItems?: boolean
  /** Whether a union is written as "any value", because its branches are validated one by one. */
  skipsUnion?: (node: UnionNode) => boolean
  /** Whether a union is written as one schema with a list of types. */
  mergesUnion?: (node: UnionNode) => boolean
  /** If set, only these fields and their contents keep their defaults. */
  defaultsOnlyFor?: readonly Edge[] | undefined
  /** Whether `formatDate` is set, in which case a date-time field may contain any text. */
  formatsDates?: boolean
  /** Whether a partial object is a merge patch, in which null removes an optional field. */
  isMergePatch?: boolean | undefined
  /** Whether a node is written as a `$ref`. A recursive node always is. */
  isNamed?: (node: Node) => boolean
  refer: Refer
}

/** Names a node's definition, once for each node. `store` is absent if the definition exists. */
export type Refer = (node: Node) => { $ref: string; store?: (definition: Dictionary) => void }

interface Emitted {
  schema: Dictionary
  size: number
}

/** Turns a narrowed model back into JSON Schema, with no marks and nothing hidden. */
export class Emitter {
  readonly #dialect: Dialect
  readonly #extend: SchemaExtension['extend']
  /** The finished schemas, with their defaults and without them. */
  readonly #emitted = [new Map<Node, Emitted>(), new Map<Node, Emitted>()] as const
  #inProgress = new Set<Node>()
  readonly #recursive = new Set<Node>()
  readonly #references = new Map<Node, string>()
  /** The number of schemas written so far, from which the size of each node is measured. */
  #size = 0
  /** True inside the branches of a union, where Ajv refuses a schema that has a default. */
  #dropsDefaults: boolean
  /** The object whose fields are being written. */
  #owner: ObjectNode | undefined

  constructor(dialect: Dialect, extend: SchemaExtension['extend'] = (schema) => schema) {
    this.#extend = extend
    this.#dialect = dialect
    this.#dropsDefaults = dialect.defaultsOnlyFor !== undefined
  }

  /** The schema of a root. It is a `$ref` only if the dialect names the node. */
  root(edge: Edge): Dictionary {
    const { default: _, ...others } = edge.annotations
    const annotations = this.#dialect.validates ? others : edge.annotations
    const bare = { node: edge.node, annotations }
    if (this.#dialect.isNamed?.(edge.node)) return this.#edge(bare)
    return this.#withAnnotations(this.#define(edge.node), bare)
  }

  #edge(edge: Edge): Dictionary {
    const own = this.#ownAnnotations(edge.node)
    const entries = Object.entries(edge.annotations).filter(([key, value]) => own[key] !== value)
    const annotations = Object.fromEntries(entries)
    const dropped = this.#dropsDefaults
    if (this.#dialect.defaultsOnlyFor?.includes(edge)) this.#dropsDefaults = false
    const schema = this.#withAnnotations(this.#node(edge.node), { ...edge, annotations })
    this.#dropsDefaults = dropped
    return schema
  }

  /** A named model's title, description and examples go in its definition, not at each use. */
  #ownAnnotations(node: Node): Dictionary {
    return 'shape' in node && this.#dialect.isNamed?.(node) ? node.shape.annotations : {}
  }

  #withAnnotations(schema: Dictionary, edge: Edge): Dictionary {
    const annotations = annotationsOf(edge)
    const isFilledLater = this.#dialect.validates === true && edge.hasServerDefault === true
    if (this.#dropsDefaults || isFilledLater || isComputed(edge)) delete annotations.default
    if (Object.keys(annotations).length === 0) return schema
    return Object.assign(copyOf(schema), annotations)
  }

  #node(node: Node): Dictionary {
    if (this.#inProgress.has(node)) this.#recursive.add(node)
    const emitted = this.#emitted[this.#dropsDefaults ? 1 : 0]
    const known = emitted.get(node)
    const isLarge = known !== undefined && known.size > MAX_INLINED_SIZE
    if (this.#recursive.has(node) || isLarge || this.#dialect.isNamed?.(node)) {
      return this.#reference(node)
    }
    if (known) {
      this.#size += known.size
      return known.schema
    }
    const start = this.#size++
    this.#inProgress.add(node)
    const schema = this.#define(node)
    this.#inProgress.delete(node)
    if (this.#recursive.has(node)) return this.#reference(node)
    emitted.set(node, { schema, size: this.#size - start })
    return schema
  }

  #reference(node: Node): Dictionary {
    const known = this.#references.get(node)
    if (known !== undefined) return this.#extend({ $ref: known })
    const { $ref, store } = this.#dialect.refer(node)
    this.#references.set(node, $ref)
    if (store) {
      // A definition is written apart from the schema that refers to it.
      const [size, dropped, inProgress] = [this.#size, this.#dropsDefaults, this.#inProgress]
      this.#inProgress = new Set()
      this.#dropsDefaults = false
      const annotations = this.#ownAnnotations(node)
      store(this.#withAnnotations(this.#define(node), { node, annotations }))
      this.#inProgress = inProgress
      this.#size = size
      this.#dropsDefaults = dropped
    }
    return this.#extend({ $ref })
  }

  #define(node: Node): Dictionary {
    if (node.kind === 'payload') return this.#node(node.inner)
    return this.#extend(this.#structureOf(node), node)
  }

  #structureOf(node: Exclude<Node, { kind: 'payload' }>): Dictionary {
    switch (node.kind) {
      case 'hidden':
        return { not: {} }
      case 'any':
        return !this.#dialect.validates && isUpload(node.shape)
          ? { type: 'string', format: 'binary' }
          : this.#constrained({}, node)
      case 'scalar':
        return this.#scalar(node)
      case 'array':
        return this.#array(node)
      case 'object':
        return this.#object(node)
      case 'union':
        return this.#dialect.skipsUnion?.(node) ? {} : this.#union(node)
    }
  }

  /** Adds a shape's constraints. If two `allOf` members use the same keyword, both are kept. */
  #constrained(schema: Dictionary, node: Extract<Node, { shape: unknown }>): Dictionary {
    const { validates, isForOpenApi } = this.#dialect
    for (const given of node.shape.constraints) {
      let constraints = given
      if (!validates && node.kind !== 'scalar' && restricts(node)) {
        constraints = publishableConstraints(given)
      } else if (node.kind === 'object' && (validates || node.isPartial)) {
        constraints = withWireNames(given, node)
      }
      for (const [keyword, value] of Object.entries(constraints)) {
        if (!validates && isNote(keyword)) continue
        if (!(keyword in schema)) schema[keyword] = value
        else if (fingerprint(schema[keyword]) !== fingerprint(value)) {
          schema.allOf = [...toList(schema.allOf), { type: schema.type, [keyword]: value }]
        }
      }
    }
    if (isForOpenApi || (!validates && (node.kind === 'scalar' || !restricts(node)))) {
      Object.assign(schema, visibleNotes(node, node.shape, undefined, this.#owner))
    }
    return schema
  }

  #scalar(node: ScalarNode): Dictionary {
    const { types, format, hasStatedType } = node.shape
    const schema = this.#constrained({ type: types.length === 1 ? types[0] : types }, node)
    if (format !== undefined) schema.format = format
    if (format === 'unsafe' || (format === 'date-time' && this.#dialect.formatsDates)) {
      delete schema.format
    }
    // An enum of mixed types needs no `type`, and Ajv's strict mode warns about a list of types.
    if (types.length > 1 && !hasStatedType) delete schema.type
    return withStandardKeywords(schema, node.shape)
  }

  #array(node: ArrayNode): Dictionary {
    const { prefix, items } = node
    const rest = items && items.node.kind !== 'hidden' ? this.#edge(items) : undefined
    const schema: Dictionary = { type: 'array' }
    if (prefix.length > 0) {
      const { usesPrefixItems } = this.#dialect
      schema[usesPrefixItems ? 'prefixItems' : 'items'] = prefix.map((edge) => this.#edge(edge))
      schema[usesPrefixItems ? 'items' : 'additionalItems'] = rest ?? false
    } else if (rest) {
      schema.items = rest
    }
    this.#constrained(schema, node)
    if (!rest) schema.maxItems = Math.min(prefix.length, Number(schema.maxItems ?? Infinity))
    if (items && mayOmit(items.node) && this.#dialect.direction === 'response') {
      delete schema.minItems
    }
    return schema
  }

  #object(node: ObjectNode): Dictionary {
    const { direction, validates, isForOpenApi } = this.#dialect
    const variants = variantsOf(node)
    const allFields = variants.flatMap(({ fields }) => fields)
    const fieldsByName = groupBy(allFields, ({ name }) => name)
    const isAlwaysPresent = (field: FieldNode): boolean =>
      field.required && !isConditional(field) && !(direction === 'response' && mayOmit(field.node))
    const required = [...fieldsByName]
      .filter(([, fields]) => fields.length === variants.length && fields.every(isAlwaysPresent))
      .map(([name]) => name)
    if (!node.isPartial && (validates || (isForOpenApi && !restricts(node)))) {
      required.push(...node.shape.required.filter((key) => !node.reserved.has(key)))
    }
    const order = node.shape.required
    if (isForOpenApi && required.every((name) => order.includes(name))) {
      required.sort((first, second) => order.indexOf(first) - order.indexOf(second))
    }
    const outer = this.#owner
    this.#owner = node
    const properties = mapValues(Object.fromEntries(fieldsByName), (fields) =>
      this.#member(node, fields)
    )
    this.#owner = outer

    const catchAlls = variants.flatMap((variant) => variant.catchAlls)
    const patterns: [string, Dictionary][] = []
    let additional: Dictionary | undefined
    for (const pattern of unique(catchAlls.map((rule) => rule.pattern))) {
      const edges = catchAlls.filter((it) => it.pattern === pattern && it.node.kind !== 'hidden')
      if (edges.length === 0) continue
      if (pattern) patterns.push([pattern.source, this.#member(node, edges)])
      else additional = this.#member(node, edges)
    }
    const listsProperties =
      fieldsByName.size > 0 ||
      (patterns.length === 0 && (!isForOpenApi || declares(node.shape, 'properties')))

    const schema: Dictionary = {
      type: 'object',
      ...(listsProperties && { properties }),
      ...(isForOpenApi && discriminatorOfObject(node)),
      ...(required.length > 0 && { required }),
      ...(patterns.length > 0 && { patternProperties: Object.fromEntries(patterns) })
    }
    if (additional) schema.additionalProperties = Object.keys(additional).length === 0 || additional
    // The fields that a grant adds are not always known, so an object with a grant stays open.
    else if (node.shape.closed && !node.grant) schema.additionalProperties = false
    return this.#constrained(schema, node)
  }

  #member({ isPartial, shape }: ObjectNode, edges: readonly (Edge | FieldNode)[]): Dictionary {
    const schema = this.#anyOf(edges)
    const needsNoNull = (edge: Edge | FieldNode): boolean =>
      acceptsNull(edge.node) || ('key' in edge && shape.required.includes(edge.key))
    const addsNull = this.#dialect.isMergePatch && isPartial && !edges.some(needsNoNull)
    return addsNull ? { anyOf: [schema, { type: 'null' }] } : schema
  }

  #distinct(edges: readonly Edge[]): Dictionary[] {
    if (edges.length === 1) return [this.#edge(elementAt(edges, 0))]
    return distinctSchemas(edges.map((edge) => this.#edge(edge)))
  }

  #anyOf(edges: readonly Edge[]): Dictionary {
    const schemas = this.#distinct(edges)
    return schemas.length === 1 ? elementAt(schemas, 0) : this.#extend({ anyOf: schemas })
  }

  #union(node: UnionNode): Dictionary {
    const { spelling, condition } = node.shape
    const { direction, validates = false, isForOpenApi } = this.#dialect
    const isBody = direction === 'request'
    const branches = isBody ? writableBranches(node) : visibleBranches(node)
    if (spelling === 'type' || this.#dialect.mergesUnion?.(node)) {
      const schemas = branches.map((branch) => this.#define(branch.node))
      const merged = schemas.reduce((all, schema) => ({ ...schema, ...all }), {})
      return { ...merged, type: schemas.flatMap(({ type }) => toList(type)) }
    }
    if (condition && (validates || (isForOpenApi && !restricts(node)))) {
      const [then, otherwise] = node.branches.map((branch) => this.#edge(branch))
      const notes = isForOpenApi ? visibleNotes(node, node.shape, undefined, this.#owner) : {}
      return { ...notes, ...conditionOf(node), then, else: otherwise }
    }
    if (isForOpenApi) return openApiUnion(node, isBody, this.#owner, (edge) => this.#edge(edge))

    const dropped = this.#dropsDefaults
    const shared = validates && !dropped ? sharedDefaults(branches) : undefined
    const edges = isBody ? branches : [...branches, ...overlapsOf(node, branches)]
    const isExclusive = isBody && staysExclusive(node)
    const propertyName = isBody ? discriminatorOf(node) : undefined
    this.#dropsDefaults ||= validates && propertyName === undefined
    const schemas =
      isExclusive || validates ? edges.map((edge) => this.#edge(edge)) : this.#distinct(edges)
    this.#dropsDefaults = dropped

    const schema: Dictionary = { ...shared, [isExclusive ? 'oneOf' : 'anyOf']: schemas }
    if (propertyName !== undefined && validates) {
      Object.assign(schema, { type: 'object', discriminator: { propertyName } })
    }
    return schema
  }
}

/** The `if` keyword of an if/then/else union, with wire names as its keys. */
export function conditionOf({ shape, branches }: UnionNode): Dictionary {
  const object = branches.map(({ node }) => node).find((node) => node.kind === 'object')
  const given = { if: shape.condition?.schema }
  return object ? { type: 'object', ...withWireNames(given, object) } : given
}

/** An object's constraints with wire names as keys, and with no hidden field required. */
function withWireNames(constraints: Dictionary, node: ObjectNode): Dictionary {
  const { fields, hidden } = node
  return renameKeys(
    constraints,
    (key) => fields.find((field) => field.key === key)?.name ?? hidden.get(key) ?? key,
    (key) => mayLack(node, key)
  )
}
