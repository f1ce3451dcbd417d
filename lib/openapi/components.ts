import {
  Emitter,
  nameOf,
  reachable,
  type Direction,
  type Edge,
  type Node,
  type Refer
} from '../core/index.js'
import { freeName } from '../util/suggest.js'
import { fingerprint, isDictionary, toList, type Dictionary } from '../util/values.js'
import { toOpenApiDialect, withExample, type Version } from './dialect.js'

/** Where and for whom a schema is used, which decides its content and its name. */
export interface Use {
  direction: Direction
  formatsDates: boolean
  /** The views of the caller that the document is for. */
  views: readonly string[]
  /** The name for a recursive model that has none. */
  fallbackName: string
  /** Whether named models are inlined too, which Swagger 2 requires in a parameter. */
  isInline?: boolean
  isMergePatch?: boolean
}

export function pascalCase(text: string): string {
  return text
    .split(/[^A-Za-z0-9]+/)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('')
}

/** The named schemas of one document. Equal schemas share a name, and different ones never do. */
export class Components {
  readonly version: Version
  readonly schemas: Map<string, unknown>
  readonly #prefix: string
  readonly #namesByContent = new Map<string, string>()

  constructor(version: Version, prefix: string, existing: Dictionary) {
    this.version = version
    this.schemas = new Map(Object.entries(existing))
    this.#prefix = prefix
  }

  schemaOf(edge: Edge, use: Use): Dictionary {
    const isNamed = (node: Node): boolean =>
      !use.isInline && node.kind !== 'scalar' && nameOf(node) !== undefined
    const schema = emit(edge, use, isNamed, (node) => this.#refer(node, use))
    return toOpenApiDialect(schema, this.version)
  }

  /** The definition that a schema refers to, or the schema itself if it is not a reference. */
  definitionOf(schema: Dictionary): Dictionary {
    const [first = schema] = toList(schema.allOf) as Dictionary[]
    const definition = this.schemas.get(String(first.$ref).slice(this.#prefix.length))
    return isDictionary(definition) ? definition : schema
  }

  #refer(node: Node, use: Use): ReturnType<Refer> {
    const given = nameOf(node) ?? use.fallbackName
    const content = fingerprint([given, use.direction, contentOf(node, use)])
    const known = this.#namesByContent.get(content)
    if (known !== undefined) return { $ref: this.#prefix + known }
    const views = (node.kind === 'object' && node.views) || use.views
    const base =
      given +
      (views.join() === use.views.join() ? '' : views.map(pascalCase).join('')) +
      (node.kind === 'object' && node.isPartial ? (use.isMergePatch ? 'Patch' : 'Partial') : '') +
      (use.direction === 'request' ? 'Input' : '')
    const name = freeName(base, (candidate) => this.schemas.has(candidate))
    this.#namesByContent.set(content, name)
    this.schemas.set(name, {})
    const store = (schema: Dictionary): void => {
      this.schemas.set(name, withExample(toOpenApiDialect(schema, this.version), this.version))
    }
    return { $ref: this.#prefix + name, store }
  }
}

function emit(edge: Edge, use: Use, isNamed: (node: Node) => boolean, refer: Refer): Dictionary {
  const { direction, formatsDates, isMergePatch } = use
  return new Emitter({
    direction,
    formatsDates,
    isMergePatch,
    isNamed,
    refer,
    isForOpenApi: true
  }).root(edge)
}

/** A node's schemas with numbers in place of names, so that nodes can be compared by content. */
function contentOf(root: Node, use: Use): Dictionary[] {
  const containers = new Set(
    reachable(root).filter(({ kind }) => kind !== 'scalar' && kind !== 'any')
  )
  const definitions: Dictionary[] = []
  const refer: Refer = () => {
    const number = definitions.push({}) - 1
    return { $ref: String(number), store: (schema) => (definitions[number] = schema) }
  }
  const schema = emit({ node: root, annotations: {} }, use, (node) => containers.has(node), refer)
  return [schema, ...definitions]
}
