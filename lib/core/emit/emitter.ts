import { remember } from '../cache.js'
import {
  isConditional,
  mayOmit,
  variantsOf,
  type ArrayNode,
  type Edge,
  type FieldNode,
  type Node,
  type ObjectNode,
  type ScalarNode,
  type UnionNode
} from '../narrow/nodes.js'

import type { Direction } from '../narrow/visibility.js'
import {
  copyOf,
  distinctSchemas,
  elementAt,
  fingerprint,
  mapValues,
  toList,
  unique,
  type Dictionary
} from '../values.js'
import { originalScalar, withHiddenKind, withKind, withRefinements } from './kinds.js'
import { notesOf, publicConstraints, wireConstraints } from './notes.js'
import { overlapsOf, sharedDefaults, staysExclusive } from './unions.js'

/** A part larger than this is defined once and referred to, so that shared parts do not multiply. */
const MAX_INLINED_SIZE = 200

const OWN_NOTES = ['title', 'description', 'example', 'examples']

export interface Dialect {
  direction: Direction
  /** Whether the schema goes to a validator, which needs every constraint. Else it is published. */
  validates?: boolean
  /** Whether that validator is the application's own, and so may know TypeBox. */
  keepsTypeBox?: boolean
  /** Whether each schema needs its TypeBox 0.34 kind. */
  addsKinds?: boolean
  /** Whether `formatDate` makes date-time fields any text. */
  formatsDates?: boolean
  /** Whether a node is always referred to. A recursive one is anyway. */
  isNamed?: (node: Node) => boolean
  /** Gives the `$ref` for a node. `define` makes its schema, and must be called once or never. */
  refer: (node: Node, define: () => Dictionary) => string
}

interface Emitted {
  schema: Dictionary
  size: number
}

/** Turns a narrowed model back into JSON Schema, with no marks and nothing hidden. */
export class Emitter {
  readonly #dialect: Dialect
  readonly #emitted = [new Map<Node, Emitted>(), new Map<Node, Emitted>()] as const
  readonly #underWay = new Set<Node>()
  readonly #recursive = new Set<Node>()

  #size = 0
  /** Ajv cannot know whether a branch's default applies, and refuses the schema. */
  #dropsDefaults = false

  constructor(dialect: Dialect) {
    this.#dialect = dialect
  }

  /** The schema of a root, which is never a mere reference unless the dialect names it. */
  root(edge: Edge): Dictionary {
    const { default: _, ...notes } = edge.notes
    const bare = { node: edge.node, notes: this.#dialect.validates ? notes : edge.notes }
    if (this.#dialect.isNamed?.(edge.node)) return this.#edge(bare)
    return this.#withNotes(this.#define(edge.node), bare)
  }

  #edge(edge: Edge): Dictionary {
    const own = this.#ownNotes(edge.node)
    const notes = Object.entries(edge.notes).filter(([key, note]) => own[key] !== note)
    const rest =
      notes.length === Object.keys(edge.notes).length
        ? edge
        : { ...edge, notes: Object.fromEntries(notes) }
    return this.#withNotes(this.#node(edge.node), rest)
  }

  /** A named model's title, description and examples stand in its definition, not at each use. */
  #ownNotes(node: Node): Dictionary {
    const [source] = 'shape' in node && this.#dialect.isNamed?.(node) ? node.shape.sources : []
    return Object.fromEntries(
      Object.entries(source ?? {}).filter(([key]) => OWN_NOTES.includes(key))
    )
  }

  #withNotes(schema: Dictionary, edge: Edge): Dictionary {
    const notes = notesOf(edge)
    if (this.#dropsDefaults || (edge as Partial<FieldNode>).compute) delete notes.default
    return Object.keys(notes).length === 0 ? schema : Object.assign(copyOf(schema), notes)
  }

  #kind(schema: Dictionary, kind: string): Dictionary {
    if (this.#dialect.addsKinds) return withKind(schema, kind)
    return this.#dialect.keepsTypeBox ? withHiddenKind(schema, kind) : schema
  }

