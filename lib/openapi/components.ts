import { Emitter, nameOf, reachable, type Direction, type Edge, type Node } from '../core/index.js'
import { freeName } from '../util/suggest.js'
import { fingerprint, toList, type Dictionary } from '../util/values.js'
import { toOpenApiDialect, withExample, type Version } from './dialect.js'

/** Where and for whom a schema is used, which decides its content and its name. */
export interface Use {
  direction: Direction
  formatsDates: boolean
  /** The views of the caller whom the document is for. */
  views: readonly string[]
  /** Names a recursive model that has no name of its own. */
  fallbackName: string
  /** Whether even a named model is written out, as Swagger 2 needs for a parameter. */
  isInline?: boolean
}

export function pascalCase(text: string): string {
  return text
    .split(/[^A-Za-z0-9]+/)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('')
}

/** The named schemas of one document. Equal ones share a name, and different ones never do. */
export class Components {
  readonly schemas = new Map<string, Dictionary>()
  readonly #namesByContent = new Map<string, string>()
  readonly version: Version
  readonly #prefix: string
  readonly #taken: ReadonlySet<string>

  constructor(version: Version, prefix: string, taken: ReadonlySet<string>) {
    this.version = version
    this.#prefix = prefix
    this.#taken = taken
  }

  schemaOf(edge: Edge, use: Use): Dictionary {
    const { direction, formatsDates } = use
    const names = new Map<Node, string>()
    const refer = (node: Node, define: () => Dictionary): string => {
      const name = names.get(node) ?? this.#name(node, use, define)
      names.set(node, name)
      return this.#prefix + name
    }
    const isNamed = (node: Node): boolean =>
      !use.isInline && node.kind !== 'scalar' && nameOf(node) !== undefined
    return toOpenApiDialect(
      new Emitter({ direction, formatsDates, isNamed, refer, isForOpenApi: true }).root(edge),
      this.version
    )
  }

  /** What a schema refers to, or else the schema. */
  definitionOf(schema: Dictionary): Dictionary {
    const [first = schema] = toList(schema.allOf) as Dictionary[]
    return this.schemas.get(String(first.$ref).slice(this.#prefix.length)) ?? schema
  }

  #name(node: Node, use: Use, define: () => Dictionary): string {
    const given = nameOf(node) ?? use.fallbackName
    const content = fingerprint([given, use.direction, contentOf(node, use)])
    const known = this.#namesByContent.get(content)
    if (known !== undefined) return known
    const isOtherView = node.kind === 'object' && node.views.join() !== use.views.join()
    const base =
      given +
      (isOtherView ? node.views.map(pascalCase).join('') : '') +
      (node.kind === 'object' && node.isPartial ? 'Partial' : '') +
      (use.direction === 'request' ? 'Input' : '')
    const name = freeName(
      base,
      (candidate) => this.schemas.has(candidate) || this.#taken.has(candidate)
    )
    this.#namesByContent.set(content, name)
    this.schemas.set(name, {})
    this.schemas.set(name, withExample(toOpenApiDialect(define(), this.version), this.version))
    return name
  }
}

/** A node's schema with numbers in place of names, so that two can be compared by content. */
function contentOf(root: Node, { direction, formatsDates }: Use): Dictionary[] {
  const containers = new Set<Node>(
    reachable(root).filter((node) => node.kind !== 'scalar' && node.kind !== 'any')
  )
  const numbers = new Map<Node, number>()
  const definitions: Dictionary[] = []
  const refer = (node: Node, define: () => Dictionary): string => {
    const number = numbers.get(node) ?? numbers.size
    if (!numbers.has(node)) {
      numbers.set(node, number)
      definitions[number] = define()
    }
    return String(number)
  }
  const isNamed = (node: Node): boolean => containers.has(node)
  return [
    new Emitter({ direction, formatsDates, isNamed, refer, isForOpenApi: true }).root({
      node: root,
      annotations: {}
    }),
    ...definitions
  ]
}
