import {
  keywords,
  reachable,
  type Direction,
  type Node,
  type SchemaExtension
} from '../../core/index.js'
import dependencies from '../../util/dependencies.cjs'
import { copyOf, isList, toList, withHidden, type Dictionary } from '../../util/values.js'
import { KIND_0, KIND_1, REFINEMENTS } from './internals.js'

const LEFT_OUT_OF_COPIES = [
  ...[...keywords.MARK_KEYWORDS, keywords.PAYLOAD, '$defs', 'definitions'],
  ...['allOf', '$id', '$ref', '$schema', 'default']
]

/**
 * Gives a view's schema what TypeBox's own compiler needs. Version 0.34 refuses a schema without a
 * kind. Version 1.x checks any JSON Schema, but needs the kind to convert the text of a query.
 */
export function withKinds(root: Node, direction: Direction): SchemaExtension {
  const isVersion0 = reachable(root).some((node) => sourcesOf(node).some((it) => KIND_0 in it))
  const withKind = (schema: Dictionary, kind: string): Dictionary =>
    isVersion0 ? withKind0(schema, kind) : withHidden(schema, KIND_1, kind)

  const extend: SchemaExtension['extend'] = (schema, node) => {
    // In a reply, the value is already encoded, so the original schema would not accept it.
    const isLeaf = node?.kind === 'scalar' || node?.kind === 'any'
    const original = isLeaf && direction === 'request' && originalOf(node)
    if (original) return original
    const kind = kindOf(schema, node)
    if (kind === undefined) return schema
    const refinements = sourcesOf(node).flatMap((source) => toList(source[REFINEMENTS]))
    if (refinements.length > 0 && node?.kind !== 'scalar') {
      withHidden(schema, REFINEMENTS, refinements)
    }
    if (isVersion0 && kind === 'Array') schema.items ??= withKind({ not: {} }, 'Never')
    if (!isVersion0 || kind !== 'Object' || !schema.patternProperties) return withKind(schema, kind)
    const { patternProperties, additionalProperties, ...declared } = schema
    const record = withKind({ type: 'object', patternProperties }, 'Record')
    return withKind({ type: 'object', allOf: [withKind(declared, 'Object'), record] }, 'Intersect')
  }
  if (!isVersion0) return { extend }

  // Version 0.34 looks definitions up by `$id`. A validator may cache ids, so they must be unique.
  const prefix = `${dependencies.crypto().randomUUID()}-`
  const referTo = (name: string): string => prefix + name
  const bundle: SchemaExtension['bundle'] = (schema, definitions) => {
    const entries = Object.entries({ ...definitions, '': schema }).map(
      ([name, definition]) => [referTo(name), { ...definition, $id: referTo(name) }] as const
    )
    return withKind({ $defs: Object.fromEntries(entries), $ref: prefix }, 'Import')
  }
  return { extend, referTo, bundle }
}

function withKind0(schema: Dictionary, kind: string): Dictionary {
  return Object.assign(schema, { [KIND_0]: kind })
}

function sourcesOf(node: Node | undefined): readonly Dictionary[] {
  return node && 'shape' in node ? node.shape.sources : []
}

function kindOf(schema: Dictionary, node: Node | undefined): string | undefined {
  if (node?.kind === 'hidden') return 'Never'
  if (node?.kind === 'any') return 'Unknown'
  if (node?.kind === 'array') return node.prefix.length > 0 || !node.items ? 'Tuple' : 'Array'
  if (node?.kind === 'object') return 'properties' in schema ? 'Object' : 'Record'
  if (node?.kind === 'scalar') {
    const { type } = schema
    return typeof type === 'string' ? type.charAt(0).toUpperCase() + type.slice(1) : 'Unknown'
  }
  if ('anyOf' in schema || 'oneOf' in schema) return 'Union'
  return '$ref' in schema ? 'Ref' : undefined
}

/** A scalar's original schema without its marks, if it was built only from TypeBox types. */
function originalOf(node: Node): Dictionary | undefined {
  const sources = sourcesOf(node).filter((it) => !('anyOf' in it || 'oneOf' in it || 'if' in it))
  if (!sources.every((it) => (KIND_0 in it || KIND_1 in it) && !isList(it.type))) return undefined
  const copies = sources.map((source) => copyOf(source, LEFT_OUT_OF_COPIES))
  return copies.length > 1 ? withKind0({ allOf: copies }, 'Intersect') : copies[0]
}