  #node(node: Node): Dictionary {
    if (this.#underWay.has(node)) this.#recursive.add(node)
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
    this.#underWay.add(node)
    const schema = this.#define(node)
    this.#underWay.delete(node)
    if (this.#recursive.has(node)) return this.#reference(node)
    emitted.set(node, { schema, size: this.#size - start })
    return schema
  }

  #reference(node: Node): Dictionary {
    const $ref = this.#dialect.refer(node, () => {
      const [size, dropped, underWay] = [this.#size, this.#dropsDefaults, [...this.#underWay]]
      this.#underWay.clear()
      this.#dropsDefaults = false
      const schema = this.#withNotes(this.#define(node), { node, notes: this.#ownNotes(node) })
      for (const outer of underWay) this.#underWay.add(outer)
      this.#size = size
      this.#dropsDefaults = dropped
      return schema
    })
    return this.#kind({ $ref }, 'Ref')
  }

  #define(node: Node): Dictionary {
    switch (node.kind) {
      case 'hidden':
        return this.#kind({ not: {} }, 'Never')
      case 'payload':
        return this.#node(node.inner)
      case 'any':
        return (
          (this.#dialect.keepsTypeBox && originalScalar(node.shape)) ||
          this.#constrained(this.#kind({}, 'Unknown'), node)
        )
      case 'scalar':
        return (this.#dialect.keepsTypeBox && originalScalar(node.shape)) || this.#scalar(node)
      case 'array':
        return this.#array(node)
      case 'object':
        return this.#object(node)
      case 'union':
        return this.#union(node)
    }
  }

  /** Adds a shape's constraints. Where two members of an `allOf` use one keyword, both stay. */
  #constrained(schema: Dictionary, node: Extract<Node, { shape: unknown }>): Dictionary {
    const { validates, keepsTypeBox } = this.#dialect
    for (const given of node.shape.constraints) {
      const own = node.kind === 'object' && validates ? wireConstraints(given, node) : given
      const constraints = validates ? own : publicConstraints(own, node)
      for (const [keyword, bound] of Object.entries(constraints)) {
        const value = typeof bound === 'bigint' ? Number(bound) : bound
        if (keyword === 'discriminator' || keyword.startsWith('~')) continue
        if (!(keyword in schema)) schema[keyword] = value
        else if (fingerprint(schema[keyword]) !== fingerprint(value)) {
          schema.allOf = [...toList(schema.allOf), { type: schema.type, [keyword]: value }]
        }
      }
    }
    return keepsTypeBox ? withRefinements(schema, node.shape) : schema
  }

  #scalar(node: ScalarNode): Dictionary {
    const { types, format, sources } = node.shape
    const schema = this.#constrained({ type: types.length === 1 ? types[0] : types }, node)
    if (format !== undefined) schema.format = format
    if (format === 'unsafe' || (format === 'date-time' && this.#dialect.formatsDates)) {
      delete schema.format
    }
    if (sources.some(({ type }) => type === 'RegExp')) schema.pattern = schema.source
    const isForeign = sources.some(({ type }) => type === 'RegExp' || type === 'Date')
    const entries = Object.entries(schema).filter(
      ([keyword]) => !isForeign || !/^(source|flags)$|Timestamp$/.test(keyword)
    )
    // A typeless enum of several types needs no `type`, and Ajv's strict mode warns of a list.
    const isTypeless = types.length > 1 && sources.every(({ type }) => type === undefined)
    return Object.fromEntries(entries.filter(([keyword]) => !isTypeless || keyword !== 'type'))
  }

  #array(node: ArrayNode): Dictionary {
    const { prefix, items } = node
    const rest = items && items.node.kind !== 'hidden' ? this.#edge(items) : undefined
    const isTuple = prefix.length > 0 || !items
    const schema: Dictionary = { type: 'array' }
    if (prefix.length > 0) {
      schema.items = prefix.map((edge) => this.#edge(edge))
      schema.additionalItems = rest ?? false
    } else if (rest) {
      schema.items = rest
    }
    this.#constrained(schema, node)
    if (!rest) schema.maxItems = Math.min(prefix.length, Number(schema.maxItems ?? Infinity))
    if (items && mayOmit(items.node) && this.#dialect.direction === 'read') delete schema.minItems
    if (!isTuple && !rest && this.#dialect.addsKinds) schema.items = this.#node({ kind: 'hidden' })
    return this.#kind(schema, isTuple ? 'Tuple' : 'Array')
  }

  #object(node: ObjectNode): Dictionary {
    const { direction, validates } = this.#dialect
    const variants = variantsOf(node)
    const fieldsByName = new Map<string, FieldNode[]>()
    for (const field of variants.flatMap(({ fields }) => fields)) {
      remember(fieldsByName, field.name, () => []).push(field)
    }
    const isCertain = (field: FieldNode): boolean =>
      field.required && !isConditional(field) && !(direction === 'read' && mayOmit(field.node))
    const undeclared = validates ? node.shape.required.filter((key) => !node.reserved.has(key)) : []
    const required = [...fieldsByName]
      .filter(([, fields]) => fields.length === variants.length && fields.every(isCertain))
      .map(([name]) => name)
      .concat(undeclared)
    const properties = mapValues(Object.fromEntries(fieldsByName), (fields) => this.#anyOf(fields))

    const catchAlls = unique(
      variants.flatMap((variant) => variant.catchAlls.map(({ pattern }) => pattern))
    ).flatMap((pattern) => {
      const edges = variants.flatMap((variant) =>
        variant.catchAlls.filter((rule) => rule.pattern === pattern && rule.node.kind !== 'hidden')
      )
      return edges.length > 0 ? [{ pattern, schema: this.#anyOf(edges) }] : []
    })
    const patterns = catchAlls.flatMap(({ pattern, schema }) =>
      pattern ? [[pattern.source, schema] as const] : []
    )
    const additional = catchAlls.find(({ pattern }) => !pattern)?.schema
    const isRecord = fieldsByName.size === 0 && patterns.length > 0

    const schema: Dictionary = {
      type: 'object',
      ...(!isRecord && { properties }),
      ...(required.length > 0 && { required }),
      ...(patterns.length > 0 && { patternProperties: Object.fromEntries(patterns) })
    }
    if (additional) schema.additionalProperties = Object.keys(additional).length === 0 || additional
    // What a grant adds is not always known, so such an object is left open.
    else if (node.shape.closed && !node.grant) schema.additionalProperties = false
    this.#constrained(schema, node)
    if (!this.#dialect.addsKinds || isRecord || patterns.length === 0) {
      return this.#kind(schema, isRecord ? 'Record' : 'Object')
    }
    const { patternProperties, additionalProperties, ...declared } = schema
    const allOf = [
      withKind(declared, 'Object'),
      withKind({ type: 'object', patternProperties }, 'Record')
    ]
    return withKind({ type: 'object', allOf }, 'Intersect')
  }

  #distinct(edges: readonly Edge[]): Dictionary[] {
    if (edges.length === 1) return [this.#edge(elementAt(edges, 0))]
    return distinctSchemas(edges.map((edge) => this.#edge(edge)))
  }

  #anyOf(edges: readonly Edge[]): Dictionary {
    const schemas = this.#distinct(edges)
    return schemas.length === 1 ? elementAt(schemas, 0) : this.#kind({ anyOf: schemas }, 'Union')
  }

  #union(node: UnionNode): Dictionary {
    const { spelling, condition } = node.shape
    const isBody = this.#dialect.direction === 'write'
    const branches = node.branches.filter((branch) => branch.node.kind !== 'hidden')
    if (spelling === 'type') {
      const schemas = branches.map((branch) => this.#define(branch.node))
      const merged = schemas.reduce((all, schema) => ({ ...schema, ...all }), {})
      return { ...merged, type: schemas.flatMap(({ type }) => toList(type)) }
    }
    if (spelling === 'if' && this.#dialect.validates) {
      const [then, otherwise] = node.branches.map((branch) => this.#edge(branch))
      const object = branches.map((branch) => branch.node).find((inner) => inner.kind === 'object')
      const test = object ? wireConstraints({ if: condition }, object) : { if: condition }
      return { ...(object && { type: 'object' }), ...test, then, else: otherwise }
    }

    const shared =
      this.#dialect.validates && !this.#dropsDefaults ? sharedDefaults(branches) : undefined
    const dropped = this.#dropsDefaults
    const edges = isBody ? branches : [...branches, ...overlapsOf(node, branches)]
    const isExclusive = isBody && spelling === 'oneOf' && staysExclusive(node, branches)
    const tag = node.chooser().tag()
    const isDiscriminated =
      isExclusive &&
      tag?.isHidden === false &&
      node.shape.constraints.some((own) => 'discriminator' in own)
    this.#dropsDefaults ||= this.#dialect.validates === true && !isDiscriminated
    const schemas =
      isExclusive || this.#dialect.validates
        ? edges.map((edge) => this.#edge(edge))
        : this.#distinct(edges)
    this.#dropsDefaults = dropped

    const schema: Dictionary = { ...shared, [isExclusive ? 'oneOf' : 'anyOf']: schemas }
    if (isDiscriminated && this.#dialect.validates) {
      Object.assign(schema, { type: 'object', discriminator: { propertyName: tag.key } })
    }
    return this.#kind(
      this.#dialect.keepsTypeBox ? withRefinements(schema, node.shape) : schema,
      'Union'
    )
  }
}
